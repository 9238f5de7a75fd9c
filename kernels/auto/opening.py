"""The default method's first sample, and what it learns from it."""

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.gate import FIND_OUT, RANDOM, SAID_NOISY, Gate, include_start
from ..engine.penalty import C, F, rank_feasible_first
from ..engine.space import CATEGORICAL
from ..local import sqp
from ..local.models.state import add_to_archive
from ..noise import probe as noise
from ..numerics.vectors import add_scaled, copy, fill, sort_order
from ..operators.cvt import fill_cvt
from ..searches.incumbent import note_values, offer, weigh_constraints
from .rules import follow_up
from .schedule import COVARIANCE, NOISE, POLISH, open_accounts
from .state import SAMPLES_PER_CELL, Portfolio

_LLOYD_ROUNDS = 2


@kernel
def propose(state: Portfolio, gate: Gate) -> int:
    sample = state.sample
    if state.preset == 0:
        fill_cvt(state.cells, gate.stream, sample, SAMPLES_PER_CELL, _LLOYD_ROUNDS)
        include_start(gate, sample)
    for i in range(len(sample)):
        copy(sample[i], state.incumbent.points[i])
    return len(sample)


@kernel
def absorb(state: Portfolio, gate: Gate) -> None:
    incumbent, order, size = state.incumbent, state.order, len(state.sample)
    values, state.has_opened = incumbent.values[:size], True
    weigh_constraints(incumbent, values)
    copy(state.sample[0], incumbent.best)
    fill(incumbent.best_values, inf)
    fill(incumbent.runner_up_values, inf)
    fill(state.checked_values, inf)
    note_values(incumbent, gate, size)
    copy(incumbent.best, state.previous)
    copy(incumbent.best_values, state.previous_values)
    _archive_known(state, gate)
    add_to_archive(state.models.archive, state.sample, values)

    sort_order(values[:, F], values[:, F], order)
    spread = values[order[size // 2], F] - values[order[0], F]
    state.workspace.spread = spread if 0.0 < spread < inf else inf
    sqp.open_workspace(state.workspace, gate)
    _choose_starts(state, gate)
    if state.polish_only:
        state.without = ~(1 << POLISH | 1 << COVARIANCE)
        state.workspace.thorough, state.covariance.only_sigma = True, 1e-7
        offer(incumbent, incumbent.best, incumbent.best_values)
    open_accounts(state.accounts, gate, state.memo.designs > 0, state.without)
    _test_for_noise(state, gate)
    follow_up(state, gate, NOISE)


@kernel
def _archive_known(state: Portfolio, gate: Gate) -> None:
    """The best last, so that they stay longest."""
    archive = state.models.archive
    for i in range(min(gate.n_known, len(archive.points)) - 1, -1, -1):
        add_to_archive(archive, gate.known_points[i : i + 1], gate.known_values[i : i + 1])


@kernel
def _choose_starts(state: Portfolio, gate: Gate) -> None:
    """SQP starts from each x0, or from the best known point, or else from the mean of the sample's
    better half; and then from the best of the sample."""
    sample, order, starts = state.sample, state.order, state.restarts.sample
    rank_feasible_first(state.incumbent.values, order)
    parents, given = max(1, len(sample) // 2), len(gate.start)
    for i in range(parents):
        add_scaled(1.0 / parents, sample[order[i]], starts[0])
    for j in range(gate.n):
        if gate.n_known > 0 or gate.space.kind[j] == CATEGORICAL:
            starts[0, j] = sample[order[0], j]
    for i in range(given if gate.has_x0 else 0):
        copy(gate.start[i], starts[i])
    for i in range(given, len(starts)):
        copy(sample[order[min(i - given, len(sample) - 1)]], starts[i])


@kernel
def _test_for_noise(state: Portfolio, gate: Gate) -> None:
    probe, incumbent = state.probe, state.incumbent
    for i in range(len(probe.evidence)):
        copy(incumbent.values[i % len(state.sample)], probe.evidence[i])
    probe.sizes[F] = state.workspace.spread
    for j in range(gate.width - C):
        probe.sizes[C + j] = 1.0 / incumbent.weights[j]
    if gate.noisy == SAID_NOISY:
        gate.noise_kind = RANDOM
        noise.begin(probe, gate, noise.NEAR, incumbent.best, incumbent.best_values)
    elif gate.noisy == FIND_OUT and gate.space.n_real > 0 and not state.workspace.exact:
        noise.begin(probe, gate, noise.QUICK, incumbent.best, incumbent.best_values)
