"""The models of g13 to g24."""

from math import cos, exp, log, sin

import numpy as np

from ..kernels.compiler.decorator import kernel
from ..kernels.compiler.struct import Vector

# fmt: off
_G14 = np.array([-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662,
                 -22.179])
_G16_LOW = np.array([213.1, 17.505, 11.275, 214.228, 7.458, 0.961, 1.612, 0.146, 107.99, 922.693,
                     926.832, 18.766, 1072.163, 8961.448, 0.063, 71084.33, 2802713])
_G16_HIGH = np.array([405.23, 1053.6667, 35.03, 665.585, 584.463, 265.916, 7.046, 0.222, 273.366,
                      1286.105, 1444.046, 537.141, 3247.039, 26844.086, 0.386, 140000, 12146108])
_G19_A = np.array([[-16, 2, 0, 1, 0], [0, -2, 0, 0.4, 2], [-3.5, 0, 2, 0, 0], [0, -2, 0, -4, -1],
                   [0, -9, -2, 1, -2.8], [2, 0, -4, 0, 0], [-1, -1, -1, -1, -1],
                   [-1, -2, -3, -2, -1], [1, 2, 3, 4, 5], [1, 1, 1, 1, 1]])
_G19_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_G19_C = np.array([[30.0, -20, -10, 32, -10], [-20, 39, -6, -31, 32], [-10, -6, 10, -6, -10],
                   [32, -31, -6, 39, -20], [-10, 32, -10, -20, 30]])
_G19_D = np.array([4.0, 8, 10, 6, 2])
_G19_E = np.array([-15.0, -27, -36, -18, -12])
_G20_A = np.array([0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09])
_G20_B = np.array([44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507,
                   46.07, 60.097])
_G20_C = np.array([123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64])
_G20_D = np.array([31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1])
_G20_E = np.array([0.1, 0.3, 0.4, 0.3, 0.6, 0.3])
# fmt: on


