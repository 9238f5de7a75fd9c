"""Checking the user's derivatives, as a search; `auto.rules.check_slopes` starts it."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix
from ..engine.derivatives import has_every_derivative, trusts_derivatives
from ..engine.gate import Gate
from ..local import slope_check
from ..local.slope_check import SlopeCheck
from .shared import Shared, offer


@kernel
def reserve(check: SlopeCheck, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, slope_check.POINTS)
    slope_check.reserve_check(check, arena, gate)


@kernel
def propose(check: SlopeCheck, shared: Shared, gate: Gate, points: Matrix) -> int:
    return slope_check.propose(check, gate, points)


@kernel
def absorb(check: SlopeCheck, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    slope_check.absorb(check, gate, values)
    shared.workspace.exact = has_every_derivative(gate)
    if not (check.is_active or trusts_derivatives(gate)):
        offer(shared.incumbent, shared.incumbent.best, shared.incumbent.best_values)
