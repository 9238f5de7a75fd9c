"""The five kinds of variable."""

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

from .._checks import flag, real_number, shown

_LARGEST_WHOLE = 2**53  # beyond it, floats skip integers


def _set_range(variable: Any) -> None:
    lo, hi = real_number("lo", variable.lo), real_number("hi", variable.hi)
    if lo > hi:
        raise ValueError(f"lo must not exceed hi; got lo={lo} and hi={hi}")
    if hi - lo == math.inf:
        raise ValueError(f"hi - lo must be finite; got lo={lo} and hi={hi}")
    vars(variable).update(lo=lo, hi=hi)


def _listed(name: str, items: Any) -> tuple[Any, ...]:
    if isinstance(items, (str, bytes, Mapping)) or not isinstance(items, Iterable):
        raise TypeError(f"{name} must be a list or another sequence; got {shown(items)}")
    items = tuple(items)
    if not items:
        raise ValueError(f"{name} must hold at least one item; got none")
    return items


@dataclass(frozen=True)
class Real:
    """Any number from `lo` to `hi`. With `log=True` each decade is searched equally."""

    lo: float
    hi: float
    log: bool = False

    def __post_init__(self) -> None:
        _set_range(self)
        if flag("log", self.log) and self.lo <= 0:
            raise ValueError(f"lo must be positive when log=True; got {self.lo}")


@dataclass(frozen=True)
class Integer:
    """Any whole number from `lo` to `hi`, both included. Fractional ends are rounded inwards."""

    lo: float
    hi: float

    def __post_init__(self) -> None:
        _set_range(self)
        lo, hi = math.ceil(self.lo), math.floor(self.hi)
        if lo > hi:
            raise ValueError(f"there must be an integer in the range; got ({self.lo}, {self.hi})")
        if max(-lo, hi, hi - lo) > _LARGEST_WHOLE:
            raise ValueError(f"integers and their range are limited to 2**53; got ({lo}, {hi})")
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
        _set_range(self)
        step = real_number("step", self.step)
        if step <= 0:
            raise ValueError(f"step must be positive; got {step}")
        if (self.hi - self.lo) / step > _LARGEST_WHOLE:
            raise ValueError(f"step must give at most 2**53 values; got {step}")
        vars(self).update({"lo": int(self.lo), "step": int(step)} if whole else {"step": step})


@dataclass(frozen=True, init=False)
class Discrete:
    """One of the listed numbers, as from a catalogue. They are kept in ascending order."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        distinct = {real_number("each of values", v): v for v in _listed("values", values)}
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
