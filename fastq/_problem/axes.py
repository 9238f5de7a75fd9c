"""The variables as the plain numbers from which the kernels lay out a `Space`."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..kernels.compiler.struct import allocate
from ..kernels.engine import space as kinds
from ..kernels.engine.layout import START, follows_start, reserve_space
from ..kernels.engine.space import Space
from .variables import Categorical, Discrete, Integer, Real, Stepped, Variable

#: kind, lower, upper, and then the details of `kernels.engine.layout`.
_Row = tuple[float, ...]
_NO_DETAILS = (math.nan, 0, 0, 0, 0)
FEW = 100


def _stepped_row(variable: Stepped) -> _Row:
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
    return kinds.STEPPED, variable.lo, last, math.nan, levels, lo, step, divisor


def _row(variable: Variable, table: list[float]) -> _Row:
    """A catalogue's values are appended to `table`."""
    if isinstance(variable, Real):
        kind = kinds.LOGARITHMIC if variable.log else kinds.REAL
        return kind, variable.lo, variable.hi, *_NO_DETAILS
    if isinstance(variable, Integer):
        kind = kinds.WHOLE_LOGARITHMIC if variable.log else kinds.STEPPED
        return kind, variable.lo, variable.hi, *_NO_DETAILS
    if isinstance(variable, Stepped):
        return _stepped_row(variable)
    if isinstance(variable, Categorical):
        return kinds.CATEGORICAL, 0, len(variable.labels) - 1, *_NO_DETAILS
    first = len(table)
    table.extend(map(float, variable.values))
    return kinds.LISTED, table[first], table[-1], math.nan, len(variable.values), first, 1, 1


def _spacing(variable: Variable) -> tuple[float, bool]:
    """The least step between a variable's values, and whether all are whole."""
    if isinstance(variable, Stepped):
        return variable.step, variable.lo % 1 == variable.step % 1 == 0
    if isinstance(variable, Discrete):
        values = np.array(variable.values, dtype=float)
        return np.diff(values).min(initial=np.abs(values).max()), not (values % 1).any()
    return (0.0 if isinstance(variable, Real) else 1.0), True


class Axes:
    """One row of numbers for each entry of a design."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        self._table: list[float] = []
        self.rows: list[_Row] = []
        previous = None
        for variable in variables:
            self.rows.append(self.rows[-1] if variable is previous else _row(variable, self._table))
            previous = variable

    @functools.cached_property
    def lower(self) -> np.ndarray:
        return np.array([row[1] for row in self.rows], dtype=float)

    @functools.cached_property
    def upper(self) -> np.ndarray:
        return np.array([row[2] for row in self.rows], dtype=float)

    @functools.cached_property
    def spacings(self) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's least step, 0 for a real one; and whether it has steps with decimals."""
        steps, whole = zip(*map(_spacing, self._variables))
        return np.array(steps, dtype=float), ~np.array(whole)

    def starts(self, x0: np.ndarray) -> dict[int, float]:
        """The entries of `x0` on which their coordinates depend."""
        found = {}
        for i, (row, value) in enumerate(zip(self.rows, x0.tolist())):
            kind, lower, upper = int(row[0]), row[1], row[2]
            value = min(upper, max(lower, value))
            if follows_start(kind, lower, upper, value):
                found[i] = float(round(value) if kind >= kinds.STEPPED else value)
        return found

    def space(self, starts: dict[int, float]) -> Space:
        build = _remembered_space if len(self.rows) + len(self._table) <= FEW else _space
        return build(tuple(self.rows), tuple(starts.items()), tuple(self._table))


def _space(
    rows: tuple[_Row, ...], starts: tuple[tuple[int, float], ...], table: tuple[float, ...]
) -> Space:
    numbers = np.array(rows, dtype=float)
    for i, start in starts:
        numbers[i, 3 + START] = start
    kind, lower, upper = numbers[:, :3].T.copy()
    details = numbers[:, 3:].ravel()
    return allocate(Space(), reserve_space, kind, lower, upper, details, np.array(table, float))


# Small problems are solved in loops, where this is a tenth of a call. No run changes its space.
_remembered_space = functools.lru_cache(maxsize=16)(_space)
