"""What a descent remembers, and what all of them share."""

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Indices, Matrix, Pointer, Struct, Vector, claim
from ...engine.derivatives import has_every_derivative
from ...engine.gate import Gate
from ...engine.limits import Limits
from ...engine.penalty import C, V, violation
from ...engine.space import Space, list_real_axes
from ...numerics.vectors import largest_magnitude
from ...operators.subproblem import Subproblem, reserve_subproblem

#: What a descent is waiting for.
IDLE, START, GRADIENT, TRIAL, WALLS = range(5)

AXES_AT_ONCE = 128  # so a descent proposes at most twice as many points
RUNG = 2.5
NEARLY_FEASIBLE = 1e-10  # a distance that rounding, or a bound that is held back, may explain
CLOSE = 1e-3  # a step so short is taken to be near the end


class Workspace(Struct):
    """What all descents share."""

    rough: bool  # never go on to central differences
    thorough: bool  # always do
    on_ladder: bool  # a line search changes its step by powers of `RUNG` only; see `ahead`
    takes_first: bool  # and accepts the first step that is good enough
    exact: bool  # the user gives every derivative
    spread: float  # of f over the box, against which its offset is judged
    incumbent_f: float  # the best feasible f known: a descent that cannot beat it ends early
    noise: float  # of f
    roughness: float  # the largest noise of a constraint, over its usual size
    margin: float  # standard deviations by which to stay inside a noisy inequality
    stalled: bool  # differences have promised a gain and not delivered it; the caller clears it
    led: bool  # a stage has ended at the best feasible point; likewise
    space: Pointer[Space]
    limits: Pointer[Limits]
    axes: Indices  # the real coordinates
    subproblem: Subproblem
    solved: int  # counts its solutions
    given: Matrix  # the user's derivatives
    change: Vector
    mapped: Vector


class Descent(Struct):
    by_size: bool  # steps follow the size of each variable, not its range; the caller sets it
    serial: int  # grows whenever it begins
    phase: int
    iteration: int
    stage: int  # 0: forward differences; then central ones, closer at each stage
    to_beat: float  # the incumbent's f when the descent began
    probed_f: float  # the least at a feasible probe for a forward difference
    stage_f: float  # f when the stage began
    two_sided: bool  # this Jacobian is by central differences
    cursor: int  # the next axis to probe
    spacing: float
    has_step: bool  # a step awaits its BFGS update
    restoring: bool
    was_smooth: bool  # some step gained about what the gradient promised
    was_curved: bool  # f was far from a parabola along one of the first steps
    idle_steps: int  # in a row, that gained next to nothing
    reach: float  # the longest move along an axis
    noise: float  # of the merit
    margins: Vector  # by which this step stays inside each noisy inequality
    inset: float  # roundings by which every step aims inside the constraints
    units: Vector  # what a step of length 1 is along each axis
    first_units: Vector
    x: Vector
    values: Vector
    walls: Matrix  # the nearest known cliff below and above, on each axis
    jacobian: Matrix
    factor: Matrix
    multipliers: Vector  # signed, for an equality
    weights: Vector
    lagrangian: Vector  # its gradient before the step
    # The line search, whose trial is x + alpha * direction, with direction = J y.
    direction: Vector
    y: Vector
    alpha: float
    merit: float  # at x
    predicted: float  # fall in merit at alpha = 1, by the linear model
    negligible: bool  # that fall is lost in rounding
    tries: int
    corrections: int
    solved: int  # the workspace's count at its last solution, whose factors are there until another
    last_miss: float
    jump: float  # by how much f exceeded the model at the last rejected trial
    jump_alpha: float
    kept_merit: float  # the best trial so far; infinite if none was good enough
    kept_alpha: float
    kept_x: Vector
    kept_values: Vector
    kept_y: Vector


@kernel
def most_probes(workspace: Workspace) -> int:
    """The most points that a descent proposes at once."""
    return 2 * min(len(workspace.axes), AXES_AT_ONCE)


@kernel
def reserve_workspace(workspace: Workspace, arena: Arena, gate: Gate) -> None:
    n, m = gate.space.n_real, gate.width - C
    workspace.space, workspace.limits = gate.space, gate.limits
    workspace.axes = claim(arena, n)
    reserve_subproblem(workspace.subproblem, arena, n, m)
    workspace.given = claim(arena, (1 + m) * gate.limits.has_derivatives, gate.n)
    workspace.change = claim(arena, n)
    workspace.mapped = claim(arena, n)


@kernel
def reserve_descent(descent: Descent, arena: Arena, gate: Gate, workspace: Workspace) -> None:
    n, m = len(workspace.axes), gate.width - C
    descent.x = claim(arena, gate.n)
    descent.values = claim(arena, gate.width)
    descent.units = claim(arena, n)
    descent.first_units = claim(arena, n)
    descent.walls = claim(arena, 2, n)
    descent.jacobian = claim(arena, 1 + m, n)
    descent.factor = claim(arena, n, n)
    descent.multipliers = claim(arena, m)
    descent.margins = claim(arena, m)
    descent.weights = claim(arena, m)
    descent.lagrangian = claim(arena, n)
    descent.direction = claim(arena, n)
    descent.y = claim(arena, n)
    descent.kept_x = claim(arena, gate.n)
    descent.kept_values = claim(arena, gate.width)
    descent.kept_y = claim(arena, n)


@kernel
def open_workspace(workspace: Workspace, gate: Gate) -> None:
    list_real_axes(gate.space, workspace.axes)
    workspace.exact = has_every_derivative(gate)


@kernel
def length_of(descent: Descent, move: Vector) -> float:
    """The largest part of a move along the real axes, in their units."""
    length = 0.0
    for k in range(len(move)):
        length = max(length, abs(move[k]) / descent.units[k])
    return length


@kernel
def is_near_miss(descent: Descent, workspace: Workspace) -> bool:
    """Whether the point is infeasible, but only just."""
    if descent.values[V] == 0.0:
        return False
    is_near, limits = True, workspace.limits
    for j in range(len(descent.weights)):
        miss = violation(descent.values[C + j], j >= limits.n_ineq, limits.eq_tol)
        is_near &= miss <= NEARLY_FEASIBLE * largest_magnitude(descent.jacobian[1 + j])
    return is_near
