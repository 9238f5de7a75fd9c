"""Engineering designs: those of Tsai, Chou and Ho (2012) and Ji, Cai and Lou (2019), with their
misprints corrected, and four classics."""

from math import acos, atan2, cos, pi, sin, sqrt

from .._problem.variables import Discrete, Integer, Stepped
from ..kernels.compiler.decorator import kernel
from ..kernels.compiler.struct import Vector
from ._entry import Entry


@kernel
def coil_spring(x: Vector, out: Vector, data: Vector) -> None:
    coils, wire, winding = x[0], x[1], x[2]
    index = winding / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stiffness = 1.15e7 * wire**4 / (8 * coils * winding**3)
    solid = 1.05 * (coils + 2) * wire
    out[0] = pi**2 * winding * wire**2 * (coils + 2) / 4
    out[1] = 8000 * wahl * winding / (pi * wire**3) - 189000
    out[2] = 1000 / stiffness + solid - 14
    out[3] = 0.2 - wire
    out[4] = winding - 3
    out[5] = 3 - index
    out[6] = 1000 / stiffness - 6
    out[7] = 1700 / stiffness + solid - 6.6
    out[8] = 1.25 - 700 / stiffness


@kernel
def pressure_vessel(x: Vector, out: Vector, data: Vector) -> None:
    """`data` holds the two costs of welding, in which the paper and the textbooks differ."""
    shell, head, radius, length = x[0], x[1], x[2], x[3]
    out[0] = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    out[0] += data[0] * shell**2 * length + data[1] * shell**2 * radius
    out[1] = 0.0193 * radius - shell
    out[2] = 0.00954 * radius - head
    out[3] = 1296000 - pi * radius**2 * length - 4 / 3 * pi * radius**3
    out[4] = length - 240
    if len(out) > 5:  # the paper's least thicknesses
        out[5], out[6] = 1.1 - shell, 0.6 - head


@kernel
def _weld_shear(weld: float, length: float, depth: float, factor: float) -> float:
    radius = sqrt(length**2 / 4 + (depth + weld) ** 2 / 4)
    polar_moment = factor * weld * length * (length**2 / 12 + (depth + weld) ** 2 / 4)
    direct = 6000 / (sqrt(2) * weld * length)
    twisting = 6000 * (14 + length / 2) * radius / polar_moment
    return sqrt(direct**2 + direct * twisting * length / radius + twisting**2)


@kernel
def welded_beam_discrete(x: Vector, out: Vector, data: Vector) -> None:
    depth, width, weld, length = x[0], x[1], x[2], x[3]
    bending, torsion = 3e7 * depth * width**3 / 12, 12e6 * depth * width**3 / 3
    out[0] = 1.10471 * weld**2 * length + 0.04811 * depth * width * (14 + length)
    out[1] = _weld_shear(weld, length, depth, 1.414) - 13600
    out[2] = 504000 / (width * depth**2) - 30000
    out[3] = 6000 - 4.013 * sqrt(bending * torsion) / 196 * (
        1 - depth / 28 * sqrt(bending / torsion)
    )
    out[4] = 2.1952 / (depth**3 * width) - 0.25
    out[5] = weld - width
    out[6] = 0.125 - weld


@kernel
def welded_beam(x: Vector, out: Vector, data: Vector) -> None:
    weld, length, depth, width = x[0], x[1], x[2], x[3]
    bar = 0.04811 * depth * width * (14 + length)
    out[0] = 1.10471 * weld**2 * length + bar
    out[1] = _weld_shear(weld, length, depth, 2 * sqrt(2)) - 13600
    out[2] = 504000 / (width * depth**2) - 30000
    out[3] = weld - width
    out[4] = 0.10471 * weld**2 + bar - 5
    out[5] = 0.125 - weld
    out[6] = 2.1952 / (depth**3 * width) - 0.25
    out[7] = 6000 - 4.013 * 3e7 * depth * width**3 / 1176 * (1 - depth / 28 * sqrt(0.625))


