"""Loops over contiguous vectors. They compile far faster than NumPy expressions, and allocate
nothing."""

from typing import Any

from numpy.typing import NDArray

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, move_memory, stack_vector
from ..compiler.struct import Indices, Matrix, Vector

EPSILON = 2.2e-16
_FEW, _MOST_COUNTED = 12, 512  # items, between which counting is the faster sort


@kernel
def fill(out: NDArray[Any], value: float) -> None:
    for j in range(len(out)):
        out[j] = value


@kernel
def copy(source: NDArray[Any], out: NDArray[Any]) -> None:
    last = len(source) - 1
    if last >= 0:
        out[last] = out[last]  # for NUMBA_BOUNDSCHECK; otherwise it is optimised away
        move_memory(source, out, len(source))


@kernel(fast=True)
def dot(a: Vector, b: Vector) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total


@kernel(fast=True)
def add_scaled(factor: float, source: Vector, out: Vector) -> None:
    """out += factor * source"""
    for j in range(len(out)):
        out[j] += factor * source[j]


@kernel
def scale(factor: float, out: Vector) -> None:
    for j in range(len(out)):
        out[j] *= factor


@kernel
def mix(share: float, new: Vector, mean: Vector) -> None:
    """mean += share * (new - mean)"""
    if share == 1.0:
        copy(new, mean)
    else:
        scale(1.0 - share, mean)
        add_scaled(share, new, mean)


@kernel
def largest_magnitude(a: Vector) -> float:
    largest = 0.0
    for j in range(len(a)):
        largest = max(largest, abs(a[j]))
    return largest


@kernel
def distance(a: Vector, b: Vector) -> float:
    """The largest difference along any axis."""
    largest = 0.0
    for j in range(len(a)):
        largest = max(largest, abs(a[j] - b[j]))
    return largest


@kernel
def lowest(a: Vector) -> int:
    """The index of the least entry."""
    at = 0
    for j in range(len(a)):
        at = j if a[j] < a[at] else at
    return at


@kernel
def highest(a: Vector) -> int:
    at = 0
    for j in range(len(a)):
        at = j if a[j] > a[at] else at
    return at


@kernel
def multiply(matrix: Matrix, a: Vector, out: Vector) -> None:
    """out = matrix @ a"""
    for i in range(len(matrix)):
        out[i] = dot(matrix[i], a)


@kernel
def combine_rows(weights: Vector, matrix: Matrix, out: Vector) -> None:
    """out = weights @ matrix"""
    fill(out, 0.0)
    for i in range(len(matrix)):
        if weights[i] != 0.0:
            add_scaled(weights[i], matrix[i], out)


@kernel
def block_rows(n: int) -> int:
    """So many rows of length n make one loop: a row alone is too short for the vector units."""
    return 16 if n < 16 else 8 if n <= 100 else 1


@kernel
def tile(row: Vector, out: Vector) -> None:
    copy(row, out)
    done = len(row)
    while done < len(out):
        copy(out[: min(done, len(out) - done)], out[done:])
        done *= 2


@kernel
def mean_row(matrix: Matrix, out: Vector) -> None:
    n, rows = len(out), min(len(matrix), block_rows(len(out)))
    sums, numbers = stack_vector(rows * n), flat(matrix)
    copy(numbers[: len(sums)], sums)
    size, start = len(sums), len(sums)
    while start + 3 * size <= len(numbers):
        a, b, c = numbers[start:], numbers[start + size :], numbers[start + 2 * size :]
        for j in range(size):
            sums[j] += a[j] + b[j] + c[j]
        start += 3 * size
    for rest in range(start, len(numbers), size):
        add_scaled(1.0, numbers[rest:], sums[: len(numbers) - rest])
    while rows > 1:
        half = rows // 2
        rows -= half
        add_scaled(1.0, sums[rows * n :], sums[: half * n])
    for j in range(n):
        out[j] = sums[j] * (1.0 / len(matrix))


@kernel(fast=True)
def rotate(cos: float, sin: float, first: Vector, second: Vector) -> None:
    """Turn two vectors in their plane."""
    for j in range(len(first)):
        a, b = first[j], second[j]
        first[j], second[j] = cos * a + sin * b, cos * b - sin * a


@kernel
def set_diagonal(matrix: Matrix, value: float) -> None:
    """Make a square matrix `value` times the identity."""
    for i in range(len(matrix)):
        fill(matrix[i], 0.0)
        matrix[i, i] = value


@kernel(inline=True)
def clip(u: float) -> float:
    """The nearest point of [0, 1]; 0 for NaN."""
    u = u if u > 0.0 else 0.0
    return u if u < 1.0 else 1.0


@kernel(inline=True)
def reflect(u: float) -> float:
    """Mirror once in the end of [0, 1] that was crossed, then clip."""
    return clip(2.0 - u if u > 1.0 else abs(u))


@kernel
def sort_order(first: NDArray[Any], second: NDArray[Any], order: Indices) -> None:
    """Fill `order` with the indices that sort by `first`, then `second`, then position."""
    count = len(order)
    if _FEW < count <= _MOST_COUNTED and _order_by_counting(first, second, order):
        return
    for i in range(count):
        order[i] = i
    gap = 1
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap > 0:  # Shell's sort, which needs no memory
        for i in range(gap, count):
            item, at = order[i], i
            a, b = first[item], second[item]
            while at >= gap:
                other = order[at - gap]
                c, d = first[other], second[other]
                if c < a or (c == a and (d < b or (d == b and other < item))):
                    break
                order[at] = other
                at -= gap
            order[at] = item
        gap //= 3


@kernel
def _order_by_counting(first: NDArray[Any], second: NDArray[Any], order: Indices) -> bool:
    """For each item, count those before it: n * n comparisons, but in vectors and with no branch
    to mispredict. False unless one key decides, which is the usual case."""
    count, is_level, is_same = len(order), True, True
    keys = stack_vector(count)
    for i in range(count):
        keys[i] = second[i]
        is_level &= (first[i] == first[0]) & (second[i] == second[i])
        is_same &= first[i] == second[i]
    if is_level or is_same:
        for i in range(count):
            key, rank = keys[i], 0
            for j in range(count):
                rank += (keys[j] < key) | ((keys[j] == key) & (j < i))
            order[rank] = i
    return is_level or is_same


@kernel
def nth_least(a: Vector, n: int) -> float:
    """What `a[n]` would be if `a` were sorted, by Hoare's selection. `a` is reordered."""
    low, high = 0, len(a) - 1
    while low < high:
        pivot, i, j = a[n], low, high
        while i <= j:
            while a[i] < pivot:
                i += 1
            while pivot < a[j]:
                j -= 1
            if i <= j:
                a[i], a[j] = a[j], a[i]
                i, j = i + 1, j - 1
        low, high = i if j < n else low, j if n < i else high
    return a[n]
