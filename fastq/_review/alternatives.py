"""Other designs that are nearly as good, and how well each label was tried."""

import numpy as np

from .evidence import Evidence
from .section import Section, cell

_NEARLY = 0.05  # of the objective
_DIFFERENT = 0.2  # of a variable's range
_MOST_DESIGNS, _MOST_VARIABLES = 5, 8
_FAIR_TRIAL = 20  # evaluations for each other variable
_FAIR_SHARE = 0.25  # of the evaluations of the label that was tried most


def alternatives_section(run: Evidence) -> Section:
    """The best design that differs from the answer, then the best that differs from both, ..."""
    title, most = "Other good designs", _NEARLY * run.size
    losses = run.sign * (run.rows[run.objective] - run.result.fun)
    rows = np.flatnonzero(run.feasible & (losses <= most))
    widths = _widths(run)
    places, latest = run.offsets[rows] / widths, np.zeros(len(widths))
    chosen: list[int] = []
    while len(chosen) < _MOST_DESIGNS:
        is_different = (abs(places - latest) >= _DIFFERENT).any(axis=1)
        rows, places = rows[is_different], places[is_different]
        if not len(rows):
            break
        k = losses[rows].argmin()
        chosen.append(rows[k])
        latest = places[k]
    rule = (
        f"within {cell(most)} of the best {run.objective}, and differs in a label or by"
        f" {_DIFFERENT:.0%} of a variable's range"
    )
    if not chosen:
        return Section(title, [f"No feasible design that was evaluated is {rule}."])
    moved = np.minimum(abs(run.offsets[chosen] / widths), 1).max(axis=0)
    names = [run.variables[i].name for i in np.sort(np.argsort(-moved)[:_MOST_VARIABLES])]
    cells = [
        [str(row), *(cell(run.rows[name][row], 6) for name in (run.objective, *names))]
        for row in chosen
    ]
    sentences = [f"Each is feasible, is {rule}. The rows are those of the table of evaluations."]
    return Section(title, sentences, ["row", run.objective, *names], cells)


def _widths(run: Evidence) -> np.ndarray:
    """Each variable's range in the units of the offsets; for an open one, the range tried."""
    widths = np.ones(len(run.variables))
    for i, (_, kind, lower, upper, log) in enumerate(run.variables):
        if kind != "Categorical" and lower < upper:
            width = np.log(upper / lower) if log else upper - lower
            widths[i] = width if width < np.inf else np.ptp(run.offsets[:, i]) or 1.0
    return widths


def labels_sections(run: Evidence) -> list[Section]:
    return [
        _labels_section(run, i)
        for i, variable in enumerate(run.variables)
        if variable.kind == "Categorical" and run.has_rows
    ]


def _labels_section(run: Evidence, i: int) -> Section:
    variable, (labels, which) = run.variables[i], run.labels(i)
    counts = np.bincount(which)
    others = sum(v.lower < v.upper for v in run.variables if v is not variable)
    fair = max(_FAIR_TRIAL * others, _FAIR_SHARE * counts.max()) if others else 0
    is_thin = (counts < fair) & (not run.is_exhausted)
    rows = [
        [str(label), f"{count:,}" + " (little tried)" * bool(thin)]
        for label, count, thin in zip(labels, counts, is_thin)
    ]
    for name, sign in run.objectives.items():
        best = np.full(len(labels), np.inf)
        np.minimum.at(best, which[run.feasible], sign * run.rows[name][run.feasible])
        for row, value in zip(rows, best):
            row.append(cell(sign * value, 6) if value < np.inf else "none feasible")
    rows = [rows[k] for k in np.argsort(best, kind="stable")]
    sentences = []
    if others and not run.is_exhausted:
        sentences.append(
            "The search favours the label that leads, so another's best may be far from what it"
            f" can reach. To compare fairly, fix {variable.name} and run again."
        )
    if (untried := int(variable.upper) + 1 - len(labels)) > 0:
        sentences.append(
            f"{untried:,} of its labels {'was' if untried == 1 else 'were'} never tried."
        )
    headings = [variable.name, "evaluations", *(f"best {name} seen" for name in run.objectives)]
    return Section(f"The labels of {variable.name}", sentences, headings, rows)
