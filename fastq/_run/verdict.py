"""Known values are believed only once the best of them has been evaluated again.

No other known design can then be the answer without being evaluated, since all rank below it.
"""

from typing import NamedTuple

import numpy as np

from .._checks import warn
from .._result.table import Columns
from .._tables.keys import key_of
from ..kernels.engine.penalty import C, F, V
from .known import Known

_ROUNDED = 1e-4  # of a value's size: a table that was saved with six digits is sound
_EXACT = 1e-9  # on a front, where many known rows are the answer
_NOISE = 30.0  # differences between two repeats; noise alone exceeds that in one case of fifty
_MOST_STARTS, _BUDGET_PER_START = 10, 10
_DIGITS_IF_ROUNDED, _MOST_COMPARED = range(3, 12), 32


class Verdict(NamedTuple):
    known: Known
    starts: np.ndarray  # designs whose values were not believed


def for_checking(known: Known, n_obj: int) -> Known:
    """Of a front, the row to check comes first: the one whose worst rank is best.

    A row that is too good to be true is likely that one. The ends would show less, since they often
    lie on a bound, with values that neither rounding nor a factor changes. If the table looks
    rounded, it must be a row that uses all its digits.
    """
    usable = known.values[(known.values[:, V] == 0) & (known.values[:, F] < np.inf)]
    if n_obj == 1 or not len(usable):
        return known
    objectives = usable[:, [F, *range(C, C + n_obj - 1)]]
    ranks = [np.searchsorted(np.sort(f), f) for f in objectives.T]
    rows = np.lexsort((np.sum(ranks, axis=0), np.max(ranks, axis=0)))[:_MOST_COMPARED]
    digits = [max(map(_digits, row)) for row in objectives[rows]]
    chosen = rows[np.argmax(digits) if max(digits) in _DIGITS_IF_ROUNDED else 0]
    order = np.append(chosen, np.delete(np.arange(len(known.values)), chosen))
    return Known(known.designs[order], known.values[order])


def _digits(value: float) -> int:
    return len(f"{abs(value):.14e}".partition("e")[0].replace(".", "").rstrip("0"))


def agrees(known: Known, fresh: np.ndarray, columns: Columns) -> bool:
    """Whether the best known row is true of `fresh`, the value rows of its design now."""
    fresh = fresh[fresh[:, F] < np.inf]
    if not len(fresh):
        return False
    outputs, then, now = columns.outputs, known.values[0], fresh.mean(axis=0)
    noise = _NOISE * np.ptp(fresh, axis=0)
    with np.errstate(invalid="ignore"):
        usual = np.median(abs(known.values[known.values[:, F] < np.inf]), axis=0)
        size = np.nan_to_num(np.maximum(abs(now), usual), posinf=0.0)
        allowed = size * (_EXACT if columns.n_obj > 1 else _ROUNDED) + np.nan_to_num(noise)
        is_near = (then == now) | (abs(then - now) <= allowed)
    is_as_feasible = then[V] > 0 or now[V] == 0 or bool(noise[outputs].any())
    return bool(is_near[outputs].all()) and is_as_feasible


def judge(known: Known, fresh: np.ndarray, columns: Columns, budget: int) -> Verdict:
    """What remains of `known`, whose best design has just given the value rows `fresh`."""
    true = Known.of(np.repeat(known.designs[:1], len(fresh), axis=0), fresh)
    if agrees(known, fresh, columns):
        (violation, f), values = true.values[0, [V, F]], known.values
        are_above = (values[:, V] < violation) | ((values[:, V] == violation) & (values[:, F] < f))
        are_above &= columns.n_obj == 1
        return Verdict(true.joined(known.designs[~are_above], values[~are_above]), true.designs[:0])
    warn(
        f"known is not true of this function, so its designs serve only as starts: "
        f"{_difference(known.values[0], true.values[0], columns)}"
    )
    usable = known.designs[known.values[:, F] < np.inf]
    return Verdict(true, spread(usable, min(_MOST_STARTS, max(1, budget // _BUDGET_PER_START))))


def spread(designs: np.ndarray, most: int) -> np.ndarray:
    """Some of them, evenly from the best to the worst."""
    count = min(len(designs), most)
    return designs[np.linspace(0, len(designs), count, endpoint=False).astype(int)]


def _difference(then: np.ndarray, now: np.ndarray, columns: Columns) -> str:
    if not now[F] < np.inf:
        return "its best design has now failed"
    then, now = then[columns.outputs], now[columns.outputs]
    with np.errstate(all="ignore"):
        j = int(np.nan_to_num(abs(then - now) / np.maximum(abs(then), abs(now))).argmax())
    name = [*columns.names("fun"), *columns.names("g"), *columns.names("h")][j]
    return f"at its best design, {name} now differs by {abs(then[j] - now[j]):.3g}"


def values_at(design: np.ndarray, others: Known) -> np.ndarray:
    """The value rows that `others` has for this design: one or none."""
    key = key_of(design + 0.0)
    return others.values[[key_of(other) == key for other in others.designs]]
