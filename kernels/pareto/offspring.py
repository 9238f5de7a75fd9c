"""The evolutionary search: it fills the front, and moves it where derivatives cannot.

Each child comes from one of a few operators, drawn in proportion to what each has lately added to
the archive for an evaluation (probability matching). A child that was evaluated before is mutated
until it is new.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.lookup import hash_of
from ..engine.penalty import V
from ..numerics.random import below, uniform
from ..numerics.vectors import copy, scale
from .archive import Archive
from .lines import Lines
from .niches import Niches, good_niche, near_niche
from .parents import isolated_member, near_member
from .repair import Repair, push_member, repair_next
from .variation import cross, mutate, shift, snap

(
    BLEND,  # a point on the line through a member and a neighbour
    DIFFERENCE,  # a member plus a difference of neighbours, as in differential evolution
    CROSS,  # uniform crossover of a member and a neighbour
    MUTATE,  # a member with one coordinate changed
    TRANSPLANT,  # a member with the distance variables that the last sweep found best
    NICHE_CROSS,  # as CROSS, with parents from the niches
    NICHE_DIFFERENCE,  # as DIFFERENCE, with parents from the niches
    PUSH,  # a member after a step towards the constraints that loses in no objective
    REPAIR,  # an infeasible point after a Newton step back to the constraints
    _OPERATORS,
) = range(10)

_LEAST_ODDS = 0.035  # each operator has these odds, and all share further odds of 1 by merit
_MEMORY = 0.85  # the share of the gains and costs that is kept from one batch to the next
_SEEN = 2**12  # places in the table of recent points
_SEEN_IF_FINITE = 2**15  # places if no variable is real, since old points then come up again
_MOST_RETRIES = 12  # mutations of a child that is not new; a finite space may have none left
_INTERPOLATING = 0.7  # the share of blends that lie between the parents; the rest extend the front
_UNCONSTRAINED = 0.3  # the share of parents from the niches that ignore the constraints


class Offspring(Struct):
    without: int  # a bit for each operator that is never drawn
    gains: Vector  # what each operator has lately added to the archive
    costs: Vector  # the evaluations that each operator has lately had
    odds: Vector  # cumulative, over the operators
    operators: Indices  # for each child, the operator that made it
    before: Vector  # for each child, its violation before the repair step, or inf
    seen: Indices  # hashes of recent points


@kernel
def reserve_offspring(offspring: Offspring, arena: Arena, gate: Gate, most: int) -> None:
    offspring.gains = claim(arena, _OPERATORS)
    offspring.costs = claim(arena, _OPERATORS)
    offspring.odds = claim(arena, _OPERATORS)
    offspring.operators = claim(arena, most)
    offspring.before = claim(arena, most)
    offspring.seen = claim(arena, _SEEN if gate.space.n_real > 0 else _SEEN_IF_FINITE)


@kernel
def open_offspring(offspring: Offspring, without: int) -> None:
    offspring.without = without


@kernel
def remember(offspring: Offspring, point: Vector) -> bool:
    """Note a point; false if it was noted before."""
    key = hash_of(point) | 1
    place = (key >> 1) & (len(offspring.seen) - 1)
    is_new, offspring.seen[place] = offspring.seen[place] != key, key
    return is_new


@kernel
def gain_rate(offspring: Offspring) -> float:
    """What a child has lately added to the archive."""
    gain = cost = 0.0
    for operator in range(_OPERATORS):
        gain, cost = gain + offspring.gains[operator], cost + offspring.costs[operator]
    return gain / max(cost, 1.0)


@kernel
def credit(offspring: Offspring, child: int, gap: float, dominated: int) -> None:
    """Credit a child's operator. Moving the front counts for more than filling it."""
    operator = offspring.operators[child]
    offspring.costs[operator] += 1.0
    offspring.gains[operator] += gap * (1 + min(dominated, 2))


