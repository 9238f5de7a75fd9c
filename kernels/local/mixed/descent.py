"""Starting a mixed-integer descent, and feeding it."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Matrix
from ...engine.gate import Gate
from ...engine.penalty import V, best_row, better
from ...engine.space import centre_levels
from ...numerics.vectors import copy
from .. import sqp
from ..sqp import Workspace
from .branching import note_visit
from .choice import choose
from .columns import copy_linearisation, list_columns, place_probes, store_probes, to_columns
from .history import add_cuts, forget, record
from .master import set_spans
from .state import GAIN, IDLE, STARTING, SURVEYING, VISITING, MixedDescent, is_at_best
from .switches import (
    notice_idle,
    place_survey,
    place_switched,
    put_to_rest,
    read_survey,
    store_switched,
)
from .verdict import CONVERGED, LEADS, LOST, judge

_CREDIT = 5e4  # multiplications that branch and bound gets for each evaluation


@kernel
def begin(descent: MixedDescent, gate: Gate, patience: int) -> None:
    """Start from the first row of `descent.trials`. Earlier descents' gradients still count."""
    descent.columns.space = gate.space
    list_columns(descent.columns)
    centre_levels(gate.space, descent.trials[0])
    descent.phase, descent.starts, descent.has_best, descent.failures = STARTING, 1, False, 0
    descent.radius = descent.freedom = descent.convexity = 1.0
    descent.origin_f = inf
    descent.best.estimate, descent.history.cuts, descent.tree.visits = inf, 0, 0
    descent.patience = patience


@kernel
def propose(descent: MixedDescent, workspace: Workspace, points: Matrix) -> int:
    """Write the next points to the first rows of `points`, and return how many."""
    if descent.phase == STARTING:
        for i in range(descent.starts):
            copy(descent.trials[i], points[i])
        return descent.starts
    real, columns, switches = descent.real, descent.columns, descent.master.switches
    if descent.phase == SURVEYING:
        return place_survey(switches, columns, real.x, points)
    count = descent.real_points = sqp.propose(real, workspace, points)
    if real.phase == sqp.GRADIENT:
        x = stack_vector(len(real.x))
        copy(real.x, x)
        descent.spacing = real.spacing
        put_to_rest(switches, columns, x)
        count = descent.neighbours_end = count + place_probes(columns, x, points[count:])
        count += place_switched(switches, columns, x, descent.spacing, points[count:])
    return count


@kernel
def absorb(
    descent: MixedDescent, workspace: Workspace, gate: Gate, points: Matrix, values: Matrix
) -> None:
    """Take the values of what `propose` wrote."""
    real, count = descent.real, descent.real_points
    was_probing, is_over, leads = real.phase == sqp.GRADIENT, False, False
    descent.credit += _CREDIT * len(points)
    if descent.phase == SURVEYING:
        _survey(descent, gate, values)
        return
    if descent.phase == STARTING:
        first = best_row(values)
        descent.phase, descent.is_linearised, descent.is_converged = VISITING, False, False
        sqp.begin_at(real, workspace, points[first], values[first])
    else:
        if gate.space.n_real > 0:
            sqp.absorb(real, workspace, gate, points[:count], values[:count])
        else:
            real.phase = sqp.IDLE
        is_retrying = real.phase == sqp.GRADIENT and real.stage == 0  # after a probe that failed
        if was_probing and not is_retrying:
            _linearise(descent, gate, values)
            if descent.phase == SURVEYING:
                return
            verdict = judge(descent, gate)
            leads, descent.is_converged = verdict == LEADS, verdict == CONVERGED
            is_over = verdict == LOST or (descent.is_converged and real.values[V] == 0.0)
        elif descent.is_converged and real.phase != sqp.TRIAL:
            is_over = real.values[V] == 0.0
    if is_over or real.phase == sqp.IDLE:
        note_visit(descent.tree, gate, real.x)
    elif not leads:
        return
    _end_visit(descent, gate)


@kernel
def _linearise(descent: MixedDescent, gate: Gate, values: Matrix) -> None:
    """From SQP's Jacobian and the `values` of the batch; or find that a survey is due."""
    real, at, columns = descent.real, descent.latest, descent.columns
    switches, end = descent.master.switches, descent.neighbours_end
    copy(real.x, at.x)
    put_to_rest(switches, columns, at.x)
    copy(real.values, at.values)
    to_columns(columns, at.x, at.z)
    for row in range(len(at.jacobian)):
        copy(real.jacobian[row], at.jacobian[row])
    store_probes(columns, at, values[descent.real_points : end])
    store_switched(switches, columns, at, descent.spacing, values[end:])
    if notice_idle(switches, columns, at.x, real.jacobian):
        descent.phase = SURVEYING
    set_spans(descent.master, columns, at.x)
    record(descent.history, at, descent.master.spans, gate.space.n_real)
    descent.is_linearised = True


@kernel
def _survey(descent: MixedDescent, gate: Gate, values: Matrix) -> None:
    """When it is over the slopes mean something else, so the descent begins again."""
    if read_survey(descent.master.switches, descent.columns, values):
        copy(descent.best.x if descent.has_best else descent.real.x, descent.trials[0])
        forget(descent.history)
        begin(descent, gate, descent.patience)


@kernel
def _end_visit(descent: MixedDescent, gate: Gate) -> None:
    latest, best = descent.latest, descent.best
    descent.failures += 1
    if descent.is_linearised:
        add_cuts(descent.history, gate, latest, descent.master.spans)
        is_gain = not descent.has_best or is_at_best(descent, gate)
        is_gain |= latest.estimate < best.estimate - GAIN * descent.master.size
        is_gain |= best.estimate == inf and better(latest.values, best.values)
        if is_gain:
            descent.failures, descent.has_best = 0, True
        if is_gain or latest.estimate <= best.estimate < inf:
            copy_linearisation(latest, best)
    goes_on = descent.has_best and descent.failures <= descent.patience and choose(descent, gate)
    descent.phase = STARTING if goes_on else IDLE
