"""The values of designs already tried, so that none is paid for twice.

Where every variable is discrete it keeps the first quarter of a million. Otherwise repeats come
soon after each other, and a small table is emptied whenever it is full.
"""

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat, stack_matrix
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..numerics.vectors import copy, fill
from .evaluation import evaluate
from .gate import EXHAUSTED, RANDOM, SAID_NOISY, Gate, halt, key_of
from .lookup import hash_of
from .space import centre_at, decode

# The table's size, in designs and in their values: with no real variable, and with some.
_MOST_DESIGNS, _MOST_WORDS = 2**18, 2**22
_RECENT_DESIGNS, _RECENT_WORDS = 2**12, 2**16
_AT_ONCE = 4  # designs that are decoded, on the stack
_PATIENCE = 2000  # batches in a row with nothing new, after which one is evaluated all the same


class Memo(Struct):
    designs: int  # in the whole space; 0 if they do not all fit
    count: int
    listed: int  # how far `propose_unseen` has come
    idle: int  # batches in a row with nothing new
    slots: Indices  # a hash table of 1 + row
    keys: Indices
    values: Matrix
    fresh: Matrix  # the points of a batch that must be evaluated
    fresh_values: Matrix
    source: Indices  # for each point of a batch: its row, counting on into `fresh`


@kernel
def reserve_memo(memo: Memo, arena: Arena, gate: Gate) -> None:
    designs = 1.0
    for levels in gate.space.levels:
        designs = min(designs * levels, 1e18)
    room = min(int(designs), _MOST_DESIGNS, _MOST_WORDS // gate.width)
    memo.designs = room if room == designs else 0
    if designs == 0.0:
        room = max(gate.batch, min(_RECENT_DESIGNS, _RECENT_WORDS // gate.width))
    slots = 2
    while slots < 2 * room:
        slots *= 2
    memo.slots = claim(arena, slots)
    memo.keys = claim(arena, room)
    memo.values = claim(arena, room, gate.width)
    memo.fresh = claim(arena, gate.batch, gate.n)
    memo.fresh_values = claim(arena, gate.batch, gate.width)
    memo.source = claim(arena, gate.batch)


@kernel(inline=True)
def _slot_of(memo: Memo, key: int) -> int:
    """The slot that holds the key, or would."""
    mask = len(memo.slots) - 1
    slot = key & mask
    while memo.slots[slot] > 0 and memo.keys[memo.slots[slot] - 1] != key:
        slot = (slot + 1) & mask
    return slot


@kernel
def row_of(memo: Memo, key: int) -> int:
    """The design's row in `memo.values`, or -1."""
    return memo.slots[_slot_of(memo, key)] - 1


@kernel
def _make_room(memo: Memo, gate: Gate, count: int) -> None:
    if gate.space.n_real > 0 and memo.count + count > len(memo.keys):
        fill(memo.slots, 0)
        memo.count = 0


@kernel(inline=True)
def _add_key(memo: Memo, slot: int, key: int) -> bool:
    has_room = memo.count < len(memo.keys)
    if has_room:
        memo.slots[slot], memo.keys[memo.count] = 1 + memo.count, key
        memo.count += 1
    return has_room


@kernel
def remember(memo: Memo, gate: Gate, key: int, values: Vector) -> None:
    if row_of(memo, key) < 0:
        _make_room(memo, gate, 1)
        if _add_key(memo, _slot_of(memo, key), key):
            copy(values, memo.values[memo.count - 1])


@kernel
def recall_or_evaluate(memo: Memo, gate: Gate, points: Matrix, values: Matrix) -> None:
    """As `evaluate`, but for designs that are not remembered only, unless repeats differ."""
    is_random = gate.noise_kind == RANDOM or gate.noisy == SAID_NOISY
    if is_random or (memo.idle > _PATIENCE and memo.designs == 0):
        memo.idle = 0
        evaluate(gate, points, values)
        if memo.designs:
            for i in range(len(points)):
                remember(memo, gate, key_of(gate, points[i]), values[i])
        return
    if gate.ends_differ and not gate.pinned:  # `try_bounds` may have found the best point
        remember(memo, gate, hash_of(gate.best_design), gate.best_values)
    _make_room(memo, gate, len(points))
    known, fresh = memo.count, 0
    designs = stack_matrix(min(len(points), _AT_ONCE), len(gate.space.design))
    for i in range(len(points)):
        if i % _AT_ONCE == 0:
            decode(gate.space, gate.ends, not gate.ends_differ, points[i : i + _AT_ONCE], designs)
        key = hash_of(designs[i % _AT_ONCE])
        slot = _slot_of(memo, key)
        row = memo.slots[slot] - 1
        if row < 0:
            row = known + fresh
            fresh += 1
            _add_key(memo, slot, key)
        memo.source[i] = row
    memo.idle = 0 if fresh else memo.idle + 1
    before = gate.npoints
    all_new = fresh == len(points)
    if not all_new:
        for i in range(len(points) - 1, -1, -1):  # so that a design keeps its first point
            if memo.source[i] >= known:
                copy(points[i], memo.fresh[memo.source[i] - known])
    found = values if all_new else memo.fresh_values
    evaluate(gate, points if all_new else memo.fresh[:fresh], found)
    copy(flat(found[: memo.count - known]), flat(memo.values[known:]))
    if not all_new:
        for i in range(len(points)):
            row = memo.source[i]
            copy(memo.values[row] if row < known else found[row - known], values[i])
    if 0 < memo.designs == memo.count and gate.npoints - before == fresh:
        halt(gate, EXHAUSTED)


@kernel
def propose_unseen(memo: Memo, gate: Gate, points: Matrix) -> int:
    """Designs not tried yet, from a list of all in scattered order."""
    count, levels = 0, gate.space.levels
    while count < len(points) and memo.listed < memo.designs:
        index = memo.listed * 2654435761 % memo.designs  # a prime, so a permutation
        memo.listed += 1
        for j in range(gate.n):
            points[count, j] = centre_at(gate.space, j, index % levels[j])
            index //= levels[j]
        count += row_of(memo, key_of(gate, points[count])) < 0
    return count
