"""Several objectives: the quality of the front and the method's own time. Lower is better."""

from collections.abc import Callable

import numpy as np

import fastq

_LINE = np.linspace(0, 1, 1000)


def _convex(x: np.ndarray) -> np.ndarray:
    """ZDT1, with its optima moved inside."""
    g = 1 + 9 * ((x[1:] - 0.3) ** 2).mean(axis=0)
    return np.array([x[0], g - np.sqrt(g * x[0])])


def _rugged(x: np.ndarray) -> np.ndarray:
    """ZDT4, likewise."""
    z = 10 * (x[1:] - 0.37)
    g = 1 + (z**2 + 10 - 10 * np.cos(4 * np.pi * z)).sum(axis=0)
    return np.array([x[0], g - np.sqrt(g * x[0])])


def _spherical(n_obj: int) -> tuple[Callable[[np.ndarray], np.ndarray], int, np.ndarray]:
    """DTLZ2, likewise."""

    def fun(x: np.ndarray) -> np.ndarray:
        angles, ones = x[: n_obj - 1] * np.pi / 2, np.ones(x.shape[1])
        radius = 1 + ((x[n_obj - 1 :] - 0.6) ** 2).sum(axis=0)
        return radius * np.cumprod([ones, *np.cos(angles)], axis=0) * [*np.sin(angles), ones]

    front = abs(np.random.default_rng(0).normal(size=(2000, n_obj)))
    return fun, n_obj + 9, front / np.linalg.norm(front, axis=1)[:, None]


_CURVE = np.column_stack((_LINE**2, 1 - _LINE))
#: The function, its number of variables, and its true front, whose extent is 1.
_PROBLEMS = {
    "convex": (_convex, 30, _CURVE),
    "rugged": (_rugged, 10, _CURVE),
    "three objectives": _spherical(3),
    "ten objectives": _spherical(10),
}


class Fronts:
    params = (list(_PROBLEMS), [2000, 20_000])
    param_names = ("problem", "maxfev")
    timeout = 600

    def _solve(self, name: str, maxfev: int, seed: int) -> np.ndarray:
        fun, n, front = _PROBLEMS[name]
        n_obj, box = front.shape[1], [(0, 1)] * n
        return fastq.pareto(fun, box, n_obj=n_obj, vectorized=True, maxfev=maxfev, rng=seed).fun

    def setup(self, name: str, maxfev: int) -> None:
        self._solve(name, 200, 0)

    def time_run(self, name: str, maxfev: int) -> None:
        self._solve(name, maxfev, 0)

    def track_igd_plus(self, name: str, maxfev: int) -> float:
        """The median of five runs."""
        front = _PROBLEMS[name][2][:, None]
        excesses = (np.maximum(self._solve(name, maxfev, seed) - front, 0) for seed in range(5))
        return float(np.median([np.linalg.norm(e, axis=2).min(axis=1).mean() for e in excesses]))

    track_igd_plus.unit = "of the front's extent"
