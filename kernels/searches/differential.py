"""Differential moves in a population that grows by half at each restart.

The move is current-to-pbest/1 with binomial crossover and an archive (Zhang and Sanderson 2009).
Its two parameters are drawn about those that succeeded lately (Tanabe and Fukunaga 2013).
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, claim
from ..engine.gate import Gate
from ..engine.penalty import better, rank_feasible_first
from ..numerics.random import below, fill_uniform, normal, take, weight_of, word
from ..numerics.vectors import clip, copy, distance, fill
from .shared import Shared, has_settled, offer

_COLLAPSED = 0.03  # of the box
_HOPELESS = 1e-3  # a run ends when its values differ by so little of its lag behind the best point
_MEMORY = 6  # generations
_ELITE = 0.15  # the share of the population that leads
_FIRST_OFFER = 150  # the generation at which SQP first gets the best point


class Differential(Struct):
    size: int
    runs: int  # finished
    generation: int  # 0 until the population is evaluated
    stale: int  # generations since its best improved
    next_offer: int
    archived: int
    x: Matrix  # the population, then from row `size` on the archive of replaced parents
    values: Matrix
    order: Indices
    drawn: Matrix  # each trial's scale and crossover rate
    memory: Matrix


@kernel
def reserve(search: Differential, arena: Arena, shared: Shared, gate: Gate) -> None:
    most, usual = shared.largest_population, min(100, 16 + 4 * gate.n)
    gate.batch = max(gate.batch, most)
    search.size = max(shared.population or usual, shared.lanes, 4)
    search.x = claim(arena, 2 * most, gate.n)
    search.values = claim(arena, most, gate.width)
    search.order = claim(arena, most)
    search.drawn = claim(arena, most, 2)
    search.memory = claim(arena, 2, _MEMORY)


@kernel
def propose(search: Differential, shared: Shared, gate: Gate, points: Matrix) -> int:
    if search.generation == search.runs == 0:  # a generation takes many workers no longer
        search.size = max(search.size, min(shared.workers // 4, len(search.values)))
    size, x, stream, n = search.size, search.x, gate.stream, gate.n
    shared.is_spread = True
    if search.generation == 0:
        fill_uniform(stream, points[:size])
        return size
    for i in range(size):
        slot, scale = below(stream, _MEMORY), 0.0
        while scale <= 0.0:
            scale = min(1.0, search.memory[0, slot] + 0.1 * normal(stream) / normal(stream))
        rate = clip(search.memory[1, slot] + 0.1 * normal(stream))
        search.drawn[i, 0], search.drawn[i, 1] = scale, rate
        own, trial = x[i], points[i]
        leader = x[search.order[below(stream, max(2, int(size * _ELITE)))]]
        a = x[(i + 1 + below(stream, size - 1)) % size]
        b = x[below(stream, size + search.archived)]
        key, surely = take(stream, n), below(stream, n)
        for j in range(n):
            u = own[j] + scale * (leader[j] - own[j] + a[j] - b[j])
            u = 0.5 * own[j] if u < 0.0 else u  # halfway to the bound
            u = 0.5 * own[j] + 0.5 if u > 1.0 else u
            trial[j] = u if (weight_of(word(key, j)) < rate) | (j == surely) else own[j]
    return size


@kernel
def absorb(
    search: Differential, shared: Shared, gate: Gate, points: Matrix, values: Matrix
) -> None:
    incumbent = shared.incumbent
    size, x, kept, order = search.size, search.x, search.values, search.order[: search.size]
    if search.generation == 0:
        fill(search.memory[0], 0.5)
        fill(search.memory[1], 0.9)
        search.archived, search.stale, search.next_offer = 0, 0, _FIRST_OFFER
    search.stale += 1
    wins, scales, squares, rates = 0, 0.0, 0.0, 0.0
    for i in range(size):
        if search.generation > 0 and better(kept[i], values[i]):
            continue
        if search.generation > 0 and better(values[i], kept[i]):
            if better(values[i], kept[order[0]]):
                search.stale = 0
            scale = search.drawn[i, 0]
            wins, scales, squares = wins + 1, scales + scale, squares + scale * scale
            rates += search.drawn[i, 1]
            full = search.archived == size
            copy(x[i], x[size + (below(gate.stream, size) if full else search.archived)])
            search.archived += not full
        copy(points[i], x[i])
        copy(values[i], kept[i])
    if wins > 0:
        slot = search.generation % _MEMORY
        search.memory[0, slot], search.memory[1, slot] = squares / scales, rates / wins
    rank_feasible_first(kept, order)
    search.generation += 1

    best = order[0]
    ended = (
        has_settled(incumbent, kept[best], kept[order[size // 2]], _HOPELESS)
        and search.generation > 10
    )
    has_collapsed = distance(x[best], x[order[size // 2]]) < _COLLAPSED
    is_behind = better(incumbent.best_values, kept[best])
    ended |= has_collapsed and is_behind  # SQP gets further from there
    ended |= search.stale > 40 + 5 * gate.n
    if ended or search.generation == search.next_offer:
        offer(incumbent, x[best], kept[best])
        search.next_offer += search.next_offer // 2
    if ended:
        search.runs += 1
        search.size, search.generation = min(size + size // 2, len(kept)), 0
