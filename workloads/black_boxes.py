"""Problems with known optima, made to behave as simulations do, and the scores of a run on one."""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastq

Values = tuple[float, np.ndarray, np.ndarray]  # f, g and h

EQ_TOL, SLACK = 1e-4, 1e-6  # as CEC2006 has it; and by how much any limit may be missed
NO_VALUES = np.empty(0)
TARGETS = np.logspace(2, -8, 51)  # above the optimum, as in COCO


class BlackBox(NamedTuple):
    name: str
    evaluate: Callable[[np.ndarray], Values]
    bounds: np.ndarray
    best_x: np.ndarray
    best_f: float
    n_ineq: int = 0
    n_eq: int = 0
    x0: np.ndarray | None = None  # if the suite prescribes one

    def start(self, seed: int) -> np.ndarray:
        """The same for every solver."""
        lower, upper = self.bounds.T
        shares = np.random.default_rng([seed, *self.name.encode()]).uniform(0.1, 0.9, len(lower))
        return lower + shares * (upper - lower) if self.x0 is None else self.x0


def from_library(name: str, **changes: int) -> BlackBox:
    problem = fastq.problems.get(name, **changes)
    known = np.array(problem.best_x), problem.best_f, problem.n_ineq, problem.n_eq
    return BlackBox(name, problem.evaluate, np.array(problem.bounds, float), *known)


def value_if_feasible(values: Values) -> float:
    f, g, h = values
    return f if f < np.inf and np.all(g <= SLACK) and np.all(abs(h) <= EQ_TOL + SLACK) else np.inf


def distorted(box: BlackBox, noise: str, seed: int) -> BlackBox:
    """`noise` is one of these, for f and each inequality.

    printed:D  rounded to D digits
    jitter:E   off by up to the share E, and always alike for one design
    random:E   off by a share with the standard deviation E, anew at each call
    added:E    off by an amount with the standard deviation E, anew at each call
    offset:E   as jitter, but for g the share is of the size of its terms, so its sign can be wrong
    """
    kind, amount = noise.split(":")
    if kind not in ("printed", "jitter", "random", "added", "offset"):
        raise ValueError(f"no such noise: {noise}")
    level, rng = float(amount), np.random.default_rng([seed, 1])
    at_best, nudge = box.evaluate(box.best_x)[1], 1e-6
    moved = [box.evaluate(box.best_x + step)[1] for step in np.diag(nudge * box.best_x)]
    terms = np.abs(moved - at_best).sum(axis=0) / nudge

    def evaluate(x: np.ndarray) -> Values:
        f, g, h = box.evaluate(x)
        row = np.append(f, g)
        if kind == "printed":
            row = np.array([float(f"{value:.{amount}g}") for value in row])
        elif kind == "random":
            row *= rng.normal(1, level, len(row))
        elif kind == "added":
            row += rng.normal(0, level, len(row))
        else:
            errors = np.random.default_rng([seed, zlib.crc32(x.tobytes())]).uniform(-1, 1, len(row))
            row += level * errors * (np.append(f, terms) if kind == "offset" else row)
        return row[0], row[1:], h

    return box._replace(evaluate=evaluate)


#: Given a box, a budget and a seed, a solver returns a design and the value that it claims there.
Solver = Callable[[BlackBox, int, int], tuple[np.ndarray, float]]


def default_method(box: BlackBox, budget: int, seed: int) -> tuple[np.ndarray, float]:
    limits = {"n_ineq": box.n_ineq, "n_eq": box.n_eq, "eq_tol": EQ_TOL}
    fun = box.evaluate if box.n_ineq + box.n_eq else lambda x: box.evaluate(x)[0]
    result = fastq.minimize(fun, box.bounds, x0=box.start(seed), maxfev=budget, rng=seed, **limits)
    return result.x, result.fun


class Outcome(NamedTuple):
    digits: float  # of the true value that are right, from 0 to 10; 0 if truly infeasible
    feasible: bool
    optimism: float  # the true value less the claimed one, over the optimum's size


def under_noise(solve: Solver, box: BlackBox, noise: str, budget: int, seed: int) -> Outcome:
    x, claimed = solve(distorted(box, noise, seed), budget, seed)
    values, size = box.evaluate(x), abs(box.best_f) or 1.0
    gap = (value_if_feasible(values) - box.best_f) / size
    return Outcome(-np.log10(np.clip(gap, 1e-10, 1)), gap < np.inf, (values[0] - claimed) / size)


def targets_reached(solve: Solver, box: BlackBox, budget: int, seed: int) -> np.ndarray:
    """The share of `TARGETS` after each of `budget` calls."""
    values = []

    def evaluate(x: np.ndarray) -> Values:
        row = box.evaluate(x)
        values.append(value_if_feasible(row))
        return row

    solve(box._replace(evaluate=evaluate), budget, seed)
    gaps = np.minimum.accumulate([*values, *[np.inf] * budget])[:budget] - box.best_f
    return np.mean(gaps[:, None] <= TARGETS, axis=1)
