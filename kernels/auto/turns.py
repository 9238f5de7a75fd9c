"""One turn of a search in the default method: its batch, and what follows from the values."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Vector
from ..engine.answer import SURE
from ..engine.gate import CONVERGED, EXACT, Gate, halt
from ..engine.penalty import F, V, better
from ..local.models.archive import add_to_archive
from ..numerics.vectors import copy, distance
from ..searches.shared import note_values
from . import noise_rules, rules
from .registry import N_SEARCHES, column
from .schedule import charge
from .state import PROPOSE, State, call_search
from .stopping import is_finished, may_end, note_new_basin

_FEEDS_ARCHIVE, _IS_DESCENT = map(column, ("feeds_archive", "is_descent"))
_SEES_ALL, _HEARS_ALL, _KEEPS_TURN = map(column, ("sees_all", "hears_all", "keeps_turn"))


@kernel
def propose(state: State, gate: Gate, search: int, first: int) -> int:
    """Have the search write its points to the batch, from row `first` on."""
    rules.before_proposal(state, gate, search)
    count = call_search(state, gate, search, first, PROPOSE)
    rules.after_proposal(state, gate, search)
    return count


@kernel
def take_values(state: State, gate: Gate, search: int, count: int) -> None:
    """What all searches learn from a batch, before its own search gets it."""
    are_probes = _IS_DESCENT[state.kind, search] and count > 1 and gate.noise_kind == EXACT
    noise_rules.before_values(state, gate, search)
    _share_values(state, gate, count, _FEEDS_ARCHIVE[state.kind, search] and not are_probes)


@kernel
def take_point(state: State, gate: Gate, point: Vector, values: Vector) -> None:
    """An evaluation that none of the searches asked for."""
    copy(point, state.batch.points[0])
    copy(values, state.batch.values[0])
    _share_values(state, gate, 1, True)


@kernel
def _share_values(state: State, gate: Gate, count: int, feeds_archive: bool) -> None:
    shared, points, values = state.shared, state.batch.points[:count], state.batch.values[:count]
    note_values(shared.incumbent, gate, points, values)
    if feeds_archive and rules.is_archive_wanted(state, gate):
        add_to_archive(shared.archive, points, values)
    if noise_rules.is_noise_measured(state, gate):
        for k in range(N_SEARCHES):
            if _SEES_ALL[state.kind, k]:
                call_search(state, gate, k, 0, count)
    tell_listeners(state, gate, count)
    best = shared.incumbent.best_values
    shared.workspace.incumbent_f = best[F] if best[V] == 0.0 else inf


@kernel
def tell_listeners(state: State, gate: Gate, count: int) -> None:
    for k in range(N_SEARCHES):
        if _HEARS_ALL[state.kind, k] and state.accounts[k].share > 0.0:
            call_search(state, gate, k, 0, count)


@kernel
def absorb(state: State, gate: Gate, search: int, first: int, count: int) -> None:
    if not (_SEES_ALL[state.kind, search] or _HEARS_ALL[state.kind, search]):  # or it has had them
        call_search(state, gate, search, first, count)
    noise_rules.adopt_noise(state, gate)


@kernel
def end_turn(state: State, gate: Gate, search: int, count: int) -> None:
    """Wake the searches that now have work, and book the batch."""
    rules.follow_up(state, gate, search)
    account, cost, trust = state.accounts[search], max(1, count), rules.trust(state, gate, search)
    clock = account.clock
    charge(state.accounts, gate, state.kind, search, cost, _gain(state, gate), trust)
    if _KEEPS_TURN[state.kind, search] or rules.is_descending_on_models(state, search):
        account.clock = clock
    elif rules.earns_no_lead(state, search):
        account.clock = clock + cost / account.share
    gate.nit += 1
    state.finished = is_finished(state, gate)
    if state.finished and gate.open_ended and may_end(state, gate):
        halt(gate, CONVERGED)


@kernel
def _gain(state: State, gate: Gate) -> float:
    """By how much the best point has improved, unless by no more than rounding or noise."""
    incumbent, previous = state.shared.incumbent, state.previous_values
    best = incumbent.best_values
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
    if moved > 1e-3 and gain > 1e-9 * min(state.shared.workspace.spread, abs(best[level])):
        note_new_basin(state, gate)
    if level == V and best[V] == 0.0:  # gains in violation cannot be compared with those to come
        for k in range(N_SEARCHES):
            state.accounts[k].gain = 0.0
        return 1e-300
    return gain if gain < inf else 1e-300
