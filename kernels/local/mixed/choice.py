"""The discrete values of the next visit.

After a failure the same model would only offer its next best guess, so each search poses it a
little differently at random. Branch and bound is paid for by evaluations. Where it cannot finish
on that, some columns are held, as in large neighbourhood search (Shaw 1998).
"""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_indices
from ...compiler.struct import Indices
from ...engine.gate import Gate
from ...engine.penalty import F
from ...numerics.random import uniform
from ...numerics.vectors import copy, fill
from .branching import branch_and_bound
from .history import cut_off
from .master import pose
from .state import MixedDescent

# The shares of searches that use the cuts, which mislead where constraints are not convex; and
# after a failure, of those that ignore the trust region, and that scale the Hessian down.
_WITH_CUTS, _UNBOUNDED, _FLATTENED = 0.7, 0.3, 0.4
_FLATTEST = 0.03
_TOO_STIFF = 1.3  # a gain over its promise; that is 1 for a true Hessian, and 2 for a vast one
_MOST_SEARCHES = 5  # for one choice; each adds cuts against the solution of the last
_NARROWING = 0.75  # of `freedom`, by an unfinished search that found no gain
_LEAST_PASSES = 10  # for each column, which a search gets with no credit
_PASS_OVERHEAD = 20.0  # what a pass costs for each row besides its columns


@kernel
def choose(descent: MixedDescent, gate: Gate) -> bool:
    """Write the first points of the next visit to `trials`. False if no values are left."""
    at, master, tree, stream = descent.best, descent.master, descent.tree, gate.stream
    n, n_real, has_failed = len(at.z), gate.space.n_real, descent.failures > 0
    _update_radius(descent, gate)
    radius = 1.0 if has_failed and uniform(stream) < _UNBOUNDED else descent.radius
    has_cuts = uniform(stream) < _WITH_CUTS
    convexity = _update_convexity(descent)
    if has_failed and uniform(stream) < _FLATTENED:
        convexity = _FLATTEST ** uniform(stream)
    is_held, is_narrowed, found = stack_indices(n), False, False
    for c in range(n):
        is_held[c] = c >= n_real and at.estimate < inf and uniform(stream) > descent.freedom
        is_narrowed |= is_held[c] > 0
    for _ in range(_MOST_SEARCHES):
        pose(master, descent.columns, descent.history, gate, at, radius, has_cuts, convexity)
        is_solved = _search(descent, gate, is_held)
        found |= is_solved
        if is_narrowed and not found:
            is_narrowed = False
            fill(is_held, 0)
        elif not (
            is_solved and has_cuts and cut_off(descent.history, gate, at, master.spans, tree.step)
        ):
            break

    copy(at.x, descent.origin)
    descent.origin_f, descent.promised = at.estimate, at.estimate - at.values[F] - tree.value
    descent.starts = 1 + (n_real > 0)
    for j in range(gate.n):  # the model may be wrong about the real variables, so try them as well
        descent.trials[1, j] = descent.trials[0, j] if gate.space.levels[j] > 0 else at.x[j]
    return found


@kernel
def _update_convexity(descent: MixedDescent) -> float:
    """The Hessian is that of f, made convex, and along a curved constraint that is often too stiff.
    It shows in gains that exceed their promise."""
    if descent.failures > 0:
        descent.convexity = 1.0
    elif inf > descent.origin_f - descent.best.estimate > _TOO_STIFF * descent.promised:
        descent.convexity *= 0.5
    return descent.convexity


@kernel
def _update_radius(descent: MixedDescent, gate: Gate) -> None:
    moved = 0.0
    for j in range(gate.n):
        if gate.space.levels[j] > 2:
            moved = max(moved, abs(descent.real.x[j] - descent.origin[j]))
    if descent.failures == 0:
        descent.radius = max(descent.radius, 2.0 * moved)
    elif moved > 0.0:
        descent.radius = 0.5 * moved


@kernel
def _search(descent: MixedDescent, gate: Gate, is_held: Indices) -> bool:
    at, master, tree, n = descent.best, descent.master, descent.tree, len(is_held)
    for c in range(n):
        if is_held[c]:
            master.lower[c] = master.upper[c] = 0.0
    rows = n
    for size in master.row_sizes:
        rows += size > 0.0
    cost = (n + _PASS_OVERHEAD) * rows
    most = int(descent.credit / cost) + _LEAST_PASSES * n
    is_solved = branch_and_bound(tree, master, descent.columns, gate, at, most, descent.trials[0])
    descent.credit = max(0.0, descent.credit - cost * master.problem.passes)
    if tree.is_complete:
        descent.freedom = min(1.0, descent.freedom / _NARROWING)
    elif not tree.value < at.estimate - at.values[F]:
        descent.freedom *= _NARROWING
    return is_solved
