"""One turn of a search in the default method: its batch, and what follows from the values.

The batch is the first rows of the incumbent's. The restarts have one for each lane.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.answer import SURE
from ..engine.gate import CONVERGED, EXACT, Gate, halt
from ..engine.memo import propose_unseen
from ..engine.penalty import F, V, better
from ..local import sqp
from ..local.models.state import add_to_archive, can_afford
from ..numerics.vectors import copy, distance
from ..searches import restarts
from ..searches.incumbent import note_values
from ..searches.restarts import Lane
from .rules import adopt_noise, follow_up, is_checked
from .schedule import MODEL, NOISE, POLISH, RACE, RESTARTS, SEARCHES, UNSEEN, charge
from .state import (
    ABSORB,
    ABSORB_IN_LANE,
    COVARIANCE_PART,
    DIFFERENTIAL_PART,
    FINALISTS_PART,
    MODEL_PART,
    NEIGHBOURS_PART,
    NOISE_PART,
    PROPOSE,
    PROPOSE_IN_LANE,
    REVIEW,
    SCAN_PART,
    SQP_PART,
    Portfolio,
    run_part,
)
from .stopping import is_finished, is_overdue, note_new_basin

_DEAR_DESCENTS = 0.25  # of their head start: among many minima, under noise, populations do better


@kernel
def _part_of(search: int) -> int:
    parts = (SQP_PART, SQP_PART, SCAN_PART, COVARIANCE_PART, DIFFERENTIAL_PART, NEIGHBOURS_PART)
    return parts[search] if search < UNSEEN else MODEL_PART if search == MODEL else NOISE_PART


@kernel
def propose(state: Portfolio, gate: Gate, search: int) -> int:
    if search == UNSEEN:
        return propose_unseen(state.memo, gate, state.incumbent.points[: len(state.sample)])
    count = run_part(
        state, gate, FINALISTS_PART if search == RACE else _part_of(search), PROPOSE, 0
    )
    if search == MODEL and gate.noise_kind != EXACT:
        run_part(state, gate, FINALISTS_PART, REVIEW, 0)
    return count


@kernel
def propose_in_lane(state: Portfolio, gate: Gate, lane: Lane, first_row: int) -> int:
    state.lane, state.first_row = lane, first_row
    lane.count = run_part(state, gate, SQP_PART, PROPOSE_IN_LANE, 0)
    return lane.count


@kernel
def absorb_in_lane(state: Portfolio, gate: Gate, lane: Lane, first_row: int) -> None:
    state.lane, state.first_row = lane, first_row
    run_part(state, gate, SQP_PART, ABSORB_IN_LANE, lane.count)


@kernel
def take_values(state: Portfolio, gate: Gate, search: int, count: int) -> None:
    """What all searches learn from a batch, before its own search gets it."""
    incumbent = state.incumbent
    note_values(incumbent, gate, count)
    is_noisy = gate.noise_kind != EXACT
    is_probe = search == NOISE or (search <= POLISH and count > 1 and not is_noisy)
    if not is_probe and (is_noisy or can_afford(state.models, gate, 1)):
        add_to_archive(state.models.archive, incumbent.points[:count], incumbent.values[:count])
    if is_noisy and state.probe.done_at > 0:
        run_part(state, gate, FINALISTS_PART, ABSORB, count)
    best = incumbent.best_values
    state.workspace.incumbent_f = best[F] if best[V] == 0.0 else inf


@kernel
def absorb(state: Portfolio, gate: Gate, search: int, count: int) -> None:
    if search != RESTARTS and search != UNSEEN and search != RACE:
        is_news = run_part(state, gate, _part_of(search), ABSORB, count)
        if search == NOISE and is_news:
            adopt_noise(state, gate)


@kernel
def end_turn(state: Portfolio, gate: Gate, search: int, cost: int) -> None:
    """Wake the searches that now have work, and book the batch."""
    follow_up(state, gate, search)
    trust = restarts.trust(state.restarts) if search == RESTARTS else 1.0
    if search == RESTARTS and gate.noise_kind != EXACT and state.accounts[search].clock < 0.0:
        is_rugged = restarts.landscape(state.restarts, state.workspace.spread) == restarts.RUGGED
        trust *= _DEAR_DESCENTS if is_rugged else 1.0
    account, clock = state.accounts[search], state.accounts[search].clock
    charge(state.accounts, gate, search, max(1, cost), _gain(state, gate), trust)
    if search == NOISE or (search == MODEL and not state.models.region.quiet):
        account.clock = clock  # these end soon by themselves, and keep the turn until then
    elif search != MODEL and state.models.region.active and state.incumbent.noise > 0.0:
        account.clock = clock + max(1, cost) / account.share  # a lucky draw earns no lead
    if state.polish_only and state.covariance.runs > 0:
        state.covariance.only_sigma = 5e-16  # among the neighbouring floats
    gate.nit += 1
    state.finished = is_finished(state, gate)
    if state.finished and gate.open_ended:
        is_sure = state.polish.phase == sqp.IDLE and (state.polish_only or is_checked(state))
        if is_sure or is_overdue(gate):
            halt(gate, CONVERGED)


@kernel
def _gain(state: Portfolio, gate: Gate) -> float:
    """By how much the best point has improved, unless by no more than rounding or noise."""
    incumbent, best, previous = state.incumbent, state.incumbent.best_values, state.previous_values
    if not better(best, previous):
        return 0.0
    level = F if previous[V] == 0.0 else V
    gain, moved = previous[level] - best[level], distance(incumbent.best, state.previous)
    if level == F and gain < SURE * incumbent.noise:
        return 0.0
    copy(incumbent.best, state.previous)
    copy(best, previous)
    if not (gain > 1e-13 * abs(best[level]) and (moved > 1e-10 or gain > 1e-3 * abs(best[level]))):
        return 0.0
    if moved > 1e-3 and gain > 1e-9 * min(state.workspace.spread, abs(best[level])):
        note_new_basin(state, gate)
    if level == V and best[V] == 0.0:  # gains in violation cannot be compared with those to come
        for k in range(SEARCHES):
            state.accounts[k].gain = 0.0
        return 1e-300
    return gain if gain < inf else 1e-300
