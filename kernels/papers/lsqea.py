"""The Latin square quantum-inspired evolutionary algorithm (Tsai, Chou and Ho 2012), and its
baselines: QGA has no matrix experiments, and RGA has real genes and no rotation either.

Where the paper is silent: there is one Q-bit per variable, the roulette goes by rank, the penalty's
weight adapts, each offspring rotates towards a parent drawn by the roulette, and the best of
parents and offspring survive. Two rules are ours. The child of a large experiment also competes as
it is, before it is mutated; and designs with the same discrete variables fill at most a tenth of
the population, as long as there are others.
"""

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, IndexMatrix, Indices, Matrix, Struct, Vector, claim
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, given_rows, halt, include_start
from ..engine.penalty import V, static_scores
from ..engine.space import discrete_key
from ..numerics.random import below, fill_uniform, uniform
from ..numerics.vectors import copy, fill, lowest, sort_order
from ..operators import genes
from ..operators.latin_square import array_rows, build_trials, form_children

_GENERATIONS = 300  # with no limit given
_BATCH_WORDS = 2**19  # the most numbers in a batch of trials and their values: 4 MiB
_CHEAP_ROWS = 16  # keeping the children of such small experiments only costs diversity (g10)
_NICHES = 10  # designs with the same discrete variables fill at most one part in so many


