"""Inequalities that leave no room between them, and so are an equality in effect.

Two opposing big-M rows are the usual case, or one that holds a variable on its bound. Rounding and
the errors of the slopes make the subproblem of such rows seem to have no solution.
"""

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Matrix
from ...engine.bounds import open_bounds_at
from ...engine.gate import Gate
from ...engine.penalty import C
from ...engine.space import own_size
from ...numerics.vectors import EPSILON, copy, dot, largest_magnitude
from ...operators.active_set import solve
from ...operators.subproblem import Subproblem
from .state import NEARLY_FEASIBLE, Descent, Workspace
from .straight import after_move, move_for

_SLOPE_ERROR = 1e-5  # relative; that of forward differences next to a bound
_IN_CONFLICT = 1e-3  # of its cap: a larger multiplier is not there to balance f
_AT_LIMIT = 1e-3  # of its terms
_ROUNDINGS = 32  # of its terms, by which such an inequality may be missed


@kernel
def _slight(problem: Subproblem) -> float:
    """The distance from a constraint that those errors explain."""
    return _SLOPE_ERROR * largest_magnitude(problem.step) + NEARLY_FEASIBLE


@kernel
def leaves_no_room(problem: Subproblem) -> bool:
    """Whether the last solution, which misses some constraints, misses them only slightly."""
    slight = _slight(problem)
    for j in range(len(problem.offsets)):
        level = problem.offsets[j] + dot(problem.normals[j], problem.step)
        miss = abs(level) - problem.slacks[j] if problem.is_equality[j] else level
        if miss > slight * largest_magnitude(problem.normals[j]):
            return False
    return True


@kernel
def allow_rounding(descent: Descent, workspace: Workspace, gate: Gate) -> None:
    """From now on the rows in conflict may be missed by the rounding of their terms.

    They may hold only on a bound itself. So where `x + alpha * step` is next to one, the step is
    made to reach it, and the bound is opened.
    """
    problem, axes, x, alpha = workspace.subproblem, workspace.axes, descent.x, descent.alpha
    point, limits, space = stack_vector(gate.n), gate.limits, gate.space
    copy(x, point)
    for k in range(space.n_real):
        u = after_move(descent, workspace, k, alpha * problem.step[k])
        if min(u, 1.0 - u) < NEARLY_FEASIBLE:
            u = 1.0 if u > 0.5 else 0.0
            move = move_for(descent, workspace, k, u - x[axes[k]])
            problem.step[k] = move / alpha * (1.0 + 4.0 * EPSILON)
        point[axes[k]] = u
    open_bounds_at(gate, point)
    for j in range(limits.n_further, limits.n_ineq):
        if problem.multipliers[j] > _IN_CONFLICT * problem.caps[j] and not limits.keep_feasible[j]:
            terms = 0.0
            for k in range(space.n_real):
                u = x[axes[k]]
                terms += abs(descent.jacobian[1 + j, k]) * (u + own_size(space, axes[k], u))
            # Far from its limit, the terms of a curved row say nothing of those at the limit.
            if abs(descent.values[C + j]) <= _AT_LIMIT * terms:
                gate.allowances[j] = max(gate.allowances[j], _ROUNDINGS * EPSILON * terms)
                gate.has_allowances |= terms > 0.0


@kernel
def find_true_multipliers(problem: Subproblem, factor: Matrix) -> None:
    """Those of rows in conflict are as large as they may be. Solve again with the rows apart."""
    room = 2.0 * _slight(problem)
    for j in range(len(problem.offsets)):
        if not problem.is_equality[j]:
            problem.offsets[j] -= room * largest_magnitude(problem.normals[j])
    solve(problem, factor)
