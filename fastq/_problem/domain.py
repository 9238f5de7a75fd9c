"""`bounds` and `integrality`, turned into the kernels' `Space`."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set, Sized
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from .._checks import MAX_VARIABLES, real_array, shown
from ..kernels.compiler.struct import allocate
from ..kernels.engine import space as kinds
from ..kernels.engine.space import Space, decode, reserve_space
from .variables import Categorical, Discrete, Integer, Real, Stepped, Variable

_FORMS = "a (lo, hi) pair, Real, Integer, Stepped, Discrete or Categorical"


class _Axis(NamedTuple):
    """One variable in the terms of `Space`."""

    kind: int
    levels: int
    lower: float
    upper: float
    base: float = 0.0
    step: float = 1.0
    divisor: float = 1.0


def _stepped_axis(variable: Stepped) -> _Axis:
    lo, hi, step = variable.lo, variable.hi, variable.step
    exact_lo, exact_hi, exact_step = (Fraction(repr(number)) for number in (lo, hi, step))
    # The allowance is for ends that were computed, such as 3 * 0.7 or a step of 1 / 3.
    levels = math.floor((exact_hi - exact_lo) / exact_step + Fraction(1, 10**9)) + 1
    divisor = math.lcm(exact_lo.denominator, exact_step.denominator)
    if divisor * (1 + abs(exact_lo) + abs(exact_hi)) < 2**53:
        lo, step = float(exact_lo * divisor), float(exact_step * divisor)
    else:
        divisor = 1
    last = min(hi, (lo + (levels - 1) * step) / divisor)
    return _Axis(kinds.STEPPED, levels, variable.lo, last, lo, step, divisor)


def _axis(variable: Variable, table: list[float]) -> _Axis:
    """The axis of `variable`; a catalogue's values are appended to `table`."""
    if isinstance(variable, Real):
        lo, hi = variable.lo, variable.hi
        if variable.log:
            return _Axis(kinds.LOGARITHMIC, 0, lo, hi, math.log(lo), math.log(hi) - math.log(lo))
        return _Axis(kinds.REAL, 0, lo, hi, lo, kinds.span(lo, hi))
    if isinstance(variable, Integer):
        lo, hi = variable.lo, variable.hi
        return _Axis(kinds.STEPPED, int(hi - lo) + 1, lo, hi, lo)
    if isinstance(variable, Stepped):
        return _stepped_axis(variable)
    if isinstance(variable, Categorical):
        return _Axis(kinds.CATEGORICAL, len(variable.labels), 0, len(variable.labels) - 1)
    first = len(table)
    table.extend(map(float, variable.values))
    return _Axis(kinds.LISTED, len(variable.values), table[first], table[-1], first)


def _entries(bounds: Any) -> list[Any]:
    if isinstance(bounds, Bounds):
        lower, upper = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        count, bounds = len(lower), zip(lower, upper)
    elif bounds is None:
        raise ValueError(f"bounds must be given: for each variable {_FORMS}")
    elif isinstance(bounds, (str, bytes, Set)) or not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must list, for each variable, {_FORMS}; got {shown(bounds)}")
    else:
        count = len(bounds) if isinstance(bounds, Sized) else 0
    entries = list(islice(bounds, MAX_VARIABLES + 1))
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise ValueError(
            f"bounds must have from 1 to {MAX_VARIABLES:,} variables; got {count or len(entries):,}"
        )
    return entries


def _variable(entry: Any, is_integer: bool) -> Variable:
    if isinstance(entry, Variable):
        if is_integer and isinstance(entry, Real):
            return Integer(entry.lo, entry.hi)
        return entry
    is_sequence = isinstance(entry, (tuple, list)) or np.ndim(entry) == 1
    if not is_sequence or len(entry) != 2:
        raise ValueError(f"must be {_FORMS}; got {shown(entry)}")
    lo, hi = entry
    if lo is None or hi is None:
        raise ValueError(f"both ends must be finite numbers; got {shown(entry)}")
    return Integer(lo, hi) if is_integer else Real(lo, hi)


def _integer_mask(integrality: Any, n: int) -> list[bool]:
    if integrality is None:
        return [False] * n
    mask = real_array("integrality", integrality)
    if mask.shape not in ((), (1,), (n,)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality must be one True or False, or one for each of the {n} variables; "
            f"got {shown(integrality)}"
        )
    return np.broadcast_to(mask.astype(bool), n).tolist()


