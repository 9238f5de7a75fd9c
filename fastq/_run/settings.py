"""The arguments that decide the course of a search, checked."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import flag, real_number, whole_number
from .._methods import get_method, method_name
from .._problem.domain import Domain
from ..kernels.engine.gate import UNLIMITED

#: The keywords of `check_settings`.
SETTING_KEYS = ("method", "options", "x0", "maxfev", "maxiter", "maxtime", "f_target", "noisy")


class Settings(NamedTuple):
    method: str
    options: dict[str, Any]
    start: tuple[np.ndarray, np.ndarray] | None  # x0 in the unit cube, and as a design
    maxfev: int
    maxiter: int
    maxtime: float
    f_target: float
    noisy: bool | None

    @property
    def open_ended(self) -> bool:
        return self.maxfev == self.maxiter == UNLIMITED and self.maxtime == math.inf


def _is(value: Any, infinity: float) -> bool:
    return value is None or (isinstance(value, float) and value == infinity)


def _count_limit(name: str, value: Any, least: int) -> int:
    if _is(value, math.inf):
        return UNLIMITED
    return min(whole_number(name, value, least), UNLIMITED - 1)


def check_settings(
    domain: Domain,
    method: Any = "auto",
    options: Any = None,
    x0: Any = None,
    maxfev: Any = None,
    maxiter: Any = None,
    maxtime: Any = None,
    f_target: Any = None,
    noisy: Any = None,
) -> Settings:
    name = method_name(method)
    return Settings(
        name,
        get_method(name).checked(name, options),
        None if x0 is None else domain.locate("x0", x0),
        _count_limit("maxfev", maxfev, 1),
        _count_limit("maxiter", maxiter, 0),
        math.inf if _is(maxtime, math.inf) else real_number("maxtime", maxtime, 0),
        -math.inf if _is(f_target, -math.inf) else real_number("f_target", f_target),
        None if noisy is None else flag("noisy", noisy),
    )
