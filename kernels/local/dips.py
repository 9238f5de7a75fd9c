"""Where the bottom of a dip may be, from samples along a line in order of place."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Vector


@kernel
def vertex(places: Vector, heights: Vector, share: float) -> float:
    """The bottom of the parabola through three samples, or this share into their wider half."""
    left, right = places[0] - places[1], places[2] - places[1]
    rise_left, rise_right = heights[0] - heights[1], heights[2] - heights[1]
    move = right * right * rise_left - left * left * rise_right
    move /= 2.0 * (right * rise_left - left * rise_right)
    if not (left < move < right and abs(move) > 1e-3 * (right - left)):
        move = share * (right if right > -left else left)
    return places[1] + move


@kernel
def kink(places: Vector, heights: Vector, i: int) -> tuple[float, float]:
    """Where secants from both sides meet beside dip i, and how low: exact for a kink, and a lower
    bound for any convex dip. The height is -inf if they meet nowhere."""
    best, bottom = places[i], inf
    for a in range(max(1, i - 1), min(i + 1, len(places) - 2)):
        b = a + 1
        down = (heights[a] - heights[a - 1]) / (places[a] - places[a - 1])
        up = (heights[b + 1] - heights[b]) / (places[b + 1] - places[b])
        width = places[b] - places[a]
        move = (heights[b] - heights[a] - up * width) / (down - up)
        meet_between = down < 0.0 < up and -1e-9 <= move / width <= 1.0 + 1e-9
        if meet_between and heights[a] + down * move < bottom:
            best, bottom = places[a] + move, heights[a] + down * move
    return best, bottom if bottom < inf else -inf
