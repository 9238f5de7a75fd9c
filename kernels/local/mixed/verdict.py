"""Whether a visit is worth another step of SQP.

The model's step with the discrete variables held gives an estimate of the f at which the visit
would end. The doubt in that estimate is as large as the change that it predicts.
"""

from numpy import inf

from ...compiler.decorator import kernel
from ...engine.gate import Gate
from ...engine.penalty import C, F, V, violation
from ...numerics.vectors import dot
from .branching import solve_fixed
from .master import pose
from .state import GAIN, MixedDescent, is_at_best

#: A visit that `LEADS` is left unfinished: the next will probably be better still.
UNDECIDED, LEADS, CONVERGED, LOST = range(4)

_HOPELESS = 0.3  # of the doubt: an estimate that trails the best by more has lost
_RESTORING_STEPS = 2  # that a visit gets to become feasible, while no other has been
# After so many steps SQP has its own curvature, which includes that of the constraints. The doubt
# is then this multiple of the fall that it predicts, if that is less.
_SQP_STEPS, _SQP_DOUBT = 2, 2.0


@kernel
def judge(descent: MixedDescent, gate: Gate) -> int:
    """Also set the `estimate` of the latest linearisation, which errs on the high side."""
    at, real, to_beat = descent.latest, descent.real, descent.best.estimate
    at.estimate = at.values[F] if at.values[V] == 0.0 else inf
    if gate.space.n_real == 0:
        return CONVERGED
    pose(descent.master, descent.columns, descent.history, gate, at, 0.0, False, 1.0)
    change = solve_fixed(descent.master)
    if change == inf:
        return LOST
    change, doubt = _allow_for_constraints(descent, gate, change)
    if doubt == inf:
        return LOST if to_beat < inf or real.iteration > _RESTORING_STEPS else UNDECIDED
    if real.iteration >= _SQP_STEPS and not real.restoring and _SQP_DOUBT * real.predicted < doubt:
        change, doubt = dot(real.jacobian[0], real.direction), _SQP_DOUBT * abs(real.predicted)
    at.estimate = min(at.estimate, at.values[F] + change + doubt)

    deficit, least = at.values[F] + change - to_beat, GAIN * descent.master.size
    if is_at_best(descent, gate):  # it has come back to finish the best visit
        return CONVERGED if doubt < least else UNDECIDED
    if deficit > _HOPELESS * doubt:
        return LOST
    if doubt < least:
        return CONVERGED if deficit < -least else LOST
    if to_beat == inf:
        return LEADS if at.values[V] == 0.0 or real.iteration > 0 else UNDECIDED
    return LEADS if at.estimate < to_beat - doubt else UNDECIDED


@kernel
def _allow_for_constraints(descent: MixedDescent, gate: Gate, change: float) -> tuple[float, float]:
    """The change without what the rows' slack has gained, and its doubt, to which the price of the
    present violations adds. That is infinite if the step does not meet the rows."""
    problem, limits, doubt = descent.master.problem, gate.limits, 0.0
    for j in range(gate.width - C):
        price, slack = abs(problem.multipliers[j]), problem.slacks[j]
        miss = violation(descent.latest.values[C + j], j >= limits.n_ineq, limits.eq_tol + slack)
        if not (price < problem.caps[j] or problem.caps[j] == 0.0 == miss):
            return change, inf
        doubt += price * max(0.0, miss - slack)
        change += price * slack
    return change, doubt + abs(change)
