"""What a Gauss-Newton descent remembers, and what all of them share.

A descent works on the variables' own values, not on the unit cube, so that a linear model stays
linear. Its arrays have an entry for each coordinate. A *scaled* step is in its `units`.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C
from ..numerics.vectors import fill
from ..operators.subproblem import Subproblem, reserve_subproblem

#: What a descent is waiting for. `STALLED`: for its caller to say how it goes on.
IDLE, START, PROBES, TRIAL, WALLS, STALLED, AVERAGING = range(7)

USUAL_LINEAR_RANGE = 0.1  # assumed until central differences have measured the curvature
#: The parts that an ablation can switch off, as bits of `Workspace.without`.
CORRECTIONS, LENGTHENING, SECANT, EARLY_ENDS, WALL_SEARCH = 1, 2, 4, 8, 16
GRADED_LOSS, MEANS, KEPT_STARTS, RESIZED_STARTS, OTHER_SEARCHES = 32, 64, 128, 256, 512

BLOCK = 256  # residuals whose derivatives are multiplied at a time


class Workspace(Struct):
    """What all descents share."""

    without: int  # a bit for each part that is switched off
    best: Vector  # the best point that a descent has stood at
    best_values: Vector
    leeway: Vector  # by how much each variable may differ from the centre of the run's linear model
    noise: float  # the norm of the noise in a vector of residuals
    noisy_size: float  # the size of the model's terms where that was measured
    roughness: float  # the largest noise of a constraint, over its usual size
    averages: bool  # the lowest value is only the luckiest
    subproblem: Subproblem
    damped: Matrix
    factor: Matrix
    columns: Matrix  # a block of the Jacobian, weighted
    weights: Vector  # of the residuals of a block
    given: Matrix  # the user's derivatives of the constraints
    origin: Vector
    spare: Vector


class Trial(Struct):
    """A point that a step has reached."""

    x: Vector
    values: Vector
    residuals: Vector
    step: Vector  # scaled
    gradient: Vector  # of the loss there, by the Jacobian of the step's origin; scaled
    merit: float
    ratio: float  # of its fall in merit to the predicted one
    radius: float


class Descent(Struct):
    # The caller sets these before `begin`.
    x: Vector
    holds_discrete: bool  # the discrete variables stay as they are
    is_near: bool  # it starts near a minimum
    is_fresh: bool  # its start owes nothing to the best point

    phase: int
    iteration: int
    values: Vector
    residuals: Vector
    loss_scale: float  # at first that of the residuals themselves, so that few seem outliers
    is_central: bool  # it has converged on forward differences, and goes on with central ones
    is_unfinished: bool  # it has ended while it was still gaining
    has_returned: bool  # it has ended at the best point, which another found
    leading_f: float  # the f with which it last took the lead
    slow_steps: int  # in a row

    # The linear model.
    position: Vector  # the variables' values
    jacobian: Matrix  # transposed
    normals: Matrix  # the constraints' gradients
    norms: Vector  # of the residuals' derivatives by each variable; NaN if unknown
    size: float  # the norm of the model's largest term
    spacings: Vector  # of the differences
    linear_range: Vector  # the share of a variable's size over which the model is nearly linear
    wanted: Indices  # the probes that each coordinate needs next
    sides: Indices  # the number of probes that each slope was made from
    looks_rounded: bool  # a probe left many residuals as they were; the caller clears it
    passes: int  # batches of probes for this Jacobian

    # The quadratic model, scaled.
    units: Vector
    walls: Matrix  # the nearest values below and above at which the function is known to fail
    gradient: Vector
    cholesky: Matrix  # the lower triangle L, where L L' is Gauss-Newton's Hessian
    secant: Matrix  # what that leaves out, as learnt from the steps; not scaled
    uses_secant: bool
    multipliers: Vector  # signed, for an equality
    penalties: Vector
    loss: float
    merit: float

    # The step.
    radius: float
    damping: float
    step: Vector
    target: Vector  # the point that it leads to
    gradient_error: Vector  # what the linear model missed of the gradient at the last trial
    constraint_errors: Vector  # and of the constraints
    violations: Vector  # of the constraints, at the last trial
    predicted: float  # the fall in merit that the model expects of the step
    is_restoring: bool  # the linearised constraints cannot be met within the trust region
    was_restoring: bool
    corrections: int
    rejections: int
    failures: int  # of trials, since walls were looked for
    nudges: int
    last_merit: float
    last_violation: float
    kept: Trial  # the best so far; its merit is infinite if none was good enough
    has_step: bool  # `kept` holds the step that led here

    # Of `averaging`.
    rounds: int
    noise: float  # the norm of that in its repeats
    is_moving: bool  # its last step was cut short on a clear slope


@kernel
def reserve_workspace(workspace: Workspace, arena: Arena, gate: Gate, n: int) -> None:
    constraints = gate.width - C
    workspace.leeway = claim(arena, n)
    workspace.best = claim(arena, gate.n)
    workspace.best_values = claim(arena, gate.width)
    reserve_subproblem(workspace.subproblem, arena, n, constraints)
    workspace.damped = claim(arena, n, n)
    workspace.factor = claim(arena, n, n)
    workspace.columns = claim(arena, n, BLOCK)
    workspace.weights = claim(arena, BLOCK)
    workspace.given = claim(arena, (1 + constraints) * gate.limits.has_derivatives, n)
    workspace.origin = claim(arena, n)
    workspace.spare = claim(arena, n)
    if not arena.measuring:
        fill(workspace.best_values, inf)


@kernel
def reserve_descent(descent: Descent, arena: Arena, gate: Gate) -> None:
    n, m, constraints, kept = gate.n, gate.limits.n_residuals, gate.width - C, descent.kept
    descent.x = claim(arena, n)
    descent.values = claim(arena, gate.width)
    descent.residuals = claim(arena, m)
    descent.position = claim(arena, n)
    descent.jacobian = claim(arena, n, m)
    descent.normals = claim(arena, constraints, n)
    descent.norms = claim(arena, n)
    descent.spacings = claim(arena, n)
    descent.linear_range = claim(arena, n)
    descent.wanted = claim(arena, n)
    descent.sides = claim(arena, n)
    descent.units = claim(arena, n)
    descent.walls = claim(arena, 2, n)
    descent.gradient = claim(arena, n)
    descent.cholesky = claim(arena, n, n)
    descent.secant = claim(arena, n, n)
    descent.multipliers = claim(arena, constraints)
    descent.penalties = claim(arena, constraints)
    descent.step = claim(arena, n)
    descent.target = claim(arena, n)
    descent.gradient_error = claim(arena, n)
    descent.constraint_errors = claim(arena, constraints)
    descent.violations = claim(arena, constraints)
    kept.x = claim(arena, n)
    kept.values = claim(arena, gate.width)
    kept.residuals = claim(arena, m)
    kept.step = claim(arena, n)
    kept.gradient = claim(arena, n)


@kernel(inline=True)
def uses(workspace: Workspace, part: int) -> bool:
    return workspace.without & part == 0


@kernel(inline=True)
def has_residuals(row: Vector) -> bool:
    """Of a row from `evaluate_residuals`."""
    return row[0] == row[0]
