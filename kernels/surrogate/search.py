"""The surrogate's next point, and what it learns from a value.

Global models, which look for the best basin, take turns with local ones, which refine the best
point. The local ones get more of the turns as the budget runs out and while they gain, and none
once they expect nothing more. Rivals in other basins and rare labels have turns too. Points that
are out count as if they had their predicted values, so any number can be asked for, and told in any
order.

The models estimate the noise. If they see some, one design is repeated to tell random noise from
roughness. Under random noise the leader is the design that they believe best.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Matrix, Vector
from ..engine.gate import RANDOM, SAID_EXACT, SAID_NOISY, Gate, budget, share_spent
from ..engine.lookup import find_row
from ..engine.penalty import C, F, V, column_of
from ..engine.space import centre_levels
from ..numerics.random import below, uniform
from ..numerics.vectors import EPSILON, copy, distance
from .acquisition import find_front, set_front_to_beat, set_value_to_beat
from .labels import has_labels, hold_rare_label
from .maximisation import maximise
from .models import choose_leader, fit_models, set_units
from .records import add_pending, add_record, find_rival, nearest_row, take_back
from .state import GLOBAL, LOCAL, N_SCOPES, RIVAL, Surrogate

HORIZON = 300  # evaluations that are planned for where the budget is larger

# The local models' share of the turns grows by the first with the run, and by the second with each
# variable. From `_LATE` on it is all. A local point that gains earns `_REWARD` of another turn.
_LOCAL_BY_PROGRESS, _LOCAL_BY_VARIABLE, _LOCAL_ON_FRONT = 0.5, 0.02, 0.3
_LATE, _REWARD = 0.8, 0.5
# The rivals' share of the other turns, while the local models work and while they rest.
_RIVALS, _RIVALS_AT_REST = 0.3, 0.7
_LABELS, _LABELS_AT_REST = 0.3, 0.5  # likewise for rare labels, which come first
_RARE_LABEL = N_SCOPES  # in place of a scope: the global models, confined to one
_TRY, _VAIN_TRY = 0.2, 10.0  # what counts against a rival for a point, and for a look in vain
_RIVAL_REACH = 0.7  # of its distance from a better record
_HOPE = 0.01  # the least part of its lag that a rival's point must promise
# Gains, as shares of the spread.
_NOTHING, _CAN_WAIT, _LARGE = 1e-9, 2e-3, 1e-2
_ELSEWHERE, _SLIGHT = 0.02, 1e-5  # a distance, and the least gain that counts so far away
# In evaluations per variable.
_BEFORE_RIVALS = 3.5
_EARLY = 10.0  # so long, the last digits wait; where labels compete, until `_LATE`
_BEFORE_HAND_OVER, _BEFORE_AMPLE, _AMPLE = 20.0, 12.0, 25.0  # see `is_ready_to_hand_over`
_NOISY_NUGGET = 1e-4


@kernel
def propose(surrogate: Surrogate, gate: Gate, points: Matrix) -> None:
    records = surrogate.records
    for i in range(len(points)):
        point = points[i]
        if not (_repeat_for_test(surrogate, gate, point) or _seek(surrogate, gate, point)):
            for j in range(gate.n):
                point[j] = uniform(gate.stream)
            centre_levels(gate.space, point)
        add_pending(records, point)


@kernel
def progress(surrogate: Surrogate, gate: Gate) -> float:
    """How far the run is, from 0 to 1."""
    return max(share_spent(gate, HORIZON), min(1.0, surrogate.records.seen / HORIZON))


@kernel
def is_ready_to_hand_over(surrogate: Surrogate, gate: Gate) -> bool:
    """Whether a descent should take the leader: the local models are done with it, or there are
    only bounds and the budget has ample room for one."""
    unit, seen = gate.n + 1, surrogate.records.seen
    if surrogate.is_testing or surrogate.is_random:
        return False
    is_ample = budget(gate) - gate.nfev > _AMPLE * unit and gate.space.n_real > 0
    if is_ample and seen > _BEFORE_AMPLE * unit and gate.width == C:
        return True
    is_due = seen > _BEFORE_HAND_OVER * unit or progress(surrogate, gate) > _LATE
    return surrogate.is_settled and is_due


@kernel
def _seek(surrogate: Surrogate, gate: Gate, point: Vector) -> bool:
    """False if there is nothing to model yet, or no new design was found."""
    records = surrogate.records
    if records.values[records.leader, V] == inf or records.count < 3:
        return False
    centre, scope = records.leader, _choose_scope(surrogate, gate)
    if gate.limits.n_further > 0:
        find_front(surrogate)
        if surrogate.n_members > 0:
            centre = surrogate.members[below(gate.stream, surrogate.n_members)]
    if scope == LOCAL:
        gain = _seek_in(surrogate, gate, LOCAL, centre, inf, point)
        can_settle = not (surrogate.is_random or gate.limits.n_further > 0)
        least = _NOTHING * min(1.0, abs(records.values[centre, F]) / surrogate.spread) + EPSILON
        if gain > least:
            surrogate.misses += can_settle
            surrogate.is_settled = surrogate.misses > 2 * (gate.n + 2)
            return True
        surrogate.is_settled = can_settle and (records.n_pending == 0 or surrogate.misses > 2)
    if scope == _RARE_LABEL:
        fit_models(surrogate, gate, GLOBAL, centre, inf)
        set_value_to_beat(surrogate, gate)
        hold_rare_label(surrogate, gate)
        if maximise(surrogate, gate, point) > -inf:
            return True
    for _ in range(2 if scope == RIVAL else 0):
        set_units(surrogate, gate)
        rival, room = find_rival(records, surrogate.work.lengths, surrogate.caps)
        if rival < 0:
            break
        lag = (records.values[rival, F] - records.values[centre, F]) / surrogate.spread
        records.tries[rival] += _TRY
        if _seek_in(surrogate, gate, RIVAL, rival, _RIVAL_REACH * room, point) > _HOPE * max(
            lag, 1e-3
        ):
            return True
        records.tries[rival] += _VAIN_TRY
    return _seek_in(surrogate, gate, GLOBAL, centre, inf, point) >= 0.0


@kernel
def _seek_in(
    surrogate: Surrogate, gate: Gate, scope: int, centre: int, widest: float, point: Vector
) -> float:
    """Write the best point of this scope. Returns its expected gain, as a share of the spread or of
    the hypervolume: infinite if no point is feasible yet, and -1 if no new design was found."""
    fit_models(surrogate, gate, scope, centre, widest)
    unit = 1.0
    if gate.limits.n_further > 0:
        set_front_to_beat(surrogate, gate)
    else:
        set_value_to_beat(surrogate, gate)
        unit = surrogate.processes[F].width / surrogate.spread
    score = maximise(surrogate, gate, point)
    gain = -1.0 if score == -inf else inf if surrogate.to_beat == inf else unit * math.exp(score)
    surrogate.gains[scope] = gain
    return gain


@kernel
def _choose_scope(surrogate: Surrogate, gate: Gate) -> int:
    done, seen = progress(surrogate, gate), surrogate.records.seen / (gate.n + 1.0)
    if surrogate.spread == 0.0:
        return GLOBAL
    is_front, is_late = gate.limits.n_further > 0, done >= _LATE
    share = 1.0 if is_late else _LOCAL_BY_PROGRESS * done + _LOCAL_BY_VARIABLE * gate.n
    share = _LOCAL_ON_FRONT if is_front else share
    can_wait = seen < _EARLY or has_labels(gate)
    can_wait &= not (is_late or is_front or surrogate.is_random)
    can_wait &= 0.0 < surrogate.gains[LOCAL] < _CAN_WAIT
    is_resting = surrogate.is_settled or can_wait
    if not is_resting:
        surrogate.local_credit += min(1.0, share)
        if surrogate.local_credit >= 1.0:
            surrogate.local_credit -= 1.0
            return LOCAL
    if not is_front and seen > _BEFORE_RIVALS:
        if has_labels(gate):
            surrogate.label_credit += _LABELS_AT_REST if is_resting else _LABELS
        if surrogate.label_credit >= 1.0:
            surrogate.label_credit -= 1.0
            return _RARE_LABEL
        surrogate.rival_credit += _RIVALS_AT_REST if is_resting else _RIVALS
    if surrogate.rival_credit < 1.0:
        return GLOBAL
    surrogate.rival_credit -= 1.0
    return RIVAL


@kernel
def sees_noise(surrogate: Surrogate, gate: Gate) -> bool:
    """Whether the last models left anything unexplained."""
    is_so = False
    for column in range(gate.width):
        if column != V and surrogate.is_modelled[column]:
            is_so |= surrogate.processes[column].nugget > _NOISY_NUGGET
    return is_so


@kernel
def _repeat_for_test(surrogate: Surrogate, gate: Gate, point: Vector) -> bool:
    """Write a design to repeat, if the models see noise that no test has explained."""
    records = surrogate.records
    is_open = surrogate.tested_at == 0 and gate.width > C if surrogate.is_random else True
    is_due = is_open and gate.noisy != SAID_EXACT and gate.limits.n_further == 0
    is_due &= gate.space.n_real > 0
    if not is_due or records.seen < max(2 * gate.n + 8, 4 * surrogate.tested_at):
        return False
    copy(records.points[records.count - 1], point)  # the leader's values may be from elsewhere
    is_known = gate.n_known > 0 and find_row(gate.given_points, gate.given_slots, point) >= 0
    if is_known or records.values[records.count - 1, F] == inf or not sees_noise(surrogate, gate):
        return False
    surrogate.tested_at, surrogate.is_testing = records.seen, True
    return True


@kernel
def absorb(surrogate: Surrogate, gate: Gate, points: Matrix, values: Matrix) -> None:
    """Take the value rows of any points."""
    records, point = surrogate.records, stack_vector(gate.n)
    if not surrogate.is_random and (gate.noisy == SAID_NOISY or gate.noise_kind == RANDOM):
        surrogate.is_random = True
        for k in range(1 + gate.limits.n_further):
            surrogate.is_noisy[column_of(k)] = True
    is_first = records.seen == 0  # an asynchronous run may fill its sample with copies
    if is_first:
        for i in range(gate.n_known - 1, -1, -1):  # the best last, so that they stay
            add_record(records, gate.known_points[i], gate.known_values[i], False)
    for i in range(len(points)):
        copy(points[i], point)
        centre_levels(gate.space, point)
        if surrogate.is_testing:
            _compare_repeat(surrogate, gate, point, values[i])
        row = values[i]
        if take_back(records, point) and not surrogate.is_random:
            _credit_gain(surrogate, point, row)
        leader = records.leader
        add_record(records, point, row, surrogate.is_random and not is_first)
        if surrogate.is_random and surrogate.estimate[F] != 0.0:
            records.leader = leader


@kernel
def _credit_gain(surrogate: Surrogate, point: Vector, row: Vector) -> None:
    """A point of its own that beats the leader gives the local models more to do."""
    records, best = surrogate.records, surrogate.records.values[surrogate.records.leader]
    fall = (best[F] - row[F]) / surrogate.spread if best[V] == 0.0 else 1.0 - row[V] / best[V]
    if not (row[V] <= best[V] and fall > 0.0):
        return
    is_elsewhere = distance(point, records.points[records.leader]) > _ELSEWHERE
    if fall > (_SLIGHT if is_elsewhere else _LARGE):
        surrogate.misses, surrogate.is_settled, surrogate.gains[LOCAL] = 0, False, inf
    elif fall > _LARGE * min(1.0, surrogate.gains[LOCAL]):
        surrogate.misses = 0
    if surrogate.scope == LOCAL:
        surrogate.local_credit += _REWARD


@kernel
def _compare_repeat(surrogate: Surrogate, gate: Gate, point: Vector, row: Vector) -> None:
    """A column is random if it differs by more than rounding, or a bound's release, explains."""
    records = surrogate.records
    record, gap = nearest_row(records.points[: records.count], point, -1)
    if gap > 0.0:
        return
    surrogate.is_testing, first = False, records.values[record]
    for column in range(gate.width):
        change = abs(row[column] - first[column])
        if column != V and inf > change > 1e-4 * surrogate.noise[column] + 1e-12 * abs(row[column]):
            surrogate.is_random = surrogate.is_noisy[column] = True


@kernel
def review_leader(surrogate: Surrogate, gate: Gate) -> None:
    """Under random noise: choose the leader anew, and set `estimate` and the gate's noise."""
    for scope in (GLOBAL, LOCAL):
        fit_models(surrogate, gate, scope, surrogate.records.leader, inf)
        choose_leader(surrogate, gate)
    for column in range(gate.width):
        gate.noise[column] = surrogate.noise[column] * surrogate.is_noisy[column]
    gate.noise[F] *= gate.noise[F] > _NOTHING * surrogate.spread
