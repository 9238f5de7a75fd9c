"""The default method: a few searches that share one best point and compete for evaluations.

After a well-spread sample SQP runs first, so that smooth problems end early. From then on each
step gives one batch to one of the `searches`; `searches.schedule` says to which.

Everything happens in the unit cube and depends on f only through comparisons and ratios of
differences. No schedule depends on the budget, so a shorter run is the beginning of a longer one.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Many, Matrix, Struct, Vector, claim, claim_many
from ..engine.advance import loop_of
from ..engine.gate import CONVERGED, Gate, evaluate, halt, include_start
from ..engine.penalty import C, F, V, better, rank_feasible_first
from ..engine.space import CATEGORICAL
from ..numerics.vectors import add_scaled, copy, distance, fill, sort_order
from ..operators.cvt import Tessellation, fill_cvt, reserve_tessellation
from ..searches import covariance, differential, neighbours, restarts, scan, sqp
from ..searches.covariance import Covariance
from ..searches.differential import Differential
from ..searches.incumbent import (
    Incumbent,
    note_minimum,
    note_values,
    offer,
    reserve_incumbent,
    weigh_constraints,
)
from ..searches.memo import Memo, propose_unseen, recall_or_evaluate, reserve_memo
from ..searches.neighbours import Neighbours
from ..searches.restarts import Restarts
from ..searches.scan import Scan
from ..searches.schedule import (
    COVARIANCE,
    DIFFERENTIAL,
    NEIGHBOURS,
    POLISH,
    RESTARTS,
    SCAN,
    SEARCHES,
    Account,
    charge,
    next_search,
    open_accounts,
)
from ..searches.sqp import Descent, Workspace

# When a run with no limit ends. Ending after some 300 evaluations, and not some thousands, cut the
# success on a narrow second basin from 90% to 28%.
_TOLERANCE = 0.02  # the share of the box that basins not yet found may be expected to fill
_CONSTRAINED_CERTAINTY = 5.0  # constraints cut the box into small basins
_PATIENCE = 30.0, 120.0  # evaluations per variable over the tolerance: all real, or not
_LONGEST_STALL, _LONGEST_RUN = 10_000, 100_000  # per variable; so that every run ends
_LAST_RUNS = 4  # of the covariance search among the neighbouring floats, in a polish
_FIRST_REACH = 0.02  # of a polish, so that it stays in the basin that was offered
_SAMPLES_PER_CELL, _LLOYD_ROUNDS = 4, 2


class State(Struct):
    """All zeros is the default of every option."""

    population: int
    parallel: int
    preset: int  # rows of `sample` that the caller fills
    tolerance: float  # the lower, the longer it goes on before it counts as finished
    polish_only: bool  # find the last digits of x0, and end
    without: int  # a bit for each search that is switched off
    finished: bool  # more restarts are unlikely to help
    sample: Matrix
    order: Indices
    accounts: Many[Account]
    previous: Vector  # the best point after the last step, and its values
    previous_values: Vector
    # At the last move to another basin: evaluations, and runs finished by the searches.
    since: int
    sweeps: int
    covariance_runs: int
    differential_runs: int
    cells: Tessellation
    incumbent: Incumbent
    memo: Memo
    workspace: Workspace
    restarts: Restarts
    polish: Descent
    scan: Scan
    covariance: Covariance
    differential: Differential
    neighbours: Neighbours


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    n, n_real = gate.n, gate.space.n_real
    lanes = max(1, state.parallel)
    least = max(state.population, lanes)
    size = state.preset or max(state.population or min(40, 6 + 2 * n), lanes)
    most = max(least, 4, min(64 * n, 1024, max(128, 2**19 // (n + gate.width))))
    state.covariance.least = state.covariance.large = max(least, 4 + int(3.0 * math.log(n)))
    state.differential.size = (
        max(least, 4) if state.population else max(least, min(100, 16 + 4 * n))
    )
    probes = 2 * min(n_real, sqp.AXES_AT_ONCE)
    moves = neighbours.MOST_POINTS if n_real < n else 0
    gate.batch = max(size, most, scan.MOST_SAMPLES, probes, moves) + lanes * probes

    state.sample = claim(arena, size, n)
    state.order = claim(arena, size)
    claim_many(arena, state.accounts, SEARCHES)
    state.previous = claim(arena, n)
    state.previous_values = claim(arena, gate.width)
    reserve_tessellation(state.cells, arena, n, size, _SAMPLES_PER_CELL)
    reserve_incumbent(state.incumbent, arena, gate)
    reserve_memo(state.memo, arena, gate)
    sqp.reserve_workspace(state.workspace, arena, gate)
    sqp.reserve_descent(state.polish, arena, gate)
    restarts.reserve_restarts(state.restarts, arena, gate, lanes if n_real > 0 else 0)
    scan.reserve_scan(state.scan, arena, gate)
    covariance.reserve_covariance(state.covariance, arena, gate, most)
    differential.reserve_differential(state.differential, arena, gate, most)
    neighbours.reserve_neighbours(state.neighbours, arena, gate)


@kernel
def _evaluate(state: State, gate: Gate, points: Matrix, values: Matrix) -> None:
    if gate.space.n_real == 0:
        recall_or_evaluate(state.memo, gate, points, values)
    else:
        evaluate(gate, points, values)


@kernel
def start(state: State, gate: Gate) -> None:
    incumbent, sample, order = state.incumbent, state.sample, state.order
    size = len(sample)
    if state.preset == 0:
        fill_cvt(state.cells, gate.stream, sample, _SAMPLES_PER_CELL, _LLOYD_ROUNDS)
        include_start(gate, sample)
    for i in range(size):
        copy(sample[i], incumbent.points[i])
    values = incumbent.values[:size]
    _evaluate(state, gate, sample, values)
    weigh_constraints(incumbent, values)
    copy(sample[0], incumbent.best)
    fill(incumbent.best_values, inf)
    fill(incumbent.runner_up_values, inf)
    note_values(incumbent, gate, 0, size)
    copy(incumbent.best, state.previous)
    copy(incumbent.best_values, state.previous_values)

    sort_order(values[:, F], values[:, F], order)
    spread = values[order[size // 2], F] - values[order[0], F]
    state.workspace.spread = spread if 0.0 < spread < inf else inf
    sqp.open_workspace(state.workspace, gate)

    # SQP starts from x0 or the mean of the better half, and then from the best of the sample.
    rank_feasible_first(values, order)
    starts, parents = state.restarts.sample, max(1, size // 2)
    for i in range(parents):
        add_scaled(1.0 / parents, sample[order[i]], starts[0])
    for j in range(gate.n):
        if gate.has_x0 or gate.space.kind[j] == CATEGORICAL:
            starts[0, j] = sample[0 if gate.has_x0 else order[0], j]
    for i in range(1, len(starts)):
        copy(sample[order[min(i, size) - 1]], starts[i])
    if state.polish_only:
        state.without = ~(1 << POLISH | 1 << COVARIANCE)
        state.workspace.thorough, state.covariance.only_sigma = True, 1e-7
        offer(incumbent, incumbent.best, incumbent.best_values)
    open_accounts(state.accounts, gate, state.memo.designs > 0, state.without)
    _take_offer(state, -inf)


@kernel
def step(state: State, gate: Gate) -> None:
    incumbent, workspace = state.incumbent, state.workspace
    search = next_search(state.accounts)
    if search < 0:
        halt(gate, CONVERGED)
        return
    count = 0 if search == RESTARTS else _propose(state, gate, search, incumbent.points)
    with_lanes = search == RESTARTS or (state.parallel > 1 and state.accounts[RESTARTS].share > 0)
    total = count
    if with_lanes:  # with several lanes they join every batch, to fill it
        total += restarts.propose(
            state.restarts, workspace, incumbent, gate, incumbent.points[count:]
        )
    points, values = incumbent.points[:total], incumbent.values[:total]
    _evaluate(state, gate, points, values)
    note_values(incumbent, gate, 0, total)
    workspace.incumbent_f = incumbent.best_values[F] if incumbent.best_values[V] == 0.0 else inf
    if with_lanes:
        restarts.absorb(state.restarts, workspace, gate, points[count:], values[count:])
    _absorb(state, gate, search, points[:count], values[:count])
    _take_offer(state, state.accounts[search].clock)
    if state.polish_only and state.covariance.runs > 0:
        state.covariance.only_sigma = 5e-16  # among the neighbouring floats

    trust = 1.0
    if search == RESTARTS:
        count = total
        trust = restarts.trust(state.restarts)
    charge(state.accounts, search, gate.n, max(1, count), _gain(state, gate), trust)
    gate.nit += 1
    state.finished = _is_finished(state, gate)
    if state.finished and gate.open_ended:
        halt(gate, CONVERGED)


@kernel
def _propose(state: State, gate: Gate, search: int, points: Matrix) -> int:
    if search == POLISH:
        return sqp.propose(state.polish, state.workspace, points)
    if search == SCAN:
        return scan.propose(state.scan, state.incumbent, gate, points)
    if search == COVARIANCE:
        return covariance.propose(state.covariance, state.incumbent, gate, points)
    if search == DIFFERENTIAL:
        return differential.propose(state.differential, gate, points)
    if search == NEIGHBOURS:
        return neighbours.propose(state.neighbours, state.incumbent, gate, points)
    return propose_unseen(state.memo, gate, points[: len(state.sample)])


@kernel
def _absorb(state: State, gate: Gate, search: int, points: Matrix, values: Matrix) -> None:
    if search == POLISH:
        sqp.absorb(state.polish, state.workspace, gate, points, values)
        if state.polish.phase == sqp.IDLE:
            note_minimum(state.incumbent, state.polish.x, state.polish.values)
    elif search == SCAN:
        scan.absorb(state.scan, state.incumbent, gate, points, values)
    elif search == COVARIANCE:
        covariance.absorb(state.covariance, state.incumbent, gate, points, values)
    elif search == DIFFERENTIAL:
        differential.absorb(state.differential, state.incumbent, gate, points, values)
    elif search == NEIGHBOURS:
        neighbours.absorb(state.neighbours, state.incumbent, gate, points, values)


@kernel
def _take_offer(state: State, now: float) -> None:
    incumbent, polish, account = state.incumbent, state.polish, state.accounts[POLISH]
    wanted = polish.phase == sqp.IDLE or better(incumbent.offer_values, polish.values)
    if incumbent.has_offer and wanted and account.share > 0.0:
        sqp.begin_at(polish, state.workspace, incumbent.offer, incumbent.offer_values)
        account.clock, polish.reach = now, _FIRST_REACH
    incumbent.has_offer, account.asleep = False, polish.phase == sqp.IDLE


@kernel
def _gain(state: State, gate: Gate) -> float:
    """By how much this step improved the best point, unless by no more than rounding."""
    incumbent, best, previous = state.incumbent, state.incumbent.best_values, state.previous_values
    if not better(best, previous):
        return 0.0
    level = F if previous[V] == 0.0 else V
    gain, moved = previous[level] - best[level], distance(incumbent.best, state.previous)
    copy(incumbent.best, state.previous)
    copy(best, previous)
    if not (gain > 1e-13 * abs(best[level]) and moved > 1e-10):
        return 0.0
    if moved > 1e-3 and gain > 1e-9 * min(state.workspace.spread, abs(best[level])):
        state.since, state.sweeps = gate.npoints, state.scan.sweeps
        state.covariance_runs = state.covariance.runs
        state.differential_runs = state.differential.runs
    if level == V and best[V] == 0.0:  # gains in violation cannot be compared with those to come
        for k in range(SEARCHES):
            state.accounts[k].gain = 0.0
        return 1e-300
    return gain if gain < inf else 1e-300


@kernel
def _is_finished(state: State, gate: Gate) -> bool:
    stalled, n, tolerance = gate.npoints - state.since, gate.n, state.tolerance or _TOLERANCE
    if stalled > _LONGEST_STALL * (n + 1) or gate.npoints > _LONGEST_RUN * (n + 1):
        return True
    if state.polish.phase != sqp.IDLE:
        return False
    if state.polish_only:
        return state.covariance.runs > _LAST_RUNS
    if not gate.worst_f > state.incumbent.best_values[F] and gate.width == C:
        return False  # so far the function is flat
    seen_all = restarts.has_seen_all_minima(
        state.restarts, tolerance / (_CONSTRAINED_CERTAINTY if gate.width > C else 1.0)
    )
    if seen_all and state.scan.sweeps > state.sweeps:
        return True
    runs = state.differential.runs - state.differential_runs
    if state.accounts[COVARIANCE].share > state.accounts[DIFFERENTIAL].share:
        runs = state.covariance.runs - state.covariance_runs
    patience = (n + 1) * _PATIENCE[int(gate.space.n_real < n)] / tolerance
    return stalled > max(state.since, patience) and runs > 0 and 10.0**runs * tolerance >= 1.0


advance = loop_of(start, step)
