"""Fits: NIST's 27 data sets for nonlinear regression (StRD), beside SciPy's `least_squares`.

The files are at NIST's site, and in the folder NIST_STRD of lmfit's source archive. A run has
solved one once it evaluates a point within 1e-6, relative, of the certified sum of squares. The box
reaches ten times beyond NIST's two starts. Every call counts, those for differences too.
"""

import argparse
import contextlib
import itertools
import re
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

import fastq
from fastq._text.tables import format_table

MAXFEV = 10_000
FIRST_SEED = 1000
_TIGHT = {"x_scale": "jac", "ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-15}
_NAMES = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}

Function = Callable[[np.ndarray], np.ndarray]


class DataSet:
    def __init__(self, path: Path) -> None:
        self.name, text = path.stem, path.read_text()
        rows = re.findall(r"^\s*b\d+\s*=((?:\s+\S+){4})\s*$", text, re.MULTILINE)
        table = np.array([row.split() for row in rows], float)
        self.far, self.certified, self.stderr = table[:, 0], table[:, 2], table[:, 3]
        least = float(text.partition("Residual Sum of Squares:")[2].split()[0])
        self.target = max(least * (1 + 1e-6), 1e-20)  # one of them fits to the last digit
        y, *self._x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
        [(left, right)] = re.findall(r"^ +(y|log\[y\]) += (.*?)\+ +e\s*$", text, re.M | re.S)
        self._y = y if left == "y" else np.log(y)
        formula = " ".join(right.split()).translate(str.maketrans("[]", "()"))
        self._formula = compile(formula, path.name, "eval")
        reach = np.hstack([table[:, :2] * 10, table[:, :2] / 10])
        self.lower, self.upper = reach.min(axis=1), reach.max(axis=1)
        for j in np.flatnonzero((self.certified < self.lower) | (self.certified > self.upper)):
            self.upper[j] = 10 * abs(table[j, :3]).max()
            self.lower[j] = -self.upper[j]
        self.box = list(zip(self.lower, self.upper))

    def model(self, b: np.ndarray) -> np.ndarray:
        names = {f"b{j}": value for j, value in enumerate(b, 1)}
        names |= {"x": self._x[0], "x1": self._x[0], "x2": self._x[-1]}
        return np.asarray(eval(self._formula, {"__builtins__": {}} | _NAMES, names))

    def residuals(self, b: np.ndarray) -> np.ndarray:
        return self.model(b) - self._y

    def printed(self, b: np.ndarray) -> np.ndarray:
        """As from a program that prints six digits."""
        return np.array([float(f"{value:g}") for value in self.model(b)]) - self._y


class _EndError(Exception):
    """The data set is solved, or the budget is spent."""


def _scipy_restarted(fun: Function, data: DataSet, seed: int) -> None:
    rng, box = np.random.default_rng(seed), (data.lower, data.upper)
    while True:
        with contextlib.suppress(ValueError, np.linalg.LinAlgError):
            optimize.least_squares(fun, rng.uniform(*box), bounds=box, **_TIGHT)


SOLVERS: dict[str, Callable[[Function, DataSet, int], Any]] = {
    "fastq, in the box": lambda fun, data, seed: fastq.least_squares(
        fun, data.box, maxfev=MAXFEV, rng=seed
    ),
    "fastq.minimize on the sum, in the box": lambda fun, data, seed: fastq.minimize(
        lambda b: np.sum(fun(b) ** 2), data.box, maxfev=MAXFEV, rng=seed
    ),
    "SciPy, restarted in the box": _scipy_restarted,
    "fastq, from the far start": lambda fun, data, seed: fastq.least_squares(
        fun, x0=data.far, maxfev=MAXFEV, rng=seed
    ),
    "SciPy, from the far start": lambda fun, data, seed: optimize.least_squares(
        fun, data.far, max_nfev=MAXFEV, **_TIGHT
    ),
}


def evaluations_to_solve(solver: str, data: DataSet, seed: int) -> float:
    calls, needed = itertools.count(1), [np.inf]

    def fun(b: np.ndarray) -> np.ndarray:
        residuals, count = data.residuals(b), next(calls)
        if residuals @ residuals <= data.target:
            needed[0] = count
        if needed[0] == count or count == MAXFEV:
            raise _EndError
        return residuals

    with contextlib.suppress(_EndError):
        SOLVERS[solver](fun, data, seed)
    return needed[0]


