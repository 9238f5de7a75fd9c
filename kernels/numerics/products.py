"""Matrix products, tile by tile. The matrices are padded: see `padded`."""

from typing import Any

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_singles
from ..compiler.struct import Matrix, Vector
from ..compiler.tiles import TILE_BYTES, TILE_ROWS, multiply_tile

#: The columns of a tile, in double precision and in single.
TILE_COLUMNS, ROUGH_COLUMNS = TILE_BYTES // 8, TILE_BYTES // 4
_BLOCK = 128  # rows that are rounded at once


@kernel(inline=True)
def padded(length: int, columns: int) -> int:
    """The rows or columns that a matrix must have for so many in use, with tiles so wide."""
    return -(-length // columns) * columns


@kernel
def add_product(
    keep: float, a: Matrix, transposed: bool, b: Matrix, rows: int, depth: int, out: Matrix
) -> None:
    """`out[:rows] = keep * out[:rows] + A[:rows, :depth] @ b[:depth]`, where A is `a` or `a.T`.

    The rows of `out` up to the next whole tile are written too.
    """
    steps = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    _add_tiles(keep, flat(a), steps, flat(b), rows, depth, out)


@kernel
def add_rough_product(
    keep: float, a: Matrix, transposed: bool, b: Matrix, rows: int, depth: int, out: Matrix
) -> None:
    """As `add_product` in half the time. The product has seven digits, and what is kept has all."""
    steps = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    left, right = stack_singles(_BLOCK * a.shape[1]), stack_singles(_BLOCK * b.shape[1])
    for start in range(0, depth, _BLOCK):
        deep, share = min(_BLOCK, depth - start), 1.0 if start else keep
        _round_off(flat(b[start : start + deep]), right)
        for top in range(0, rows, _BLOCK):
            high = min(_BLOCK, padded(rows - top, TILE_ROWS))
            _round_off(flat(a[start : start + deep] if transposed else a[top : top + high]), left)
            part = left[top if transposed else start :]
            _add_tiles(share, part, steps, right, high, deep, out[top:])


@kernel
def _round_off(numbers: Vector, out: Any) -> None:
    for j in range(len(numbers)):
        out[j] = numbers[j]


@kernel
def _add_tiles(
    keep: float, a: Any, steps: tuple[int, int], b: Any, rows: int, depth: int, out: Matrix
) -> None:
    for left in range(0, out.shape[1], TILE_BYTES // b.itemsize):
        for top in range(0, rows, TILE_ROWS):
            multiply_tile(a, steps, b, depth, keep, out, (top, left))
