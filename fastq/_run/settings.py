"""The arguments that decide the course of a search, checked."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import flag, real_number, whole_number
from .._methods import get_method, method_name
from .._methods.base import Preset
from .._problem.domain import Domain
from .._tables.keys import key_of
from ..kernels.engine.gate import UNLIMITED

#: The keywords of `check_settings` that `minimize_many` and a study pass on.
SETTING_KEYS = (
    *("method", "options", "x0", "maxfev", "maxiter", "maxtime", "f_target", "noisy"),
    *("record", "known", "timeout", "expensive", "retries"),
)
_MOST_RETRIES = 1000
SMALL_BUDGET = 300  # nobody would set so low a limit for a cheap function


class Settings(NamedTuple):
    method: str
    options: dict[str, Any]
    start: tuple[np.ndarray, np.ndarray] | None  # the first x0 in the unit cube, and as a design
    maxfev: int
    maxiter: int
    maxtime: float
    f_target: float  # as the gate sees it, for a minimum
    noisy: bool | None
    other_starts: tuple[tuple[np.ndarray, np.ndarray], ...]
    record: bool | None
    known: Any  # as given: only a run knows how many constraints there are
    timeout: float
    maximizes: bool
    asynchronous: bool
    expensive: bool | None  # None until `for_function` has decided
    retries: int = 0
    preset: Preset | None = None
    level: float | None = None  # of a fit's intervals
    kept: int = 0  # evaluations beyond `maxfev`, for those

    @property
    def starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [] if self.start is None else [self.start, *self.other_starts]

    def with_starts(self, starts: list[tuple[np.ndarray, np.ndarray]]) -> "Settings":
        """Each design once."""
        starts = list({key_of(design): (point, design) for point, design in starts}.values())
        return self._replace(start=starts[0] if starts else None, other_starts=tuple(starts[1:]))

    def with_preset(self, preset: Preset) -> "Settings":
        return self._replace(options={**self.options, **preset.options}, preset=preset)

    def for_function(self, is_compiled: bool) -> "Settings":
        if self.expensive is not None:
            return self
        return self._replace(expensive=self.maxfev <= SMALL_BUDGET and not is_compiled)

    @property
    def of_layout(self) -> tuple[Any, ...]:
        """Those that go into a run's gate and state, with at most one x0 and nothing known."""
        limits = self.maxfev, self.maxiter, self.maxtime, self.f_target
        flags = self.noisy, self.maximizes, self.expensive
        return self.method, self.options, self.start is None, *limits, *flags

    @property
    def open_ended(self) -> bool:
        return self.maxfev == self.maxiter == UNLIMITED and self.maxtime == math.inf


def _is(value: Any, infinity: float) -> bool:
    return value is None or (isinstance(value, float) and value == infinity)


def _count_limit(name: str, value: Any, least: int) -> int:
    if _is(value, math.inf):
        return UNLIMITED
    return min(whole_number(name, value, least), UNLIMITED - 1)


def _check_for_front(method: str, f_target: Any, maximizes: bool) -> None:
    if method != "auto":
        raise ValueError(f"with several objectives, method must be 'auto'; got {method!r}")
    if f_target is not None:
        raise ValueError(
            "f_target has no meaning with several objectives; use maxfev, maxtime or a callback"
        )
    if maximizes:
        raise ValueError("several objectives are all minimised; negate those that should be large")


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
    record: Any = False,
    known: Any = None,
    timeout: Any = None,
    maximizes: Any = False,
    asynchronous: Any = False,
    n_obj: Any = 1,
    size: Any = None,
    is_fit: Any = False,
    expensive: Any = False,
    retries: Any = 0,
    level: float | None = None,
) -> Settings:
    name, sign = method_name(method), -1.0 if maximizes else 1.0
    if n_obj > 1:
        _check_for_front(name, f_target, maximizes)
        name = "pareto"
        if size is not None and isinstance(options, Mapping | None):
            size = get_method(name).options["size"].check("size", size)
            options = {"size": size, **(options or {})}
    elif size is not None:
        raise ValueError(f"size is that of a front, so it needs n_obj of 2 or more; got {n_obj}")
    if is_fit:
        if name != "auto":
            raise ValueError(f"for a fit, method must be 'auto'; got {method!r}")
        name = "least_squares"
    starts = [] if x0 is None else [domain.locate("x0", row) for row in domain.rows("x0", x0)]
    if isinstance(timeout, datetime.timedelta):
        timeout = timeout.total_seconds()
    if not _is(timeout, math.inf) and real_number("timeout", timeout) <= 0:
        raise ValueError(f"timeout must be a positive number of seconds or None; got {timeout}")
    settings = Settings(
        name,
        get_method(name).checked(name, options),
        None,
        _count_limit("maxfev", maxfev, 1),
        _count_limit("maxiter", maxiter, 0),
        math.inf if _is(maxtime, math.inf) else real_number("maxtime", maxtime, 0),
        -math.inf if _is(f_target, -sign * math.inf) else sign * real_number("f_target", f_target),
        None if noisy is None else flag("noisy", noisy),
        (),
        None if record is None else flag("record", record),
        known,
        math.inf if timeout is None else float(timeout),
        maximizes,
        flag("asynchronous", asynchronous),
        None if expensive is None else flag("expensive", expensive),
        whole_number("retries", retries, 0, _MOST_RETRIES),
        level=level,
    )
    return settings.with_starts(starts) if starts else settings
