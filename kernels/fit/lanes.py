"""A fit's descents, in lanes that advance in lockstep, and what becomes of one that stalls.

One that may lead has the user's derivatives checked and the noise measured, and is finished by
central differences or by `averaging`. Under noise the leader has a spare lane, from which it races
later descents and gives the answer.
"""

import math

from numpy import inf, nan

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Many, Matrix, Struct, claim, claim_many
from ..engine.answer import SURE
from ..engine.bounds import release_bounds
from ..engine.derivatives import trusts_derivatives
from ..engine.evaluation import evaluate_residuals
from ..engine.gate import EXACT, FIND_OUT, RANDOM, RUNNING, SAID_EXACT, Gate
from ..engine.penalty import F, V
from ..local import slope_check
from ..local.slope_check import SlopeCheck
from ..noise import probe as noise
from ..numerics.vectors import copy, fill, lowest
from . import averaging, descent, roughness, starts
from .model import gap_of
from .roughness import Gauge
from .sizes import loss_noise
from .starts import Starts, reserve_starts
from .state import (
    AVERAGING,
    IDLE,
    PROBES,
    STALLED,
    START,
    Descent,
    Workspace,
    reserve_descent,
    reserve_workspace,
)

_RACE_ROUNDS = 8  # of averaging, after which two descents count as equally good
_LONGEST_APPROACH = 20  # rounds, for which one that is moving cannot be beaten
_BEATEN, _AHEAD = -2.0, 1.0  # a challenger's lead over the leader, in standard errors
_MOST_TESTS = 4  # quick tests for noise in a run
_SAME_BASIN = 0.1  # a scaled distance
_LAST_DIGITS = 1e-14  # residuals below this share of the model's terms cannot be bettered


class Lane(Struct):
    descent: Descent
    is_choosing: bool  # its points are candidates for its start
    is_measured: bool  # the noise has been measured where it stalled
    count: int  # its points in the present batch


class Lanes(Struct):
    workspace: Workspace
    starts: Starts
    gauge: Gauge
    check: SlopeCheck
    lanes: Many[Lane]
    leader: int  # the spare lane
    lead: float  # evaluations that it has had more than the others
    tests: int  # quick tests for noise so far
    tested_f: float
    is_exact_fit: bool
    points: Matrix
    values: Matrix


@kernel
def reserve_lanes(search: Lanes, arena: Arena, gate: Gate, count: int) -> None:
    n = gate.n * (count > 0)
    reserve_workspace(search.workspace, arena, gate, n)
    reserve_starts(search.starts, arena, gate)
    noise.reserve_probe(search.gauge.probe, arena, gate)
    slope_check.reserve_check(search.check, arena, gate)
    claim_many(arena, search.lanes, count + (count > 0))
    for k in range(count + (count > 0)):
        reserve_descent(search.lanes[k].descent, arena, gate)
    each = max(starts.most_draws(gate), 2 * n + averaging.most_repeats(gate))
    gate.fit.rows = max(noise.POINTS, count * each) * (count > 0)
    search.leader = count
    search.points = claim(arena, max(gate.fit.rows, len(gate.start)), gate.n)
    search.values = claim(arena, max(gate.fit.rows, len(gate.start)), gate.width)


@kernel
def advance(search: Lanes, gate: Gate) -> None:
    """Evaluate one batch: for the noise, or for the leader, or for all other lanes."""
    if search.gauge.probe.phase != noise.IDLE:
        _measure_noise(search, gate)
        return
    leader, total = search.lanes[search.leader].descent, 0
    is_wanted = gate.noise_kind == RANDOM or not _is_settled(search)
    is_leaders = leader.phase == AVERAGING and is_wanted and search.lead <= 0.0
    search.lead *= is_wanted
    for k in range(len(search.lanes)):
        lane = search.lanes[k]
        lane.count = -1
        if (k == search.leader) == is_leaders:
            lane.count = _propose(search, k, gate, search.points[total:])
            total += max(0, lane.count)
    points, values = search.points[:total], search.values[:total]
    evaluate_residuals(gate, points, values)
    residuals, first = gate.link.residuals, 0
    search.lead += total if is_leaders else -total * (leader.phase == AVERAGING)
    for k in range(len(search.lanes)):
        last = first + search.lanes[k].count
        if last >= first:
            _absorb(search, k, gate, points[first:last], values[first:last], residuals[first:last])
            first = last


