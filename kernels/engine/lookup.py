"""The hash by which a design is known, and finding a row of a matrix with it."""

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.intrinsics import bits_of_double
from ..compiler.struct import Indices, Matrix, Vector
from ..numerics.random import word
from ..numerics.vectors import fill


@kernel(inline=True)
def hash_of(row: Vector) -> int:
    key = np.uint64(0)
    for j in range(len(row)):
        key += word(bits_of_double(row[j] + 0.0), j)  # -0 is 0
    return int(np.int64(key))


@kernel
def _slot_of(rows: Matrix, slots: Indices, row: Vector) -> int:
    """The slot that holds `row`, or would. A slot is 1 + the row's index, or 0 if empty."""
    slot = hash_of(row) % len(slots)
    while slots[slot] > 0 and not are_equal(rows[slots[slot] - 1], row):
        slot = (slot + 1) % len(slots)
    return slot


@kernel(inline=True)
def are_equal(a: Vector, b: Vector) -> bool:
    for j in range(len(a)):
        if a[j] != b[j]:
            return False
    return True


@kernel
def index_rows(rows: Matrix, slots: Indices) -> None:
    """Fill `slots`, which are zero and twice as many as `rows`. Of equal rows, the first counts."""
    for i in range(len(rows)):
        slot = _slot_of(rows, slots, rows[i])
        if slots[slot] == 0:
            slots[slot] = 1 + i


@kernel
def count_distinct(rows: Matrix, slots: Indices) -> int:
    """How many rows come before the first that equals an earlier one. `slots` is overwritten."""
    fill(slots, 0)
    for i in range(len(rows)):
        slot = _slot_of(rows, slots, rows[i])
        if slots[slot] > 0:
            return i
        slots[slot] = 1 + i
    return len(rows)


@kernel
def find_row(rows: Matrix, slots: Indices, row: Vector) -> int:
    """The index of `row` in `rows`, or -1."""
    return slots[_slot_of(rows, slots, row)] - 1
