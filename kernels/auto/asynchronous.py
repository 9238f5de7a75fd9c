"""The default method for workers that never wait: ask for any number of points, and tell any.

Each search has one job, its batch, and goes on when that is in. A free worker gets, in this order:

1. what the leading descent needs, and then what it will probably need next (`sqp.ahead`);
2. a point of the search whose turn it is, or of the next if that one is waiting. The restarts
   never wait, since they open another lane, and nor does the surrogate;
3. a random point.

A job does not wait for ever: an evaluation that hangs counts as failed until it comes back.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Many, Matrix, Struct, Vector, claim, claim_many
from ..engine.answer import hold_back_repeats
from ..engine.bounds import release_bounds
from ..engine.gate import EXHAUSTED, MAXITER, RANDOM, RUNNING, SAID_NOISY, Gate, halt, key_of
from ..engine.memo import propose_unseen, remember
from ..local import sqp
from ..local.sqp import Descent
from ..local.sqp.ahead import guess
from ..numerics.random import normal, uniform
from ..numerics.vectors import copy, reflect
from ..searches.restarts import Lane
from . import jobs, opening, turns
from .jobs import Job, Outstanding, hand_out_again, hand_out_if_new
from .noise_rules import after_stranger
from .registry import N_SEARCHES, column
from .rules import NOISE, POLISH, RESTARTS
from .schedule import next_search
from .state import State

_REPEATS, _IS_DESCENT, _KEEPS_TURN = map(column, ("repeats", "is_descent", "keeps_turn"))
_HEARS_ALL = column("hears_all")

_MOST_LANES, _LANE_WORDS = 128, 2**20
_MOST_IDLE_TURNS = 200  # whose points are all known, for one point to hand out
_RANDOM_TRIES = 50
_REACH, _REACH_SPAN = 0.3, 0.03  # of a random point near the best: at most, and down to this share
_SAMPLE_ROUNDS = 2
# A job is given up after so many values for each worker have come in since it went out. A
# population that is nearly all in can spare the rest much sooner than a descent its one point.
_PATIENCE, _POPULATION_PATIENCE = 30, 4
_PLENTY = 4  # workers for each point of a gradient, at which every descent looks ahead


class Scheduler(Struct):
    is_prepared: bool
    sampled: int  # rows of the first sample that have values
    lanes_used: int
    out: Outstanding
    sample: Job
    jobs: Many[Job]  # one for each search, then those that the restarts use: one for each lane
    lanes: Many[Lane]  # beyond the state's own
    scratch: Descent  # for guessing a descent's next points
    point: Vector


@kernel
def reserve(scheduler: Scheduler, arena: Arena, state: State, gate: Gate) -> None:
    n, own = len(state.shared.workspace.axes), len(state.restarts.lanes)
    lanes = min(_MOST_LANES, _LANE_WORDS // (3 * (gate.n + gate.width) * (n + 8))) if own else 0
    jobs.reserve_outstanding(scheduler.out, arena)
    jobs.reserve_job(scheduler.sample, arena, gate, len(state.sample))
    claim_many(arena, scheduler.jobs, N_SEARCHES + own + lanes)
    for k in range(len(scheduler.jobs)):
        is_descent = _IS_DESCENT[state.kind, _search_of(k)]
        rows = max(1, sqp.most_probes(state.shared.workspace)) if is_descent else gate.batch
        jobs.reserve_job(scheduler.jobs[k], arena, gate, rows)
    claim_many(arena, scheduler.lanes, lanes)
    for k in range(lanes):
        sqp.reserve_descent(scheduler.lanes[k].descent, arena, gate, state.shared.workspace)
    sqp.reserve_descent(scheduler.scratch, arena, gate, state.shared.workspace)
    scheduler.point = claim(arena, gate.n)


@kernel
def exchange(scheduler: Scheduler, state: State, gate: Gate, points: Matrix, values: Matrix) -> int:
    """Take the `values` of `points`; or with no values, write new points and return how many.

    It is one kernel because the two share most of their code.
    """
    _prepare(scheduler, state, gate)
    if len(values) > 0:
        _tell(scheduler, state, gate, points, values)
        return 0
    _suit_workers(state, scheduler.out.count + len(points))
    for i in range(len(points)):
        if not _ask_one(scheduler, state, gate, points[i]):
            return i
    return len(points)


@kernel
def _tell(scheduler: Scheduler, state: State, gate: Gate, points: Matrix, values: Matrix) -> None:
    for i in range(len(points)):
        before = scheduler.out.count
        key, is_wanted = jobs.take_back(scheduler.out, gate, points[i]), False
        if scheduler.out.count == before:
            after_stranger(state)
        remember(state.shared.memo, gate, key, values[i])
        if not state.has_opened:
            _add_to_sample(scheduler, state, gate, points[i], values[i])
            continue
        for k in range(N_SEARCHES + scheduler.lanes_used):
            job = scheduler.jobs[k]
            if not (is_wanted and job.repeats):
                is_wanted |= jobs.deliver(job, key, values[i])
        if not is_wanted:  # it may be the best all the same
            turns.take_point(state, gate, points[i], values[i])
    # Under noise a point becomes the answer only through its job, so at the end all are finished.
    is_last = gate.pinned and gate.npoints >= gate.maxfev - gate.held_back
    for k in range(N_SEARCHES + scheduler.lanes_used):
        job = scheduler.jobs[k]
        if job.is_open and (job.next_row == job.count or job.is_held or is_last):
            search = _search_of(k)
            needs_all = _IS_DESCENT[state.kind, search] or _KEEPS_TURN[state.kind, search]
            is_nearly_in = 4 * job.missing <= job.count and not needs_all
            patience = _POPULATION_PATIENCE if is_nearly_in else _PATIENCE
            is_late = scheduler.out.told - job.handed_at > patience * (state.shared.workers + 2)
            if is_late or is_last:
                jobs.give_up_rest(job)
            if job.missing == 0:
                _finish(scheduler, state, gate, k)
    is_exact = gate.noise_kind != RANDOM and state.accounts[NOISE].asleep
    if 0 < state.shared.memo.designs == state.shared.memo.count and is_exact:
        halt(gate, EXHAUSTED)


@kernel
def _prepare(scheduler: Scheduler, state: State, gate: Gate) -> None:
    if scheduler.is_prepared:
        return
    scheduler.is_prepared = True
    if not state.has_opened:
        if gate.noisy == SAID_NOISY:
            hold_back_repeats(gate)
        count = opening.propose(state, gate)
        jobs.open_job(scheduler.sample, state.batch.points[:count], False)
    for i in range(gate.n_known):
        point, values = gate.known_points[i], gate.known_values[i]
        remember(state.shared.memo, gate, key_of(gate, point), values)
        if 2 * scheduler.sampled < len(state.sample) - 1 and not state.has_opened:
            _add_to_sample(scheduler, state, gate, point, values)


@kernel
def _suit_workers(state: State, workers: int) -> None:
    """With more than two workers, line searches keep to the steps that can be guessed."""
    workers = state.shared.workers = max(state.shared.workers, workers)
    gradient, workspace = len(state.shared.workspace.axes) + 1, state.shared.workspace
    workspace.on_ladder, workspace.takes_first = workers > 2, 2 < workers < _PLENTY * gradient


@kernel
def _add_to_sample(
    scheduler: Scheduler, state: State, gate: Gate, point: Vector, values: Vector
) -> None:
    """The sample is whichever points come in first. Several workers do not wait for all of it."""
    rows, size = state.batch.values, len(state.sample)
    copy(point, state.sample[scheduler.sampled])
    copy(values, rows[scheduler.sampled])
    scheduler.sampled += 1
    enough = max(_SAMPLE_ROUNDS * state.shared.workers, gate.n + 4)
    enough = max(gate.n + 2 if state.shared.is_expensive else enough, len(gate.start), gate.n_known)
    if scheduler.sampled >= (min(size, enough) if state.shared.workers > 1 else size):
        for i in range(size):
            copy(state.sample[i % scheduler.sampled], state.sample[i])
            copy(state.sample[i], state.batch.points[i])
            copy(rows[i % scheduler.sampled], rows[i])
        opening.absorb(state, gate)


@kernel
def _lane(scheduler: Scheduler, state: State, k: int) -> Lane:
    own = state.restarts.lanes
    return (
        own[k - N_SEARCHES]
        if k - N_SEARCHES < len(own)
        else scheduler.lanes[k - N_SEARCHES - len(own)]
    )


@kernel(inline=True)
def _search_of(k: int) -> int:
    """Whose job k is."""
    return k if k < N_SEARCHES else RESTARTS


@kernel
def _choose_lane(scheduler: Scheduler, state: State, k: int) -> None:
    if k >= N_SEARCHES:
        state.restarts.is_singly, state.restarts.lane = True, _lane(scheduler, state, k)


@kernel
def _descent(scheduler: Scheduler, state: State, k: int) -> Descent:
    return state.polish if k == POLISH else _lane(scheduler, state, k).descent


@kernel
def _is_outdated(job: Job, state: State, k: int) -> bool:
    """Whether the polish has been given other work since this job of its own went out."""
    return k == POLISH and (job.serial != state.polish.serial or state.polish.phase == sqp.IDLE)


@kernel
def _finish(scheduler: Scheduler, state: State, gate: Gate, k: int) -> None:
    job, search = scheduler.jobs[k], _search_of(k)
    points, values = state.batch.points[: job.count], state.batch.values[: job.count]
    for i in range(job.count):
        copy(job.points[i], points[i])
        copy(job.values[i], values[i])
    job.is_open = False
    turns.take_values(state, gate, search, job.count)
    if not _is_outdated(job, state, k):
        _choose_lane(scheduler, state, k)
        turns.absorb(state, gate, search, 0, job.count)
    _end_turn(state, gate, search, job.count)


@kernel
def _end_turn(state: State, gate: Gate, search: int, count: int) -> None:
    release_bounds(gate, False)
    turns.end_turn(state, gate, search, count)
    if gate.nit >= gate.maxiter:
        halt(gate, MAXITER)


@kernel
def _ask_one(scheduler: Scheduler, state: State, gate: Gate, to: Vector) -> bool:
    if state.has_opened:
        for _ in range(_MOST_IDLE_TURNS):
            if gate.stop != RUNNING:
                return False
            before = gate.nit
            if _ask_searches(scheduler, state, gate, to):
                return True
            if gate.nit == before:
                break
    if gate.stop != RUNNING:
        return False
    if not state.has_opened and jobs.next_of(
        scheduler.sample, scheduler.out, state.shared.memo, gate, to
    ):
        return True
    return _ask_at_random(scheduler, state, gate, to)


@kernel
def _ask_searches(scheduler: Scheduler, state: State, gate: Gate, to: Vector) -> bool:
    """False if all are waiting, or if one has just had a turn with no evaluation."""
    before, passed = gate.nit, 0
    plenty = _PLENTY * (len(state.shared.workspace.axes) + 1)
    leader = _leader(scheduler, state) if state.shared.workers > 1 else -1
    if leader >= 0 and _serve(scheduler, state, gate, leader, state.shared.workers, to):
        return True
    while gate.nit == before:
        search = next_search(state.accounts, passed)
        if search < 0:
            return False
        passed |= 1 << search
        ahead = plenty // _PLENTY - 1 if state.shared.workers >= plenty else 0
        first, last = (
            (N_SEARCHES, len(scheduler.jobs)) if search == RESTARTS else (search, search + 1)
        )
        for k in range(first, last):
            scheduler.lanes_used = max(scheduler.lanes_used, k + 1 - N_SEARCHES)
            if _serve(scheduler, state, gate, k, ahead, to):
                return True
            if gate.nit > before:
                break
    return False


@kernel
def _leader(scheduler: Scheduler, state: State) -> int:
    """The job of the first descent while it lasts, and then of one that may beat the best point."""
    leader, lowest = -1, state.shared.workspace.incumbent_f
    lowest -= 1e-9 * abs(lowest) if lowest < inf else 0.0
    for k in range(N_SEARCHES - 1, N_SEARCHES + scheduler.lanes_used):
        job = k if k >= N_SEARCHES else POLISH
        descent = _descent(scheduler, state, job)
        if descent.phase != sqp.IDLE:
            if k == N_SEARCHES and descent.serial <= 2 and descent.stage == 0:
                return job
            hope = descent.merit - descent.predicted
            if descent.iteration > 0 and not descent.restoring and hope < lowest:
                leader, lowest = job, hope
    return leader


@kernel
def _serve(scheduler: Scheduler, state: State, gate: Gate, k: int, ahead: int, to: Vector) -> bool:
    """A point of job k, opened if need be; or for a descent, one of its first `ahead` guesses."""
    job, room, search = scheduler.jobs[k], state.batch.points, _search_of(k)
    if _HEARS_ALL[state.kind, search]:
        return _serve_at_once(scheduler, state, gate, search, to)
    if not job.is_open or _is_outdated(job, state, k):
        _choose_lane(scheduler, state, k)
        count = turns.propose(state, gate, search, 0)
        jobs.open_job(job, room[:count], _REPEATS[state.kind, search] or gate.noise_kind == RANDOM)
        job.serial = state.polish.serial
    if jobs.next_of(job, scheduler.out, state.shared.memo, gate, to):
        return True
    if job.missing == 0:
        _finish(scheduler, state, gate, k)
        return False
    while _IS_DESCENT[state.kind, search] and job.guessed < ahead and not job.repeats:
        descent, job.guessed = _descent(scheduler, state, k), job.guessed + 1
        if not guess(
            descent,
            state.shared.workspace,
            scheduler.scratch,
            job.guessed - 1,
            room,
            scheduler.point,
        ):
            job.guessed = ahead
        elif hand_out_if_new(scheduler.out, state.shared.memo, gate, scheduler.point, to):
            return True
    return False


@kernel
def _serve_at_once(scheduler: Scheduler, state: State, gate: Gate, search: int, to: Vector) -> bool:
    """A search that hears of every point needs no job: its turn ends as its point goes out."""
    job, shared = scheduler.jobs[search], state.shared
    shared.wants_repeats = False
    count = turns.propose(state, gate, search, 0)
    repeats = shared.wants_repeats or gate.noise_kind == RANDOM
    jobs.open_job(job, state.batch.points[:count], repeats)
    is_new = jobs.next_of(job, scheduler.out, shared.memo, gate, to)
    job.is_open = False
    if job.missing == 0:  # the memo knows it
        turns.take_point(state, gate, job.points[0], job.values[0])
    _end_turn(state, gate, search, count)
    return is_new


@kernel
def _ask_at_random(scheduler: Scheduler, state: State, gate: Gate, to: Vector) -> bool:
    """Anywhere, or near the best point; false only if a finite space has no design to spare."""
    point, room, memo = scheduler.point, state.batch.points, state.shared.memo
    for attempt in range(_RANDOM_TRIES):
        is_near = state.has_opened and attempt < _RANDOM_TRIES // 2 and uniform(gate.stream) < 0.5
        reach = _REACH * _REACH_SPAN ** uniform(gate.stream)
        for j in range(gate.n):
            near = reflect(state.shared.incumbent.best[j] + reach * normal(gate.stream))
            point[j] = near if is_near else uniform(gate.stream)
        if hand_out_if_new(scheduler.out, memo, gate, point, to):
            return True
    while propose_unseen(memo, gate, room[:1]) > 0:
        if hand_out_if_new(scheduler.out, memo, gate, room[0], to):
            return True
    if memo.designs > 0 and gate.noise_kind != RANDOM and gate.noisy != SAID_NOISY:
        return False
    return hand_out_again(scheduler.out, gate, point, to)
