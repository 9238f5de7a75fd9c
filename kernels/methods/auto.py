"""The default method: a few searches that share one best point and compete for evaluations.

After a well-spread sample SQP runs first, so that smooth problems end early. From then on each
step gives one batch to one of the searches in `portfolio`; `portfolio.accounts` says to which.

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
    Board,
    note_minimum,
    note_values,
    offer,
    reserve_board,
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
from ..searches.sqp import Descent, Workshop

_DOUBT = 0.02
_LAST_RUNS = 4
_FIRST_REACH = 0.02  # of a polish, so that it stays in the basin that was offered
_SAMPLES_PER_CELL, _LLOYD_ROUNDS = 4, 2


class State(Struct):
    """All zeros is the default of every option."""

    population: int
    parallel: int
    preset: int  # rows of `sample` that the caller fills
    doubt: float  # the lower, the longer it goes on before it counts as finished
    polish_only: bool  # find the last digits of x0, and end
    without: int  # a bit for each search that is switched off
    finished: bool  # more restarts are unlikely to help
    sample: Matrix
    order: Indices
    accounts: Many[Account]
    mark: Vector  # the best point after the last step, and its values
    mark_values: Vector
    # At the last move to another basin: evaluations, and runs finished by the searches.
    since: int
    sweeps: int
    covariance_runs: int
    differential_runs: int
    cells: Tessellation
    board: Board
    memo: Memo
    shop: Workshop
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
    state.mark = claim(arena, n)
    state.mark_values = claim(arena, gate.width)
    reserve_tessellation(state.cells, arena, n, size, _SAMPLES_PER_CELL)
    reserve_board(state.board, arena, gate)
    reserve_memo(state.memo, arena, gate)
    sqp.reserve_workshop(state.shop, arena, gate)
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
    board, sample, order = state.board, state.sample, state.order
    size = len(sample)
    if state.preset == 0:
        fill_cvt(state.cells, gate.stream, sample, _SAMPLES_PER_CELL, _LLOYD_ROUNDS)
        include_start(gate, sample)
    for i in range(size):
        copy(sample[i], board.points[i])
    values = board.values[:size]
    _evaluate(state, gate, sample, values)
    weigh_constraints(board, values)
    copy(sample[0], board.best)
    fill(board.best_values, inf)
    fill(board.runner_up_values, inf)
    note_values(board, gate, 0, size)
    copy(board.best, state.mark)
    copy(board.best_values, state.mark_values)

    sort_order(values[:, F], values[:, F], order)
    spread = values[order[size // 2], F] - values[order[0], F]
    state.shop.spread = spread if 0.0 < spread < inf else inf
    sqp.open_workshop(state.shop, gate)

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
        state.shop.thorough, state.covariance.only_sigma = True, 1e-7
        offer(board, board.best, board.best_values)
    open_accounts(state.accounts, gate, state.memo.designs > 0, state.without)
    _take_offer(state, -inf)


@kernel
def step(state: State, gate: Gate) -> None:
    board, shop = state.board, state.shop
    search = next_search(state.accounts)
    if search < 0:
        halt(gate, CONVERGED)
        return
    count = 0 if search == RESTARTS else _propose(state, gate, search, board.points)
    with_lanes = search == RESTARTS or (state.parallel > 1 and state.accounts[RESTARTS].share > 0)
    total = count
    if with_lanes:  # with several lanes they join every batch, to fill it
        total += restarts.propose(state.restarts, shop, board, gate, board.points[count:])
    points, values = board.points[:total], board.values[:total]
    _evaluate(state, gate, points, values)
    note_values(board, gate, 0, total)
    shop.rival = board.best_values[F] if board.best_values[V] == 0.0 else inf
    if with_lanes:
        restarts.absorb(state.restarts, shop, gate, points[count:], values[count:])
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
        return sqp.propose(state.polish, state.shop, points)
    if search == SCAN:
        return scan.propose(state.scan, state.board, gate, points)
    if search == COVARIANCE:
        return covariance.propose(state.covariance, state.board, gate, points)
    if search == DIFFERENTIAL:
        return differential.propose(state.differential, gate, points)
    if search == NEIGHBOURS:
        return neighbours.propose(state.neighbours, state.board, gate, points)
    return propose_unseen(state.memo, gate, points[: len(state.sample)])


@kernel
def _absorb(state: State, gate: Gate, search: int, points: Matrix, values: Matrix) -> None:
    if search == POLISH:
        sqp.absorb(state.polish, state.shop, gate, points, values)
        if state.polish.phase == sqp.IDLE:
            note_minimum(state.board, state.polish.x, state.polish.values)
    elif search == SCAN:
        scan.absorb(state.scan, state.board, gate, points, values)
    elif search == COVARIANCE:
        covariance.absorb(state.covariance, state.board, gate, points, values)
    elif search == DIFFERENTIAL:
        differential.absorb(state.differential, state.board, gate, points, values)
    elif search == NEIGHBOURS:
        neighbours.absorb(state.neighbours, state.board, gate, points, values)


@kernel
def _take_offer(state: State, now: float) -> None:
    board, polish, account = state.board, state.polish, state.accounts[POLISH]
    wanted = polish.phase == sqp.IDLE or better(board.offer_values, polish.values)
    if board.has_offer and wanted and account.share > 0.0:
        sqp.begin_at(polish, state.shop, board.offer, board.offer_values)
        account.clock, polish.reach = now, _FIRST_REACH
    board.has_offer, account.asleep = False, polish.phase == sqp.IDLE


@kernel
def _gain(state: State, gate: Gate) -> float:
    """By how much this step improved the best point, unless by no more than rounding."""
    board, best, mark = state.board, state.board.best_values, state.mark_values
    if not better(best, mark):
        return 0.0
    level = F if mark[V] == 0.0 else V
    gain, moved = mark[level] - best[level], distance(board.best, state.mark)
    copy(board.best, state.mark)
    copy(best, mark)
    if not (gain > 1e-13 * abs(best[level]) and moved > 1e-10):
        return 0.0
    if moved > 1e-3 and gain > 1e-9 * min(state.shop.spread, abs(best[level])):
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
    stalled, n, doubt = gate.npoints - state.since, gate.n, state.doubt or _DOUBT
    if stalled > 10_000 * (n + 1) or gate.npoints > 100_000 * (n + 1):
        return True
    if state.polish.phase != sqp.IDLE:
        return False
    if state.polish_only:
        return state.covariance.runs > _LAST_RUNS
    if not gate.worst_f > state.board.best_values[F] and gate.width == C:
        return False  # so far the function is flat
    # Constraints cut the box into small basins, so they call for more certainty.
    seen_all = restarts.has_seen_all_minima(
        state.restarts, doubt / (5.0 if gate.width > C else 1.0)
    )
    if seen_all and state.scan.sweeps > state.sweeps:
        return True
    runs = state.differential.runs - state.differential_runs
    if state.accounts[COVARIANCE].share > state.accounts[DIFFERENTIAL].share:
        runs = state.covariance.runs - state.covariance_runs
    patience = (n + 1) * (120.0 if gate.space.n_real < n else 30.0) / doubt
    return stalled > max(state.since, patience) and runs > 0 and 10.0**runs * doubt >= 1.0


advance = loop_of(start, step)
