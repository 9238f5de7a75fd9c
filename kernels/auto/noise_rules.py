"""The rules of the default method under noise: when it is measured, and who then has the answer.

`rules` and `turns` call them.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.answer import MARGIN, hold_back_repeats, left_to_search
from ..engine.gate import EXACT, EXHAUSTED, FIND_OUT, RANDOM, RUNNING, SAID_EXACT, Gate
from ..engine.penalty import C, F
from ..local import sqp
from ..local.models.state import MOST_FOR_MODELS
from ..noise import probe as noise
from ..noise.duel import put_forward
from ..numerics.vectors import lowest
from ..searches.averaging import is_out_of_reach
from ..searches.repeats import nominate
from ..searches.shared import offer
from .registry import numbers
from .schedule import set_awake
from .state import State, call_search

RESTARTS, NEIGHBOURS, MIXED, MODELS = numbers("restarts", "neighbours", "mixed", "models")
REPEATS, NOISE, AVERAGING = numbers("repeats", "noise", "averaging")

# Random noise, as a share of how much f or a constraint varies over the first sample.
_LARGE_NOISE = 0.05  # with more, no descent gets far, and the averaging takes over at once
_SMALL_NOISE = 5e-3  # with less, other basins matter more than the last of the averaging
_LEAST_SURPRISE, _MOST_SURPRISE = 0.5, 1.7  # of models whose errors are just the noise
_ALONE, _TAKEN_OVER = 30.0, 9.0  # its shares: while young under large noise, and otherwise
# In evaluations per variable. The models make more of a shorter run.
_ROOM_FOR_AVERAGING = 50.0
_BEFORE_AVERAGING = 200.0  # under small noise
_LEAD = 60.0  # what is left of any search's head start once it has begun, for a share of 1
_COLLAPSED = 1e-7  # its width, when the noise has shrunk away with f
# The averaging's `age`, in evaluations per variable.
_MATURE = 60.0  # its average is as good as a model's
_AVERAGED = 150.0  # it has little more to gain
_NEAR_SIGMA = 0.03  # of a run from a design that has beaten the last run's nominee
_REPEAT_GROWTH = 8  # the run grows by this factor between repeats of the best discrete design


@kernel(inline=True)
def before_values(state: State, gate: Gate, search: int) -> None:
    """The averaging's best draws are lucky ones. Only a discrete one may be the very optimum."""
    state.repeats.skips_draws = search == AVERAGING and gate.space.n_real > 0


@kernel(inline=True)
def after_stranger(state: State) -> None:
    """A value that was not asked for may be rounded otherwise, and would make a repeat differ."""
    state.noise.probe.has_strangers = True


@kernel(inline=True)
def is_noise_measured(state: State, gate: Gate) -> bool:
    return gate.noise_kind != EXACT and state.noise.probe.done_at > 0


@kernel(inline=True)
def has_taken_over(state: State) -> bool:
    return state.accounts[AVERAGING].least_share > 0.0


@kernel(inline=True)
def has_averaged(state: State, gate: Gate) -> bool:
    return state.averaging.age > _AVERAGED * (gate.n + 2)


@kernel
def is_first_descent(state: State) -> bool:
    """Whether SQP's first descent is still to come or under way."""
    lanes, begun = state.restarts.lanes, state.restarts.begun
    has_sqp = state.accounts[RESTARTS].share > 0.0
    return has_sqp and (begun == 0 or (begun == 1 and lanes[0].descent.phase != sqp.IDLE))


@kernel
def measure_noise(state: State, gate: Gate) -> None:
    """Noise may be why a descent has stalled."""
    probe, region, incumbent = state.noise.probe, state.models.region, state.shared.incumbent
    x, values = incumbent.best, incumbent.best_values
    if region.active and region.quiet:
        x, values = region.model.centre, region.values
    wanted = state.shared.workspace.stalled and gate.noisy != SAID_EXACT and gate.space.n_real > 0
    wanted &= not state.repeats.duel.nominee_leads  # its repeats show the noise
    if wanted and probe.phase == noise.IDLE and noise.is_due(probe, gate, values):
        noise.begin_at_best(probe, gate, noise.NEAR, x, values)
    if gate.space.n_real == 0:
        repeat_best_design(state, gate)
    noise.look_again(probe, gate, incumbent.best, incumbent.best_values)


