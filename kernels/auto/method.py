"""The default method: a few searches that share one best point and compete for evaluations.

After a well-spread sample and a quick test for noise, SQP runs first, so that smooth problems end
early. From then on each step gives one batch to one of the searches of `registry`; `schedule` says
to which, and `rules` when one passes its work on. Everything happens in the unit cube and depends
on f only through comparisons and ratios of differences. Only an expensive run and one under random
noise plan by the budget: any other short run is the beginning of a longer one.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, claim, claim_many
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt, key_of
from ..engine.memo import recall_or_evaluate, remember, reserve_memo
from ..engine.penalty import C
from ..local import sqp
from ..local.models.archive import reserve_archive
from ..local.models.state import points_needed
from ..operators.cvt import reserve_tessellation
from ..searches.shared import reserve_incumbent
from ..surrogate.state import can_model, sample_size
from . import opening, turns
from .parts import reserve_searches
from .registry import N_SEARCHES, column
from .rules import RESTARTS
from .schedule import next_search
from .state import State

__all__ = ["State", "advance", "reserve"]

_REPEATS, _HEARS_ALL = column("repeats"), column("hears_all")
_MANY_REAL = 3  # with so many real variables, a spread population never meets a design again


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    n, shared, lanes = gate.n, state.shared, max(1, state.parallel)
    usual = min(40, 4 + n if gate.has_x0 and gate.width > C else 6 + 2 * n)  # less to choose from
    shared.is_expensive = state.expensive and can_model(gate)
    if shared.is_expensive:
        usual = min(usual, sample_size(gate))
    size = state.given_sample or max(state.population or usual, lanes, len(gate.start))
    largest = min(64 * n, 1024, max(128, 2**19 // (n + gate.width)))
    shared.population, shared.lanes, shared.sample_size = state.population, lanes, size
    shared.largest_population = max(state.population, lanes, 4, largest)
    sqp.reserve_workspace(shared.workspace, arena, gate)
    reserve_archive(shared.archive, arena, gate, 0 if state.given_sample else points_needed(gate))
    reserve_incumbent(shared.incumbent, arena, gate)

    gate.batch, gate.minds_repeats = size, True
    reserve_searches(state, arena, gate)
    gate.batch += lanes * sqp.most_probes(shared.workspace)  # they may join another's batch
    state.batch.points = claim(arena, gate.batch, n)
    state.batch.values = claim(arena, gate.batch, gate.width)
    reserve_memo(shared.memo, arena, gate)

    state.sample = claim(arena, size, n)
    state.order = claim(arena, size)
    reserve_tessellation(state.cells, arena, n, size, opening.SAMPLES_PER_CELL)
    claim_many(arena, state.accounts, N_SEARCHES)
    state.previous = claim(arena, n)
    state.previous_values = claim(arena, gate.width)
    state.checked_values = claim(arena, gate.width)


@kernel
def start(state: State, gate: Gate) -> None:
    count, batch = opening.propose(state, gate), state.batch
    recall_or_evaluate(state.shared.memo, gate, batch.points[:count], batch.values[:count])
    opening.absorb(state, gate)


@kernel
def step(state: State, gate: Gate) -> None:
    search = next_search(state.accounts, 0)
    state.shared.is_spread = state.shared.wants_repeats = False
    if search < 0:
        halt(gate, CONVERGED)
        return
    total = count = turns.propose(state, gate, search, 0)
    # Several lanes of descents join every batch, to keep workers busy.
    has_lanes = state.parallel > 1 and state.accounts[RESTARTS].share > 0.0
    is_joined = has_lanes and search != RESTARTS and not _HEARS_ALL[state.kind, search]
    if is_joined:
        total += turns.propose(state, gate, RESTARTS, count)
    _evaluate(state, gate, search, total)
    turns.take_values(state, gate, search, total)
    if is_joined:
        turns.absorb(state, gate, RESTARTS, count, total - count)
    turns.absorb(state, gate, search, 0, count)
    turns.end_turn(state, gate, search, count)


@kernel
def _evaluate(state: State, gate: Gate, search: int, count: int) -> None:
    """No design is paid for twice, unless the search wants that."""
    shared, points, values = state.shared, state.batch.points[:count], state.batch.values[:count]
    repeats = _REPEATS[state.kind, search] or shared.wants_repeats
    if repeats or (shared.is_spread and gate.space.n_real >= _MANY_REAL):
        evaluate(gate, points, values)
    else:
        recall_or_evaluate(shared.memo, gate, points, values)
    if shared.wants_repeats or (repeats and gate.space.n_real > 0):
        for i in range(count):
            remember(shared.memo, gate, key_of(gate, points[i]), values[i])


advance = loop_of(start, step)