@kernel
def breed(
    offspring: Offspring,
    archive: Archive,
    niches: Niches,
    lines: Lines,
    repair: Repair,
    gate: Gate,
    children: Matrix,
) -> None:
    _set_odds(offspring)
    for i in range(len(children)):
        child, operator = children[i], _draw(offspring, gate, _OPERATORS)
        place = repair_next(repair, gate, child) if operator == REPAIR else -1
        if place >= 0 and remember(offspring, child):
            offspring.operators[i], offspring.before[i] = REPAIR, repair.values[place, V]
            continue
        if operator == REPAIR or (operator == PUSH and min(repair.taken, archive.count) == 0):
            operator = _draw(offspring, gate, PUSH)
        if operator == TRANSPLANT and not lines.has_best:
            operator = MUTATE
        parents = 3 if operator < MUTATE else 1
        if operator < NICHE_CROSS and archive.count < parents:
            operator = NICHE_CROSS + below(gate.stream, 2)
        if operator == PUSH:
            push_member(repair, archive, gate, child)
        elif operator >= NICHE_CROSS:
            _from_niches(operator, niches, archive, gate, child)
        else:
            _from_archive(operator, archive, lines, gate, child)
        for _ in range(_MOST_RETRIES):
            snap(gate, child)
            if remember(offspring, child):
                break
            mutate(gate, child)
        snap(gate, child)
        offspring.operators[i], offspring.before[i] = operator, inf


@kernel
def _set_odds(offspring: Offspring) -> None:
    odds, total, running = offspring.odds, 0.0, 0.0
    for operator in range(_OPERATORS):
        odds[operator] = offspring.gains[operator] / (offspring.costs[operator] + 1.0)
        total += odds[operator]
    for operator in range(_OPERATORS):
        if offspring.without >> operator & 1 == 0:
            running += _LEAST_ODDS + (odds[operator] / total if total > 0.0 else 0.0)
        odds[operator] = running
    scale(_MEMORY, offspring.gains)
    scale(_MEMORY, offspring.costs)


@kernel
def _draw(offspring: Offspring, gate: Gate, among: int) -> int:
    """One of the first `among` operators, by its odds."""
    ticket, operator = uniform(gate.stream) * offspring.odds[among - 1], 0
    while operator < among - 1 and offspring.odds[operator] <= ticket:
        operator += 1
    return operator


@kernel
def _from_archive(operator: int, archive: Archive, lines: Lines, gate: Gate, child: Vector) -> None:
    stream, points = gate.stream, archive.points
    parent = isolated_member(archive, stream)
    copy(points[parent], child)
    if operator == MUTATE:
        mutate(gate, child)
        return
    if operator == TRANSPLANT:
        # Most children also get some new position variables, which spreads the gain at once.
        rate = 2.0 * (uniform(stream) - 0.3)
        for j in range(gate.n):
            if not lines.is_position[j]:
                child[j] = lines.best[j]
            elif uniform(stream) < rate:
                child[j] = 1.1 * uniform(stream) - 0.05  # so that the bounds have their turn
        return
    # The mate is the nearest of a random part of the archive. A blend needs a near one.
    tries = max(3, archive.count >> (1 + below(stream, 3 if operator == BLEND else 6)))
    mate = near_member(archive, stream, parent, tries, parent)
    if operator == CROSS:
        cross(gate, points[mate], child)
    elif operator == BLEND:
        way = (
            0.25 + 0.5 * uniform(stream)
            if uniform(stream) < _INTERPOLATING
            else -1.5 * uniform(stream)
        )
        shift(gate, way, points[mate], points[parent], child)
    else:
        other = near_member(archive, stream, parent, tries, mate)
        shift(gate, 0.3 + 0.7 * uniform(stream), points[mate], points[other], child)


@kernel
def _from_niches(
    operator: int, niches: Niches, archive: Archive, gate: Gate, child: Vector
) -> None:
    stream, points = gate.stream, niches.points
    layer = int(len(points) > niches.size and uniform(stream) < _UNCONSTRAINED)
    parent, tries = good_niche(niches, archive, stream, layer, 2), 1 << below(stream, 4)
    mate = near_niche(niches, stream, parent, tries)
    copy(points[parent], child)
    if operator == NICHE_CROSS:
        cross(gate, points[mate], child)
    else:
        other = near_niche(niches, stream, mate, tries)
        shift(gate, 0.3 + 0.7 * uniform(stream), points[mate], points[other], child)
    if uniform(stream) < 0.5:
        mutate(gate, child)
