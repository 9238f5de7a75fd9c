"""Letting a model rank the covariance search's draws, so that only the best are evaluated.

This follows Hansen (2019): the model stands in for the function as far as its ranks have lately
agreed with the true ones.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..engine.gate import Gate
from ..engine.penalty import F, V, best_row, better, rank_feasible_first
from ..local.models.regression import fit, predict
from ..local.models.state import Models
from ..numerics.cholesky import factorise, invert_lower
from ..numerics.vectors import copy, fill, mean_row
from .covariance import Covariance
from .incumbent import Incumbent, scaled_violation

_LEAST_TAU, _SPARED_PER_TAU = 0.2, 1.5  # Kendall's; at 0.7, three draws in four are spared
_LEAST_EVALUATED = 3  # and a quarter of the draws, so that tau can be followed
_FORGETTING = 0.3


@kernel
def screen(models: Models, search: Covariance, incumbent: Incumbent, gate: Gate) -> int:
    """Reorder the generation in the incumbent's batch, best first; return how many to evaluate."""
    screening, model, size, n = models.screening, models.screening.model, search.size, gate.n
    points, order = incumbent.points[:size], screening.order[:size]
    mean_row(points, model.centre)
    covariance, variance = model.axes, n * search.sigma**2
    for a in range(n):
        for b in range(a + 1):
            covariance[a, b] = 0.0
            for k in range(n):
                covariance[a, b] += variance * search.shape[k, a] * search.shape[k, b]
    factorise(covariance)
    duals = model.duals
    invert_lower(covariance, duals)
    for a in range(n):
        for b in range(a):
            duals[a, b], duals[b, a] = duals[b, a], 0.0
    fill(model.curvature, 0.0)
    if not fit(model, models.regression, models.archive, gate, gate.noise[F], 0.0):
        return size
    for i in range(size):
        row = screening.predicted[i]
        copy(points[i], screening.points[i])
        predict(model, models.regression, gate, points[i], row)
        row[V] = scaled_violation(incumbent, gate, row)
    rank_feasible_first(screening.predicted, order)
    for i in range(size):
        copy(screening.points[order[i]], points[i])
    screening.size = size
    spared = int(size * _SPARED_PER_TAU * max(0.0, screening.agreement - _LEAST_TAU))
    return max(_LEAST_EVALUATED, size // 4, size - spared)


@kernel
def complete(models: Models, points: Matrix, values: Matrix, count: int) -> int:
    """Put the generation back in its order, with predictions for the draws beyond `count`."""
    screening = models.screening
    size, order, predicted = screening.size, screening.order, screening.predicted
    agreeing = 0
    for a in range(count):
        for b in range(a):
            agreeing += 1 if better(values[b], values[a]) else -1
    tau = 2.0 * agreeing / (count * (count - 1))
    screening.agreement += _FORGETTING * (tau - screening.agreement)
    best = best_row(values[:count])
    shift = values[best, F] - predicted[order[0], F]
    for i in range(size):
        row = predicted[order[i]]
        if i < count:
            copy(values[i], row)
        else:  # a prediction must never pass for the generation's best
            row[F] = max(row[F] + shift, values[best, F]) if abs(row[F] + shift) < inf else inf
            row[F] += 1e-15 * abs(row[F]) + 1e-300
            row[V] = max(row[V], values[best, V])
    for i in range(size):
        copy(screening.points[i], points[i])
        copy(predicted[i], values[i])
    screening.size = 0
    return size
