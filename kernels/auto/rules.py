"""The rules of the default method that concern two searches, or one search and the schedule.

Those that concern noise are in `noise_rules`, and those of the surrogate in `expensive`. Only these
files and `stopping` look into the searches' own states. `turns` calls the first few kernels; each
of the others is one rule.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.bounds import release_bounds
from ..engine.gate import EXACT, RANDOM, Gate
from ..engine.penalty import C, F, V, better
from ..engine.space import CATEGORICAL, CHARTED
from ..local import slope_check, sqp
from ..local.models import trust_region
from ..local.models.state import MOST_FOR_MODELS, can_afford
from ..local.scales import SMALL, least_size
from ..noise import probe as noise
from ..numerics.vectors import copy
from ..searches import restarts
from ..searches.shared import offer
from .expensive import SURROGATE, hand_over
from .noise_rules import (
    has_taken_over,
    is_first_descent,
    measure_noise,
    nominate_model_centre,
    review_averaging,
    share_with_averaging,
    try_categories_early,
)
from .registry import numbers
from .schedule import set_awake
from .state import State

RESTARTS, POLISH, SCAN, COVARIANCE = numbers("restarts", "polish", "scan", "covariance")
MODELS, REPEATS, NOISE = numbers("models", "repeats", "noise")
MIXED, AVERAGING, SLOPES = numbers("mixed", "averaging", "slopes")

_ON_RIDGES, _AMONG_SCATTERED = 2.0, 0.6  # shares; see `read_landscape`
_DEAR_DESCENTS = 0.25  # of their head start: among many minima, under noise, populations do better
_MIXED_UNDER_NOISE = 1e-3  # of its share: random noise makes every row seem curved
_FIRST_RADIUS = 0.22  # of the first descent on models, times the root of n
_NEAR_RADIUS = 0.05  # of one from a point that another search has found
_FIRST_REACH = 0.02  # of a polish, so that it stays in the basin that was offered
# Where a variable is so small beside its range, a descent by size may get further.
_TINY, _TINY_IF_STALLED = 1e-4, 1e-2
_WORTH_CHECKING = 1e-7  # a relative gain since the last such descent
_FAST = 0.05  # SQP keeps the first descent while its predicted falls shrink by this, on average
_BEFORE_SCAN = 20  # evaluations per variable: enough for SQP to solve an easy problem
_LINES_PER_WIN, _EARLY_SWEEPS = 3, 3
# Noise that repeats cannot be averaged away, so a long run has better uses for its evaluations:
# models get so many for each variable, and this part of the rest.
_MODEL_ALLOWANCE, _MODEL_FRACTION = 200, 0.05
_LEAST_FITS = 20  # for which a descent on models is begun


@kernel
def before_proposal(state: State, gate: Gate, search: int) -> None:
    if search == COVARIANCE and state.covariance.generation == 0:
        read_landscape(state, gate)


@kernel
def after_proposal(state: State, gate: Gate, search: int) -> None:
    if search == MODELS and gate.noise_kind != EXACT:
        nominate_model_centre(state, gate)


@kernel
def follow_up(state: State, gate: Gate, search: int) -> None:
    """After a batch of `search`, give work to those that are on call."""
    accounts, region, table = state.accounts, state.models.region, state.repeats.table
    if gate.limits.has_derivatives and accounts[SLOPES].share > 0.0:
        check_slopes(state, gate)
    if accounts[SURROGATE].share > 0.0:
        hand_over(state, gate)
        if state.surrogate.leads:
            return
    if search == MODELS:
        review_models(state, gate)
    elif search == AVERAGING:
        review_averaging(state, gate)
    measure_noise(state, gate)
    is_measuring = state.noise.probe.phase != noise.IDLE
    if gate.noise_kind == RANDOM and not is_measuring and accounts[AVERAGING].share > 0.0:
        share_with_averaging(state, gate)
    if (
        not (region.active or is_measuring or has_taken_over(state))
        and accounts[MODELS].share > 0.0
    ):
        consider_models(state, gate, search)
    if accounts[POLISH].share > 0.0:
        feed_polish(state, gate, search)
    state.shared.workspace.stalled = False
    try_scan_early(state, gate)
    try_categories_early(state, gate)
    set_awake(accounts, MODELS, region.active)
    set_awake(accounts, REPEATS, gate.noise_kind == RANDOM and table.challenger >= 0 < table.count)
    set_awake(accounts, NOISE, is_measuring)


@kernel
def trust(state: State, gate: Gate, search: int) -> float:
    """What multiplies the search's share; see `schedule.charge`."""
    if search == MIXED and gate.noise_kind == RANDOM:
        return _MIXED_UNDER_NOISE
    if search != RESTARTS:
        return 1.0
    is_dear = gate.noise_kind != EXACT and state.accounts[RESTARTS].clock < 0.0
    if (
        is_dear
        and restarts.landscape(state.restarts, state.shared.workspace.spread) == restarts.RUGGED
    ):
        return _DEAR_DESCENTS * restarts.trust(state.restarts)
    return restarts.trust(state.restarts)