@kernel
def repeat_best_design(state: State, gate: Gate) -> None:
    """Where all variables are discrete, only a repeat can show noise. One is made ever more rarely,
    and before a run ends for having seen every design."""
    test, incumbent = state.noise, state.shared.incumbent
    is_open = gate.noisy == FIND_OUT and gate.noise_kind == EXACT and test.probe.phase == noise.IDLE
    if not is_open or state.accounts[NOISE].share == 0.0 or noise.repeats_fail(test.probe):
        return
    is_due = gate.npoints > _REPEAT_GROWTH * test.repeated_at
    if is_due and incumbent.best_values[F] < inf and gate.space.levels[0] > 1:
        noise.begin_at_best(test.probe, gate, noise.AGAIN, incumbent.best, incumbent.best_values)
        test.repeated_at = gate.npoints
        if gate.stop == EXHAUSTED:
            gate.stop = RUNNING


@kernel
def adopt_noise(state: State, gate: Gate) -> None:
    """Tell the searches of a new estimate of the noise, if there is one."""
    if not state.noise.has_news:
        return
    workspace, incumbent, table = (
        state.shared.workspace,
        state.shared.incumbent,
        state.repeats.table,
    )
    best, is_first = incumbent.best_values, workspace.noise == workspace.roughness == 0.0
    lowest_wins = state.repeats.lowest_wins = state.noise.probe.lowest_wins
    workspace.noise, workspace.roughness, state.noise.has_news = gate.noise[F], 0.0, False
    for j in range(gate.width - C):
        workspace.roughness = max(workspace.roughness, gate.noise[C + j] * incumbent.weights[j])
    workspace.margin = 0.0 if lowest_wins else MARGIN
    incumbent.noise = 0.0 if lowest_wins else gate.noise[F]
    if gate.noise_kind == RANDOM:
        hold_back_repeats(gate)
        pass_on_head_start(state, gate)
    if gate.noise_kind != EXACT or gate.pinned:
        if table.count == 0 or gate.noise_kind != RANDOM:
            nominate(state.repeats, incumbent.best, best, best, 0.0, 0)
        call_search(state, gate, REPEATS, 0, 0)
    if gate.noise_kind == EXACT:  # the noise has gone, and the lowest value is the answer again
        gate.pinned, table.count = False, 0
    elif is_first and state.restarts.begun > 0 and not state.models.region.active:
        state.restarts.failing = 0.0
        offer(incumbent, incumbent.best, best)


@kernel
def pass_on_head_start(state: State, gate: Gate) -> None:
    """Under random noise, that of the mixed-integer search goes to the other local search."""
    mixed, heir = (
        state.accounts[MIXED],
        state.accounts[RESTARTS if gate.space.n_real else NEIGHBOURS],
    )
    if mixed.clock < 0.0:
        heir.clock, mixed.clock = mixed.clock, 0.0


@kernel
def nominate_model_centre(state: State, gate: Gate) -> None:
    """What the models believe of their centre competes for the answer."""
    region = state.models.region
    if region.has_estimate:
        x, worth = region.model.centre, region.model.worth
        nominate(state.repeats, x, region.values, region.estimate, worth, region.runs)
    call_search(state, gate, REPEATS, 0, 0)


@kernel
def try_categories_early(state: State, gate: Gate) -> None:
    """While a model averages, the restarts' head start would keep other categories untried."""
    region, moves = state.models.region, state.accounts[NEIGHBOURS]
    if region.active and region.quiet and gate.noise_kind == RANDOM and moves.spent == 0:
        moves.clock = min(moves.clock, state.accounts[MODELS].clock)


