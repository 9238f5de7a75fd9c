"""Repeated runs of several methods on several problems, and their statistics.

>>> study = run(["auto", "qpso"], ["g06"], seeds=3, maxfev=2000)
>>> [(row["method"], row["success_rate"]) for row in study.summary()]
[('auto', 1.0), ('qpso', 0.0)]
"""

import io
import itertools
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import problems as library
from ._api.sweep import Runner, sweep
from ._checks import as_path, flag, real_number, seed_from, shown, whole_number
from ._evaluators.base import Failures
from ._problem.problem import Problem
from ._result.result import Result
from ._run.settings import SETTING_KEYS, Settings, check_settings
from ._tables.spreadsheet import write_csv
from ._text.strict_json import to_json
from ._text.tables import format_table

__all__ = ["Study", "run"]

_ZERO_TOLERANCE = 1e-8  # where the optimum is 0, no relative tolerance can be met


@dataclass(frozen=True)
class Study:
    """What `run` returns. `results[problem, method]` has a `Result` for each of `seeds`."""

    problems: dict[str, Problem]
    methods: list[str]
    seeds: list[int]
    results: dict[tuple[str, str], list[Result]]
    targets: dict[str, float | None]  #: the value that counts as success on each problem

    def summary(self) -> list[dict[str, Any]]:
        """A row for each problem and method.

        `best`, `mean` and `std` are over the feasible runs. For `median` and `worst` the others
        count as infinite. `nfev_to_success` is the mean over the successful runs.
        """
        rows = []
        for (problem, method), results in self.results.items():
            values = _values(results)
            feasible = values[values < math.inf]
            solved = [n for r in results if (n := self._nfev_to_success(problem, r)) is not None]
            known = self.targets[problem] is not None
            rows.append(
                {
                    "problem": problem,
                    "method": method,
                    "best": float(values.min()),
                    "median": float(np.median(values)),
                    "mean": float(feasible.mean()) if len(feasible) else None,
                    "worst": float(values.max()),
                    "std": float(feasible.std(ddof=1)) if len(feasible) > 1 else None,
                    "feasible_rate": len(feasible) / len(results),
                    "success_rate": len(solved) / len(results) if known else None,
                    "nfev_to_success": float(np.mean(solved)) if solved else None,
                }
            )
        return rows

    def wilcoxon(self) -> list[dict[str, Any]]:
        """Two-sided signed-rank tests of each pair of methods on each problem, paired by seed.

        Successful runs tie with each other, and an infeasible run loses to any feasible one by
        more than feasible ones differ. `better` names the winner if p < 0.05.
        """
        from scipy import stats

        rows = []
        for problem, target in self.targets.items():
            for pair in itertools.combinations(self.methods, 2):
                values = np.array([_values(self.results[problem, method]) for method in pair])
                values = np.maximum(values, -math.inf if target is None else target)
                finite = values[values < math.inf]
                lost = finite.max() + 2 * np.ptp(finite) + abs(finite).max() if finite.size else 0
                gaps = np.subtract(*np.minimum(values, lost + 1))
                gaps = gaps[gaps != 0]
                p = float(stats.wilcoxon(gaps).pvalue) if len(gaps) > 1 else 1.0
                second_wins = np.sum(np.sign(gaps) * stats.rankdata(abs(gaps))) > 0
                row = {"problem": problem, "first": pair[0], "second": pair[1], "p": p}
                rows.append(row | {"better": pair[int(second_wins)] if p < 0.05 else None})
        return rows

    def table(self) -> str:
        """The summary and the tests, as text."""
        tests = format_table(self.wilcoxon(), digits=3)
        return format_table(self.summary()) + (tests and f"\n\n{tests}")

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The summary as CSV, which is also written to `path` if there is one."""
        rows, text = self.summary(), io.StringIO()
        write_csv(text, list(rows[0]), (row.values() for row in rows))
        return _written(text.getvalue(), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """`summary`, `wilcoxon` and every one of the `runs` as JSON, likewise."""
        runs = [
            {"problem": problem, "method": method, "seed": seed}
            | {key: result[key] for key in ("x", "fun", "feasible", "maxcv", "nfev")}
            | {"nfev_to_success": self._nfev_to_success(problem, result)}
            for (problem, method), results in self.results.items()
            for seed, result in zip(self.seeds, results)
        ]
        content = {"summary": self.summary(), "wilcoxon": self.wilcoxon(), "runs": runs}
        return _written(to_json(content), path)

    def __repr__(self) -> str:
        return format_table(self.summary())

    def _nfev_to_success(self, problem: str, result: Result) -> int | None:
        target, history = self.targets[problem], result.history
        if target is None:
            return None
        reached = history["nfev"][(history["violation"] == 0) & (history["fun"] <= target)]
        return int(reached[0]) if len(reached) else None


def _values(results: list[Result]) -> np.ndarray:
    return np.array([result.fun if result.success else math.inf for result in results])


def _written(text: str, path: Any) -> str:
    if path is not None:
        as_path("path", path).write_text(text, encoding="utf-8")
    return text


def run(
    methods: Any,
    problems: Any,
    seeds: int | Iterable[int] = 10,
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    stop_at_success: bool = False,
    workers: Any = -1,
    on_error: str = "raise",
    progress: bool = False,
    **same: Any,
) -> Study:
    """Run `minimize(problem, method=method, rng=seed, **same)` for every combination.

    Parameters
    ----------
    methods
        Names; or a dict from labels to keywords of `minimize`, such as
        `{"small": {"method": "qpso", "options": {"population": 10}}}`.
    problems
        `Problem`s, or names from `fastq.problems`; or a dict from labels to either.
    seeds
        The seeds, or how many.
    rtol, atol
        A run succeeds at a feasible point with `f <= best_f + atol + rtol * abs(best_f)`. If that
        allows nothing, as with `best_f = 0`, 1e-8 is allowed.
    stop_at_success
        End each run there.
    workers
        As for `minimize`, but they share out whole runs.
    **same
        `maxfev`, `maxiter`, `maxtime`, `f_target`, `x0`, `options`, `noisy`, `known` or
        `timeout`, for every run. With `record=True` each result keeps its `evaluations`.
    """
    named, chosen = _problems(problems), _methods(methods, same)
    if isinstance(seeds, (numbers.Real, str)) or not isinstance(seeds, Iterable):
        seeds = range(whole_number("seeds", seeds, 1))
    seeds = [whole_number("each of seeds", seed, 0) for seed in seeds]
    if not (named and chosen and seeds):
        raise ValueError("methods, problems and seeds must each hold at least one; got none")
    rtol, atol = real_number("rtol", rtol, 0), real_number("atol", atol, 0)
    stops = flag("stop_at_success", stop_at_success)

    targets: dict[str, float | None] = dict.fromkeys(named)
    settings = {}
    for name, problem in named.items():
        if problem.best_f is not None:
            targets[name] = problem.best_f + (atol + rtol * abs(problem.best_f) or _ZERO_TOLERANCE)
        for label, keywords in chosen.items():
            usual = {"f_target": targets[name] if stops else None, "expensive": None}
            started = problem._around(keywords.get("x0"))
            settings[name, label] = started, check_settings(started._domain, **usual | keywords)
    runner = _Runner(settings, Failures(on_error).on_error)
    jobs = [(*cell, seed) for cell in settings for seed in seeds]
    compiled = all(problem._is_compiled for problem in named.values())
    found = iter(sweep(runner, jobs, workers, compiled, flag("progress", progress)))
    results = {cell: [next(found) for _ in seeds] for cell in settings}
    return Study(named, list(chosen), seeds, results, targets)


@dataclass
class _Runner(Runner):
    settings: dict[tuple[str, str], tuple[Problem, Settings]]
    on_error: str

    def describe(self, index: int, job: tuple[str, str, int]) -> str:
        return f"of {job[1]} on {job[0]} with seed {job[2]}"

    def arguments(self, job: tuple[str, str, int]) -> tuple[Problem, Settings, int]:
        return *self.settings[job[:2]], seed_from(job[2])


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def _problems(given: Any) -> dict[str, Problem]:
    pairs = given.items() if isinstance(given, Mapping) else ((None, p) for p in _listed(given))
    named: dict[str, Problem] = {}
    for label, problem in pairs:
        problem = library.get(problem) if isinstance(problem, str) else problem
        if not isinstance(problem, Problem):
            raise TypeError(f"each of problems must be a name or a Problem; got {shown(problem)}")
        label = str(problem.name or f"problem {len(named) + 1}" if label is None else label)
        if problem.n_obj > 1:
            raise ValueError(f"a study's problems must have one objective; {label} has several")
        if problem._roles is not None and problem._roles.maximizes:
            raise ValueError(f"a study ranks the least values first; {label} is to be maximised")
        if label in named:
            raise ValueError(f"problems must differ in name, or be a dict; got {label!r} twice")
        named[label] = problem
    return named


def _methods(given: Any, same: dict[str, Any]) -> dict[str, dict[str, Any]]:
    pairs = given.items() if isinstance(given, Mapping) else ((m, m) for m in _listed(given))
    chosen = {}
    for label, method in pairs:
        keywords = same | (dict(method) if isinstance(method, Mapping) else {"method": method})
        for key in keywords.keys() - set(SETTING_KEYS):
            raise TypeError(f"a study's runs take {', '.join(SETTING_KEYS)}; got {key!r}")
        chosen[str(label)] = keywords
    return chosen
