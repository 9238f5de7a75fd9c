"""The five kinds of variable."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import MAX_VARIABLES, flag, real_number, shown, whole_number
from ..kernels.engine.layout import LARGEST_BY_DECADE

_LARGEST_WHOLE = 2**53  # beyond it, floats skip integers


def _end(name: str, value: Any, open_end: float) -> float:
    if type(value) in (float, int) and abs(value) < 1e308:
        return float(value)
    if value is None or (isinstance(value, (float, np.floating)) and value == open_end):
        return open_end
    return real_number(name, value)


def _set_range(variable: Any) -> None:
    lo, hi = _end("lo", variable.lo, -math.inf), _end("hi", variable.hi, math.inf)
    if lo > hi:
        raise ValueError(f"lo must not exceed hi; got lo={lo} and hi={hi}")
    if hi - lo == math.inf and lo > -math.inf and hi < math.inf:
        raise ValueError(f"hi - lo must be finite; got lo={lo} and hi={hi}")
    vars(variable).update(lo=lo, hi=hi)


def _set_shape(variable: "Real | Integer") -> bool:
    """Check `shape`. True if the ends differ by element; they are then checked, and kept flat."""
    given: Any = variable.shape
    if type(given) is tuple and not given:
        return False
    sides = () if given is None else given if np.iterable(given) else (given,)
    shape = tuple(whole_number("each side of shape", side, 1, MAX_VARIABLES) for side in sides)
    if math.prod(shape) > MAX_VARIABLES:
        raise ValueError(f"shape must have at most {MAX_VARIABLES:,} elements; got {shape}")
    vars(variable).update(shape=shape)
    if np.ndim(variable.lo) == np.ndim(variable.hi) == 0:
        return False
    ends = [np.array(end, dtype=object) for end in (variable.lo, variable.hi)]
    try:
        lo, hi = (
            end if end.shape == (math.prod(shape),) else np.broadcast_to(end, shape).ravel()
            for end in ends
        )
    except ValueError:
        raise ValueError(
            f"lo and hi must be numbers or arrays of shape {shape}; "
            f"got shapes {ends[0].shape} and {ends[1].shape}"
        ) from None
    each = [replace(variable, lo=low, hi=high, shape=()) for low, high in zip(lo, hi)]
    vars(variable).update(lo=tuple(v.lo for v in each), hi=tuple(v.hi for v in each))
    return True


def _shown_range(variable: "Real | Integer") -> str:
    options = "".join(f", {key}={v}" for key in ("log", "shape") if (v := getattr(variable, key)))
    return f"{type(variable).__name__}(lo={variable.lo}, hi={variable.hi}{options})"


def _listed(name: str, items: Any) -> tuple[Any, ...]:
    if isinstance(items, (str, bytes, Mapping)) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list or another sequence; got {shown(items)}")
    items = tuple(items)
    if not items:
        raise ValueError(f"{name} must hold at least one item; got none")
    return items


@dataclass(frozen=True, repr=False)
class Real:
    """Any number from `lo` to `hi`. With `log=True` each decade is searched equally.

    With `shape` it is an array of such numbers, and `lo` and `hi` may be arrays too. In a run that
    has `x0`, an end may be `None` or infinite.
    """

    lo: Any
    hi: Any
    log: bool = False
    shape: Any = field(default=(), kw_only=True)

    __repr__ = _shown_range

    def __post_init__(self) -> None:
        if _set_shape(self):
            return
        _set_range(self)
        if self.log is not False and flag("log", self.log) and self.lo <= 0:
            raise ValueError(f"lo must be positive when log=True; got {self.lo}")


@dataclass(frozen=True, repr=False)
class Integer:
    """Any whole number from `lo` to `hi`, both included. Fractional ends are rounded inwards.

    `log`, `shape` and open ends are as for `Real`.
    """

    lo: Any
    hi: Any
    log: bool = field(default=False, kw_only=True)
    shape: Any = field(default=(), kw_only=True)

    __repr__ = _shown_range

    def __post_init__(self) -> None:
        if _set_shape(self):
            return
        _set_range(self)
        lo = math.ceil(self.lo) if self.lo > -math.inf else self.lo
        hi = math.floor(self.hi) if self.hi < math.inf else self.hi
        if lo > hi:
            raise ValueError(f"there must be an integer in the range; got ({self.lo}, {self.hi})")
        if any(_LARGEST_WHOLE < abs(number) < math.inf for number in (lo, hi, hi - lo)):
            raise ValueError(f"integers and their range are limited to 2**53; got ({lo}, {hi})")
        if flag("log", self.log) and (lo <= 0 or LARGEST_BY_DECADE < hi < math.inf):
            raise ValueError(
                f"with log=True, lo must be positive and hi at most {LARGEST_BY_DECADE:.0e}; "
                f"got ({lo}, {hi})"
            )
        vars(self).update(lo=lo, hi=hi)


@dataclass(frozen=True)
class Stepped:
    """`lo`, `lo + step`, ... up to `hi`. Decimal steps are exact: 0.1, 0.2, 0.3.

    If `lo` and `step` are integers, a function called with keywords receives an `int`.
    """

    lo: float
    hi: float
    step: float

    def __post_init__(self) -> None:
        whole = all(isinstance(number, numbers.Integral) for number in (self.lo, self.step))
        real_number("lo", self.lo)
        real_number("hi", self.hi)
        _set_range(self)
        step = real_number("step", self.step)
        if step <= 0:
            raise ValueError(f"step must be positive; got {step}")
        if (self.hi - self.lo) / step > _LARGEST_WHOLE:
            raise ValueError(f"step must give at most 2**53 values; got {step}")
        if self.lo < self.hi and step < math.ulp(max(-self.lo, self.hi)):
            raise ValueError(
                f"step must be large enough for floats to tell the values apart; got {step} "
                f"from {self.lo} to {self.hi}"
            )
        vars(self).update({"lo": int(self.lo), "step": int(step)} if whole else {"step": step})


@dataclass(frozen=True, init=False)
class Discrete:
    """One of the listed numbers, as from a catalogue. They are kept in ascending order."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        distinct: dict[float, Any] = {}
        for value in _listed("values", values):
            is_flag = isinstance(value, (bool, np.bool_))
            key = float(value) if is_flag else real_number("each of values", value)
            if distinct.get(key, value) != value:
                raise ValueError(
                    f"values must differ as floats, which x holds; got {distinct[key]} and "
                    f"{value}. Categorical takes any objects."
                )
            distinct[key] = value
        vars(self).update(values=tuple(distinct[key] for key in sorted(distinct)))


@dataclass(frozen=True, init=False)
class Categorical:
    """One of the labels, which have no order. In `x` it is the label's index."""

    labels: tuple[Any, ...]

    def __init__(self, labels: Iterable[Any]) -> None:
        if isinstance(labels, Set):  # its order changes from process to process, and so would x
            labels = sorted(labels, key=repr)
        vars(self).update(labels=_listed("labels", labels))


Variable = Real | Integer | Stepped | Discrete | Categorical


def shape_of(variable: Variable) -> tuple[int, ...]:
    return variable.shape if isinstance(variable, (Real, Integer)) else ()


def elements(variable: Variable) -> list[Variable]:
    """A variable for each number of an array, row by row."""
    if not (isinstance(variable, (Real, Integer)) and variable.shape):
        return [variable]
    if isinstance(variable.lo, tuple):
        return [
            replace(variable, lo=lo, hi=hi, shape=()) for lo, hi in zip(variable.lo, variable.hi)
        ]
    return [replace(variable, shape=())] * math.prod(variable.shape)
