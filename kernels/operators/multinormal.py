"""The sampling distribution of CMA-ES, in the matrix-adaptation form of Beyer and Sendhoff (2017).

That form needs no eigenvectors. Beyond `MOST_FULL` variables the matrix is diagonal, so that the
cost stays linear.
"""

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..numerics.products import ROUGH_COLUMNS, TILE_COLUMNS, add_product, add_rough_product, padded
from ..numerics.random import Stream, fill_normal
from ..numerics.vectors import combine_rows, copy, fill, scale

MOST_FULL = 100
#: With more variables the products are rough, which allows axes in the ratio of about 1e7 to 1.
MOST_EXACT = 24


class Multinormal(Struct):
    sigma: float
    mean: Vector
    shape: Matrix  # a draw is mean + sigma * z @ shape; one row holds a diagonal
    path: Vector  # the evolution path, in the coordinates of z
    z: Matrix  # this and `moves` have a spare row for the path, and like `shape` are `padded`
    moves: Matrix  # z @ shape


@kernel
def reserve_multinormal(normal: Multinormal, arena: Arena, n: int, most: int) -> None:
    """For generations of at most so many draws."""
    columns = padded(n, ROUGH_COLUMNS if MOST_EXACT < n <= MOST_FULL else TILE_COLUMNS)
    rows = padded(most + 1, TILE_COLUMNS)
    normal.mean = claim(arena, n)
    normal.shape = claim(arena, columns if n <= MOST_FULL else 1, columns)
    normal.path = claim(arena, n)
    normal.z = claim(arena, rows, columns)
    normal.moves = claim(arena, rows, columns)


@kernel
def make_round(normal: Multinormal, sigma: float) -> None:
    """Forget the shape and the path."""
    n, normal.sigma = len(normal.mean), sigma
    fill(normal.path, 0.0)
    for row in range(len(normal.shape)):
        fill(normal.shape[row], 0.0 if n <= MOST_FULL else 1.0)
        normal.shape[row, row] = row < n


@kernel(inline=True)
def diagonal_speedup(n: int) -> float:
    """A diagonal may be learnt so much faster than a full matrix (Ros and Hansen 2008)."""
    return 1.0 if n <= MOST_FULL else (n + 2.0) / 3.0


@kernel
def draw(normal: Multinormal, stream: Stream, count: int) -> None:
    """Fill the first rows of `z` and `moves`."""
    fill_normal(stream, flat(normal.z[:count]))
    _transform(normal, 0, count)


@kernel
def adapt_shape(normal: Multinormal, keep: float, path_weight: float, weights: Vector) -> None:
    """The rank-one and rank-mu updates, as one product. `moves` is overwritten.

    The shape is multiplied by keep + (path_weight * path path' + the sum of weights * z z') / 2.
    """
    n, drawn, z, moves, shape = len(normal.mean), len(weights), normal.z, normal.moves, normal.shape
    copy(normal.path, z[drawn])
    _transform(normal, drawn, drawn + 1)
    scale(0.5 * path_weight, moves[drawn])
    for i in range(drawn):
        scale(0.5 * weights[i], moves[i])
    if n <= MOST_FULL:
        _add_product(keep, z, True, moves, n, drawn + 1, shape)
        return
    scale(keep, shape[0])
    for i in range(drawn + 1):
        for j in range(n):
            shape[0, j] += z[i, j] * moves[i, j]


@kernel
def _add_product(
    keep: float, a: Matrix, transposed: bool, b: Matrix, rows: int, depth: int, out: Matrix
) -> None:
    if out.shape[1] > MOST_EXACT:
        add_rough_product(keep, a, transposed, b, rows, depth, out)
    else:
        add_product(keep, a, transposed, b, rows, depth, out)


@kernel
def _transform(normal: Multinormal, first: int, last: int) -> None:
    """Fill these rows of `moves`."""
    n, z, moves, shape = len(normal.mean), normal.z[first:], normal.moves[first:], normal.shape
    if n > MOST_FULL:
        for i in range(last - first):
            for j in range(n):
                moves[i, j] = z[i, j] * shape[0, j]
    elif last - first == 1:
        combine_rows(z[0], shape[:n], moves[0])
    else:
        fill(flat(moves[: last - first]), 0.0)
        _add_product(1.0, z, False, shape, last - first, n, moves)