class State(Struct):
    population: int
    crossover: float
    mutation: float
    weight: float  # of the penalty
    adapts: bool
    quantum: bool
    latin: bool
    trials_done: int  # in this generation
    # The parents, best first; the pool; the experiments' children; and the children unchanged.
    genes: Matrix
    points: Matrix
    values: Matrix
    scores: Vector
    order: Indices
    niches: Vector  # a hash of each one's discrete variables
    changed: Indices  # for RGA: whether each member of the pool differs from its parent
    spare_genes: Matrix
    spare_values: Matrix
    pairs: IndexMatrix  # of pool members, for each experiment
    trials: Matrix
    trial_values: Matrix
    trial_scores: Matrix


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    size, n = state.population, gate.n
    experiments = state.latin * max(1, int(size * state.crossover / 4))
    rows = 2 * size + 2 * experiments
    batch = min(experiments * array_rows(n), max(1, _BATCH_WORDS // (n + gate.width)))
    state.genes = claim(arena, rows, n)
    state.points = claim(arena, rows, n)
    state.values = claim(arena, rows, gate.width)
    state.scores = claim(arena, rows)
    state.order = claim(arena, rows)
    state.niches = claim(arena, rows)
    state.changed = claim(arena, size)
    state.spare_genes = claim(arena, size, n)
    state.spare_values = claim(arena, size, gate.width)
    state.pairs = claim(arena, experiments, 2)
    state.trials = claim(arena, batch, n)
    state.trial_values = claim(arena, batch, gate.width)
    state.trial_scores = claim(arena, experiments, array_rows(n))
    gate.batch = max(rows - size, batch)


@kernel
def start(state: State, gate: Gate) -> None:
    size = state.population
    fill_uniform(gate.stream, state.genes[:size])
    include_start(gate, state.genes[:size])
    if state.quantum:
        for i in range(given_rows(gate, size)):
            for j in range(gate.n):
                state.genes[i, j] = genes.angle_of(state.genes[i, j])
    _express(state, 0, size)
    include_start(gate, state.points[:size])
    evaluate(gate, state.points[:size], state.values[:size])
    _select_survivors(state, gate, size)


@kernel
def step(state: State, gate: Gate) -> None:
    """A batch of the matrix experiments; with the last, the rest of the generation."""
    size, team, scores = state.population, gate.link.team, flat(state.trial_scores)
    if state.trials_done == 0:
        _mate(state, gate)
    count = min(len(state.trials), len(scores) - state.trials_done)
    trials, values = state.trials[:count], state.trial_values[:count]
    build_trials(team, state.points[size:], state.pairs, state.trials_done, trials)
    evaluate(gate, trials, values)
    static_scores(values, state.weight, scores[state.trials_done :])
    state.trials_done += count
    if state.trials_done < len(scores):
        return

    state.trials_done, last = 0, 2 * size + len(state.pairs)
    form_children(team, state.genes[size:], state.pairs, state.trial_scores, state.genes[last:])
    for k in range(len(state.pairs)):
        copy(state.genes[last + k], state.genes[2 * size + k])
    offspring = _vary(state, gate, last)
    last = size + offspring + len(state.pairs) * (array_rows(gate.n) > _CHEAP_ROWS)
    _express(state, size, last)
    evaluate(gate, state.points[size:last], state.values[size:last])
    _select_survivors(state, gate, last)
    gate.nit += 1
    if gate.open_ended and gate.nit >= _GENERATIONS:
        halt(gate, CONVERGED)


@kernel
def _express(state: State, first: int, last: int) -> None:
    if state.quantum:
        genes.observe(state.genes[first:last], state.points[first:last])
    else:
        copy(flat(state.genes[first:last]), flat(state.points[first:last]))


@kernel
def _mate(state: State, gate: Gate) -> None:
    """Fill the pool by roulette, cross its pairs, and choose those of the experiments."""
    size, stream, pool = state.population, gate.stream, state.genes[state.population :]
    for i in range(size):
        copy(state.genes[genes.roulette(stream, size)], pool[i])
        state.changed[i] = state.quantum
    for i in range(1, size, 2):
        if uniform(stream) < state.crossover:
            state.changed[i - 1] = state.changed[i] = 1
            if state.quantum:
                genes.swap_tails(stream, pool[i - 1], pool[i])
            else:
                genes.blend_tails(stream, pool[i - 1], pool[i])
    for k in range(len(state.pairs)):
        state.pairs[k, 0] = below(stream, size)
        state.pairs[k, 1] = (state.pairs[k, 0] + 1 + below(stream, size - 1)) % size
    if state.latin:
        _express(state, size, 2 * size)


@kernel
def _vary(state: State, gate: Gate, last: int) -> int:
    """Mutate and rotate the offspring. Those that changed are moved to the front, and counted."""
    size, stream, count = state.population, gate.stream, 0
    for i in range(size, last):
        own, changed = state.genes[i], state.quantum or state.changed[i - size] != 0
        # A generation must evaluate something, whatever the rates.
        if uniform(stream) < state.mutation or (i == last - 1 and count == 0 and not changed):
            j, changed = below(stream, gate.n), True
            own[j] = 1.0 - own[j] if state.quantum else uniform(stream)  # alpha and beta swap
        if state.quantum:
            genes.rotate_towards(stream, own, state.genes[genes.roulette(stream, size)])
        if changed:
            copy(own, state.genes[size + count])
            count += 1
    return count


@kernel
def _select_survivors(state: State, gate: Gate, rows: int) -> None:
    """Adapt the penalty, and make the best of the first `rows` the parents."""
    values, scores, order = state.values[:rows], state.scores[:rows], state.order[:rows]
    static_scores(values, state.weight, scores)
    if state.adapts:
        is_feasible = values[lowest(scores), V] == 0.0
        weight = state.weight / 1.5 if is_feasible else 2.0 * state.weight
        state.weight = min(1e12, max(1e-6, weight))
        static_scores(values, state.weight, scores)
    niches = state.niches[:rows]
    _mark_crowded(state, gate, scores, order, niches)
    sort_order(niches, scores, order)
    for i in range(state.population):
        copy(state.genes[order[i]], state.spare_genes[i])
        copy(values[order[i]], state.spare_values[i])
    copy(flat(state.spare_genes), flat(state.genes))
    copy(flat(state.spare_values), flat(values))
    if gate.space.n_real < gate.n:
        _express(state, 0, state.population)


@kernel
def _mark_crowded(state: State, gate: Gate, scores: Vector, order: Indices, out: Vector) -> None:
    """1 for all but the best few with the same discrete variables, and 0 for the others."""
    room = max(1, state.population // _NICHES)
    fill(out, 0.0)
    if gate.space.n_real == gate.n:
        return
    for i in range(len(out)):
        out[i] = discrete_key(gate.space, state.points[i])
    sort_order(out, scores, order)
    niche, count = out[order[0]], 0
    for i in order:
        niche, count = out[i], count + 1 if out[i] == niche else 1
        out[i] = count > room


advance = loop_of(start, step)
