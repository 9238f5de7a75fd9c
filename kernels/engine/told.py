"""Values that arrive one by one and in any order, for a run that is not driven by its steps."""

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from .accounting import account
from .bounds import note_failures, release_bounds
from .gate import CONVERGED, MAXITER, RUNNING, TARGET, Gate, halt, is_hopeless, target_met
from .repeats import note_repeats


@kernel
def account_told(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Count the link's first rows, which are the designs of `points`, and write their values.

    The budget is the caller's to keep, since it knows what is still out.
    """
    account(gate, points, values)
    note_repeats(gate, points, values)
    note_failures(gate, points, values)
    release_bounds(gate, False)
    if gate.nit >= gate.maxiter:
        halt(gate, MAXITER)
    if is_hopeless(gate):
        halt(gate, CONVERGED)
    if gate.stop == RUNNING and target_met(gate):
        gate.stop = TARGET
