"""Fits: evaluations to the best fit, and time and memory with many residuals. Lower is better."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import fastq

_T = np.linspace(0, 6, 60)
_NOISE = 0.03 * np.random.default_rng(0).normal(size=len(_T))
_MAXFEV = 5000


def _decays(p: np.ndarray) -> np.ndarray:
    return p[0] * np.exp(-p[1] * _T) + p[2] * np.exp(-p[3] * _T)


def _printed(p: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:g}") for value in _decays(p)])


def _wave(p: np.ndarray) -> np.ndarray:
    return p[0] * np.exp(-p[1] * _T) * np.cos(p[2] * _T + p[3])


def _peaks(p: np.ndarray) -> np.ndarray:
    height, centre, width = p.reshape(-1, 3).T
    return np.exp(-(((_T[:, None] - centre) / width) ** 2)) @ height


#: The model, the parameters that made the data, and the box.
_PROBLEMS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], list[float], list[Any]]] = {
    "decays of unknown size": (_decays, [3, 2.5, 1.5, 0.3], [(0, 1e9)] * 4),
    "printed decays": (_printed, [3, 2.5, 1.5, 0.3], [(0, 10)] * 4),
    "wave": (_wave, [2, 0.3, 7.3, 1], [(0, 10), (0, 5), (0, 20), (-3.2, 3.2)]),
    "peaks": (_peaks, [2, 1, 0.3, 1, 2.7, 0.4, 3, 5, 0.2], [(0, 10), (0, 6), (0.05, 3)] * 3),
}


class Fits:
    params = (list(_PROBLEMS),)
    param_names = ("problem",)
    timeout = 600

    def track_evaluations(self, name: str) -> float:
        """The geometric mean of 20 runs."""
        model, true, box = _PROBLEMS[name]
        y = model(np.array(true)) + _NOISE

        def fun(p: np.ndarray) -> np.ndarray:
            return model(p) - y

        target = 2 * optimize.least_squares(fun, true, diff_step=1e-3).cost * (1 + 1e-4)
        with warnings.catch_warnings(action="ignore"):
            runs = [
                fastq.least_squares(fun, box, maxfev=_MAXFEV, f_target=target, rng=seed)
                for seed in range(20)
            ]
        return float(np.exp(np.mean(np.log([run.nfev for run in runs]))))

    track_evaluations.unit = "evaluations"


class ManyResiduals:
    params = ([1000, 1_000_000],)
    param_names = ("residuals",)
    timeout = 600

    def setup(self, m: int) -> None:
        self._t = np.linspace(0, 5, m)
        self._y = 3 * np.exp(-1.2 * self._t) + 0.1 * np.random.default_rng(0).normal(size=m)
        self.time_run(m)

    def _misfit(self, p: np.ndarray) -> np.ndarray:
        return p[0] * np.exp(-p[1] * self._t) + p[2] - self._y

    def time_run(self, m: int) -> None:
        fastq.least_squares(self._misfit, x0=[1, 1, 1], maxfev=80, rng=0)

    def peakmem_run(self, m: int) -> None:
        self.time_run(m)
