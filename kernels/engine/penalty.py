"""Ways to rank constrained points: feasibility first, a static penalty, or an adaptive one.

All read *value rows*, as the gate writes them: the objective at `F`, the total violation at `V`,
and from `C` on the inequalities, then the equalities. A failed point is infinite throughout.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_matrix
from ..compiler.struct import Indices, Matrix, Vector
from ..compiler.threads import WORTH_SPREADING, Team, spread, threads_for
from ..numerics.vectors import add_scaled, dot, fill, scale, sort_order

F, V, C = 0, 1, 2

_PARTS = 16  # a large batch is summed in so many parts, however many threads there are
_MOST_SPLIT = 2000  # constraints, so that the parts' sums fit on the stack


@kernel(inline=True)
def violation(value: float, is_equality: bool, eq_tol: float) -> float:
    """By how much one constraint is missed; 0 if it is met."""
    excess = abs(value) - eq_tol if is_equality else value
    return excess if excess > 0.0 else 0.0


@kernel(inline=True)
def better(a: Vector, b: Vector) -> bool:
    """Whether row `a` beats row `b`: by violation first, then by objective."""
    return a[V] < b[V] or (a[V] == b[V] and a[F] < b[F])


@kernel
def best_row(values: Matrix) -> int:
    best, f, v = 0, inf, inf
    for i in range(len(values)):
        if values[i, V] < v or (values[i, V] == v and values[i, F] < f):  # as `better`
            best, f, v = i, values[i, F], values[i, V]
    return best


@kernel
def rank_feasible_first(values: Matrix, order: Indices) -> None:
    """Fill `order` with the first `len(order)` rows' indices, from best to worst."""
    sort_order(values[:, V], values[:, F], order)


@kernel
def static_scores(values: Matrix, weight: float, scores: Vector) -> None:
    """f + weight * total violation (Tsai, Chou and Ho 2012, eq. 3.10)."""
    for i in range(len(values)):
        scores[i] = values[i, F] + weight * values[i, V] if values[i, V] < inf else inf


@kernel
def adapt_weights(team: Team, values: Matrix, n_ineq: int, eq_tol: float, weights: Vector) -> float:
    """Barbosa and Lemonge's (2003) weight for each constraint, from a batch of rows.

    Returns the batch's mean objective. Points without finite values are left out.
    """
    # The rows are summed in parts whose number does not depend on the threads.
    is_large = values.size // 4 >= WORTH_SPREADING and len(weights) <= _MOST_SPLIT
    fill(weights, 0.0)
    if is_large:
        sums = stack_matrix(_PARTS, len(weights) + 8)  # no two parts share a line of the cache
        spread(team, team.threads, _sum_parts, _PARTS, (values, n_ineq, eq_tol, sums))
        for part in range(_PARTS):
            add_scaled(1.0, sums[part], weights)
    else:
        _add_violations(values, n_ineq, eq_tol, weights)
    total, count = 0.0, 0
    for i in range(len(values)):
        if values[i, F] < inf and values[i, V] < inf:
            total += values[i, F]
            count += 1
    if count == 0:
        return 0.0
    squares = dot(weights, weights)
    scale((abs(total) or 1.0) / squares if 0.0 < squares < inf else 0.0, weights)
    return total / count


@kernel
def adaptive_scores(
    team: Team,
    values: Matrix,
    n_ineq: int,
    eq_tol: float,
    weights: Vector,
    mean_f: float,
    scores: Vector,
) -> None:
    """f where feasible, else max(f, mean_f) + the weighted violations."""
    arguments = (values, n_ineq, eq_tol, weights, mean_f, scores)
    spread(team, threads_for(team, values.size // 4), _score_rows, len(values), arguments)


@kernel(fast=True)
def _score_rows(
    first: int,
    last: int,
    values: Matrix,
    n_ineq: int,
    eq_tol: float,
    weights: Vector,
    mean_f: float,
    scores: Vector,
) -> None:
    equality_weights = weights[n_ineq:]
    for i in range(first, last):
        row = values[i]
        if row[V] == 0.0:
            scores[i] = row[F]
        elif row[V] == inf:
            scores[i] = inf
        else:
            total = max(row[F], mean_f)
            inequalities = row[C : C + n_ineq]
            for j in range(len(inequalities)):
                total += weights[j] * violation(inequalities[j], False, eq_tol)
            equalities = row[C + n_ineq :]
            for j in range(len(equalities)):
                total += equality_weights[j] * violation(equalities[j], True, eq_tol)
            scores[i] = total


@kernel
def _sum_parts(
    first: int, last: int, values: Matrix, n_ineq: int, eq_tol: float, sums: Matrix
) -> None:
    for part in range(first, last):
        rows = values[part * len(values) // _PARTS : (part + 1) * len(values) // _PARTS]
        fill(sums[part], 0.0)
        _add_violations(rows, n_ineq, eq_tol, sums[part])


@kernel
def _add_violations(values: Matrix, n_ineq: int, eq_tol: float, sums: Vector) -> None:
    equality_sums = sums[n_ineq:]
    for i in range(len(values)):
        row = values[i]
        if row[F] < inf and 0.0 < row[V] < inf:
            g, h = row[C : C + n_ineq], row[C + n_ineq :]
            for j in range(len(g)):
                sums[j] += violation(g[j], False, eq_tol)
            for j in range(len(h)):
                equality_sums[j] += violation(h[j], True, eq_tol)


@kernel(inline=True)
def column_of(objective: int) -> int:
    """Of a value row. The objectives after the first are its first inequalities."""
    return F if objective == 0 else C + objective - 1
