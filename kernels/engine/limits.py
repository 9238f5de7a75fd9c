"""The constraints, as a map from the raw outputs of the user's functions to g <= 0 and h = 0."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Struct, Vector, claim
from .penalty import C, violation

EQ_TOL = 1e-6
UNKNOWN = 1e-300  # stands for the size of an equality's terms until that has been measured
_SMALL = 1e-2  # below this size, an equality's default tolerance is relative
_RESOLVED = 1e-7  # with `EQ_TOL`, 1e-13: as closely as terms can be expected to cancel


class Limits(Struct):
    """Constraint j is sign[j] * (raw[source[j]] - shift[j]); the inequalities come first."""

    n_ineq: int
    n_eq: int
    n_further: int  # leading inequalities that are further objectives, and so never violated
    n_residuals: int  # of a fit: raw columns between f and the constraints that `fun` returns
    loss: int  # which makes f of them, with this scale; see `numerics.losses`
    loss_scale: float
    has_jacobian: bool  # the user gives their derivatives
    stated_tol: float  # the argument `eq_tol`
    tightens: bool  # it was left out, so that a small equality gets a smaller tolerance
    eq_tol: float  # the least of the equalities' tolerances, which is what searches aim for
    n_raw: int
    n_own: int  # raw columns that `fun` fills
    screens: bool  # some constraint is `keep_feasible`
    has_derivatives: bool
    has_outputs: bool  # `fun` returns named outputs, and the note of a raw row stands for them
    source: Indices
    sign: Vector
    shift: Vector
    rounding: Vector  # a miss of no more than this comes from our own decimals, and reads as 0
    tolerance: Vector
    terms: Vector  # of each equality, as known before the run; see `tighten`
    keep_feasible: Indices
    derivative_given: Indices  # for f, then for each constraint


@kernel
def reserve_limits(limits: Limits, arena: Arena, own_ineq: int, own_eq: int) -> None:
    """Lay out the constraints that `fun` returns, which are the first of each kind."""
    m = limits.n_ineq + limits.n_eq
    first = 1 + limits.n_residuals
    limits.n_own, limits.eq_tol = first + own_ineq + own_eq, limits.stated_tol
    limits.n_raw = max(limits.n_raw, limits.n_own)
    limits.source = claim(arena, m)
    limits.sign = claim(arena, m)
    limits.shift = claim(arena, m)
    limits.rounding = claim(arena, m)
    limits.tolerance = claim(arena, m)
    limits.terms = claim(arena, limits.n_eq)
    limits.keep_feasible = claim(arena, m)
    limits.derivative_given = claim(arena, 1 + m)
    if not arena.measuring:
        for k in range(own_ineq + own_eq):
            j = k if k < own_ineq else limits.n_ineq + k - own_ineq
            limits.source[j], limits.sign[j] = first + k, 1.0
        for j in range(limits.n_ineq, m):
            limits.tolerance[j], limits.terms[j - limits.n_ineq] = limits.stated_tol, UNKNOWN


@kernel
def tighten(limits: Limits, terms: Vector) -> None:
    """Give each equality the default tolerance for its size.

    That is its right-hand side; or, if that is 0, the size of its `terms`. Those are all 0 if
    the tolerance is given, or if the run was saved by a release that did not measure them.
    """
    if limits.n_eq == 0 or terms[0] == 0.0:
        return
    limits.eq_tol = limits.stated_tol
    for k in range(limits.n_eq):
        j = limits.n_ineq + k
        target = abs(limits.shift[j])
        size = max(target, _RESOLVED * terms[k]) if target > 0.0 else terms[k]
        limits.tolerance[j] = limits.stated_tol * (size if UNKNOWN < size < _SMALL else 1.0)
        limits.eq_tol = min(limits.eq_tol, limits.tolerance[j])


@kernel
def measure_equalities(limits: Limits, sizes: Vector, raw: Vector) -> bool:
    """Take the largest value that a run has seen of each equality as the size of its terms.

    A tolerance then only grows, so a feasible point stays feasible. True if one may have changed.
    """
    changed = False
    for k in range(limits.n_eq):
        j = limits.n_ineq + k
        size = abs(constraint_value(limits, raw, j))
        if 0.0 < sizes[k] < size < inf and not limits.keep_feasible[j]:  # workers screen those
            sizes[k], changed = size, True
    if changed:
        tighten(limits, sizes)
    return changed


@kernel(inline=True)
def constraint_value(limits: Limits, raw: Vector, j: int) -> float:
    value = limits.sign[j] * (raw[limits.source[j]] - limits.shift[j])
    return 0.0 if abs(value) < limits.rounding[j] else value


@kernel
def is_screened(limits: Limits, raw: Vector) -> bool:
    """Whether a `keep_feasible` constraint is violated or NaN."""
    for j in range(len(limits.source)):
        if limits.keep_feasible[j]:
            value = constraint_value(limits, raw, j)
            if value != value or violation(value, j >= limits.n_ineq, limits.tolerance[j]) > 0.0:
                return True
    return False


@kernel(inline=True)
def total_violation(limits: Limits, row: Vector) -> float:
    """Of a value row."""
    total = 0.0
    for j in range(limits.n_further, len(row) - C):
        total += violation(row[C + j], j >= limits.n_ineq, limits.tolerance[j])
    return total


@kernel
def scaled_violation(limits: Limits, weights: Vector, row: Vector) -> float:
    """The weighted sum of a value row's violations."""
    total, n_ineq, eq_tol = 0.0, limits.n_ineq, limits.eq_tol
    for j in range(len(weights)):
        total += weights[j] * violation(row[C + j], j >= n_ineq, eq_tol)
    return total
