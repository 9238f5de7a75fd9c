"""Eigenvalues and eigenvectors of a symmetric matrix: Householder's reduction to three diagonals,
then QR steps with Wilkinson's shift."""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix, Vector
from .vectors import add_scaled, combine_rows, dot, rotate, scale, set_diagonal


@kernel
def diagonalise(matrix: Matrix, values: Vector, vectors: Matrix) -> None:
    """Write the eigenvalues, in no order, and a unit eigenvector for each into the rows of
    `vectors`, unless it has none. `matrix` is destroyed."""
    beside = stack_vector(len(values))
    set_diagonal(vectors, 1.0)
    for last in range(len(values) - 1, -1, -1):
        reduce_row(matrix, last, values, beside, vectors)
    for last in range(len(values) - 1, 0, -1):
        split_off(last, values, beside, vectors)


@kernel
def reduce_row(matrix: Matrix, last: int, values: Vector, beside: Vector, vectors: Matrix) -> None:
    """Reflect so that row `last` has one entry left of the diagonal; it goes to `beside`."""
    v, w = matrix[last][:last], stack_vector(len(values))
    length = math.sqrt(dot(v, v))
    values[last], beside[last] = matrix[last, last], 0.0
    if not length > 0.0:
        return
    beside[last] = -math.copysign(length, v[last - 1])
    v[last - 1] -= beside[last]
    scale(math.sqrt(2.0 / dot(v, v)), v)  # the reflection is I - v v'
    for i in range(last):
        w[i] = dot(v, matrix[i])
    add_scaled(-0.5 * dot(v, w), v, w[:last])
    for i in range(last):
        add_scaled(-v[i], w, matrix[i][:last])
        add_scaled(-w[i], v, matrix[i][:last])
    if len(vectors) > 0:
        combine_rows(v, vectors[:last], w)
        for i in range(last):
            add_scaled(-v[i], w, vectors[i])


@kernel
def split_off(last: int, values: Vector, beside: Vector, vectors: Matrix) -> None:
    """QR steps on the tridiagonal matrix until `values[last]` is an eigenvalue."""
    for _ in range(60):
        first = last
        while first > 0 and abs(beside[first]) > 1e-16 * (
            abs(values[first]) + abs(values[first - 1])
        ):
            first -= 1
        if first == last:
            return
        half, corner = 0.5 * (values[last - 1] - values[last]), beside[last]
        shift = values[last] - corner * corner / (
            half + math.copysign(math.hypot(half, corner), half)
        )
        along, bulge = values[first] - shift, beside[first + 1]
        for k in range(first, last):
            length = math.sqrt(along * along + bulge * bulge)
            cos, sin = (along / length, bulge / length) if length > 0.0 else (1.0, 0.0)
            if k > first:
                beside[k] = length
            gap, off = values[k + 1] - values[k], beside[k + 1]
            moved = sin * (sin * gap + 2.0 * cos * off)
            values[k], values[k + 1] = values[k] + moved, values[k + 1] - moved
            along = beside[k + 1] = cos * sin * gap + (cos * cos - sin * sin) * off
            if k + 1 < last:
                bulge = sin * beside[k + 2]
                beside[k + 2] *= cos
            if len(vectors) > 0:
                rotate(cos, sin, vectors[k], vectors[k + 1])