@kernel(inline=True)
def is_descending_on_models(state: State, search: int) -> bool:
    """The models keep the turn until they only average noise."""
    return search == MODELS and not (state.models.region.quiet or has_taken_over(state))


@kernel(inline=True)
def earns_no_lead(state: State, search: int) -> bool:
    """While the models or the population average noise, another search's gain is a lucky draw."""
    if has_taken_over(state):
        return search != AVERAGING
    return search != MODELS and state.models.region.active and state.shared.incumbent.noise > 0.0


@kernel(inline=True)
def is_archive_wanted(state: State, gate: Gate) -> bool:
    return gate.noise_kind != EXACT or can_afford(state.models, gate, 1)


@kernel
def read_landscape(state: State, gate: Gate) -> None:
    """The ends of the descents shape the covariance search's next run, and both their shares.

    A ridge is for the covariance search. Minima are scattered if no trend has led a population to
    the better ones, and then only many descents find those.
    """
    search, is_real = state.covariance, gate.space.n_real == gate.n
    landscape = restarts.landscape(state.restarts, state.shared.workspace.spread)
    is_free = is_real and gate.width == C
    search.is_rugged = landscape == restarts.RUGGED
    search.is_plain = is_free and landscape == restarts.PLAIN
    is_scattered = is_free and search.is_rugged and search.wins == 0 < search.runs
    state.accounts[COVARIANCE].least_share = _ON_RIDGES * (is_real and landscape == restarts.RIDGED)
    state.accounts[RESTARTS].least_share = _AMONG_SCATTERED * is_scattered


@kernel
def check_slopes(state: State, gate: Gate) -> None:
    """Not only after a stall: with a wrong normal, or a missing slope, a descent ends in peace."""
    check, workspace, so_far = state.slopes, state.shared.workspace, state.restarts
    has_ended = workspace.stalled or workspace.led or so_far.begun > len(so_far.lanes)
    if has_ended and slope_check.is_due(check, gate):
        slope_check.begin(check, gate, state.shared.incumbent.best, slope_check.ASIDE)
    set_awake(state.accounts, SLOPES, check.is_active)


@kernel
def review_models(state: State, gate: Gate) -> None:
    """A descent on models that has ended is polished, and may show that there is noise."""
    region = state.models.region
    region.active &= can_afford(state.models, gate, 1)
    state.shared.workspace.stalled |= region.quiet or not region.active
    if not region.active:
        state.modelled_at = gate.npoints
        if gate.noise_kind == EXACT:
            offer(state.shared.incumbent, region.model.centre, region.values)


@kernel
def try_scan_early(state: State, gate: Gate) -> None:
    """With many variables one descent costs as much as a sweep, which solves a separable problem.
    So the scan is tried early, and keeps the turn while its lines keep finding better basins."""
    scan, accounts = state.scan, state.accounts
    is_due = gate.n > MOST_FOR_MODELS and accounts[RESTARTS].spent > _BEFORE_SCAN * gate.n
    is_winning = _LINES_PER_WIN * (scan.wins + 2) > scan.lines and scan.sweeps < _EARLY_SWEEPS
    if is_due and is_winning and gate.width == C:
        accounts[SCAN].clock = min(accounts[SCAN].clock, accounts[RESTARTS].clock - 1.0)
    elif is_due and gate.width == C:
        accounts[SCAN].clock = max(accounts[SCAN].clock, 0.0)


@kernel
def consider_models(state: State, gate: Gate, search: int) -> None:
    """Begin a descent on models, if differences have shown themselves poor."""
    if not can_afford(state.models, gate, _LEAST_FITS):
        return
    table, x, values = (
        state.repeats.table,
        state.shared.incumbent.best,
        state.shared.incumbent.best_values,
    )
    is_noisy, has_sqp = gate.noise_kind != EXACT, state.accounts[RESTARTS].share > 0.0
    is_small = gate.n <= MOST_FOR_MODELS and not state.shared.workspace.exact
    if state.models.region.runs == 0 and is_small and (gate.width == C or not has_sqp):
        if has_sqp and not (is_noisy or _is_slow(state, gate, search)):
            return
        radius = min(0.5, _FIRST_RADIUS * math.sqrt(gate.n))
    elif is_noisy and table.count > 0 and _is_leader_due(state, gate):
        x, values, radius = table.points[table.leader], table.seen[table.leader], _NEAR_RADIUS
    else:
        return
    is_ordered = False
    for j in range(gate.n):
        is_ordered |= gate.space.kind[j] != CATEGORICAL and gate.space.levels[j] != 2
    if is_ordered and state.shared.incumbent.best_values[F] < inf:
        is_wide = gate.has_x0 or state.restarts.by_decade > 0.1
        by_size = is_wide and least_size(gate.space, x) < SMALL
        trust_region.begin(state.models, gate, x, values, radius, by_size)


