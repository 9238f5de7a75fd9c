"""When one search of the default method hands its work to another."""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.answer import MARGIN, hold_back_repeats
from ..engine.bounds import release_bounds
from ..engine.gate import EXACT, RANDOM, SAID_EXACT, Gate
from ..engine.penalty import C, F, V, better
from ..engine.space import CATEGORICAL
from ..local import sqp
from ..local.models.state import can_afford
from ..local.scales import least_size
from ..noise import probe as noise
from ..numerics.vectors import copy
from ..searches.incumbent import offer
from .schedule import MODEL, NEIGHBOURS, NOISE, POLISH, RACE, RESTARTS, SCAN, set_awake
from .state import BEGIN, BEGIN_AT_CHAMPION, FINALISTS_PART, MODEL_PART, Portfolio, run_part

_FIRST_REACH = 0.02  # of a polish, so that it stays in the basin that was offered
# Where a variable is so small beside its range, a descent by size may get further. The second
# applies if the last descent stalled.
_SMALL = 1e-4, 1e-2
_WORTH_CHECKING = 1e-7  # a relative gain since the last such descent
MOST_FOR_MODELS = 12  # variables; with more, SQP's n evaluations a step beat a model's n * n / 2
_FAST = 0.05  # SQP keeps the first descent while its predicted falls shrink by this, on average
_BEFORE_SCAN = 20  # evaluations per variable: enough for SQP to solve an easy problem
_LINES_PER_WIN, _EARLY_SWEEPS = 3, 3
# Noise that repeats cannot be averaged away, so a long run has better uses for its evaluations:
# models get so many for each variable, and this part of the rest.
_MODEL_ALLOWANCE, _MODEL_FRACTION = 200, 0.05
_LEAST_FITS = 20  # for which a descent on models is begun


@kernel
def follow_up(state: Portfolio, gate: Gate, search: int) -> None:
    """After a batch of `search`."""
    workspace, region, incumbent = state.workspace, state.models.region, state.incumbent
    has_ended = False
    if search == MODEL:
        region.active &= can_afford(state.models, gate, 1)
        has_ended = not region.active
        workspace.stalled |= has_ended or region.quiet
        if has_ended:
            state.modelled_at = gate.npoints
        if has_ended and gate.noise_kind == EXACT:
            offer(incumbent, region.model.centre, region.values)
    _measure_noise(state, gate)
    if not region.active and state.probe.phase == noise.IDLE and state.accounts[MODEL].share > 0.0:
        _consider_models(state, gate, search)
    if state.accounts[POLISH].share > 0.0:
        _feed_polish(state, gate, search)
    workspace.stalled = False
    _try_scan_early(state, gate)
    if region.active and region.quiet and gate.noise_kind == RANDOM:
        # While a model averages, the restarts' head start would keep other categories untried.
        moves = state.accounts[NEIGHBOURS]
        if moves.spent == 0:
            moves.clock = min(moves.clock, state.accounts[MODEL].clock)
    set_awake(state.accounts, MODEL, region.active)
    set_awake(
        state.accounts,
        RACE,
        gate.noise_kind == RANDOM and state.finalists.challenger >= 0 < state.finalists.count,
    )
    set_awake(state.accounts, NOISE, state.probe.phase != noise.IDLE)


@kernel
def _try_scan_early(state: Portfolio, gate: Gate) -> None:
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
def _measure_noise(state: Portfolio, gate: Gate) -> None:
    probe, region, incumbent = state.probe, state.models.region, state.incumbent
    x, values = incumbent.best, incumbent.best_values
    if region.active and region.quiet:
        x, values = region.model.centre, region.values
    wanted = state.workspace.stalled and gate.noisy != SAID_EXACT and gate.space.n_real > 0
    if wanted and probe.phase == noise.IDLE and noise.is_due(probe, gate, values):
        noise.begin(probe, gate, noise.NEAR, x, values)
    noise.look_again(probe, gate, incumbent.best, incumbent.best_values)