@kernel
def _propose(search: Lanes, k: int, gate: Gate, points: Matrix) -> int:
    """Returns -1 for a lane that sits this batch out."""
    lane, workspace = search.lanes[k], search.workspace
    own = lane.descent
    if own.phase == IDLE:
        count = starts.propose(search.starts, own, workspace, gate, points)
        lane.is_choosing, lane.is_measured = count > 0, False
        if count > 0:
            return count
        descent.begin(own, workspace, gate)
    if own.phase != STALLED and own.values[F] < inf and _is_test_due(search, own, gate):
        search.tests, search.tested_f, search.gauge.descent = search.tests + 1, own.values[F], k
        own.looks_rounded, phase = False, noise.QUICK if gate.noisy == FIND_OUT else noise.NEAR
        roughness.begin(search.gauge, own, gate, phase)
        return -1
    if own.phase == AVERAGING:
        return averaging.propose(own, workspace, gate, points)
    return 0 if own.phase == STALLED else descent.propose(own, gate, points)


@kernel
def _is_test_due(search: Lanes, own: Descent, gate: Gate) -> bool:
    """The first start is tested for noise. But that may be on a plateau, where the model adds
    nothing to the residuals, so later points are too if their residuals look rounded."""
    if gate.noisy == SAID_EXACT or search.gauge.probe.phase != noise.IDLE:
        return False
    is_elsewhere = not 0.9 * search.tested_f < own.values[F] < 1.1 * search.tested_f
    is_unknown = search.tests < _MOST_TESTS and search.workspace.noise == 0.0
    return search.tests == 0 or (own.looks_rounded and is_elsewhere and is_unknown)


@kernel
def _absorb(
    search: Lanes, k: int, gate: Gate, points: Matrix, values: Matrix, residuals: Matrix
) -> None:
    lane, workspace = search.lanes[k], search.workspace
    own = lane.descent
    if lane.is_choosing:
        i = lowest(values[:, F])  # a descent meets constraints easily, so f alone decides
        copy(points[i], own.x)
        descent.begin(own, workspace, gate)
        lane.is_choosing = False
        if own.phase == PROBES:
            return
        points, values, residuals = points[i : i + 1], values[i : i + 1], residuals[i : i + 1]
    if own.phase == AVERAGING:
        is_whole = gate.stop == RUNNING
        if is_whole and averaging.absorb(own, workspace, gate, points, values, residuals):
            _race(search, k, gate)
    elif own.phase != STALLED:
        descent.absorb(own, workspace, gate, points, values, residuals)
    if own.phase == STALLED:
        _after_stall(search, k, gate)
    if own.phase == IDLE and k != search.leader:
        starts.note_end(search.starts, own, workspace, _doubt(own, workspace, gate))


@kernel
def _doubt(own: Descent, workspace: Workspace, gate: Gate) -> float:
    """By how much two descents may end apart in one basin. Under noise they stall early, and
    whatever is within a standard error of the best point counts as that."""
    if not own.values[F] < inf:
        return 0.0
    variance = workspace.best_values[F] / len(own.residuals) if gate.noise_kind != EXACT else 0.0
    return SURE * loss_noise(own, workspace, gate) + variance


@kernel
def _measure_noise(search: Lanes, gate: Gate) -> None:
    gauge, workspace = search.gauge, search.workspace
    own, count = search.lanes[gauge.descent].descent, noise.propose(gauge.probe, search.points)
    points, values = search.points[:count], search.values[:count]
    evaluate_residuals(gate, points, values)
    residuals, was_pinned = gate.link.residuals[:count], gate.pinned
    if gate.stop == RUNNING and roughness.absorb(gauge, own, workspace, gate, values, residuals):
        search.lanes[gauge.descent].is_measured = False
        descent.go_on(own, workspace, gate, False)
    gate.pinned = was_pinned and workspace.averages  # only ever by a leader
    if not gate.pinned:
        search.lanes[search.leader].descent.phase = IDLE


@kernel
def check_slopes(search: Lanes, gate: Gate) -> None:
    """Evaluate a batch for `check`. If it finds fault, every linear model is made anew."""
    trusted = trusts_derivatives(gate)
    count = slope_check.propose(search.check, gate, search.points)
    evaluate_residuals(gate, search.points[:count], search.values[:count])
    slope_check.absorb(search.check, gate, search.values[:count])
    if trusted and not trusts_derivatives(gate):
        fill(gate.fit.centre, nan)
        for k in range(len(search.lanes)):
            own = search.lanes[k].descent
            if own.phase == AVERAGING:
                averaging.begin(own, search.workspace, gate)
            elif own.phase not in (IDLE, START):
                own.is_unfinished = False
                descent.go_on(own, search.workspace, gate, False)