@kernel
def six_hump_camel(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2 = x[0], x[1]
    out[0] = 4 * x1**2 - 2.1 * x1**4 + x1**6 / 3 + x1 * x2 - 4 * x2**2 + 4 * x2**4


@kernel
def hollow_shaft(x: Vector, out: Vector, data: Vector) -> None:
    diameter = x[0]
    torque, polar_moment = 9550 * 7 / 1500, pi * (diameter**4 - 4096) / 32
    out[0] = pi / 4 * 7800 * 3.6 * (diameter**2 - 64) / 1e6
    out[1] = 500 * torque * diameter / polar_moment - 45
    out[2] = 180 / pi * 1e12 * torque / (81e9 * polar_moment) - 1.5


@kernel
def heat_exchangers(x: Vector, out: Vector, data: Vector) -> None:
    t1, t2 = x[0], x[1]
    out[0] = (
        1e5 * (t1 - 100) / (120 * (300 - t1))
        + 1e5 * (t2 - t1) / (80 * (400 - t2))
        + 25 * (500 - t2)
    )
    out[1] = t1 - t2


@kernel
def _angle(cosine: float) -> float:
    return acos(min(1.0, max(-1.0, cosine)))


@kernel
def crank_rocker(x: Vector, out: Vector, data: Vector) -> None:
    """Coupler a, rocker b and frame d, for a crank of length 1."""
    a, b, d = x[0], x[1], x[2]
    crank_start = _angle(((1 + a) ** 2 + d**2 - b**2) / (2 * (1 + a) * d))
    rocker_start = _angle(((1 + a) ** 2 - d**2 - b**2) / (2 * b * d))
    out[0] = 0.0
    for k in range(51):
        turn = k * pi / 100
        across, along = sin(crank_start + turn), cos(crank_start + turn)
        r = sqrt(max(1 + d**2 - 2 * d * along, 1e-12))
        rocker = pi - _angle((r**2 + b**2 - a**2) / (2 * r * b)) - atan2(across, d - along)
        out[0] += (rocker - rocker_start - turn**2 / 6) ** 2
    out[1] = a**2 + b**2 - (d - 1) ** 2 - sqrt(2) * a * b
    out[2] = (d + 1) ** 2 - a**2 - b**2 - sqrt(2) * a * b
    out[3] = 1 + d - a - b
    out[4] = 1 + a - b - d
    out[5] = 1 + b - a - d


@kernel
def speed_reducer(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7 = x[6]
    out[0] = 0.7854 * x1 * x2**2 * (3.3333 * x3**2 + 14.9334 * x3 - 43.0934)
    out[0] += 7.4777 * (x6**3 + x7**3) - 1.508 * x1 * (x6**2 + x7**2)
    out[0] += 0.7854 * (x4 * x6**2 + x5 * x7**2)
    out[1] = 27 / (x1 * x2**2 * x3) - 1
    out[2] = 397.5 / (x1 * x2**2 * x3**2) - 1
    out[3] = 1.93 * x4**3 / (x2 * x3 * x6**4) - 1
    out[4] = 1.93 * x5**3 / (x2 * x3 * x7**4) - 1
    out[5] = sqrt((745 * x4 / (x2 * x3)) ** 2 + 16.9e6) / (110 * x6**3) - 1
    out[6] = sqrt((745 * x5 / (x2 * x3)) ** 2 + 157.5e6) / (85 * x7**3) - 1
    out[7] = x2 * x3 / 40 - 1
    out[8] = 5 * x2 / x1 - 1
    out[9] = x1 / (12 * x2) - 1
    out[10] = (1.5 * x6 + 1.9) / x4 - 1
    out[11] = (1.1 * x7 + 1.9) / x5 - 1


@kernel
def gear_train(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4 = x[0], x[1], x[2], x[3]
    out[0] = (1 / 6.931 - x1 * x2 / (x3 * x4)) ** 2


@kernel
def stepped_cantilever(x: Vector, out: Vector, data: Vector) -> None:
    out[0], out[6] = 0.0, -2.7
    for i in range(5):
        width, depth, arm = x[2 * i], x[2 * i + 1], 5 - i
        out[0] += 100 * width * depth
        out[1 + i] = 3e7 * arm / (width * depth**2) - 14000
        out[6] += 10000 * (3 * arm * (arm - 1) + 1) / (width * depth**3)
        out[7 + i] = depth - 20 * width


_WIRES = Discrete([0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5])
_VESSEL = [Stepped(0.0625, 6.1875, 0.0625)] * 2 + [(10, 200)]
_BEAM = [Stepped(0.5, 10, 0.5), Stepped(0.5, 2, 0.5), Integer(1, 2), Integer(1, 10)]
_REDUCER = [(2.6, 3.6), (0.7, 0.8), Integer(17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)]
_CANTILEVER = [
    *[Integer(1, 5), Integer(30, 65)],
    *[Discrete([2.4, 2.6, 2.8, 3.1]), Discrete([45, 50, 55, 60])] * 2,
    *[(1, 5), (30, 65)] * 2,
]

ENTRIES = {
    "coil_spring": Entry(coil_spring, [Integer(5, 20), _WIRES, (1, 3)], 8, names="N d D"),
    "pressure_vessel": Entry(
        pressure_vessel, [*_VESSEL, (10, 240)], 6, names="Ts Th R L", data=(3.1611, 19.8621)
    ),
    "pressure_vessel_classic": Entry(
        pressure_vessel, [*_VESSEL, (10, 200)], 4, names="Ts Th R L", data=(3.1661, 19.84)
    ),
    "welded_beam_discrete": Entry(welded_beam_discrete, _BEAM, 6, names="t b h l"),
    "welded_beam": Entry(
        welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 7, names="h l t b"
    ),
    "six_hump_camel": Entry(six_hump_camel, [(-2, 2)] * 2),
    "hollow_shaft": Entry(hollow_shaft, [(8, 100)], 2, names="D"),
    "heat_exchangers": Entry(heat_exchangers, [(100, 300), (100, 400)], 1, names="T1 T2"),
    "crank_rocker": Entry(crank_rocker, [(1, 8), (1, 8), (1, 7)], 5, names="a b d"),
    "speed_reducer": Entry(speed_reducer, _REDUCER, 11),
    "gear_train": Entry(gear_train, [Integer(12, 60)] * 4),
    "stepped_cantilever": Entry(
        stepped_cantilever, _CANTILEVER, 11, names="b1 d1 b2 d2 b3 d3 b4 d4 b5 d5"
    ),
}
