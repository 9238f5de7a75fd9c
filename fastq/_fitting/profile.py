"""One end of a profile interval: where the least loss with a parameter held has risen enough.

The root of the rise, as a share of the rise allowed, is called the height. It is proportional to
the distance from the fit if the model is linear, so secants find its crossing of 1 in a few tries.
See Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, chapter 6.
"""

import enum
import math
from typing import NamedTuple

from .descent import Descents, Linear, Task

_ACCURACY = 1e-3  # of the distance to the end, or of the end itself if that is smaller
_RESOLUTION = 1e-12  # of the distance; a smaller end is as good as 0
_LOSS_ACCURACY = 1e-4  # of the rise
_MOST_TRIES = 80
_GROWTH, _FLAT_GROWTH = 3.0, 10.0  # of the distance from one try to the next
_FLAT = 10.0  # a profile is flat if its secant needs more than so many times the way it has come
_FAR = 1e4  # times the parameter's size: an open side is followed at least so far
_JUMP = 0.05  # a height that changes so much within the accuracy has not crossed, but leapt


class Cause(enum.Enum):
    """What ends an interval."""

    DATA = enum.auto()
    NOTHING = enum.auto()
    BOUND = enum.auto()
    WALL = enum.auto()  # a constraint, or a region in which the model fails or leaps
    UNKNOWN = enum.auto()


class End(NamedTuple):
    value: float
    cause: Cause


UNKNOWN = End(math.nan, Cause.UNKNOWN)


class BetterFitError(Exception):
    """A profile has come below the fit, at the `Linear` that is the argument."""


class _Try(NamedTuple):
    distance: float
    height: float


class Profile(NamedTuple):
    descents: Descents
    fit: Linear
    least: float  # the loss of the fit
    doubt: float  # a smaller gain on that is none
    parameter: int
    sign: int
    width: float  # the distance to the end, were the model linear
    is_open: bool  # it has no bound on this side

    @property
    def centre(self) -> float:
        return float(self.fit.point.x[self.parameter])

    @property
    def bound(self) -> float:
        return float(
            (self.descents.upper if self.sign > 0 else self.descents.lower)[self.parameter]
        )

    def end(self) -> Task[End]:
        j, descents, room = self.parameter, self.descents, abs(self.bound - self.centre)
        is_usable = self.width < descents.upper[j] - descents.lower[j]
        first = self.width if is_usable else descents.sizes(self.fit.point.x)[j] / 8
        if room <= _ACCURACY**2 * first:  # the fit rests there
            return self._at_bound(levels_off=self.width > abs(self.centre))
        # Each try starts from the farthest point inside, so that the profile keeps to one valley.
        model, inside, outer = self.fit, [_Try(0.0, 0.0)], None
        latest, distance, is_check = inside[0], first if first < room else room / 2, False
        for _ in range(_MOST_TRIES):
            value = self.bound if distance == room else self.centre + self.sign * distance
            reached, height = yield from self._height(model, value)
            before, latest = inside[-1] if is_check else latest, _Try(distance, height)
            if height >= 1 and is_check:
                return self._at_edge(before, latest, room)
            crossing = _crossing(before, latest)
            size = min(distance, max(abs(value), _RESOLUTION * distance))
            enough = _ACCURACY * (distance if abs(height - 1) < _LOSS_ACCURACY else size)
            if abs(height - 1) < _JUMP and abs(crossing - distance) <= enough:
                return End(self.centre + self.sign * min(crossing, room), Cause.DATA)
            if height >= 1:
                outer = latest
            else:
                model = yield from descents.differentiate(reached, [j])
                inside, outer = [*inside, latest], None if is_check else outer
            if outer is not None:
                gap = outer.distance - inside[-1].distance
                # Once the bracket is narrow, try its outer end again: it was tried from afar.
                is_check = gap <= _ACCURACY * (
                    size if distance > _ACCURACY * first else _ACCURACY * first
                )
                is_converging = abs(height - 1) < abs(before.height - 1) / 2
                between = self._between(inside[-1], outer, crossing, is_converging)
                distance = outer.distance if is_check else between
                continue
            is_flat, is_check = not distance < crossing < _FLAT * distance, False
            is_far = self.is_open and distance > _FAR * max(abs(self.centre), first)
            if is_flat and (is_far or (distance == room and (self.is_open or not is_usable))):
                return End(self.sign * math.inf, Cause.NOTHING)
            if distance == room:
                return self._at_bound(is_flat or _levels_off(inside))
            farther = _FLAT_GROWTH * distance if is_flat else min(crossing, _GROWTH * distance)
            distance = min(farther, room)
        return UNKNOWN

    def _between(self, inner: _Try, outer: _Try, crossing: float, is_converging: bool) -> float:
        """The secant's choice while that converges, and otherwise one that narrows the bracket:
        by decades, if the parameter shrinks by many within it."""
        width = outer.distance - inner.distance
        near, far = (self.centre + self.sign * each.distance for each in (inner, outer))
        if not is_converging and near * far >= 0 and abs(far) < abs(near) / 100:
            return inner.distance + 0.9 * abs(near)
        if not inner.distance < crossing < outer.distance or outer.height > _FLAT:
            return inner.distance + width / 2
        margin = 0.0 if is_converging else width / 4
        return min(max(crossing, inner.distance + margin), outer.distance - margin)

    def _at_bound(self, levels_off: bool) -> End:
        """A model tends to a limit as a parameter grows large, but not as it passes through 0."""
        if levels_off and self.sign * self.bound > 0:
            return End(self.sign * math.inf, Cause.NOTHING)
        return End(self.bound, Cause.BOUND)

    def _at_edge(self, inner: _Try, outer: _Try, room: float) -> End:
        if outer.distance == room:
            return End(self.bound, Cause.BOUND)
        cause = Cause.WALL if outer.height - inner.height > _JUMP else Cause.DATA
        return End(self.centre + self.sign * inner.distance, cause)

    def _height(self, model: Linear, value: float) -> Task[tuple[Linear, float]]:
        descents = self.descents
        model = yield from descents.shift(model, self.parameter, value)
        if model.point.has_failed:
            return model, math.inf
        model, loss = yield from descents.descend(model, self.parameter, self.least, _LOSS_ACCURACY)
        if loss < self.least - self.doubt:
            raise BetterFitError(model)
        return model, math.sqrt(max(0.0, loss - self.least) / descents.rise)


def _crossing(first: _Try, second: _Try) -> float:
    """Where their secant has the height 1; NaN if it does not rise."""
    run, rise = second.distance - first.distance, second.height - first.height
    if not 0 < run * rise < math.inf:
        return math.nan
    return second.distance + (1 - second.height) * run / rise


def _levels_off(tries: list[_Try]) -> bool:
    """Whether the hyperbola a d / (b + d) through the last and an earlier one stays below 1."""
    last = tries[-1]
    earlier = [each for each in tries if each.distance <= 0.75 * last.distance][-1]
    if not (earlier.height > 0 and last.height > 0):
        return False
    growth = last.distance / last.height - earlier.distance / earlier.height
    return growth > last.distance - earlier.distance
