"""An orthonormal basis for rows that come and go: rows = L Q, with L lower triangular."""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from .products import TILE_COLUMNS, add_product, padded
from .vectors import add_scaled, copy, dot, fill, rotate, scale

PANEL = TILE_COLUMNS


class Basis(Struct):
    count: int
    vectors: Matrix  # Q
    triangle: Matrix  # L
    along: Vector  # a new row's coordinates in Q
    across: Vector  # and the rest of it
    panel: Matrix  # the same for `PANEL` rows, as columns
    panel_along: Matrix
    spare: Matrix


@kernel
def reserve_basis(basis: Basis, arena: Arena, n: int) -> None:
    rows = padded(n, TILE_COLUMNS)
    basis.vectors = claim(arena, rows, n)
    basis.triangle = claim(arena, n, n)
    basis.along = claim(arena, n)
    basis.across = claim(arena, n)
    basis.panel = claim(arena, rows, PANEL)
    basis.panel_along = claim(arena, rows, PANEL)
    basis.spare = claim(arena, rows, PANEL)


@kernel
def split(basis: Basis, first: int) -> float:
    """Move the part of `across` that the vectors from `first` on span to `along`, and return the
    square of the rest. This is Gram-Schmidt, done again if much has cancelled."""
    along, across, vectors = basis.along, basis.across, basis.vectors
    fill(along[first:], 0.0)
    square = dot(across, across)
    for _ in range(2):
        for i in range(first, basis.count):
            vector = vectors[i]
            part = dot(vector, across)
            along[i] += part
            add_scaled(-part, vector, across)
        before, square, first = square, dot(across, across), 0
        if square > 0.1 * before:
            break
    return square


@kernel
def split_panel(basis: Basis) -> None:
    """As `split`, for all columns of `panel`, by matrix products. Each of the two rounds changes
    the sign; the second finds only rounding errors."""
    for parts in (basis.panel_along, basis.spare):
        fill(flat(parts), 0.0)
        add_product(1.0, basis.vectors, False, basis.panel, basis.count, len(basis.along), parts)
        add_product(-1.0, basis.vectors, True, parts, len(basis.along), basis.count, basis.panel)


@kernel
def append(basis: Basis, square: float) -> None:
    """Add the row that has just been `split`."""
    last = basis.count
    basis.along[last] = length = math.sqrt(square)
    scale(1.0 / length, basis.across)
    copy(basis.across, basis.vectors[last])
    copy(basis.along, basis.triangle[last])
    basis.count += 1


@kernel
def remove(basis: Basis, leaving: int) -> None:
    """Take one row out, and restore the triangle by rotations."""
    triangle, count = basis.triangle, basis.count
    for i in range(leaving, count - 1):
        row = triangle[i + 1]
        a, b = row[i], row[i + 1]
        length = math.sqrt(a * a + b * b)
        cos, sin = a / length, b / length
        for later in range(i + 1, count):
            pair = triangle[later]
            a, b = pair[i], pair[i + 1]
            pair[i], pair[i + 1] = cos * a + sin * b, cos * b - sin * a
        copy(row[: i + 1], triangle[i])
        rotate(cos, sin, basis.vectors[i], basis.vectors[i + 1])
    basis.count -= 1


@kernel
def in_rows(basis: Basis, coordinates: Vector) -> None:
    """Turn coordinates in Q into the weights of the rows that give the same vector."""
    for i in range(basis.count - 1, -1, -1):
        row = basis.triangle[i]
        coordinates[i] /= row[i]
        add_scaled(-coordinates[i], row, coordinates[:i])
