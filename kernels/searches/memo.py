"""The values of the designs tried so far, where every variable is discrete."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import EXHAUSTED, Gate, evaluate, halt
from ..engine.space import centre_of, discrete_key
from ..numerics.vectors import copy

_MOST_DESIGNS = 2**18
_MOST_WORDS = 2**22


class Memo(Struct):
    designs: int  # in the whole space; 0 if they do not all fit
    count: int
    listed: int  # how far `propose_unseen` has come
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
    batch = gate.batch if room > 0 else 0
    memo.designs = room if room == designs else 0
    memo.slots = claim(arena, 2 * room)
    memo.keys = claim(arena, room)
    memo.values = claim(arena, room, gate.width)
    memo.fresh = claim(arena, batch, gate.n)
    memo.fresh_values = claim(arena, batch, gate.width)
    memo.source = claim(arena, batch)


@kernel
def _find(memo: Memo, gate: Gate, point: Vector) -> tuple[int, int]:
    """The design's key, and the slot that holds it or would."""
    key = discrete_key(gate.space, point)
    slot = key % len(memo.slots)
    while memo.slots[slot] > 0 and memo.keys[memo.slots[slot] - 1] != key:
        slot = (slot + 1) % len(memo.slots)
    return key, slot


@kernel
def recall_or_evaluate(memo: Memo, gate: Gate, points: Matrix, values: Matrix) -> None:
    """As `evaluate`, but for designs that are not remembered only."""
    known, fresh = memo.count, 0
    for i in range(len(points)):
        key, slot = _find(memo, gate, points[i])
        row = memo.slots[slot] - 1
        if row < 0:
            row = known + fresh
            copy(points[i], memo.fresh[fresh])
            fresh += 1
            if memo.count < len(memo.keys):
                memo.keys[row], memo.slots[slot] = key, 1 + row
                memo.count += 1
        memo.source[i] = row
    before = gate.npoints
    evaluate(gate, memo.fresh[:fresh], memo.fresh_values[:fresh])
    for row in range(known, memo.count):
        copy(memo.fresh_values[row - known], memo.values[row])
    for i in range(len(points)):
        row = memo.source[i]
        copy(memo.values[row] if row < known else memo.fresh_values[row - known], values[i])
    if memo.count == memo.designs and gate.npoints - before == fresh:
        halt(gate, EXHAUSTED)


@kernel
def propose_unseen(memo: Memo, gate: Gate, points: Matrix) -> int:
    """Designs not tried yet, from a list of all in scattered order."""
    count, levels = 0, gate.space.levels
    while count < len(points) and memo.listed < memo.designs:
        index = memo.listed * 2654435761 % memo.designs  # a prime, so a permutation
        memo.listed += 1
        for j in range(gate.n):
            points[count, j] = centre_of(index % levels[j], levels[j])
            index //= levels[j]
        count += memo.slots[_find(memo, gate, points[count])[1]] == 0
    return count
