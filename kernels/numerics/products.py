"""Matrix products, tile by tile. The matrices are padded: see `padded`."""

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..compiler.tiles import TILE_COLUMNS, TILE_ROWS, multiply_tile


@kernel(inline=True)
def padded(length: int) -> int:
    """The rows or columns that a matrix must have, for so many in use."""
    return -(-length // TILE_COLUMNS) * TILE_COLUMNS


@kernel
def add_product(
    keep: float, a: Matrix, transposed: bool, b: Matrix, rows: int, depth: int, out: Matrix
) -> None:
    """`out[:rows] = keep * out[:rows] + A[:rows, :depth] @ b[:depth]`, where A is `a` or `a.T`.

    The rows of `out` up to the next whole tile are written too.
    """
    steps = (1, a.shape[1]) if transposed else (a.shape[1], 1)
    for left in range(0, out.shape[1], TILE_COLUMNS):
        for top in range(0, rows, TILE_ROWS):
            multiply_tile(a, steps, b, depth, keep, out, (top, left))