@kernel
def share_with_averaging(state: State, gate: Gate) -> None:
    """Under random noise the averaging begins once the first descents have had their chance, if the
    budget has room for it. It takes over where the noise is large, or once it has the answer."""
    account, search, duel = state.accounts[AVERAGING], state.averaging, state.repeats.duel
    region, has_outliers = state.models.region, state.repeats.table.has_outliers
    level = _noise_level(state, gate)
    if search.runs == 0:
        state.noise_level = max(state.noise_level, level)
    is_large = _is_noise_large(state, gate) and not _are_models_trusted(state, gate)
    if account.asleep:
        is_descending = not region.quiet if region.active else is_first_descent(state)
        is_small = state.noise_level < _SMALL_NOISE and not has_outliers
        is_early = is_small and gate.npoints < _BEFORE_AVERAGING * (gate.n + 2)
        has_room = left_to_search(gate) > _ROOM_FOR_AVERAGING * (gate.n + 2)
        is_due = is_large or not (is_descending or is_early)
        set_awake(state.accounts, AVERAGING, (level > 0.0 or has_outliers) and has_room and is_due)
        for k in range(0 if account.asleep else len(state.accounts)):
            state.accounts[k].clock = max(state.accounts[k].clock, -_LEAD * (gate.n + 2))
    is_old = has_averaged(state, gate)
    is_done = (is_old and level < _SMALL_NOISE) or search.normal.sigma < _COLLAPSED < search.runs
    takes_over = duel.nominee_leads or (is_large and not duel.is_lost)
    account.least_share = _ALONE if is_large and not is_old else _TAKEN_OVER
    account.least_share *= takes_over and not (is_done or account.asleep)


@kernel
def _noise_level(state: State, gate: Gate) -> float:
    """The noise, as a share of how much f or a constraint varies. Where it was measured f may be
    far above the first sample's usual values, and then varies by that much."""
    workspace, first = state.shared.workspace, gate.first_values[: gate.n_first, F]
    if workspace.spread == inf and gate.noise[F] > 0.0:
        return inf
    height = state.noise.probe.values[F] - first[lowest(first)]
    return max(gate.noise[F] / max(workspace.spread, height), workspace.roughness)


@kernel(inline=True)
def _is_noise_large(state: State, gate: Gate) -> bool:
    """With no real variable there are no descents to wait for."""
    return state.noise_level > (_LARGE_NOISE if gate.space.n_real else _SMALL_NOISE)


@kernel
def _are_models_trusted(state: State, gate: Gate) -> bool:
    """Where a quadratic errs by just the noise, its wide design beats any population's average."""
    region, is_free = state.models.region, gate.space.n_real == gate.n and gate.width == C
    if not is_free or state.repeats.table.has_outliers or state.accounts[MODELS].share == 0.0:
        return False
    if region.runs == 0:
        return gate.n <= MOST_FOR_MODELS and state.averaging.runs == 0
    return _LEAST_SURPRISE < region.surprise < _MOST_SURPRISE


@kernel
def review_averaging(state: State, gate: Gate) -> None:
    """Its nominee competes for the answer, and shows the noise there. If it has ended up behind
    another design, it begins again from that."""
    search, duel, best = state.averaging, state.repeats.duel, state.shared.incumbent.best
    if search.has_nominee:
        is_mature = search.age > _MATURE * (gate.n + 2) and gate.width == C
        is_mature |= _is_noise_large(state, gate)
        put_forward(duel, search.nominee, is_mature and not _are_models_trusted(state, gate))
        call_search(state, gate, REPEATS, 0, 0)
    if duel.nominee_leads:
        for j in range(gate.width):
            gate.noise[j] = math.sqrt(search.nominee.variances[j]) or gate.noise[j]
        state.shared.incumbent.noise = state.shared.workspace.noise = gate.noise[F]
    elif duel.is_lost and (has_averaged(state, gate) or is_out_of_reach(search, best)):
        search.next_sigma, search.age, duel.count = _NEAR_SIGMA, 0.0, 0
