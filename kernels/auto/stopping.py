"""When more of the default method's search is unlikely to help."""

from ..compiler.decorator import kernel
from ..engine.gate import Gate
from ..engine.penalty import C, F
from ..local import sqp
from ..searches import restarts
from .noise_rules import has_averaged
from .registry import numbers
from .rules import is_checked
from .state import State

_COVARIANCE, _DIFFERENTIAL = numbers("covariance", "differential")

# Ending after some 300 evaluations, and not some thousands, cut the success on
# a narrow second basin from 90% to 28%.
_TOLERANCE = 0.02  # the share of the box that basins not yet found may be expected to fill
_CONSTRAINED_CERTAINTY = 5.0  # constraints cut the box into small basins
_PATIENCE = 30.0  # evaluations per variable, over the tolerance
_PATIENCE_IF_DISCRETE = 120.0
# So that every run ends; in evaluations per variable.
_LONGEST_STALL = 10_000
_LONGEST_RUN = 100_000
_LAST_RUNS = 4  # of the covariance search among the neighbouring floats, in a polish


@kernel
def note_new_basin(state: State, gate: Gate) -> None:
    state.since, state.sweeps = gate.npoints, state.scan.sweeps
    state.covariance_runs = state.covariance.runs
    state.differential_runs = state.differential.runs


@kernel
def is_overdue(gate: Gate) -> bool:
    return gate.npoints > _LONGEST_RUN * (gate.n + 1)


@kernel
def is_finished(state: State, gate: Gate) -> bool:
    stalled, n, tolerance = gate.npoints - state.since, gate.n, state.tolerance or _TOLERANCE
    if stalled > _LONGEST_STALL * (n + 1) or is_overdue(gate):
        return True
    if state.averaging.runs > 0:
        return has_averaged(state, gate) and stalled > _PATIENCE * (n + 1) / tolerance
    if state.polish.phase != sqp.IDLE or state.models.region.active:
        return False
    if state.polish_only:
        return state.covariance.runs > _LAST_RUNS
    if not gate.worst_f > state.shared.incumbent.best_values[F] and gate.width == C:
        return False  # so far the function is flat
    if 0 < state.shared.memo.designs == state.shared.memo.listed:  # so `noisy=True` was given
        return state.repeats.table.challenger < 0
    seen_all = restarts.has_seen_all_minima(
        state.restarts, tolerance / (_CONSTRAINED_CERTAINTY if gate.width > C else 1.0)
    )
    if seen_all and state.scan.sweeps > state.sweeps:
        return True
    runs = state.differential.runs - state.differential_runs
    if state.accounts[_COVARIANCE].share > state.accounts[_DIFFERENTIAL].share:
        runs = state.covariance.runs - state.covariance_runs
    patience = (n + 1) * (_PATIENCE_IF_DISCRETE if gate.space.n_real < n else _PATIENCE) / tolerance
    return stalled > max(state.since, patience) and runs > 0 and 10.0**runs * tolerance >= 1.0


@kernel
def may_end(state: State, gate: Gate) -> bool:
    """A finished run first has its answer checked by the polish."""
    is_sure = state.polish.phase == sqp.IDLE and (state.polish_only or is_checked(state))
    return is_sure or state.averaging.runs > 0 or is_overdue(gate)
