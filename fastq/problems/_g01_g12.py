"""The models of g01 to g12."""

from math import cos, pi, sin, sqrt

import numpy as np

from ..kernels.compiler.decorator import kernel
from ..kernels.compiler.struct import Vector


@kernel
def g01(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9, x10, x11, x12 = x[6], x[7], x[8], x[9], x[10], x[11]
    x13 = x[12]
    out[0] = 5 * (x1 - x1**2 + x2 - x2**2 + x3 - x3**2 + x4 - x4**2)
    out[0] -= x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13
    out[1] = 2 * x1 + 2 * x2 + x10 + x11 - 10
    out[2] = 2 * x1 + 2 * x3 + x10 + x12 - 10
    out[3] = 2 * x2 + 2 * x3 + x11 + x12 - 10
    out[4] = x10 - 8 * x1
    out[5] = x11 - 8 * x2
    out[6] = x12 - 8 * x3
    out[7] = x10 - 2 * x4 - x5
    out[8] = x11 - 2 * x6 - x7
    out[9] = x12 - 2 * x8 - x9


@kernel
def g02(x: Vector, out: Vector, data: Vector) -> None:
    fourths, cosines, moment, product, total = 0.0, 1.0, 0.0, 1.0, 0.0
    for i in range(len(x)):
        c = cos(x[i]) ** 2
        fourths, cosines = fourths + c * c, cosines * c
        moment += (i + 1) * x[i] ** 2
        product, total = product * x[i], total + x[i]
    out[0] = -abs(fourths - 2 * cosines) / sqrt(moment)
    out[1] = 0.75 - product
    out[2] = total - 150


@kernel
def g03(x: Vector, out: Vector, data: Vector) -> None:
    product, squares = 1.0, 0.0
    for value in x:
        product, squares = product * value, squares + value * value
    out[0] = -100000 * product
    out[1] = squares - 1


@kernel
def g04(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
    v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
    w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
    out[0] = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
    out[1], out[2] = u - 92, -u
    out[3], out[4] = v - 110, 90 - v
    out[5], out[6] = w - 25, 20 - w


@kernel
def g05(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4 = x[0], x[1], x[2], x[3]
    out[0] = 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3
    out[1] = x3 - x4 - 0.55
    out[2] = x4 - x3 - 0.55
    out[3] = 1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1
    out[4] = 1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2
    out[5] = 1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8


@kernel
def g06(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2 = x[0], x[1]
    out[0] = (x1 - 10) ** 3 + (x2 - 20) ** 3
    out[1] = 100 - (x1 - 5) ** 2 - (x2 - 5) ** 2
    out[2] = (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81


@kernel
def g07(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9, x10 = x[6], x[7], x[8], x[9]
    out[0] = x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + (x3 - 10) ** 2 + 4 * (x4 - 5) ** 2
    out[0] += (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2 + 5 * x7**2 + 7 * (x8 - 11) ** 2
    out[0] += 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45
    out[1] = 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8 - 105
    out[2] = 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8
    out[3] = -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12
    out[4] = 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120
    out[5] = 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40
    out[6] = x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6
    out[7] = 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30
    out[8] = -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10


@kernel
def g08(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2 = x[0], x[1]
    out[0] = -(sin(2 * pi * x1) ** 3 * sin(2 * pi * x2)) / (x1**3 * (x1 + x2))
    out[1] = x1**2 - x2 + 1
    out[2] = 1 - x1 + (x2 - 4) ** 2


@kernel
def g09(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7 = x[6]
    out[0] = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
    out[0] += 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
    out[1] = 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5 - 127
    out[2] = 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5 - 282
    out[3] = 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7 - 196
    out[4] = 4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7


@kernel
def g10(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8 = x[6], x[7]
    out[0] = x1 + x2 + x3
    out[1] = 0.0025 * (x4 + x6) - 1
    out[2] = 0.0025 * (x5 + x7 - x4) - 1
    out[3] = 0.01 * (x8 - x5) - 1
    out[4] = 100 * x1 - x1 * x6 + 833.33252 * x4 - 83333.333
    out[5] = x2 * x4 - x2 * x7 - 1250 * x4 + 1250 * x5
    out[6] = x3 * x5 - x3 * x8 - 2500 * x5 + 1250000


@kernel
def g11(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2 = x[0], x[1]
    out[0] = x1**2 + (x2 - 1) ** 2
    out[1] = x2 - x1**2


@kernel
def g12(x: Vector, out: Vector, data: Vector) -> None:
    """Feasible in 729 balls, about the integer points from 1 to 9."""
    out[0], out[1] = -1.0, -0.0625
    for value in x:
        out[0] += (value - 5) ** 2 / 100
        out[1] += (value - min(9.0, max(1.0, np.rint(value)))) ** 2