@kernel
def _is_leader_due(state: State, gate: Gate) -> bool:
    """Whether the models should now look at the design that leads under noise."""
    table = state.repeats.table
    is_descending = is_first_descent(state) or state.polish.phase != sqp.IDLE
    is_modelled = table.model_run[table.leader] > 0 and gate.npoints <= 3 * state.modelled_at
    allowance = _MODEL_ALLOWANCE * (gate.n + 1) + _MODEL_FRACTION * gate.npoints
    is_spent = gate.noise_kind != RANDOM and state.accounts[MODELS].spent > allowance
    return not (is_descending or is_modelled or is_spent or gate.npoints < 1.2 * state.modelled_at)


@kernel
def _is_slow(state: State, gate: Gate, search: int) -> bool:
    """Whether the first descent converges slowly, or the first few end in different places."""
    so_far, descent = state.restarts, state.restarts.lanes[0].descent
    if search != RESTARTS:
        return False
    if so_far.begun > len(so_far.lanes):
        return so_far.distinct > 1 or so_far.failing > 0.0
    if len(so_far.lanes) > 1:  # workers are better served by gradients
        return False
    state.first_fall = max(state.first_fall, descent.predicted)
    for j in range(gate.n):  # the models work in the cube, where a chart would bend a quadratic
        if gate.space.kind[j] == CHARTED and not descent.was_curved:
            return False
    is_at_step = descent.phase == sqp.GRADIENT and descent.stage == 0 and descent.iteration > 2
    return is_at_step and descent.predicted > state.first_fall * _FAST ** (descent.iteration - 2.0)


@kernel
def is_checked(state: State) -> bool:
    """Whether a descent by size has begun at the best point, or at one just as good."""
    best, checked = state.shared.incumbent.best_values, state.checked_values
    if state.accounts[POLISH].share == 0.0 or not best[V] < inf:
        return True
    level = F if checked[V] == 0.0 else V
    least = max(_WORTH_CHECKING * abs(best[level]), 1e-24 * min(1.0, state.shared.workspace.spread))
    return not checked[level] - best[level] > least + 3.0 * state.shared.incumbent.noise


@kernel
def feed_polish(state: State, gate: Gate, search: int) -> None:
    """Give it the point on offer; or else the best one, to be put on its bounds or checked."""
    incumbent, polish, workspace = state.shared.incumbent, state.polish, state.shared.workspace
    if state.is_on_bounds and polish.phase != sqp.START and not gate.takes_ties:
        state.is_on_bounds, polish.phase = False, sqp.IDLE  # the move onto them cost nothing
    is_idle, led = polish.phase == sqp.IDLE, workspace.led
    is_offered = incumbent.has_offer and (is_idle or better(incumbent.offer_values, polish.values))
    is_released = (led and release_bounds(gate, True)) or (is_idle and gate.takes_ties)
    is_due = state.finished or (search == POLISH and state.is_checking)
    tiny = _TINY_IF_STALLED if workspace.stalled else _TINY
    is_due |= led and least_size(gate.space, incumbent.best) < tiny
    incumbent.has_offer = workspace.led = False
    if is_released and not state.is_on_bounds:
        copy(incumbent.best, polish.x)
        sqp.begin(polish)
        state.is_on_bounds = True
    elif is_offered:
        polish.by_size = state.is_checking = False
        sqp.begin_at(polish, workspace, incumbent.offer, incumbent.offer_values)
    elif is_due and is_idle and not (state.polish_only or is_checked(state)):
        polish.by_size = state.is_checking = True
        copy(incumbent.best_values, state.checked_values)
        sqp.begin_at(polish, workspace, incumbent.best, incumbent.best_values)
    else:
        set_awake(state.accounts, POLISH, not is_idle)
        return
    polish.reach, state.accounts[POLISH].asleep = _FIRST_REACH, True
    set_awake(state.accounts, POLISH, polish.phase != sqp.IDLE)