@kernel
def _after_stall(search: Lanes, k: int, gate: Gate) -> None:
    lane, workspace, probe = search.lanes[k], search.workspace, search.gauge.probe
    own = lane.descent
    is_behind = gap_of(own, workspace, gate) > 0.0
    may_measure = not lane.is_measured and gate.noisy != SAID_EXACT
    if is_behind and not (gate.noise_kind == RANDOM and workspace.averages):  # or noise stopped it
        own.phase = IDLE
    elif probe.phase != noise.IDLE or search.check.is_active:
        return
    elif slope_check.is_due(search.check, gate):
        slope_check.begin(search.check, gate, own.x, 0.0)  # a Jacobian does not vanish there
    elif not (own.is_central or workspace.noise > 0.0 or own.is_unfinished):
        descent.go_on(own, workspace, gate, True)
    elif may_measure and noise.is_due(probe, gate, own.values):
        lane.is_measured, search.gauge.descent = True, k
        roughness.begin(search.gauge, own, gate, noise.NEAR)
    elif workspace.averages:
        own.has_returned = _is_with_leader(search, own, gate)
        own.phase = IDLE
        if not own.has_returned:
            averaging.begin(own, workspace, gate)
    elif not own.is_central:
        descent.go_on(own, workspace, gate, True)
    else:
        own.phase = IDLE
        if not own.looks_rounded:  # a test on some far plateau could only mislead now
            search.tests = _MOST_TESTS
        size = max(own.size, min(1.0, math.sqrt(gate.first_values[0, F])))
        search.is_exact_fit |= own.values[V] == 0.0 and own.values[F] < (_LAST_DIGITS * size) ** 2
        release_bounds(gate, True)


@kernel
def _is_with_leader(search: Lanes, own: Descent, gate: Gate) -> bool:
    leader = search.lanes[search.leader].descent
    if leader.phase != AVERAGING:
        return False
    doubt = 2.0 * SURE * loss_noise(own, search.workspace, gate)
    is_with = own.values[F] > leader.values[F] - doubt
    for j in range(gate.n):
        gap = abs(own.position[j] - leader.position[j])
        is_with &= gap < _SAME_BASIN * leader.units[j] if gate.space.levels[j] == 0 else gap == 0.0
    return is_with


@kernel
def _race(search: Lanes, k: int, gate: Gate) -> None:
    """After a round of averaging in lane k."""
    own, leader = search.lanes[k].descent, search.lanes[search.leader].descent
    workspace = search.workspace
    if k != search.leader and leader.phase == AVERAGING:
        error = math.hypot(
            averaging.error_of(own, workspace, gate), averaging.error_of(leader, workspace, gate)
        )
        gain = (leader.values[F] - own.values[F]) / error
        is_settled = own.rounds >= _RACE_ROUNDS
        if own.values[V] > 0.0 or workspace.best_values[V] > 0.0:
            gain = SURE if own.values[V] < workspace.best_values[V] else 0.0
        is_moving = own.is_moving and own.iteration < _LONGEST_APPROACH
        if not is_moving and (gain < _BEATEN or (is_settled and gain < _AHEAD)):
            own.phase, own.has_returned = IDLE, gain > _BEATEN
            return
        if gain < (_AHEAD if is_settled else SURE):
            averaging.move_on(own, workspace, gate)
            return
    averaging.announce(own, workspace, gate)
    if k != search.leader:
        starts.note_end(search.starts, own, workspace, _doubt(own, workspace, gate))
        search.leader, search.lead, leader.phase = k, 0.0, IDLE
    averaging.move_on(own, workspace, gate)


@kernel
def _may_improve(search: Lanes) -> bool:
    """Whether a descent may be about to improve the answer."""
    is_so = search.starts.has_offer or search.gauge.probe.phase != noise.IDLE
    best = search.workspace.best_values
    for k in range(len(search.lanes)):
        own = search.lanes[k].descent
        is_at_best = (own.is_near or own.values[F] == best[F] < inf) and own.phase != IDLE
        is_so |= is_at_best and own.phase != AVERAGING
    return is_so


@kernel
def _is_settled(search: Lanes) -> bool:
    leader = search.lanes[search.leader].descent
    return leader.phase != AVERAGING or averaging.is_settled(leader)


@kernel
def is_finished(search: Lanes, gate: Gate) -> bool:
    if _may_improve(search) or not _is_settled(search):
        return False
    return search.is_exact_fit or starts.has_tried_enough(search.starts, search.workspace, gate)
