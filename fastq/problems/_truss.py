"""The 25-bar tower, by finite elements, as Tsai, Chou and Ho (2012) optimise it.

Eight areas in square inches; stress and buckling limits for each member under two loads. The
deflection is the mean over both loads, and the mass matrix is the consistent one: only so do the
paper's figures come out.
"""

from math import pi, sqrt

import numpy as np

from .._problem.variables import Stepped
from ..kernels.compiler.decorator import kernel
from ..kernels.compiler.intrinsics import flat, stack_matrix, stack_vector
from ..kernels.compiler.struct import Matrix, Vector
from ..kernels.numerics.eigen import diagonalise
from ..kernels.numerics.vectors import add_scaled, dot, fill
from ._entry import Entry

_WEIGHT, _DEFLECTION, _PERIOD = range(3)
_YOUNG, _DENSITY, _GRAVITY, _STRENGTH = 1e7, 0.1, 386.4, 40000.0
_FREE = 18  # nodes 7 to 10 are fixed

# fmt: off
_NODES = np.array([[-37.5, 37.5, -37.5, 37.5, 37.5, -37.5, -100, 100, 100, -100],
                   [0, 0, 37.5, 37.5, -37.5, -37.5, 100, 100, -100, -100],
                   [200, 200, 100, 100, 100, 100, 0, 0, 0, 0]]).T
_ENDS = np.array([[1, 1, 2, 1, 2, 2, 2, 1, 1, 3, 4, 3, 5, 3, 6, 4, 5, 4, 3, 5, 6, 6, 3, 4, 5],
                  [2, 4, 3, 5, 6, 4, 5, 3, 6, 6, 5, 4, 6, 10, 7, 9, 8, 7, 8, 10, 9, 10, 7, 8, 9]])
_LOADS = np.array([[0.0, 20000, -5000, 0, -20000, -5000, *[0] * 12],
                   [1000, 10000, -5000, 0, 10000, -5000, 500, *[0] * 8, 500, 0, 0]])
# fmt: on
_GROUP = np.repeat(np.arange(8), [1, 4, 4, 2, 2, 4, 4, 4])
_SPANS = _NODES[_ENDS[1] - 1] - _NODES[_ENDS[0] - 1]
_LENGTH = np.linalg.norm(_SPANS, axis=1)
#: For each member, its six unknowns, and how far each stretches it.
_UNKNOWNS = np.ascontiguousarray((3 * (_ENDS.T - 1))[:, :, None] + np.arange(3)).reshape(25, 6)
_STRETCH = np.ascontiguousarray(np.hstack([-_SPANS, _SPANS]) / _LENGTH[:, None])


@kernel
def truss(x: Vector, out: Vector, data: Vector) -> None:
    """`data[0]` chooses the objective."""
    out[0] = _analyse(x, out[1:], data[0] == _PERIOD)[int(data[0])]


@kernel
def truss_trade_off(x: Vector, out: Vector, data: Vector) -> None:
    """All three objectives, and then the constraints."""
    out[_WEIGHT], out[_DEFLECTION], out[_PERIOD] = _analyse(x, out[3:], True)


@kernel
def _analyse(x: Vector, g: Vector, with_period: bool) -> tuple[float, float, float]:
    """Write the constraints, and return the weight, the deflection and the longest period."""
    stiffness, mass = stack_matrix(_FREE, _FREE), stack_matrix(_FREE, _FREE)
    weight = _assemble(x, stiffness, mass)
    _factorise(stiffness)
    u, deflection = stack_vector(_FREE), 0.0
    for case in range(2):
        for i in range(_FREE):
            u[i] = _LOADS[case, i]
        _solve_lower(stiffness, u)
        _solve_upper(stiffness, u)
        deflection += 0.5 * (sqrt(dot(u[:3], u)) + sqrt(dot(u[3:6], u[3:])))
        for m in range(25):
            stress = 0.0
            for k in range(6):
                if _UNKNOWNS[m, k] < _FREE:
                    stress += _YOUNG / _LENGTH[m] * _STRETCH[m, k] * u[_UNKNOWNS[m, k]]
            buckling = 100.01 * pi * _YOUNG * x[_GROUP[m]] / (8 * _LENGTH[m] ** 2)
            g[25 * case + m] = abs(stress) / _STRENGTH - 1
            g[50 + 25 * case + m] = -stress / buckling - 1
    return weight, deflection, _longest_period(stiffness, mass) if with_period else 0.0


@kernel
def _assemble(areas: Vector, stiffness: Matrix, mass: Matrix) -> float:
    """Fill both matrices, and return the weight."""
    fill(flat(stiffness), 0.0)
    fill(flat(mass), 0.0)
    total = 0.0
    for m in range(25):
        weight = _DENSITY * areas[_GROUP[m]] * _LENGTH[m]
        spring = _YOUNG * areas[_GROUP[m]] / _LENGTH[m]
        total += weight
        free = 6 if _UNKNOWNS[m, 3] < _FREE else 3
        for a in range(free):
            for b in range(free):
                i, j = _UNKNOWNS[m, a], _UNKNOWNS[m, b]
                stiffness[i, j] += spring * _STRETCH[m, a] * _STRETCH[m, b]
                if a % 3 == b % 3:
                    mass[i, j] += weight / _GRAVITY / (3 if a == b else 6)
    return total


@kernel
def _factorise(matrix: Matrix) -> None:
    """Overwrite the lower triangle with Cholesky's factor L."""
    for i in range(_FREE):
        _solve_lower(matrix, matrix[i][:i])
        matrix[i, i] = sqrt(matrix[i, i] - dot(matrix[i][:i], matrix[i]))


@kernel
def _solve_lower(factor: Matrix, u: Vector) -> None:
    for i in range(len(u)):
        for j in range(i):
            u[i] -= factor[i, j] * u[j]
        u[i] /= factor[i, i]


@kernel
def _solve_upper(factor: Matrix, u: Vector) -> None:
    for i in range(_FREE - 1, -1, -1):
        u[i] /= factor[i, i]
        add_scaled(-u[i], factor[i], u[:i])


@kernel
def _longest_period(factor: Matrix, mass: Matrix) -> float:
    """From the largest eigenvalue of inv(L) M inv(L)'. Overwrites `mass`."""
    other, values = stack_matrix(_FREE, _FREE), stack_vector(_FREE)
    for i in range(_FREE):
        _solve_lower(factor, mass[i])
    for i in range(_FREE):
        for j in range(_FREE):
            other[i, j] = mass[j, i]
        _solve_lower(factor, other[i])
    diagonalise(other, values, mass[:0])
    largest = 0.0
    for value in values:
        largest = max(largest, value)
    return 2 * pi * sqrt(largest)


_AREAS = {"": (0.1, 5), "_discrete": Stepped(0.1, 5, 0.1)}
ENTRIES = {
    f"truss25_{aim}{suffix}": Entry(truss, [area] * 8, 100, data=[objective])
    for aim, objective in (("weight", _WEIGHT), ("deflection", _DEFLECTION), ("frequency", _PERIOD))
    for suffix, area in _AREAS.items()
} | {
    f"truss25_trade_off{suffix}": Entry(
        truss_trade_off, [area] * 8, 100, objectives="weight deflection period"
    )
    for suffix, area in _AREAS.items()
}
