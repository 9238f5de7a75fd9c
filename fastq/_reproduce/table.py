"""A paper's table as data, and its rerun."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .. import problems, study

_FIRST_SEED = 1000  # the methods were tuned on lower ones


class Cell(NamedTuple):
    problem: str
    label: str  # the method, and any setting that the title does not give
    paper: float | str | None  # text for a figure that needs a mark
    keywords: dict[str, Any]  # of `minimize`


class Table(NamedTuple):
    title: str
    statistic: str  # a column of `Study.summary`
    cells: list[Cell]
    digits: int = 7
    shifts: bool = False  # rerun with the optimum moved to x_i = 0.4 hi sin(i) too


def rerun(table: Table, runs: int, workers: int, progress: bool) -> list[dict[str, Any]]:
    rows = []
    for cell in table.cells:
        problem = problems.get(cell.problem)
        variants = {"ours": problem}
        if table.shifts:
            (_, hi), n = problem.bounds[0], len(problem.bounds)
            shift = 0.4 * hi * np.sin(np.arange(1, n + 1))
            variants["ours, shifted"] = problems.get(cell.problem, shift=shift)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "literal=True")
            seeds = range(_FIRST_SEED, _FIRST_SEED + runs)
            method = {cell.label: cell.keywords}
            found = study.run(method, variants, seeds, workers=workers, progress=progress)
        summary = found.summary()
        row = {"problem": cell.problem, "method": cell.label, "paper": cell.paper}
        row |= {line["problem"]: line[table.statistic] for line in summary}
        row["optimum"] = problem.best_f
        if problem.n_ineq or problem.n_eq:
            row["feasible"] = f"{summary[0]['feasible_rate']:.0%}"
        rows.append(row)
    keys = dict.fromkeys(key for row in rows for key in row)
    return [{key: row.get(key) for key in keys} for row in rows]
