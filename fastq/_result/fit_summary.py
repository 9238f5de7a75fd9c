"""A fit's statistics in words."""

import math
from typing import Any, NamedTuple

import numpy as np

_STRONG = 0.9  # the other parameter then explains four fifths of the variance
_MOST_PAIRS, _MOST_INTERVALS = 5, 30


class Statistics(NamedTuple):
    """What the lines need beside a result's fields."""

    names: list[str]  # of the entries of x
    left_out: int  # residuals that are masked or have no weight
    is_chi_square: bool  # and not a robust loss
    level: float | None  # of the intervals


def fit_lines(result: Any) -> list[str]:
    """None for a result that is no fit, or that an earlier release has pickled."""
    if "_statistics" not in vars(result) or not math.isfinite(result["fun"]):
        return []
    notes = Statistics(*vars(result)["_statistics"])
    return [_goodness(result, notes), *_correlations(result, notes), *_intervals(result, notes)]


def _goodness(result: Any, notes: Statistics) -> str:
    dof, count = result["dof"], notes.left_out
    line = f"{dof:,} degree{'s' * (dof != 1)} of freedom"
    if dof:
        kind = "chi-square" if notes.is_chi_square else "chi-square (of the robust loss)"
        line = f"reduced {kind} = {result['fun'] / dof:.4g}, with {line}"
    if count:
        line += f"; {count:,} residual{'s' * (count > 1)} masked or without weight"
    return line


def _correlations(result: Any, notes: Statistics) -> list[str]:
    corr, names = result["corr"], notes.names
    pairs = np.argwhere(np.triu(abs(corr) >= _STRONG, 1)).tolist()
    pairs.sort(key=lambda pair: -abs(corr[tuple(pair)]))
    texts = [f"{names[i]} and {names[j]} ({corr[i, j]:.3f})" for i, j in pairs[:_MOST_PAIRS]]
    if len(pairs) > _MOST_PAIRS:
        texts.append(f"and {len(pairs) - _MOST_PAIRS:,} more")
    return [f"strong correlations: {', '.join(texts)}"] if pairs else []


def _intervals(result: Any, notes: Statistics) -> list[str]:
    fitted = np.flatnonzero(vars(result)["_is_fitted"])
    if notes.level is None or result.get("intervals") is None or not len(fitted):
        return []
    lines = [f"{100 * notes.level:.6g}% intervals:"]
    for i in fitted[:_MOST_INTERVALS]:
        low, high = result["intervals"][i]
        digits = _digits(result["x"][i], low, high)
        lines.append(f"  {notes.names[i]} from {low:.{digits}g} to {high:.{digits}g}")
    if len(fitted) > _MOST_INTERVALS:
        lines.append(f"  and {len(fitted) - _MOST_INTERVALS:,} more")
    return lines


def _digits(value: float, *ends: float) -> int:
    """Enough to show two of the distance to the nearer end."""
    near = min((abs(end - value) for end in ends if abs(end - value) > 0), default=math.inf)
    return min(15, 3 + math.floor(math.log10(max(1.0, abs(value) / near))))