@kernel
def g13(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    out[0] = exp(x1 * x2 * x3 * x4 * x5)
    out[1] = x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10
    out[2] = x2 * x3 - 5 * x4 * x5
    out[3] = x1**3 + x2**3 + 1


@kernel
def g14(x: Vector, out: Vector, data: Vector) -> None:
    """The lower bounds are open: f is NaN on them."""
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9, x10 = x[6], x[7], x[8], x[9]
    total = x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10
    out[0] = 0.0
    for i in range(10):
        out[0] += x[i] * (_G14[i] + log(x[i] / total))
    out[1] = x1 + 2 * x2 + 2 * x3 + x6 + x10 - 2
    out[2] = x4 + 2 * x5 + x6 + x7 - 1
    out[3] = x3 + x7 + x8 + 2 * x9 + x10 - 1


@kernel
def g15(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3 = x[0], x[1], x[2]
    out[0] = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
    out[1] = x1**2 + x2**2 + x3**2 - 25
    out[2] = 8 * x1 + 14 * x2 + 7 * x3 - 56


@kernel
def g16(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5 = x[0], x[1], x[2], x[3], x[4]
    y1 = x2 + x3 + 41.6
    y2 = 12.5 / (0.024 * x4 - 4.62) + 12
    y3 = (0.0003535 * x1**2 + 0.5311 * x1 + 0.08705 * y2 * x1) / (
        0.052 * x1 + 78 + 0.002377 * y2 * x1
    )
    y4 = 19 * y3
    c4 = 0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3
    y5 = (x1 - y3 - y4) * (0.95 - c4 / (100 * x2))
    y6 = x1 - y5 - y4 - y3
    y7, y8 = 0.995 * (y5 + y4) / y1, 0.995 * (y5 + y4) / 3798
    y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
    y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
    y11 = 1.71 * x1 - 0.452 * y4 + 0.58 * y3
    c12 = 0.995 * y10 + 1998
    y12 = 12.3 / 752.3 * x1 + 1.75 * y2 * 0.995 * x1 / c12
    y13 = c12 - 1.75 * y2
    y14 = 3623 + 64.4 * x2 + 58.4 * x3 + 146312 / (y9 + x5)
    y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48 * x4 - 0.1121 * y14 - 5095)
    y16 = 148000 - 331000 * y15 + 40 * y13 - 61 * y15 * y13
    y17 = 14130000 - 1328 * y10 - 531 * y11 + (2324 * y10 - 28740000 * y2) / c12
    out[0] = 0.000117 * y14 + 0.1365 + 0.00002358 * y13 + 0.000001502 * y16 + 0.0321 * y12
    out[0] += 0.004324 * y5 + 0.0001 * (y13 / y15 - y13 / 0.52) / (1.104 - 0.72 * y15)
    out[0] += 37.48 * y2 / c12 - 0.0000005843 * y17
    out[1] = 0.28 / 0.72 * y5 - y4
    out[2] = x3 - 1.5 * x2
    out[3] = 3496 * y2 / c12 - 21
    out[4] = 110.6 + y1 - 62212 / (y9 + x5)
    y = (y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17)
    for k in range(17):
        out[5 + 2 * k], out[6 + 2 * k] = _G16_LOW[k] - y[k], y[k] - _G16_HIGH[k]


@kernel
def g17(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    p, q = x3 * x4 / 131.078, 0.90798 / 131.078
    a1 = 300 - p * cos(1.48477 - x6) + q * x3**2 * cos(1.47588)
    a2 = -p * cos(1.48477 + x6) + q * x4**2 * cos(1.47588)
    out[0] = (30 + (x1 >= 300)) * a1 + (28 + (x2 >= 100) + (x2 >= 200)) * a2
    out[1] = a1 - x1
    out[2] = a2 - x2
    out[3] = -p * sin(1.48477 + x6) + q * x4**2 * sin(1.47588) - x5
    out[4] = 200 - p * sin(1.48477 - x6) + q * x3**2 * sin(1.47588)


@kernel
def g18(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9 = x[6], x[7], x[8]
    out[0] = -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)
    out[1] = x3**2 + x4**2 - 1
    out[2] = x9**2 - 1
    out[3] = x5**2 + x6**2 - 1
    out[4] = x1**2 + (x2 - x9) ** 2 - 1
    out[5] = (x1 - x5) ** 2 + (x2 - x6) ** 2 - 1
    out[6] = (x1 - x7) ** 2 + (x2 - x8) ** 2 - 1
    out[7] = (x3 - x5) ** 2 + (x4 - x6) ** 2 - 1
    out[8] = (x3 - x7) ** 2 + (x4 - x8) ** 2 - 1
    out[9] = x7**2 + (x8 - x9) ** 2 - 1
    out[10] = x2 * x3 - x1 * x4
    out[11] = -x3 * x9
    out[12] = x5 * x9
    out[13] = x6 * x7 - x5 * x8


@kernel
def g19(x: Vector, out: Vector, data: Vector) -> None:
    out[0] = 0.0
    for i in range(10):
        out[0] -= _G19_B[i] * x[i]
    for j in range(5):
        z, coupled, linear = x[10 + j], 0.0, 0.0
        for i in range(5):
            coupled += _G19_C[i, j] * x[10 + i]
        for i in range(10):
            linear += _G19_A[i, j] * x[i]
        out[0] += coupled * z + 2 * _G19_D[j] * z**3
        out[1 + j] = linear - 2 * coupled - 3 * _G19_D[j] * z**2 - _G19_E[j]


@kernel
def g20(x: Vector, out: Vector, data: Vector) -> None:
    total = p = q = volume = out[0] = 0.0
    for i in range(12):
        total += x[i] + x[i + 12]
        p, q = p + x[i] / _G20_B[i], q + x[i + 12] / _G20_B[i]
        volume += x[i] / _G20_D[i]
        out[0] += _G20_A[i] * (x[i] + x[i + 12])
    for i in range(6):
        k = i if i < 3 else i + 3
        out[1 + i] = (x[k] + x[k + 12]) / (total + _G20_E[i])
    for i in range(12):
        out[7 + i] = x[i + 12] / (_G20_B[i] * q) - _G20_C[i] * x[i] / (40 * _G20_B[i] * p)
    out[19] = total - 1
    out[20] = volume + 0.7302 * 530 * (14.7 / 40) * q - 1.671


@kernel
def g21(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7 = x[6]
    out[0] = x1
    out[1] = 35 * x2**0.6 + 35 * x3**0.6 - x1
    out[2] = x3 * (x4 - 300) + (7500 - 25 * x4) * (x5 - x6)
    out[3] = x2 * (100 - x4) + 155.365 * x4 + 25 * x7 * (100 - x4) - 15536.5
    out[4] = log(900 - x4) - x5
    out[5] = log(x4 + 300) - x6
    out[6] = log(700 - 2 * x4) - x7


@kernel
def g22(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9, x10, x11, x12 = x[6], x[7], x[8], x[9], x[10], x[11]
    x13, x14, x15, x16, x17, x18 = x[12], x[13], x[14], x[15], x[16], x[17]
    x19, x20, x21, x22 = x[18], x[19], x[20], x[21]
    out[0] = x1
    out[1] = x2**0.6 + x3**0.6 + x4**0.6 - x1
    out[2] = x5 - 1e5 * x8 + 1e7
    out[3] = x6 + 1e5 * x8 - 1e5 * x9
    out[4] = x7 + 1e5 * x9 - 5e7
    out[5] = x5 + 1e5 * x10 - 3.3e7
    out[6] = x6 + 1e5 * x11 - 4.4e7
    out[7] = x7 + 1e5 * x12 - 6.6e7
    out[8] = x5 - 120 * x2 * x13
    out[9] = x6 - 80 * x3 * x14
    out[10] = x7 - 40 * x4 * x15
    out[11] = x8 - x11 + x16
    out[12] = x9 - x12 + x17
    out[13] = log(x10 - 100) - x18
    out[14] = log(300 - x8) - x19
    out[15] = log(x16) - x20
    out[16] = log(400 - x9) - x21
    out[17] = log(x17) - x22
    out[18] = 400 - x8 - x10 + x13 * (x18 - x19)
    out[19] = 400 + x8 - x9 - x11 + x14 * (x20 - x21)
    out[20] = 100 + x9 - x12 + x15 * (x22 - 4.60517)


@kernel
def g23(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2, x3, x4, x5, x6 = x[0], x[1], x[2], x[3], x[4], x[5]
    x7, x8, x9 = x[6], x[7], x[8]
    out[0] = 6 * x1 + 16 * x2 - 9 * x5 + 10 * (x6 + x7) - 15 * x8
    out[1] = x9 * x3 + 0.02 * x6 - 0.025 * x5
    out[2] = x9 * x4 + 0.02 * x7 - 0.015 * x8
    out[3] = x1 + x2 - x3 - x4
    out[4] = 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4)
    out[5] = x3 + x6 - x5
    out[6] = x4 + x7 - x8


@kernel
def g24(x: Vector, out: Vector, data: Vector) -> None:
    x1, x2 = x[0], x[1]
    out[0] = -x1 - x2
    out[1] = -2 * x1**4 + 8 * x1**3 - 8 * x1**2 + x2 - 2
    out[2] = -4 * x1**4 + 32 * x1**3 - 88 * x1**2 + 96 * x1 + x2 - 36
