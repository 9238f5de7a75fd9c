"""What relaxing each limit would gain: the Lagrange multipliers at the answer.

They balance the objective's slopes against those of the limits that bind. The balance is solved for
many likely slopes, each time with a faint pull towards random multipliers. So a price that the
slopes leave open, as between two limits that say the same, comes out different each time.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .evidence import Evidence
from .regression import DRAWS
from .slopes import ACCURACY, Slopes, if_known

#: Limits within such a distance of the answer are taken to bind, as few as strike a balance.
_REACHES = 1e-7, 1e-5, 3e-4, 3e-3
_FAR = 0.05  # a limit beyond this distance is slack, though the run has not converged
_CLEAR = 0.01  # for want of slopes, so is one whose margin is this share of its variation
_ON_BOUND = 1e-9  # of the variable's range or size
_PULL = 1e-5
_MOST_BINDING = 400


class Price(NamedTuple):
    gain: float
    side: str = ""  # of a bound, "lower" or "upper"; of an equality, which way gains

    @property
    def is_bound(self) -> bool:
        return self.side in ("lower", "upper")


class _Wall(NamedTuple):
    """A limit or a bound, as `g <= 0`."""

    names: tuple[str, ...]  # whose prices it adds to
    normal: np.ndarray
    deviations: np.ndarray
    curvatures: np.ndarray
    distance: float  # from the answer, in the units of the fit
    side: str  # "lower" or "upper" for a bound, "both" for an equality, and else empty


class _Multipliers(NamedTuple):
    """The arrays have a row for each wall."""

    draws: np.ndarray  # the likeliest comes first
    doubts: np.ndarray  # an error that the draws do not show
    negligible: np.ndarray
    is_unbalanced: bool


def prices_of(run: Evidence, slopes: Slopes) -> tuple[dict[str, Price], bool]:
    """Those of each limit, each array of limits and each variable on a bound; and whether the
    objective is seen to slope in a direction that nothing blocks."""
    walls = _limits(run, slopes) + _bounds(run, slopes)
    members = defaultdict(list)
    for k, wall in enumerate(walls):
        for name in wall.names:
            members[name].append(k)
    draws, doubts, negligible, is_unbalanced = _multipliers(run, slopes, walls)
    prices = {}
    for name, own in members.items():
        gains, side = abs(draws[own]).sum(axis=0), walls[own[0]].side
        error = np.sqrt(np.mean((gains[1:] - gains[0]) ** 2)) + doubts[own].sum()
        gain = float(if_known(gains[0], error, negligible[own].max()))
        if side == "both":
            side = ("raised" if draws[own[0], 0] > 0 else "lowered") * (gain > 0 and len(own) == 1)
        price, is_touched = Price(gain, side), walls[own[0]].distance <= _REACHES[0]
        if not price.is_bound or is_touched or gain > 0:
            prices[name] = price
    return prices, is_unbalanced


def _limits(run: Evidence, slopes: Slopes) -> list[_Wall]:
    fit, walls = slopes.fit, []
    for limit, margin, state in zip(run.limits, run.margins, run.states):
        k = run.places[limit.column]
        steepest = np.linalg.norm(abs(fit.slopes[k]) + fit.errors[k])
        room = margin - 4 * np.nan_to_num(fit.noise[k])
        if limit.is_equality or not room > 0:
            distance = 0.0
        elif steepest > 0:
            distance = room / steepest
        else:
            distance = (
                np.inf
                if state == "slack" and room > _CLEAR * _variation(run, limit.column)
                else 0.0
            )
        names = tuple(dict.fromkeys([limit.output, limit.column]))
        normal, curvatures = limit.sign * fit.slopes[k], limit.sign * fit.curvatures[k]
        side = "both" * limit.is_equality
        walls.append(_Wall(names, normal, fit.deviations[k], curvatures, distance, side))
    return walls


def _variation(run: Evidence, column: str) -> float:
    """How much an output varies, for want of its slopes."""
    values = np.empty(0) if run.rows is None else run.values(column, np.flatnonzero(run.worked))
    values = values[np.isfinite(values)]
    return float(np.quantile(abs(values - np.median(values)), 0.75)) if len(values) else 0.0


def _bounds(run: Evidence, slopes: Slopes) -> list[_Wall]:
    units, walls = dict(zip(slopes.free.tolist(), slopes.units)), []
    for i, ((name, kind, lower, upper, _), x) in enumerate(zip(run.variables, run.result.x)):
        if kind == "Categorical" or lower == upper:
            continue
        side, sign, gap = min(("lower", -1, x - lower), ("upper", 1, upper - x), key=lambda s: s[2])
        if i in units:
            distance = gap / units[i]
        else:
            distance = 0.0 if gap <= _ON_BOUND * min(upper - lower, max(1, abs(x))) else np.inf
        if distance <= _FAR:
            normal = sign * slopes.units * (slopes.free == i)
            flat = np.zeros((len(normal), DRAWS))
            walls.append(_Wall((name,), normal, flat, flat[:, 0], distance, side))
    return walls


def _multipliers(run: Evidence, slopes: Slopes, walls: list[_Wall]) -> _Multipliers:
    distances = np.array([wall.distance for wall in walls])
    lengths = np.array([np.linalg.norm(wall.normal) for wall in walls])
    draws, doubts, negligible = np.zeros((len(walls), 1 + DRAWS)), *np.zeros((2, len(walls)))
    fit, small = slopes.fit, slopes.negligible[0].max(initial=0.0)
    downhill = -run.sign * _with_draws(fit.slopes[0], fit.deviations[0], 0)
    allowed = max(ACCURACY * np.linalg.norm(downhill[:, 0]), small)
    is_vague = ~(lengths >= [np.linalg.norm(wall.deviations) / DRAWS**0.5 for wall in walls])
    is_vague &= lengths != 0
    is_unbalanced = False
    for reach in _REACHES:
        binding = np.flatnonzero((distances <= reach) & (lengths > 0))
        has_slopes = downhill.size and np.isfinite(downhill).all()
        if not (run.result.feasible and has_slopes and len(binding) <= _MOST_BINDING):
            break
        if (is_vague & (distances <= reach)).any():  # it could take any other wall's place
            break
        found, rest = _balance([walls[k] for k in binding], downhill)
        if rest[0] > allowed:
            is_unbalanced = rest[0] > 2 * np.linalg.norm(fit.errors[0])
            continue
        # What only an integer is known to move has no price. Vague slopes may hide one nearby.
        draws[(distances <= reach) & ~(lengths > 0)] = np.nan
        draws[(distances <= _FAR) & (np.median(rest) > allowed)] = np.nan
        draws[binding], negligible[binding] = found, small / lengths[binding]
        if len(binding):
            bend = run.sign * fit.curvatures[0] + found[:, 0] @ [
                walls[k].curvatures for k in binding
            ]
            doubts[binding] = _doubts([walls[k] for k in binding], bend, rest[0])
        return _Multipliers(draws, doubts, negligible, False)
    draws[(distances <= _FAR) | (not run.result.feasible)] = np.nan
    return _Multipliers(draws, doubts, negligible, bool(is_unbalanced))


def _with_draws(slopes: np.ndarray, deviations: np.ndarray, seed: int) -> np.ndarray:
    """The deviations of all outputs come from the same random numbers, so they are shuffled."""
    shuffled = np.random.default_rng(seed).permutation(deviations, axis=1)
    return slopes[:, None] + np.pad(shuffled, ((0, 0), (1, 0)))


def _balance(walls: list[_Wall], downhill: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The multipliers of each draw, and the slope that each leaves unbalanced."""
    if not walls:
        return np.empty((0, 1 + DRAWS)), np.linalg.norm(downhill, axis=0)
    normals = np.stack([_with_draws(w.normal, w.deviations, k) for k, w in enumerate(walls, 1)], 1)
    lengths = np.linalg.norm(normals[..., 0], axis=0)
    normals /= lengths[:, None]
    steepness = np.linalg.norm(downhill[:, 0]) or 1.0
    pulls = np.random.default_rng(0).normal(size=(len(walls), 1 + DRAWS))
    pulls[:, 0] = 0.0
    both = [k for k, wall in enumerate(walls) if wall.side == "both"]
    signs = np.hstack([np.eye(len(walls)), -np.eye(len(walls))[:, both]])
    found = np.empty_like(pulls)
    for d in range(1 + DRAWS):
        matrix = np.vstack([normals[..., d] @ signs, _PULL * signs])
        target = np.append(downhill[:, d] / steepness, _PULL * pulls[:, d])
        found[:, d] = (
            steepness * signs @ optimize.nnls(matrix, target, maxiter=100 * len(target))[0]
        )
    rest = np.linalg.norm(np.einsum("ikd,kd->id", normals, found) - downhill, axis=0)
    return found / lengths[:, None], rest


def _doubts(walls: list[_Wall], bend: np.ndarray, unbalanced: float) -> np.ndarray:
    """How far the multipliers may change on the way from the answer to the true optimum.

    `bend` has the curvatures of the Lagrangian.
    """
    normals = np.array([wall.normal for wall in walls])
    lengths = np.linalg.norm(normals, axis=1)
    inverse = np.linalg.pinv(normals / lengths[:, None], rcond=1e-4)
    way = inverse @ [wall.distance for wall in walls]
    change = unbalanced + 2 * abs(bend).max() * np.linalg.norm(way)
    return change * np.linalg.norm(inverse, axis=0) / lengths
