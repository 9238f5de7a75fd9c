"""The three extra candidates of Amini, Bagheri and Moshfegh (2019).

a is the best position and b and c are two others, with scores fa, fb and fc. The *literal* forms
are the paper's. They act on the user's coordinates, from `lower` to `upper`, and are drawn to the
origin there. The others are the points that its text describes, and ignore origin and units.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from ..numerics.vectors import clip


@kernel
def quadratic(
    a: Vector, b: Vector, c: Vector, fa: float, fb: float, fc: float, out: Vector
) -> None:
    """The vertex of the parabola through the three, coordinate by coordinate (eq. 14)."""
    for j in range(len(a)):
        p, q = b[j] - a[j], c[j] - a[j]
        move = (q * q * (fb - fa) - p * p * (fc - fa)) / (2.0 * (q * (fb - fa) - p * (fc - fa)))
        out[j] = clip(a[j] + move) if math.isfinite(move) else a[j]


@kernel
def _squash(t: float) -> float:
    return math.tanh(t) * (1.0 if abs(t) > 1e8 else t * t / (t * t + 1.0))


@kernel
def _deviation(a: float, b: float, c: float, wa: float, wb: float, wc: float) -> float:
    """Eq. 15."""
    return _squash(wa * (b - c)) + _squash(wb * (c - a)) + _squash(wc * (a - b))


@kernel
def stable_deviation(
    a: Vector, b: Vector, c: Vector, fa: float, fb: float, fc: float, out: Vector
) -> None:
    wb, wc = 1.0 + (fb - fa) / (max(fb, fc) - fa), 1.0 + (fc - fa) / (max(fb, fc) - fa)
    for j in range(len(a)):
        span = max(a[j], b[j], c[j]) - min(a[j], b[j], c[j])
        move = span * _deviation(a[j], b[j], c[j], 1.0 / span, wb / span, wc / span)
        out[j] = clip(a[j] + move) if math.isfinite(move) else a[j]


@kernel
def literal_stable_deviation(
    a: Vector,
    b: Vector,
    c: Vector,
    fa: float,
    fb: float,
    fc: float,
    lower: Vector,
    upper: Vector,
    out: Vector,
) -> None:
    for j in range(len(a)):
        width = upper[j] - lower[j]
        x = _deviation(a[j] * width, b[j] * width, c[j] * width, fa, fb, fc)
        out[j] = clip((x - lower[j]) / width)


@kernel
def interval(a: Vector, worst: Vector, out: Matrix) -> None:
    """Evenly spaced points between the best position and the worst."""
    for i in range(len(out)):
        for j in range(len(a)):
            out[i, j] = a[j] + (worst[j] - a[j]) * (i + 1) / (len(out) + 1)


@kernel
def literal_interval(positions: Matrix, lower: Vector, upper: Vector, out: Matrix) -> None:
    """Points of the main diagonal, between the least and the greatest coordinate in the swarm."""
    n, least, greatest = len(lower), math.inf, -math.inf
    for i in range(len(positions)):
        for j in range(n):
            x = lower[j] + positions[i, j] * (upper[j] - lower[j])
            least, greatest = min(least, x), max(greatest, x)
    for i in range(len(out)):
        x = least + (i + 1) * (greatest - least) / max(1, n - 1)
        for j in range(n):
            out[i, j] = clip((x - lower[j]) / (upper[j] - lower[j]))
