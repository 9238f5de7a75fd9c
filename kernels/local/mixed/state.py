"""What a mixed-integer descent remembers, and the problems that it is for."""

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Matrix, Struct, Vector, claim
from ...engine.gate import Gate
from ...engine.space import discrete_key
from .. import sqp
from ..sqp import Descent, Workspace
from .branching import Tree, reserve_tree
from .columns import Columns, Linearisation, count_columns, reserve_columns, reserve_linearisation
from .history import History, reserve_history
from .master import Master, reserve_master

#: What it waits for: nothing, the first points of a visit, those of its SQP, or those of a survey.
IDLE, STARTING, VISITING, SURVEYING = range(4)
GAIN = 1e-6  # of `master.size`: a smaller difference in f is none

# A node costs the square of the columns. Beyond these sizes, single moves and chains find more.
_MOST_DISCRETE, _MOST_COLUMNS, _MOST_SLOPES = 64, sqp.AXES_AT_ONCE, 2**16
_FIRST_CREDIT = 1e7  # multiplications, which take a few milliseconds


class MixedDescent(Struct):
    phase: int
    starts: int  # the rows of `trials` that are in use
    trials: Matrix  # a visit begins at the better one
    real: Descent
    # Its part of the batch ends here, and the discrete neighbours' there. `switches` has the rest.
    real_points: int
    neighbours_end: int
    spacing: float  # of the differences in that batch
    is_linearised: bool  # `latest` belongs to this visit
    is_converged: bool  # the visit ends at its next feasible point
    latest: Linearisation
    has_best: bool
    best: Linearisation
    failures: int  # visits since the last gain
    patience: int  # the most of those
    origin: Vector  # the best point when this visit was chosen
    origin_f: float  # its estimate
    promised: float  # the gain that the model expected of this visit
    convexity: float  # what multiplies the Hessian
    radius: float  # the trust region of the ordered variables
    freedom: float  # the share of the discrete columns that the next search may change
    credit: float  # multiplications that branch and bound may yet spend
    columns: Columns
    history: History
    master: Master
    tree: Tree


@kernel
def applies(gate: Gate) -> bool:
    n, space = count_columns(gate.space), gate.space
    is_small = n <= _MOST_COLUMNS and n * gate.width <= _MOST_SLOPES
    has_choice = space.levels[0] != 1  # or every variable is fixed
    return has_choice and is_small and 0 < n - space.n_real <= _MOST_DISCRETE


@kernel
def most_points(gate: Gate) -> int:
    """That it proposes at once."""
    return (2 * count_columns(gate.space) + gate.space.n_real) * applies(gate)


@kernel
def reserve_descent(descent: MixedDescent, arena: Arena, gate: Gate, workspace: Workspace) -> None:
    if not applies(gate):
        return
    n = count_columns(gate.space)
    descent.credit = _FIRST_CREDIT
    descent.trials, descent.origin = claim(arena, 2, gate.n), claim(arena, gate.n)
    sqp.reserve_descent(descent.real, arena, gate, workspace)
    reserve_columns(descent.columns, arena, gate, n)
    reserve_linearisation(descent.latest, arena, gate, n)
    reserve_linearisation(descent.best, arena, gate, n)
    reserve_history(descent.history, arena, gate, n)
    reserve_master(descent.master, arena, gate, n)
    reserve_tree(descent.tree, arena, gate, descent.master)


@kernel
def is_at_best(descent: MixedDescent, gate: Gate) -> bool:
    """Whether the latest point has the discrete values of the best."""
    latest, best = descent.latest.x, descent.best.x
    return descent.has_best and discrete_key(gate.space, latest) == discrete_key(gate.space, best)