def report_counts(sets: list[DataSet], seeds: range) -> None:
    rows = []
    for solver in SOLVERS:
        used = seeds[:1] if solver == "SciPy, from the far start" else seeds  # it draws nothing
        counts = np.array([[evaluations_to_solve(solver, d, s) for s in used] for d in sets])
        solved = np.isfinite(counts)
        missed = [f"{d.name} ({n})" for d, n in zip(sets, (~solved).sum(axis=1)) if n]
        rows.append(
            {
                "solver": solver,
                "solved": f"{solved.sum()} of {solved.size}",
                "median evaluations": float(np.median(counts[solved])),
                "missed": ", ".join(missed),
            }
        )
    print(format_table(rows))


def report_endings(sets: list[DataSet], seeds: range) -> None:
    """Runs with no limit. Terms of a sum may be found in any order, so errors are sorted."""
    rows = []
    for name in ("in the box", "from the far start", "in the box, printed with %g"):
        solved, agree, counts = 0, 0, []
        for data, seed in itertools.product(sets, seeds):
            fun = data.printed if "%g" in name else data.residuals
            where = {"x0": data.far} if "far" in name else {"bounds": data.box}
            result = fastq.least_squares(fun, rng=seed, **where)
            solved += _is_solved(data, result.x, "%g" in name)
            agree += np.allclose(np.sort(result.stderr), np.sort(data.stderr), 0.01, 0)
            counts.append(result.nfev)
        rows.append(
            {
                "fastq with no limit": name,
                "solved": f"{solved} of {len(counts)}",
                "errors within 1%": f"{agree} of {len(counts)}",
                "median evaluations": float(np.median(counts)),
            }
        )
    print(format_table(rows))
    for step in (None, 1e-4, 1e-3, 1e-2):
        ends = (
            optimize.least_squares(d.printed, d.far, x_scale="jac", diff_step=step) for d in sets
        )
        solved = sum(_is_solved(data, end.x, True) for data, end in zip(sets, ends))
        print(f"SciPy, far start, printed with %g, diff_step={step}: {solved} of {len(sets)}")


def _is_solved(data: DataSet, x: np.ndarray, is_rounded: bool) -> bool:
    """Under rounding: the true sum is within what half a standard error would add."""
    residuals = data.residuals(x)
    slack = 0.25 / (len(residuals) - len(x)) * is_rounded
    return bool(residuals @ residuals <= data.target * (1 + slack))


def report_size(m: int) -> None:
    """Three parameters and m residuals, from a start to the same sum of squares."""
    t = np.linspace(0, 5, m)
    y = 3 * np.exp(-1.2 * t) + 0.5 + 0.1 * np.random.default_rng(0).normal(size=m)

    def fun(p: np.ndarray) -> np.ndarray:
        return p[0] * np.exp(-p[1] * t) + p[2] - y

    target = 2 * optimize.least_squares(fun, [3, 1.2, 0.5]).cost * (1 + 1e-8)
    runs = {
        "SciPy": lambda: optimize.least_squares(fun, [1, 1, 1]),
        "fastq, to SciPy's sum": lambda: fastq.least_squares(fun, x0=[1, 1, 1], f_target=target),
        "fastq, with no limit": lambda: fastq.least_squares(fun, x0=[1, 1, 1], rng=FIRST_SEED),
    }
    for name, run in runs.items():
        tracemalloc.start()
        began = time.process_time()
        run()
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{m:,} residuals, {name}: {seconds:.2f} s, {peak / 2**20:.0f} MiB reserved")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with NIST's .dat files")
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    sets = [DataSet(path) for path in sorted(given.folder.glob("*.dat"))]
    if not sets:
        parser.error(f"{given.folder} has no .dat files")
    seeds = range(FIRST_SEED, FIRST_SEED + given.runs)
    with warnings.catch_warnings(action="ignore"):
        report_counts(sets, seeds)
        report_endings(sets, seeds)
        for m in (100_000, 1_000_000):
            report_size(m)


if __name__ == "__main__":
    main()
