"""The rules of an expensive run: when the surrogate leads, and when it passes its work on."""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.gate import RANDOM, Gate
from ..engine.penalty import C, V
from ..engine.space import CHARTED
from ..local import sqp
from ..local.models import trust_region
from ..local.models.state import can_afford
from ..local.scales import SMALL, least_size
from ..noise import probe as noise
from ..searches.shared import offer
from ..surrogate.search import HORIZON, is_ready_to_hand_over, progress
from ..surrogate.state import LOCAL
from .noise_rules import is_first_descent
from .registry import numbers
from .schedule import next_search
from .state import State

SURROGATE, _RESTARTS, _POLISH, _MODELS = numbers("surrogate", "restarts", "polish", "models")
[_MIXED] = numbers("mixed")

_WIDE = 0.3  # a share of starts by decade, from which a model of the box is blind
# The budget, in evaluations per variable, that has room for a descent first. From `_MANY` real
# variables on, local models are slow enough for that to pay sooner.
_ROOM, _ROOM_IF_MANY, _MANY = 20.0, 8.0, 4
_ROOM_FOR_MODELS = 10.0  # likewise, for a descent on quadratic models afterwards
_RADIUS = 0.05  # of that
_LEAST_FITS = 20  # for which it is begun
_PRESSED, _LAST_DIGITS = 0.4, 1e-9  # a share of the run, and a predicted fall over the spread
_WORTH_MODELS = 1e-9  # of the spread: the least gain that the local models must have expected


@kernel
def open_expensive_run(state: State, gate: Gate) -> None:
    """SQP keeps its head start where it has derivatives, or where so little of the box is of use
    that a model of the whole is blind. Where constraints may make a vertex, which it finds sooner,
    it has one descent if the budget allows. Otherwise the surrogate leads from the start."""
    accounts = state.accounts
    is_wide = state.restarts.by_decade > _WIDE
    if gate.has_x0:
        is_wide |= state.restarts.by_decade > 0.0 and least_size(gate.space, gate.start[0]) < SMALL
    for j in range(gate.n):
        is_wide |= gate.space.kind[j] == CHARTED
    has_sqp = accounts[_RESTARTS].share > 0.0
    if accounts[SURROGATE].share == 0.0 or (has_sqp and (is_wide or state.shared.workspace.exact)):
        return
    least = _ROOM_IF_MANY if gate.space.n_real == gate.n >= _MANY else _ROOM
    has_room = gate.maxfev - gate.npoints > least * (gate.n + 1)
    state.surrogate.waits = has_sqp and has_room and gate.width > C and gate.noise_kind != RANDOM
    if not state.surrogate.waits:
        _lead(state)


@kernel
def _lead(state: State) -> None:
    account, first = state.accounts[SURROGATE], next_search(state.accounts, 0)
    account.clock = state.accounts[first].clock - HORIZON / account.share
    state.surrogate.leads, state.surrogate.waits = True, False


@kernel
def _has_far_to_go(state: State, gate: Gate) -> bool:
    """Whether SQP's first descent may go on. Its last digits can cost as much as all the others,
    and must not take the evaluations that are left for other basins."""
    descent, least = state.restarts.lanes[0].descent, _LAST_DIGITS * state.shared.workspace.spread
    is_near = descent.iteration > 1 and descent.values[V] == 0.0 and descent.predicted < least < inf
    is_pressed = progress(state.surrogate.surrogate, gate) > _PRESSED
    return is_first_descent(state) and not (is_near and is_pressed)


@kernel
def hand_over(state: State, gate: Gate) -> None:
    """The polish takes the surrogate's best point for the last digits, and goes before it."""
    search, incumbent, accounts = state.surrogate, state.shared.incumbent, state.accounts
    surrogate, x, values = search.surrogate, incumbent.best, incumbent.best_values
    if search.waits:
        is_mixed = accounts[_MIXED].share > 0.0
        is_descending = state.mixed.runs == 0 if is_mixed else _has_far_to_go(state, gate)
        if is_descending and gate.noise_kind != RANDOM:
            return
        _lead(state)
    state.handed_over &= surrogate.is_settled
    is_late = next_search(accounts, 0) != SURROGATE or surrogate.records.seen >= HORIZON
    is_due = not state.handed_over and is_ready_to_hand_over(surrogate, gate)
    if is_due or (is_late and search.leads):
        if search.leads and gate.noise_kind == RANDOM:
            noise.begin(state.noise.probe, gate, noise.NEAR, x, values)
        state.handed_over = surrogate.is_settled = True
        search.leads = False
        is_free = gate.width == C and gate.space.n_real == gate.n and accounts[_MODELS].share > 0.0
        is_open = surrogate.gains[LOCAL] > _WORTH_MODELS and gate.noise_kind != RANDOM
        is_ample = gate.maxfev - gate.npoints > _ROOM_FOR_MODELS * (gate.n + 1)
        if is_free and is_open and is_ample and can_afford(state.models, gate, _LEAST_FITS):
            trust_region.begin(state.models, gate, x, values, _RADIUS, False)
        else:
            offer(incumbent, x, values)
    if state.handed_over and state.polish.phase != sqp.IDLE:
        accounts[_POLISH].clock = min(accounts[_POLISH].clock, accounts[SURROGATE].clock - 1.0)
