"""Designs that come back changed: rounded by a file, or set as nearly as a rig allows.

Such a design cannot be told for certain from one that the caller has thought of. So it is taken at
once for one that is out only if it is too near for chance. Any other is a *stray*, and is taken for
one later, when that has still not come back. Distances are the largest gap in the unit cube.
"""

from typing import NamedTuple

import numpy as np

from .._problem.domain import Domain
from .._tables.rounding import are_roundings

_SAME = 0.002  # three decimals give less than this, in any range of a quarter or more
_CLOSE, _BY_CHANCE = 0.05, 1e-3
NEAR = 0.25  # half a step of a grid with three values
_SINGLE_PRECISION = 2.0**-23
_FEW_LEVELS = 1000  # with more, a neighbouring value may be a rounded one


class Pair(NamedTuple):
    told: int
    out: int
    distance: float


def nearest_pairs(domain: Domain, told: np.ndarray, out: np.ndarray) -> list[Pair]:
    """Rows of the two arrays of designs, as many as can be paired, the nearest first."""
    few, many = domain.nearest_point(told), domain.nearest_point(out)
    if is_swapped := len(few) > len(many):
        few, many = many, few
    levels = domain.space.levels
    is_coarse = (levels > 0) & (levels <= _FEW_LEVELS)

    def distances(point: np.ndarray) -> np.ndarray:
        gaps = abs(many - point)
        return np.asarray(gaps.max(axis=1) + gaps[:, is_coarse].any(axis=1))

    pairs, is_taken = [], np.zeros(len(many), bool)
    for i in np.argsort([distances(point).min() for point in few], kind="stable").tolist():
        gaps = np.where(is_taken, np.inf, distances(few[i]))
        is_taken[j := int(gaps.argmin())] = True
        pairs.append(Pair(j, i, gaps[j]) if is_swapped else Pair(i, j, gaps[j]))
    return pairs


def sure_pairs(domain: Domain, told: np.ndarray, out: np.ndarray) -> list[Pair]:
    """Those of `nearest_pairs` that are no coincidence."""
    close = [pair for pair in nearest_pairs(domain, told, out) if pair.distance <= _CLOSE]
    distances = np.array([pair.distance for pair in close])
    chances = np.minimum(1.0, len(told) * len(out) * (2 * distances) ** domain.space.n)
    return close if chances.prod() < _BY_CHANCE else [p for p in close if p.distance <= _SAME]


def admitted(domain: Domain, designs: np.ndarray, out: np.ndarray) -> np.ndarray:
    """The told designs, with an error for a value that is not in the domain, unless rounding has
    made it. Such a value stays as it was evaluated, but for a whole number.

    Fewer than three digits are believed to be rounding only of a design that is `out`.
    """
    snapped, is_allowed = domain.snapped(designs)
    if is_allowed.all():
        return snapped
    nearest, (steps, has_decimals) = (
        domain.designs(domain.nearest_point(designs)),
        domain.axes.spacings,
    )
    is_fine = are_roundings(designs, nearest) | np.isclose(designs, nearest, _SINGLE_PRECISION, 0)
    for row, i in zip(*np.nonzero(~is_allowed)):
        value, is_whole = designs[row, i], steps[i] and not has_decimals[i]
        is_rounded = is_fine[row, i] or (abs(out[:, i] - value) <= _last_digit(value)).any()
        if not is_rounded or (is_whole and value % 1):
            raise domain.refusal("x", i, value)
        snapped[row, i] = snapped[row, i] if is_whole else value
    return snapped


def is_rounding(told: np.ndarray, asked: np.ndarray) -> bool:
    return all(abs(t - a) <= _last_digit(t) for t, a in zip(told.tolist(), asked.tolist()))


def _last_digit(value: float) -> float:
    """The most by which a number is changed if it is cut to these decimals."""
    return 0.999 * 10.0 ** -len(np.format_float_positional(value).partition(".")[2])
