"""One end of a profile interval: where the least loss with a parameter held has risen enough.

The root of the rise, as a share of the rise allowed, is called the height. It is proportional to
the distance from the fit if the model is linear, so secants find its crossing of 1 in a few tries.
See Bates and Watts (1988), Nonlinear Regression Analysis and Its Applications, chapter 6.
"""

import enum
import math
from typing import NamedTuple

from .descent import Descents, Linear, Task

_ACCURACY = 1e-3  # of the distance to the end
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
    first: float  # the distance to try first
    is_open: bool  # it has no bound on this side

    def end(self) -> Task[End]:
        j, descents = self.parameter, self.descents
        centre = self.fit.point.x[j]
        bound = (descents.upper if self.sign > 0 else descents.lower)[j]
        room = abs(bound - centre)
        if room <= _ACCURACY**2 * self.first:
            return End(bound, Cause.BOUND)
        # Each try starts from the farthest point inside, so that the profile keeps to one valley.
        model, inner, outer, latest = self.fit, _Try(0.0, 0.0), None, _Try(0.0, 0.0)
        distance, is_check = min(self.first, room), False
        for _ in range(_MOST_TRIES):
            value = bound if distance == room else centre + self.sign * distance
            reached, height = yield from self._height(model, value)
            before, latest = latest, _Try(distance, height)
            if height >= 1 and is_check:
                if distance == room:
                    return End(bound, Cause.BOUND)
                cause = Cause.WALL if height - inner.height > _JUMP else Cause.DATA
                return End(centre + self.sign * inner.distance, cause)
            crossing = _crossing(before, latest)
            if abs(height - 1) < _JUMP and abs(crossing - distance) <= _ACCURACY * distance:
                return End(centre + self.sign * min(crossing, room), Cause.DATA)
            if height >= 1:
                outer = latest
            else:
                crossing = _crossing(inner, latest) if is_check else crossing
                model = yield from descents.differentiate(reached, [j])
                inner, outer = latest, None if is_check else outer
            is_flat, is_check = not distance < crossing < _FLAT * distance, False
            if outer is None:
                is_far = self.is_open and distance > _FAR * max(abs(centre), self.first)
                if is_flat and (is_far or distance == room):
                    return End(self.sign * math.inf, Cause.NOTHING)
                if distance == room:
                    return End(bound, Cause.BOUND)
                farther = _FLAT_GROWTH * distance if is_flat else min(crossing, _GROWTH * distance)
                distance = min(farther, room)
            elif outer.distance - inner.distance <= _ACCURACY * max(
                outer.distance, _ACCURACY * self.first
            ):
                distance, is_check = outer.distance, True  # it may have been tried from too far
            else:
                distance = _between(
                    inner, outer, crossing, abs(height - 1) < abs(before.height - 1) / 2
                )
        return UNKNOWN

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


def _between(inner: _Try, outer: _Try, crossing: float, is_converging: bool) -> float:
    """The secant's choice while that converges, and otherwise one that narrows the bracket."""
    width = outer.distance - inner.distance
    if not inner.distance < crossing < outer.distance or outer.height > _FLAT:
        return inner.distance + width / 2
    margin = 0.0 if is_converging else width / 4
    return min(max(crossing, inner.distance + margin), outer.distance - margin)