@kernel
def adopt_noise(state: Portfolio, gate: Gate) -> None:
    """Tell the searches of a new estimate."""
    workspace, incumbent, before = state.workspace, state.incumbent, state.workspace.noise
    is_news = before == workspace.roughness == 0.0
    workspace.noise, workspace.roughness = gate.noise[F], 0.0
    for j in range(gate.width - C):
        workspace.roughness = max(workspace.roughness, gate.noise[C + j] * incumbent.weights[j])
    workspace.margin = 0.0 if state.probe.lowest_wins else MARGIN
    incumbent.noise = 0.0 if state.probe.lowest_wins else gate.noise[F]
    if gate.noise_kind == EXACT:
        if gate.pinned:  # the noise has gone, and the lowest value is the answer again
            run_part(state, gate, FINALISTS_PART, BEGIN, 0)
        gate.pinned, state.finalists.count = False, 0
        return
    if gate.noise_kind == RANDOM:
        hold_back_repeats(gate)
    run_part(state, gate, FINALISTS_PART, BEGIN, 0)
    if is_news and state.restarts.begun > 0 and not state.models.region.active:
        state.restarts.failing = 0.0
        offer(incumbent, incumbent.best, incumbent.best_values)


@kernel
def _consider_models(state: Portfolio, gate: Gate, search: int) -> None:
    """Begin a descent on models, if differences have shown themselves poor."""
    restarts, region, table = state.restarts, state.models.region, state.finalists
    is_noisy, is_first = gate.noise_kind != EXACT, region.runs == 0
    is_small = gate.n <= MOST_FOR_MODELS and not state.workspace.exact
    task, is_wide = BEGIN, False
    if not can_afford(state.models, gate, _LEAST_FITS):
        return
    if is_first and is_small and (gate.width == C or gate.space.n_real == 0):
        is_wide = is_noisy or gate.space.n_real == 0 or _is_slow(state, search)
        if not is_wide:
            return
    elif is_noisy and table.count > 0:
        task = BEGIN_AT_CHAMPION
        is_descending = state.polish.phase != sqp.IDLE or (
            len(restarts.lanes) > 0
            and restarts.begun <= 1
            and (restarts.begun == 0 or restarts.lanes[0].descent.phase != sqp.IDLE)
        )
        is_stale = gate.npoints > 3 * state.modelled_at
        if is_descending or (table.is_modelled[table.champion] and not is_stale):
            return
        allowance = _MODEL_ALLOWANCE * (gate.n + 1) + _MODEL_FRACTION * gate.npoints
        is_spent = gate.noise_kind != RANDOM and state.accounts[MODEL].spent > allowance
        if is_spent or gate.npoints < 1.2 * state.modelled_at:
            return
    else:
        return
    is_ordered = False
    for j in range(gate.n):
        is_ordered |= gate.space.kind[j] != CATEGORICAL and gate.space.levels[j] != 2
    has_value = state.incumbent.best_values[F] < inf
    if is_ordered and has_value:
        run_part(state, gate, MODEL_PART, task, int(is_wide))


@kernel
def _is_slow(state: Portfolio, search: int) -> bool:
    """Whether the first descent converges slowly, or the first few end in different places."""
    restarts = state.restarts
    descent = restarts.lanes[0].descent
    if search != RESTARTS:
        return False
    if restarts.begun > len(restarts.lanes):
        return restarts.distinct > 1 or restarts.failing > 0.0
    if len(restarts.lanes) > 1:  # workers are better served by gradients
        return False
    state.first_fall = max(state.first_fall, descent.predicted)
    is_at_step = descent.phase == sqp.GRADIENT and descent.stage == 0 and descent.iteration > 2
    return is_at_step and descent.predicted > state.first_fall * _FAST ** (descent.iteration - 2.0)


@kernel
def is_checked(state: Portfolio) -> bool:
    """Whether a descent by size has begun at the best point, or at one just as good."""
    best, checked = state.incumbent.best_values, state.checked_values
    if state.accounts[POLISH].share == 0.0 or not best[V] < inf:
        return True
    level = F if checked[V] == 0.0 else V
    least = max(_WORTH_CHECKING * abs(best[level]), 1e-24 * min(1.0, state.workspace.spread))
    return not checked[level] - best[level] > least + 3.0 * state.incumbent.noise


@kernel
def _feed_polish(state: Portfolio, gate: Gate, search: int) -> None:
    """Give it the point on offer; or else the best one, to be put on its bounds or checked."""
    incumbent, polish, workspace = state.incumbent, state.polish, state.workspace
    if state.is_on_bounds and polish.phase != sqp.START and not gate.takes_ties:
        state.is_on_bounds, polish.phase = False, sqp.IDLE  # the move onto them cost nothing
    is_idle, led = polish.phase == sqp.IDLE, workspace.led
    is_offered = incumbent.has_offer and (is_idle or better(incumbent.offer_values, polish.values))
    is_released = (led and release_bounds(gate, True)) or (is_idle and gate.takes_ties)
    is_due = state.finished or (search == POLISH and state.is_checking)
    is_due |= led and least_size(gate.space, incumbent.best) < _SMALL[int(workspace.stalled)]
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