class Domain:
    """The variables of a problem."""

    def __init__(self, bounds: Any, integrality: Any = None, names: Any = None) -> None:
        self.by_keyword = isinstance(bounds, Mapping)
        if self.by_keyword:
            if names is not None:
                raise ValueError("names must be left out when bounds is a dict; got both")
            names, bounds = list(bounds), list(bounds.values())
        entries = _entries(bounds)
        self.size = len(entries)
        self.names: tuple[str, ...] | None = None if names is None else tuple(names)
        if self.names is not None and not (
            all(isinstance(name, str) for name in self.names)
            and len(set(self.names)) == len(self.names) == self.size
        ):
            raise ValueError(
                f"the names of the variables in bounds must be {self.size} different strings; "
                f"got {shown(self.names)}"
            )
        self.variables: list[Variable] = []
        mask = _integer_mask(integrality, self.size)
        for i, (entry, whole) in enumerate(zip(entries, mask)):
            if i > 0 and entry is entries[i - 1] and whole == mask[i - 1]:  # as from [pair] * n
                self.variables.append(self.variables[-1])
                continue
            try:
                self.variables.append(_variable(entry, whole))
            except (TypeError, ValueError) as error:
                raise type(error)(f"bounds[{self._key(i)}]: {error}") from None
        self._build_space()

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in ("by_keyword", "size", "names", "variables")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build_space()

    def _key(self, i: int) -> str:
        return repr(self.names[i] if self.names else i)

    def _build_space(self) -> None:
        table: list[float] = []
        self._axes = axes = [_axis(variable, table) for variable in self.variables]
        self._free = [i for i, axis in enumerate(axes) if axis.lower < axis.upper]
        self.all_fixed = not self._free
        searched = [axes[i] for i in self._free]
        if self.all_fixed:
            only = axes[0].lower
            searched = [_Axis(kinds.STEPPED, 1, only, only, only)]
        header = Space(
            n=len(searched),
            n_real=sum(axis.levels == 0 for axis in searched),
            plain=len(searched) == self.size and all(a.kind == kinds.REAL for a in searched),
            is_cube=len(set(searched)) == 1,
        )
        self.space = space = allocate(header, reserve_space, self.size, len(table))
        space.design[:] = [axis.lower for axis in axes]
        space.variable[:] = self._free or 0
        space.table[:] = table
        for field, column in zip(_Axis._fields, zip(*searched)):
            getattr(space, field)[:] = column

    def designs(self, points: np.ndarray) -> np.ndarray:
        """The design at each row of `points`, which are in the unit cube."""
        designs = np.empty((len(points), self.size))
        ends = np.array([self.space.lower, self.space.upper])
        decode(self.space, ends, True, np.array(points, dtype=float, order="C"), designs)
        return designs

    def vector(self, name: str, x: Any) -> np.ndarray:
        """The argument `name`, an array or a dict by variable name, as an array."""
        if isinstance(x, Mapping):
            if self.names is None or set(x) != set(self.names):
                raise ValueError(
                    f"{name} as a dict must have the variables' names, {self.names}, as its keys; "
                    f"got {shown(list(x))}"
                )
            x = [self._number(name, i, x[key]) for i, key in enumerate(self.names)]
        array = np.atleast_1d(real_array(name, x))
        if array.shape != (self.size,):
            raise ValueError(f"{name} must have shape ({self.size},); got shape {array.shape}")
        return array

    def _number(self, name: str, i: int, value: Any) -> Any:
        variable = self.variables[i]
        if not isinstance(variable, Categorical):
            return value
        for index, label in enumerate(variable.labels):
            if label is value or np.all(label == value):
                return index
        raise ValueError(
            f"{name}[{self._key(i)}] must be one of {shown(variable.labels)}; got {shown(value)}"
        )

    def locate(self, name: str, x: Any) -> tuple[np.ndarray, np.ndarray]:
        """The point of the unit cube for the argument `name`, and its exact design."""
        x = self.vector(name, x)
        point = self.nearest_point(x)
        design = self.designs(point[None])[0]
        for i, axis in enumerate(self._axes):
            if axis.levels == 0:
                allowed, design[i] = axis.lower <= x[i] <= axis.upper, x[i]
            else:  # 3 * 0.1 will do for 0.3
                slack = 1e-9 * (axis.upper - axis.lower) / axis.levels
                allowed = math.isclose(x[i], design[i], rel_tol=1e-15, abs_tol=slack)
            if not allowed:
                raise ValueError(
                    f"{name}[{self._key(i)}] must be a value of {self.variables[i]}; got {x[i]}"
                )
        return point, design

    def nearest_point(self, x: np.ndarray) -> np.ndarray:
        """The point of the unit cube whose design is nearest to `x`."""
        return np.array([self._coordinate(i, x[i]) for i in self._free] or [0.0])

    @property
    def is_real(self) -> list[bool]:
        return [axis.levels == 0 for axis in self._axes]

    def _coordinate(self, i: int, value: float) -> float:
        axis, variable = self._axes[i], self.variables[i]
        value = min(axis.upper, max(axis.lower, value))
        if axis.levels == 0:
            value = math.log(value) if axis.kind == kinds.LOGARITHMIC else value
            return min(1.0, (value - axis.base) / axis.step) if axis.step else 0.0
        if isinstance(variable, Discrete):
            level = int(np.argmin(np.abs(np.array(variable.values, dtype=float) - value)))
        else:
            level = round((value * axis.divisor - axis.base) / axis.step)
        return (level + 0.5) / axis.levels

    def params(self, design: np.ndarray) -> dict[str, Any]:
        """A design by name, with integers as `int` and labels as themselves."""
        values = map(_as_given, self.variables, design.tolist())
        return dict(zip(self.names or (), values))


def _as_given(variable: Variable, value: float) -> Any:
    if isinstance(variable, Real) or value != value:
        return value
    if isinstance(variable, Integer):
        return int(value)
    if isinstance(variable, Categorical):
        return variable.labels[int(value)]
    if isinstance(variable, Discrete):
        return variable.values[bisect_left(variable.values, value, key=float)]
    return int(value) if isinstance(variable.lo, int) else value
