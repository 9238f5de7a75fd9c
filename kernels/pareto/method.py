"""Several objectives: five searches that feed one archive of non-dominated designs.

After a well-spread sample, each step gives a batch to one of

- `descents`: SQP, which takes a few points all the way to a smooth front and finds its extremes;
- `lines`: a coordinate search, which does the same for rugged or kinked objectives;
- `mixed`: mixed-integer SQP, which does it where some variables are discrete;
- `annealing`: an evolution strategy, once the lines have met many minima that they cannot sort out;
- `offspring`: an evolutionary search, which spreads what those found and needs no smoothness.

The first four get evaluations as long as they add to the archive. Every evaluated point is offered
to it at once, so `selection.choose` can take the answer from it at any time. No schedule depends on
the budget: a shorter run is the beginning of a longer one. Under random noise `means` takes turns
with them, and has the last evaluations. In an expensive run they wait until the surrogate of
`bayesian` expects little more.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..compiler.struct_types import address_of_struct
from ..engine.advance import loop_of
from ..engine.evaluation import evaluate
from ..engine.gate import (
    CONVERGED,
    RANDOM,
    SAID_EXACT,
    SAID_NOISY,
    Gate,
    call_part,
    decode_points,
    halt,
)
from ..engine.memo import Memo, propose_unseen, recall_or_evaluate, reserve_memo
from ..engine.penalty import V
from ..local.mixed import applies
from ..local.mixed import most_points as most_mixed_points
from ..numerics.vectors import copy, distance, sort_order
from ..operators.cvt import fill_halton
from ..surrogate.state import can_model, sample_size
from . import annealing, bayesian, descents, lines, mixed, offspring, pressing, repair, smoothness
from .annealing import Annealing
from .archive import (
    Archive,
    compare,
    has_objectives,
    index_of_least,
    insert,
    normalised_sum,
    reserve_archive,
    room_for,
)
from .bayesian import Bayesian, reserve_bayesian
from .descents import Descents
from .lines import Lines
from .means import Means, reserve_means, take_turn
from .mixed import Mixed
from .niches import Niches, offer_to_niches, open_niches, reserve_niches
from .normalisation import rescale, set_first_units
from .offspring import Offspring
from .pressing import Pressing
from .randomness import repeat_if_due
from .repair import Repair
from .shares import (
    ANNEALING,
    DESCENTS,
    LINES,
    MIXED,
    OFFSPRING,
    Shares,
    charge,
    next_search,
    open_shares,
    reserve_shares,
    wake,
)
from .stopping import Progress, has_settled, reserve_progress
from .variation import snap
from .wide import least_step_scale

_SAMPLE = 20  # points in the first batch; a larger sample gains nothing
# A batch has _LEAST_BATCH + _BATCH_GROWTH * sqrt(evaluations) points, up to _MOST_BATCH.
_LEAST_BATCH = 4
_BATCH_GROWTH = 0.7
_MOST_BATCH = 48
_FAR_BETTER = 2.0  # with a larger share than this, a sweep is held up by fewer children
_BEFORE_ANNEALING = 200  # evaluations per variable: a shorter run gains more from the others
_RENEWALS = 16  # the most members in a batch that are evaluated again on an exact bound
_MOST_IDLE = 1000  # steps that find no new design, after which a run ends whatever its budget
_FILLING = 0.25  # the credit for filling a gap, beside 1 for each member that a point dominates
_MOST_GAIN = 0.3  # a point's gap counts up to this, since the first member's is infinite
# A point is a member's difference probe, and no new design, if it is so near in both spaces.
_PROBE_DISTANCE = 1e-6
_PROBE_GAP = 1e-4
# The step of the repair's differences, indexed by the verdict: NARROW, WIDE or NONE.
_REPAIR_SPACINGS = 1e-6, 1e-3, 2e-2
_MIXED_PART, _MEANS_PART = range(2)  # their places in the method's `parts`


class State(Struct):
    size: int  # the most designs in the answer
    parallel: int  # the least number of points in a batch
    expensive: bool
    is_open: bool  # the five searches have begun
    without: int  # for ablations: bits that leave out searches, then each operator
    idle: int  # steps in a row that found no new design
    rescaled: int  # evaluations when the archive's normalisation was last looked at
    tested: int  # evaluations when a design was last repeated, to look for noise
    points: Matrix
    values: Matrix
    single: Matrix  # scratch for one point
    scores: Vector  # scratch for the first sample
    order: Indices  # the first sample, from best to worst
    shares: Shares
    archive: Archive
    niches: Niches
    memo: Memo
    descents: Descents
    lines: Lines
    mixed: Mixed
    annealing: Annealing
    offspring: Offspring
    repair: Repair
    pressing: Pressing
    progress: Progress
    means: Means
    bayesian: Bayesian


@kernel
def _sample_size(state: State, gate: Gate) -> int:
    usual = sample_size(gate) if state.expensive and can_model(gate) else _SAMPLE
    return max(usual, state.parallel, len(gate.start)) + gate.n_known


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    n_obj, sample = 1 + gate.limits.n_further, _sample_size(state, gate)
    children = max(2 * _MOST_BATCH, state.parallel)
    others = max(descents.most_points(gate), lines.most_points(gate), most_mixed_points(gate))
    others = max(others, annealing.most_points(gate)) + _RENEWALS + repair.most_probes(gate)
    gate.minds_repeats = True
    gate.batch = max(
        sample + max(smoothness.TEST_POINTS, state.parallel * state.expensive), others + children
    )
    state.points = claim(arena, gate.batch, gate.n)
    state.values = claim(arena, gate.batch, gate.width)
    state.single = claim(arena, 1, gate.n)
    state.scores = claim(arena, sample)
    state.order = claim(arena, sample)
    variables = len(gate.space.design)
    reserve_archive(state.archive, arena, state.size, n_obj, gate.n, variables, gate.width)
    reserve_shares(state.shares, arena)
    reserve_niches(state.niches, arena, gate)
    reserve_memo(state.memo, arena, gate)
    descents.reserve_descents(state.descents, arena, gate, descents.count_lanes(gate))
    mixed.reserve_mixed(state.mixed, arena, gate)
    lines.reserve_lines(state.lines, arena, gate)
    annealing.reserve_annealing(state.annealing, arena, gate)
    offspring.reserve_offspring(state.offspring, arena, gate, children)
    repair.reserve_repair(state.repair, arena, gate)
    pressing.reserve_pressing(state.pressing, arena, gate)
    reserve_progress(state.progress, arena, gate, room_for(state.size, n_obj))
    reserve_means(state.means, arena, gate, room_for(state.size, n_obj))
    if state.expensive and can_model(gate):
        reserve_bayesian(state.bayesian, arena, gate, state.parallel)


@kernel
def start(state: State, gate: Gate) -> None:
    """Evaluate the starts, the known points and a sample."""
    archive, size, starts = state.archive, len(state.order), len(gate.start)
    points, values = state.points[:size], state.values[:size]
    if gate.noisy == SAID_NOISY:
        gate.noise_kind = RANDOM
    fill_halton(gate.stream, points[starts + gate.n_known :])
    for i in range(size):
        if i < starts + gate.n_known:
            copy(gate.start[i] if i < starts else gate.known_points[i - starts], points[i])
        if i >= starts + gate.n_known or (i == 0 and not gate.has_x0):
            snap(gate, points[i])
    _evaluate(state, gate, points, values)
    set_first_units(archive, values, state.scores, state.order)
    open_niches(state.niches, gate.stream, points, values)
    admit_all(state, gate, points, values, 0.0)
    if not state.bayesian.leads:
        _open_searches(state, gate)
        _test_for_noise(state, gate)


@kernel
def _open_searches(state: State, gate: Gate) -> None:
    """See whether SQP can be used. The first sample must still be in its rows."""
    archive, size, state.is_open = state.archive, len(state.order), True
    points, values = state.points[:size], state.values[:size]
    for i in range(size):
        is_usable = has_objectives(values[i], len(archive.ideal))
        state.scores[i] = normalised_sum(archive, values[i]) if is_usable else inf
    sort_order(values[:, V], state.scores, state.order)
    first = 0 if gate.has_x0 and state.scores[0] < inf else state.order[0]
    verdict = _test_smoothness(state, gate)
    has_descents, is_wide = verdict != smoothness.NONE, verdict == smoothness.WIDE
    has_mixed = applies(gate) and (has_descents or gate.space.n_real == 0)
    x, row = points[first], values[first]
    if has_descents:
        descents.open_descents(state.descents, archive, gate, x, row, is_wide)
    if has_mixed:
        descents.open_descents(state.mixed.aims, archive, gate, x, row, is_wide)
    repair.open_repair(state.repair, gate, _REPAIR_SPACINGS[verdict])
    unfit = (not has_descents) << DESCENTS | (not has_mixed) << MIXED
    open_shares(state.shares, gate.n, state.without | unfit)
    offspring.open_offspring(state.offspring, state.without >> OFFSPRING)


@kernel
def _step_by_surrogate(state: State, gate: Gate) -> None:
    first, last = len(state.order), len(state.order) + state.parallel
    points, values = state.points[first:last], state.values[first:last]
    bayesian.propose(state.bayesian, gate, points)
    _evaluate(state, gate, points, values)
    admit_all(state, gate, points, values, 0.0)
    rescale(state.archive, True)


@kernel
def step(state: State, gate: Gate) -> None:
    is_random = gate.noise_kind == RANDOM
    if not (is_random and call_part(gate, _MEANS_PART, address_of_struct(state), 0, 0)):
        if state.bayesian.leads:
            _step_by_surrogate(state, gate)
        else:
            _search(state, gate)
        if state.is_open or state.bayesian.sees_noise:
            _test_for_noise(state, gate)
    gate.nit += 1


@kernel
def _test_for_noise(state: State, gate: Gate) -> None:
    """Behind the first sample, which `_open_searches` may still need."""
    points, values = state.points[len(state.order) :], state.values[len(state.order) :]
    state.tested = repeat_if_due(state.archive, gate, state.tested, points, values)


@kernel(from_c=True)
def means_part(state: State, gate: Gate, task: int, count: int) -> int:
    """Whether `means` has taken this step. It is compiled on first use."""
    state.shares.clocks[MIXED] = inf  # its slopes would be noise
    first = len(state.order) * (not state.is_open)
    points, values = state.points[first:], state.values[first:]
    return take_turn(state.means, state.archive, gate, state.size, points, values)


@kernel
def _search(state: State, gate: Gate) -> None:
    if not state.is_open:
        _open_searches(state, gate)
    archive, points, values = state.archive, state.points, state.values
    search, before = next_search(state.shares), gate.npoints
    size = _batch_size(state, gate, search)

    # The batch: the search's own points, members to renew, probes for repairs, and children.
    own = _propose(state, gate, search)
    renewed = own + pressing.propose_renewals(
        state.pressing, archive, gate, points[own:][:_RENEWALS]
    )
    probed = renewed + (repair.place_probes(state.repair, points[renewed:]) if own < size else 0)
    total = probed + max(0, size - own)
    if total > probed:
        children = points[probed:total]
        offspring.breed(
            state.offspring, archive, state.niches, state.lines, state.repair, gate, children
        )
    _evaluate(state, gate, points[:total], values[:total])

    if search == DESCENTS:
        descents.absorb(state.descents, archive, gate, points[:own], values[:own])
    elif search == MIXED:
        call_part(gate, _MIXED_PART, address_of_struct(state), 0, own)
    elif search == LINES:
        lines.absorb(state.lines, points[:own], values[:own])
    elif search == ANNEALING:
        annealing.absorb(state.annealing, archive, points[:own], values[:own])
    for i in range(own, renewed):
        pressing.settle_renewal(archive, gate, points[i], values[i])
    if probed > renewed:
        repair.store_jacobian(state.repair, points[renewed:probed], values[renewed:probed])
    gain = admit_all(state, gate, points[:own], values[:own], _FILLING)
    admit_all(state, gate, points[own:probed], values[own:probed], 0.0)
    for child in range(total - probed):
        violation = state.offspring.before[child]
        gap = _admit(state, gate, points[probed + child], values[probed + child], violation)
        offspring.credit(state.offspring, child, gap, archive.dominated)
    if state.memo.designs > 0 and 2 * (gate.npoints - before) < total:
        count = propose_unseen(state.memo, gate, points[:size])  # few designs are left
        _evaluate(state, gate, points[:count], values[:count])
        admit_all(state, gate, points[:count], values[:count], 0.0)

    _charge(state, gate, search, own, total - own, gain)
    is_tangled = state.lines.tangled_width > 0.0 and not state.without >> ANNEALING & 1
    if is_tangled and gate.npoints > _BEFORE_ANNEALING * gate.n:
        state.annealing.width = state.lines.tangled_width
        wake(state.shares, ANNEALING)
    if gate.npoints - state.rescaled >= archive.count // 2:
        state.rescaled = gate.npoints
        rescale(archive, True)
    pressing.open_pressed_bounds(state.pressing, archive, gate)
    state.idle = state.idle + 1 if gate.npoints == before else 0
    state.means.owed = gate.npoints - before
    if state.idle > _MOST_IDLE or (gate.open_ended and has_settled(state.progress, archive, gate)):
        state.means.is_settled = True
        if gate.noise_kind != RANDOM or archive.count == 0:
            halt(gate, CONVERGED)


@kernel
def _batch_size(state: State, gate: Gate, search: int) -> int:
    """Children fill a batch up to this size, since a call of Python costs as much as many points.

    It grows as the root of the evaluations, and is smaller where children would hold up a search
    that does far better than they do.
    """
    size = min(_MOST_BATCH, _LEAST_BATCH + int(_BATCH_GROWTH * math.sqrt(gate.npoints)))
    if search == OFFSPRING:
        size *= 2
    elif search == LINES and state.shares.shares[LINES] > _FAR_BETTER:
        size //= 2
    return max(state.parallel, size)


@kernel
def _propose(state: State, gate: Gate, search: int) -> int:
    if search == DESCENTS:
        return descents.propose(state.descents, state.archive, state.niches, gate, state.points)
    if search == LINES:
        if state.lines.phase == lines.READY:
            lines.begin(state.lines, state.archive, state.niches, gate)
        return lines.propose(state.lines, gate, state.points)
    if search == ANNEALING:
        start = state.lines.best
        return annealing.propose(state.annealing, state.archive, gate, start, state.points)
    if search == MIXED:
        return call_part(gate, _MIXED_PART, address_of_struct(state), 1, 0)
    return 0


@kernel(from_c=True)
def mixed_part(state: State, gate: Gate, proposes: int, count: int) -> int:
    """Have that search propose, or absorb `count` rows. It is compiled on first use."""
    if proposes:
        return mixed.propose(state.mixed, state.archive, state.niches, gate, state.points)
    mixed.absorb(state.mixed, gate, state.points[:count], state.values[:count])
    return 0


@kernel
def _charge(state: State, gate: Gate, search: int, own: int, others: int, gain: float) -> None:
    """Charge `search` for its `own` points of a batch, and the offspring for the `others`."""
    has_front = state.archive.count > 0
    usual = offspring.gain_rate(state.offspring) if has_front else nan
    if search != OFFSPRING:
        charge(state.shares, search, gate.n, own, gain, _can_be_judged(state, search), usual)
    state.shares.clocks[OFFSPRING] += others


@kernel
def _can_be_judged(state: State, search: int) -> bool:
    if search == LINES:
        return state.lines.phase == lines.READY
    if search == ANNEALING:
        return state.annealing.generation == 0
    return search == MIXED or descents.can_be_judged(state.descents)


@kernel
def _evaluate(state: State, gate: Gate, points: Matrix, values: Matrix) -> None:
    if gate.space.n_real == 0:
        recall_or_evaluate(state.memo, gate, points, values)
    else:
        evaluate(gate, points, values)


@kernel
def admit_all(state: State, gate: Gate, points: Matrix, values: Matrix, filling: float) -> float:
    """Take in points that have just passed the gate, overwriting the link's first design.

    Returns their gain: each one's gap, times `filling` plus the members that it dominates.
    """
    if state.bayesian.leads:
        bayesian.absorb(state.bayesian, gate, points, values)
    gain = 0.0
    for i in range(len(points)):
        offspring.remember(state.offspring, points[i])
        gap = _admit(state, gate, points[i], values[i], inf)
        gain += gap * (filling + state.archive.dominated)
    return gain


@kernel
def _admit(state: State, gate: Gate, point: Vector, row: Vector, violation: float) -> float:
    """Offer an evaluated point to the niches, the archive and the repair. Returns its gain.

    `violation` is what it had before a repair step, or inf if it comes from none.
    """
    archive = state.archive
    if not has_objectives(row, len(archive.ideal)):
        return 0.0
    offer_to_niches(state.niches, archive, point, row)
    gap = math.sqrt(compare(archive, row))
    if gap == 0.0:
        return 0.0
    if row[V] > 0.0:
        repair.offer_for_repair(state.repair, point, row, gap, violation)
        return 0.0
    if archive.dominated == 0 and gap < _PROBE_GAP:
        nearest = index_of_least(archive.behind[: archive.count])
        if distance(archive.points[nearest], point) < _PROBE_DISTANCE * least_step_scale(
            gate.space, point
        ):
            return 0.0
    copy(point, state.single[0])
    decode_points(gate, state.single, 0)
    insert(archive, point, gate.link.designs[0], row)
    return min(gap, _MOST_GAIN)


@kernel
def _test_smoothness(state: State, gate: Gate) -> int:
    """Test at the sample's best point and, since that may lie on a kink, at the next if need be."""
    if gate.space.n_real == 0 or gate.noisy == SAID_EXACT:
        return smoothness.NARROW if gate.space.n_real > 0 else smoothness.NONE
    verdict, first = smoothness.NONE, len(state.order)
    points = state.points[first : first + smoothness.TEST_POINTS]
    values = state.values[first : first + smoothness.TEST_POINTS]
    for base in state.order[:2]:
        if verdict != smoothness.NARROW:
            smoothness.place_test(gate, state.points[base], points)
            evaluate(gate, points, values)
            admit_all(state, gate, points, values, 0.0)
            verdict = min(verdict, smoothness.read_test(gate, state.values[base], values))
    return verdict


advance = loop_of(start, step)
