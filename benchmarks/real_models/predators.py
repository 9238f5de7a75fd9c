"""Lotka and Volterra's equations, fitted through `solve_ivp` at its default tolerances.

The counts are the Hudson's Bay Company's pelts from 1900 to 1920, in thousands. The variables are
four rates and the two first populations.
"""

import functools

import numpy as np
from scipy import integrate, optimize

from . import solvers
from .case import Case

_HARES = "30 47.2 70.2 77.4 36.3 20.6 18.1 21.4 22 25.4 27.1 40.3 57 76.6 52.3 19.5 11.2 7.6 14.6"
_LYNXES = "4 6.1 9.8 35.2 59.4 41.7 19 13 8.3 9.1 7.4 8 12.3 19.5 45.7 51.1 29.7 15.8 9.7"
_PELTS = np.array([f"{_HARES} 16.2 24.7".split(), f"{_LYNXES} 10.1 8.6".split()], dtype=float)
_BOUNDS = [(0.1, 1.5), (0.005, 0.06), (0.1, 1.5), (0.005, 0.06), (10, 50), (1, 10)]


def _residuals(x: np.ndarray, **tolerances: float) -> np.ndarray:
    birth, predation, death, growth = x[:4].tolist()

    def rates(year: float, counts: np.ndarray) -> tuple[float, float]:
        hares, lynxes = counts.tolist()
        return hares * (birth - predation * lynxes), lynxes * (growth * hares - death)

    run = integrate.solve_ivp(rates, (0, 20), x[4:], t_eval=np.arange(21), **tolerances)
    return (run.y - _PELTS).ravel()


@functools.lru_cache(1)
def _at_default_tolerances(*x: float) -> np.ndarray:
    return _residuals(np.array(x))


@solvers.restarted
def _least_squares(trials: solvers.Trials, start: np.ndarray) -> None:
    """It alone sees the residuals."""

    def residuals(u: np.ndarray) -> np.ndarray:
        trials(u)
        return _at_default_tolerances(*trials.design(u))

    optimize.least_squares(residuals, start, bounds=(0, 1))


def case() -> Case:
    return Case(
        "Lotka-Volterra through solve_ivp, sum of squares",
        _BOUNDS,
        500,
        lambda x, rng: np.sum(_at_default_tolerances(*x) ** 2),
        lambda x: np.sum(_residuals(x, rtol=1e-9, atol=1e-9) ** 2),
        {
            "least_squares": _least_squares,
            "Nelder-Mead": solvers.nelder_mead(),
            "COBYQA": solvers.cobyqa,
        },
    )
