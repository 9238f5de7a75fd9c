"""COBYQA and pycma on black boxes. Both work on the unit cube, and restart while budget is left."""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import optimize

from workloads.black_boxes import EQ_TOL, BlackBox, Solver, default_method

_FIRST_STEP = 0.2
_SLACK = 1e-8  # COBYQA ends on either side of a limit


class _Spent(Exception):
    pass


class _Cube:
    """Gives f and all limits as inequalities. A point that is asked for again costs nothing."""

    def __init__(self, box: BlackBox, budget: int) -> None:
        self.box, self.budget, self.has_limits = box, budget, box.n_ineq + box.n_eq > 0
        self.lower, self.width = box.bounds[:, 0], np.ptp(box.bounds, axis=1)
        self.seen: dict[tuple[float, ...], tuple[float, np.ndarray]] = {}
        self.recommended: np.ndarray | None = None  # if not the best that was seen

    def design(self, u: np.ndarray) -> np.ndarray:
        return np.clip(self.lower + u * self.width, *self.box.bounds.T)

    def __call__(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        x = self.design(u)
        if tuple(x) not in self.seen:
            if len(self.seen) == self.budget:
                raise _Spent
            f, g, h = self.box.evaluate(x)
            self.seen[tuple(x)] = f, np.concatenate([g, h - EQ_TOL, -h - EQ_TOL])
        return self.seen[tuple(x)]

    def answer(self) -> tuple[np.ndarray, float]:
        if self.recommended is not None:
            return self.design(self.recommended), np.nan
        ranks = {x: ((g - _SLACK).clip(0).sum(), f) for x, (f, g) in self.seen.items()}
        best = min(ranks, key=ranks.__getitem__)
        return np.array(best), ranks[best][1]


def _restarted(descend: Callable[[_Cube, np.ndarray, int], None]) -> Solver:
    def solve(box: BlackBox, budget: int, seed: int) -> tuple[np.ndarray, float]:
        cube, rng = _Cube(box, budget), np.random.default_rng(seed)
        start = (box.start(seed) - cube.lower) / cube.width
        with contextlib.suppress(_Spent):
            while True:
                descend(cube, start, int(rng.integers(1, 2**31)))
                start = rng.uniform(0.1, 0.9, len(start))
        return cube.answer()

    return solve


@_restarted
def cobyqa(cube: _Cube, start: np.ndarray, seed: int) -> None:
    limits = optimize.NonlinearConstraint(lambda u: cube(u)[1], -np.inf, 0)
    optimize.minimize(
        lambda u: cube(u)[0],
        start,
        method="COBYQA",
        bounds=[(0, 1)] * len(start),
        constraints=[limits] if cube.has_limits else [],
        options={"initial_tr_radius": _FIRST_STEP, "final_tr_radius": 1e-9},
    )


@_restarted
def pycma(cube: _Cube, start: np.ndarray, seed: int) -> None:
    """Without constraints it recommends the mean of its first run, which averages noise away."""
    import cma

    def merit(u: np.ndarray) -> float:
        return cube(u)[0]

    if cube.has_limits:
        merit = cma.ConstrainedFitnessAL(merit, lambda u: list(cube(u)[1]), logging=0)
    options = {"bounds": [0, 1], "maxstd": 1 / 3, "tolstagnation": 0, "seed": seed, "verbose": -9}
    strategy, is_first = cma.CMAEvolutionStrategy(start, _FIRST_STEP, options), not cube.seen
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [merit(u) for u in points])
        if cube.has_limits:
            merit.update(strategy)
        elif is_first:
            cube.recommended = strategy.result.xfavorite


def solvers(with_peers: bool) -> dict[str, Solver]:
    return {"fastq": default_method} | ({"COBYQA": cobyqa, "pycma": pycma} if with_peers else {})
