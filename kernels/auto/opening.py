"""The default method's first sample, and what it learns from it."""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.gate import FIND_OUT, RANDOM, SAID_NOISY, Gate, include_start
from ..engine.penalty import C, F, rank_feasible_first
from ..engine.space import CATEGORICAL
from ..local import sqp
from ..local.models.archive import add_to_archive
from ..noise import probe as noise
from ..numerics.vectors import add_scaled, copy, fill, sort_order
from ..operators.cvt import fill_cvt
from ..searches.shared import note_values, offer, weigh_constraints
from ..surrogate.state import deal_labels
from .expensive import open_expensive_run
from .registry import kind_of, switched_off
from .rules import NOISE, follow_up
from .schedule import open_accounts
from .state import State
from .turns import tell_listeners

SAMPLES_PER_CELL, _LLOYD_ROUNDS = 4, 2
_POLISH_ONLY = ~switched_off("polish", "covariance")


@kernel
def propose(state: State, gate: Gate) -> int:
    sample = state.sample
    if state.given_sample == 0:
        fill_cvt(state.cells, gate.stream, sample, SAMPLES_PER_CELL, _LLOYD_ROUNDS)
        if state.shared.is_expensive:
            deal_labels(gate, sample)
        include_start(gate, sample)
    for i in range(len(sample)):
        copy(sample[i], state.batch.points[i])
    return len(sample)


@kernel
def absorb(state: State, gate: Gate) -> None:
    incumbent, order, size = state.shared.incumbent, state.order, len(state.sample)
    values, state.has_opened = state.batch.values[:size], True
    weigh_constraints(incumbent, values)
    copy(state.sample[0], incumbent.best)
    fill(incumbent.best_values, inf)
    fill(incumbent.runner_up_values, inf)
    fill(state.checked_values, inf)
    note_values(incumbent, gate, state.batch.points[:size], values)
    copy(incumbent.best, state.previous)
    copy(incumbent.best_values, state.previous_values)
    _archive_known(state, gate)
    add_to_archive(state.shared.archive, state.sample, values)

    sort_order(values[:, F], values[:, F], order)
    spread = values[order[size // 2], F] - values[order[0], F]
    state.shared.workspace.spread = spread if 0.0 < spread < inf else inf
    sqp.open_workspace(state.shared.workspace, gate)
    _choose_starts(state, gate)
    if state.polish_only:
        state.without = _POLISH_ONLY
        state.shared.workspace.thorough, state.covariance.only_sigma = True, 1e-7
        offer(incumbent, incumbent.best, incumbent.best_values)
    state.kind = kind_of(gate, state.shared.memo.designs > 0, state.shared.is_expensive)
    open_accounts(state.accounts, gate, state.kind, state.without)
    _test_for_noise(state, gate)
    if state.shared.is_expensive:
        open_expensive_run(state, gate)
        tell_listeners(state, gate, size)
    follow_up(state, gate, NOISE)


@kernel
def _archive_known(state: State, gate: Gate) -> None:
    """The best last, so that they stay longest."""
    archive = state.shared.archive
    for i in range(min(gate.n_known, len(archive.points)) - 1, -1, -1):
        add_to_archive(archive, gate.known_points[i : i + 1], gate.known_values[i : i + 1])


@kernel
def _choose_starts(state: State, gate: Gate) -> None:
    """SQP starts from each x0, or from the best known point, or else from the mean of the sample's
    better half; and then from the best of the sample."""
    sample, order, starts = state.sample, state.order, state.restarts.sample
    rank_feasible_first(state.batch.values, order)
    parents, given = max(1, len(sample) // 2), len(gate.start)
    for i in range(parents):
        add_scaled(1.0 / parents, sample[order[i]], starts[0])
    for j in range(gate.n):
        if gate.n_known > 0 or gate.space.kind[j] == CATEGORICAL:
            starts[0, j] = sample[order[0], j]
    if gate.has_x0:
        for i in range(given):
            copy(gate.start[i], starts[i])
    for i in range(given, len(starts)):
        copy(sample[order[min(i - given, len(sample) - 1)]], starts[i])


@kernel
def _test_for_noise(state: State, gate: Gate) -> None:
    probe, incumbent = state.noise.probe, state.shared.incumbent
    for i in range(len(probe.evidence)):
        copy(state.batch.values[i % len(state.sample)], probe.evidence[i])
    probe.sizes[F] = state.shared.workspace.spread
    for j in range(gate.width - C):
        probe.sizes[C + j] = 1.0 / incumbent.weights[j]
    if gate.noisy == SAID_NOISY:
        gate.noise_kind = RANDOM
        noise.begin(probe, gate, noise.NEAR, incumbent.best, incumbent.best_values)
    elif gate.noisy == FIND_OUT and gate.space.n_real > 0 and not state.shared.workspace.exact:
        noise.begin_at_best(probe, gate, noise.QUICK, incumbent.best, incumbent.best_values)
