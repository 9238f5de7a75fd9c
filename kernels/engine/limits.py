"""The constraints, as a map from the raw outputs of the user's functions to g <= 0 and h = 0."""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Struct, Vector, claim
from .penalty import C, violation


class Limits(Struct):
    """Constraint j is sign[j] * (raw[source[j]] - shift[j]); the inequalities come first."""

    n_ineq: int
    n_eq: int
    n_further: int  # leading inequalities that are further objectives, and so never violated
    eq_tol: float
    n_raw: int
    n_own: int  # raw columns that `fun` fills
    screens: bool  # some constraint is `keep_feasible`
    has_derivatives: bool
    source: Indices
    sign: Vector
    shift: Vector
    keep_feasible: Indices
    derivative_given: Indices  # for f, then for each constraint


@kernel
def reserve_limits(limits: Limits, arena: Arena) -> None:
    m = limits.n_ineq + limits.n_eq
    limits.source = claim(arena, m)
    limits.sign = claim(arena, m)
    limits.shift = claim(arena, m)
    limits.keep_feasible = claim(arena, m)
    limits.derivative_given = claim(arena, 1 + m)


@kernel(inline=True)
def constraint_value(limits: Limits, raw: Vector, j: int) -> float:
    return limits.sign[j] * (raw[limits.source[j]] - limits.shift[j])


@kernel
def is_screened(limits: Limits, raw: Vector) -> bool:
    """Whether a `keep_feasible` constraint is violated or NaN."""
    for j in range(len(limits.source)):
        if limits.keep_feasible[j]:
            value = constraint_value(limits, raw, j)
            if value != value or violation(value, j >= limits.n_ineq, limits.eq_tol) > 0.0:
                return True
    return False


@kernel(inline=True)
def total_violation(limits: Limits, row: Vector) -> float:
    """Of a value row."""
    total = 0.0
    for j in range(limits.n_further, len(row) - C):
        total += violation(row[C + j], j >= limits.n_ineq, limits.eq_tol)
    return total
