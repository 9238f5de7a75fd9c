"""Iterated local search on the discrete variables, with the real ones held.

From a base design it tries every single move: a stride up or down, or another category. Then it
tries those that helped all together. At a local minimum it tries `chains` and then pairs of moves,
the most promising first by adding up their single effects, since one move alone cannot keep an
equality or slide along a constraint. When those fail too, it starts again near the best point.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.limits import scaled_violation
from ..engine.penalty import C, F, V, best_row, better
from ..engine.space import CATEGORICAL, centre_at, level_at
from ..numerics.random import below, normal, uniform
from ..numerics.vectors import add_scaled, copy, reflect, sort_order
from .chains import Chains, find_chains, reserve_chains
from .shared import Incumbent, Shared

_MOST_POINTS = 256  # in a batch
_OTHER_CATEGORIES = 8  # tried at a time
_MOST_PAIRS = 2048  # ranked at a time
_PAIRS_AT_ONCE = 8
_LEAST_FOR_CHAINS = 6  # moves; with fewer, pairs and kicks reach everything

_KICK, _SINGLES, _TOGETHER, _PAIRS, _CHAINS = range(5)


class Moves(Struct):
    """Single changes to a design: coordinate `axis[k]` becomes `to[k]`."""

    count: int
    axis: Indices
    to: Vector
    strides: Indices  # of each coordinate, in levels; 0 means 1


class Neighbours(Struct):
    phase: int
    runs: int  # local minima reached
    base: Vector
    base_values: Vector
    seen: Vector  # the best point's values at the last kick
    together: Vector  # the base after every move that helped
    moves: Moves
    effects: Matrix  # the value row after each move
    pairs: int
    tried: int
    first: Indices  # the two moves of each pair
    second: Indices
    predicted: Matrix  # f and the violation of each pair, as two rows
    order: Indices
    row: Vector
    chains: Chains


@kernel
def _most_moves(gate: Gate) -> int:
    return min(_MOST_POINTS, _OTHER_CATEGORIES * (gate.n - gate.space.n_real))


@kernel
def reserve_moves(moves: Moves, arena: Arena, gate: Gate) -> None:
    most = _most_moves(gate)
    moves.axis = claim(arena, most)
    moves.to = claim(arena, most)
    moves.strides = claim(arena, gate.n)


@kernel
def reserve(search: Neighbours, arena: Arena, shared: Shared, gate: Gate) -> None:
    most = _most_moves(gate)
    pairs = min(_MOST_PAIRS, most * most // 2)
    gate.batch = max(gate.batch, _MOST_POINTS if most else 0)
    search.base = claim(arena, gate.n)
    search.base_values = claim(arena, gate.width)
    search.seen = claim(arena, gate.width)
    search.together = claim(arena, gate.n)
    reserve_moves(search.moves, arena, gate)
    search.effects = claim(arena, most, gate.width)
    search.first = claim(arena, pairs)
    search.second = claim(arena, pairs)
    search.predicted = claim(arena, 2, pairs)
    search.order = claim(arena, pairs)
    search.row = claim(arena, gate.width)
    reserve_chains(search.chains, arena, most)


@kernel
def list_moves(moves: Moves, gate: Gate, base: Vector) -> None:
    """The moves from `base`. If there are too many, those from a random axis on."""
    space, count, first = gate.space, 0, below(gate.stream, gate.n)
    for k in range(gate.n):
        j = (first + k) % gate.n
        levels = space.levels[j]
        if levels < 2:
            continue
        level, unordered = level_at(space, j, base[j]), space.kind[j] == CATEGORICAL
        skip = below(gate.stream, levels - 1)
        for option in range(min(levels - 1, _OTHER_CATEGORIES) if unordered else 2):
            other = (level + 1 + (skip + option) % (levels - 1)) % levels
            if not unordered:
                other = level + (2 * option - 1) * max(1, moves.strides[j])
                other = min(levels - 1, max(0, other))
            if other != level and count < len(moves.axis):
                moves.axis[count], moves.to[count] = j, centre_at(space, j, other)
                count += 1
    moves.count = count


@kernel
def apply_move(moves: Moves, k: int, point: Vector) -> None:
    point[moves.axis[k]] = moves.to[k]


@kernel
def propose(search: Neighbours, shared: Shared, gate: Gate, points: Matrix) -> int:
    moves, count = search.moves, 1
    if search.phase == _KICK:
        _kick(search, shared.incumbent, gate)
    elif search.phase == _SINGLES:
        list_moves(moves, gate, search.base)
        count = moves.count
    elif search.phase == _PAIRS:
        count = min(search.pairs - search.tried, max(_PAIRS_AT_ONCE, moves.count // 4))
    elif search.phase == _CHAINS:
        count = search.chains.count
    for i in range(count):
        copy(search.base, points[i])
        if search.phase == _SINGLES:
            apply_move(moves, i, points[i])
        elif search.phase == _PAIRS:
            pair = search.order[search.tried + i]
            apply_move(moves, search.first[pair], points[i])
            apply_move(moves, search.second[pair], points[i])
        elif search.phase == _TOGETHER:
            copy(search.together, points[i])
        elif search.phase == _CHAINS:
            for k in range(moves.count):
                if search.chains.chosen[i, k]:
                    apply_move(moves, k, points[i])
    return count


@kernel
def _kick(search: Neighbours, incumbent: Incumbent, gate: Gate) -> None:
    """Make the base the best design with a few variables changed, or none if it is new."""
    space, base = gate.space, search.base
    moved = search.runs == 0 or better(incumbent.best_values, search.seen)
    copy(incumbent.best, base)
    copy(incumbent.best_values, search.seen)
    changes = 0 if moved else 2 + below(gate.stream, 3)
    reach = 0.5 * 0.1 ** uniform(gate.stream)
    while changes > 0:
        j = below(gate.stream, gate.n)
        levels = space.levels[j]
        if levels > 0:
            changes -= 1
            base[j] = reflect(base[j] + (reach + 1.0 / levels) * normal(gate.stream))
            if space.kind[j] == CATEGORICAL:
                base[j] = uniform(gate.stream)


@kernel
def absorb(search: Neighbours, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    moves, best = search.moves, best_row(values)
    improved = search.phase == _KICK or (
        len(values) > 0 and better(values[best], search.base_values)
    )
    following = _SINGLES
    if search.phase == _SINGLES:
        copy(search.base, search.together)
        helped, striding = 0, False
        for k in range(moves.count):
            copy(values[k], search.effects[k])
            striding |= moves.strides[moves.axis[k]] > 1
            if better(values[k], search.base_values):
                apply_move(moves, k, search.together)
                helped += 1
        for j in range(gate.n):  # strides double while they help, and shrink when not
            stride, levels = moves.strides[j], gate.space.levels[j]
            grows = search.together[j] != search.base[j]
            moves.strides[j] = min(max(2, 2 * stride), levels // 16) if grows else stride // 4
        if helped > 1:
            following = _TOGETHER
        elif not (improved or striding):
            _rank_pairs(search, shared.incumbent, gate)
            following = _CHAINS if _has_chains(search, shared.incumbent, gate) else _PAIRS
    elif search.phase == _CHAINS and not improved:
        following = _PAIRS
    elif search.phase == _PAIRS and not improved:
        search.tried += len(values)
        following = _PAIRS
    if improved:
        copy(points[best], search.base)
        copy(values[best], search.base_values)
    if following == _PAIRS and search.tried >= search.pairs:
        search.runs += 1
        following = _KICK
    search.phase = following


@kernel
def _has_chains(search: Neighbours, incumbent: Incumbent, gate: Gate) -> bool:
    """This turns `effects` into changes from the base."""
    count, base = search.moves.count, search.base_values
    if gate.width == C or count < _LEAST_FOR_CHAINS or not base[V] < inf:
        return False
    for k in range(count):
        add_scaled(-1.0, base, search.effects[k])
    find_chains(
        search.chains, incumbent, gate, search.moves.axis[:count], search.effects[:count], base
    )
    return search.chains.count > 0


@kernel
def _rank_pairs(search: Neighbours, incumbent: Incumbent, gate: Gate) -> None:
    moves, row, base, count = search.moves, search.row, search.base_values, 0
    every = moves.count * (moves.count - 1) // 2 <= len(search.order)
    a = b = 0
    for _ in range(len(search.order)):
        a, b = (a, b + 1) if b + 1 < a else (a + 1, 0)
        if not every:
            a, b = below(gate.stream, moves.count), below(gate.stream, moves.count)
        if a < moves.count and moves.axis[a] != moves.axis[b]:
            for j in range(len(row)):
                row[j] = search.effects[a, j] + search.effects[b, j] - base[j]
            miss = scaled_violation(gate.limits, incumbent.weights, row)
            search.first[count], search.second[count] = a, b
            search.predicted[F, count] = row[F] if row[F] < inf else inf
            search.predicted[V, count] = miss if miss > 1e-12 else 0.0
            count += 1
    sort_order(search.predicted[V], search.predicted[F], search.order[:count])
    search.pairs, search.tried = min(count, 4 * moves.count), 0
