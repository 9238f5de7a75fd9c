"""The default method: a few searches that share one best point and compete for evaluations.

After a well-spread sample and a quick test for noise, SQP runs first, so that smooth problems end
early. From then on each step gives one batch to one of the `searches`; `searches.schedule` says to
which, and `searches.handover` when one passes its work on. Everything happens in the unit cube and
depends on f only through comparisons and ratios of differences. No schedule depends on the budget,
so a shorter run is the beginning of a longer one.
"""

from ..compiler.decorator import kernel
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import CONVERGED, Gate, halt
from ..engine.memo import key_of, recall_or_evaluate, remember
from . import opening, turns
from .schedule import COVARIANCE, DIFFERENTIAL, NOISE, RACE, RESTARTS, next_search
from .state import Portfolio, reserve

__all__ = ["State", "advance", "reserve"]

State = Portfolio

# With so many real variables, and steps above this size, a population never meets a design again.
_MANY_REAL, _WIDE_STEP = 3, 1e-12


@kernel
def start(state: State, gate: Gate) -> None:
    count, incumbent = opening.propose(state, gate), state.incumbent
    recall_or_evaluate(state.memo, gate, incumbent.points[:count], incumbent.values[:count])
    opening.absorb(state, gate)


@kernel
def step(state: State, gate: Gate) -> None:
    incumbent = state.incumbent
    search = next_search(state.accounts, 0)
    if search < 0:
        halt(gate, CONVERGED)
        return
    total = count = 0 if search == RESTARTS else turns.propose(state, gate, search)
    # With several lanes they join every batch, to fill it.
    with_lanes = search == RESTARTS or (state.parallel > 1 and state.accounts[RESTARTS].share > 0)
    lanes = state.restarts.lanes
    for k in range(len(lanes) if with_lanes else 0):
        total += turns.propose_in_lane(state, gate, lanes[k], total)
    points, values = incumbent.points[:total], incumbent.values[:total]
    if _may_repeat(state, gate, search):
        recall_or_evaluate(state.memo, gate, points, values)
    else:
        evaluate(gate, points, values)
        for i in range(total if search == NOISE and gate.space.n_real > 0 else 0):
            remember(state.memo, gate, key_of(gate, points[i]), values[i])
    turns.take_values(state, gate, search, total)
    first = count
    for k in range(len(lanes) if with_lanes else 0):
        turns.absorb_in_lane(state, gate, lanes[k], first)
        first += lanes[k].count
    turns.absorb(state, gate, search, count)
    turns.end_turn(state, gate, search, total if search == RESTARTS else count)


@kernel
def _may_repeat(state: State, gate: Gate, search: int) -> bool:
    """Whether a batch may hold a design that has been tried, other than on purpose."""
    is_spread = search == DIFFERENTIAL or (
        search == COVARIANCE and state.covariance.width > _WIDE_STEP
    )
    return not (
        search == NOISE or search == RACE or (is_spread and gate.space.n_real >= _MANY_REAL)
    )


advance = loop_of(start, step)
