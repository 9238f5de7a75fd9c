"""The solvers, with equal budgets. The local ones start again at random until theirs is spent."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import fastq

from .case import Case, Solver

_FIRST_STEP = 0.2  # of the box
_SLACK = 1e-8  # SciPy's methods end on either side of a limit


def default_method(case: Case, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    return fastq.minimize(
        lambda x: case.simulate(x, rng),
        case.bounds,
        n_ineq=case.n_ineq,
        maxfev=case.budget,
        rng=seed,
    ).x


class _Spent(Exception):
    pass


class Trials:
    """A case on the unit cube. A design that is asked for again costs nothing."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.rng, self.n = case, np.random.default_rng(seed), len(case.bounds)
        self._lower, self._upper = np.transpose(case.bounds)
        self._seen: dict[tuple[float, ...], tuple[float, np.ndarray]] = {}

    def design(self, u: np.ndarray) -> np.ndarray:
        return self._lower + np.clip(u, 0, 1) * (self._upper - self._lower)

    def __call__(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        x = self.design(u)
        if tuple(x) not in self._seen:
            if len(self._seen) == self.case.budget:
                raise _Spent
            values = self.case.simulate(x, self.rng)
            self._seen[tuple(x)] = values if self.case.n_ineq else (values, np.empty(0))
        return self._seen[tuple(x)]

    def best(self) -> np.ndarray:
        ranks = {x: ((g - _SLACK).clip(0).sum(), f) for x, (f, g) in self._seen.items()}
        return np.array(min(ranks, key=ranks.__getitem__))


def restarted(descend: Callable[[Trials, np.ndarray], Any]) -> Solver:
    def solve(case: Case, seed: int) -> np.ndarray:
        trials = Trials(case, seed)
        with contextlib.suppress(_Spent):
            while True:
                descend(trials, trials.rng.random(trials.n))
        return trials.best()

    return solve


def _local(method: str, **options: Any) -> Solver:
    def descend(trials: Trials, start: np.ndarray) -> None:
        limits = optimize.NonlinearConstraint(lambda u: trials(u)[1], -np.inf, 0)
        optimize.minimize(
            lambda u: trials(u)[0],
            start,
            method=method,
            bounds=[(0, 1)] * trials.n,
            constraints=[limits] if trials.case.n_ineq else [],
            options=options,
        )

    return restarted(descend)


cobyqa = _local("COBYQA", initial_tr_radius=_FIRST_STEP)
cobyla = _local("COBYLA", rhobeg=_FIRST_STEP, tol=1e-6)
random_search = restarted(lambda trials, u: trials(u))


def nelder_mead(penalty: float = 0.0) -> Solver:
    """`penalty` is added to f for each unit of violation."""

    def descend(trials: Trials, start: np.ndarray) -> None:
        steps = np.diag(np.where(start < 0.5, _FIRST_STEP, -_FIRST_STEP))
        optimize.minimize(
            lambda u: trials(u)[0] + penalty * trials(u)[1].clip(0).sum(),
            start,
            method="Nelder-Mead",
            bounds=[(0, 1)] * trials.n,
            options={"initial_simplex": np.vstack([start, start + steps])},
        )

    return restarted(descend)
