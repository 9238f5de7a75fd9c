"""The operators of SP-UCI (Chu, Gao and Sorooshian 2011) on a set of scored points."""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.evaluation import evaluate
from ..engine.gate import Gate, goes_on
from ..numerics.eigen import reduce_row, split_off
from ..numerics.random import Stream, fill_normal, normal
from ..numerics.vectors import (
    add_scaled,
    combine_rows,
    copy,
    dot,
    fill,
    highest,
    mean_row,
    reflect,
    set_diagonal,
    sort_order,
)
from .genes import roulette
from .swarm import Swarm, score

_PRINCIPAL_RANGE = 1024.0  # standard deviations that the unit cube spans along a principal axis
_LOST = 0.01  # a direction is lost if its variance is below this share of the mean variance
_QUICK_SIZE = 50  # with more variables these operators take long enough to look out for Ctrl-C


class Workspace(Struct):
    mean: Vector
    deviation: Vector
    row: Vector
    covariance: Matrix
    eigenvalues: Vector
    beside: Vector  # the off-diagonal of the tridiagonal form
    directions: Matrix
    trials: Matrix
    values: Matrix
    scores: Vector
    normals: Vector  # standard normal draws
    order: Indices
    chosen: Indices


@kernel
def reserve_workspace(work: Workspace, arena: Arena, gate: Gate, size: int) -> None:
    """For sets of up to `size` points."""
    n = gate.n
    work.mean = claim(arena, n)
    work.deviation = claim(arena, n)
    work.row = claim(arena, n)
    work.covariance = claim(arena, n, n)
    work.eigenvalues = claim(arena, n)
    work.beside = claim(arena, n)
    work.directions = claim(arena, n, n)
    work.trials = claim(arena, n + 1, n)
    work.values = claim(arena, n + 1, gate.width)
    work.scores = claim(arena, n + 1)
    work.normals = claim(arena, size)
    work.order = claim(arena, size)
    work.chosen = claim(arena, size)


@kernel
def find_principal_axes(work: Workspace, gate: Gate, x: Matrix) -> tuple[float, float]:
    """Standardise the points, and set `directions` and `eigenvalues` from their scatter.

    Returns the eigenvalues' sum, and the widest range of one point's standardised coordinates.
    """
    size, n = x.shape
    mean, deviation, z, covariance = work.mean, work.deviation, work.row, work.covariance
    mean_row(x, mean)
    fill(deviation, 0.0)
    for i in range(size):
        for j in range(n):
            deviation[j] += (x[i, j] - mean[j]) ** 2 / (size - 1)
    for j in range(n):
        deviation[j] = max(1e-12, math.sqrt(deviation[j]))
    fill(flat(covariance), 0.0)
    radius = total = 0.0
    for i in range(size):
        least, greatest = math.inf, -math.inf
        for j in range(n):
            z[j] = (x[i, j] - mean[j]) / deviation[j]
            least, greatest, total = min(least, z[j]), max(greatest, z[j]), total + z[j] ** 2
        radius = max(radius, greatest - least)
        if goes_on(gate, gate.n > _QUICK_SIZE):
            for j in range(n):
                add_scaled(z[j], z, covariance[j])

    set_diagonal(work.directions, 1.0)
    for last in range(n - 1, -1, -1):
        if goes_on(gate, gate.n > _QUICK_SIZE):
            reduce_row(covariance, last, work.eigenvalues, work.beside, work.directions)
    for last in range(n - 1, 0, -1):
        if goes_on(gate, gate.n > _QUICK_SIZE):
            split_off(last, work.eigenvalues, work.beside, work.directions)
    return total, radius


@kernel
def find_lost_directions(work: Workspace, gate: Gate, x: Matrix) -> tuple[int, float]:
    """Put the directions in which the standardised points have no spread first in `directions`.

    Returns how many there are, and the widest range of one point's standardised coordinates.
    """
    (total, radius), lost = find_principal_axes(work, gate, x), 0
    for k in range(gate.n):
        if work.eigenvalues[k] <= _LOST / gate.n * total:
            copy(work.directions[k], work.directions[lost])
            lost += 1
    return lost, radius


@kernel
def to_principal(work: Workspace, x: Vector, out: Vector) -> None:
    """A point along the principal axes, shrunk so far that the unit cube is no limit."""
    for j in range(len(x)):
        work.row[j] = (x[j] - work.mean[j]) / work.deviation[j]
    for k in range(len(x)):
        out[k] = 0.5 + dot(work.directions[k], work.row) / _PRINCIPAL_RANGE


@kernel
def from_principal(work: Workspace, x: Vector) -> None:
    """Undo `to_principal` in place, and reflect into the unit cube."""
    for k in range(len(x)):
        x[k] = (x[k] - 0.5) * _PRINCIPAL_RANGE
    combine_rows(x, work.directions, work.row)
    for j in range(len(x)):
        x[j] = reflect(work.mean[j] + work.row[j] * work.deviation[j])


@kernel
def restore_dimensions(
    work: Workspace, swarm: Swarm, gate: Gate, x: Matrix, values: Matrix, scores: Vector
) -> None:
    """Try a point far out in each lost direction, and on the other side if that fails.

    A trial that beats the worst point replaces it. `swarm` supplies the penalty.
    """
    lost, radius = find_lost_directions(work, gate, x)
    lost = lost if lost > gate.n // 10 + 1 else 0
    for side in range(2):
        for k in range(lost):
            reach = radius * (normal(gate.stream) + 2.0 - 4.0 * side)
            for j in range(gate.n):
                move = reach * work.directions[k, j] * work.deviation[j]
                work.trials[k, j] = reflect(work.mean[j] + move)
        evaluate(gate, work.trials[:lost], work.values[:lost])
        score(swarm, gate, work.values[:lost], work.scores)
        failed = 0
        for k in range(lost):
            worst = highest(scores)
            if work.scores[k] < scores[worst]:
                copy(work.trials[k], x[worst])
                copy(work.values[k], values[worst])
                scores[worst] = work.scores[k]
            else:
                copy(work.directions[k], work.directions[failed])
                failed += 1
        lost = failed


@kernel
def evolve_simplex(work: Workspace, swarm: Swarm, gate: Gate) -> None:
    """One step of modified competitive complex evolution on the swarm's personal bests."""
    x, scores, n = swarm.best_x, swarm.best_scores, gate.n
    order, centre = work.order[: len(x)], work.mean
    count = min(n + 1, len(x))
    _choose_simplex(work, gate.stream, scores, count)
    worst = order[count - 1]
    fill(centre, 0.0)
    for k in range(count - 1):
        add_scaled(1.0 / (count - 1), x[order[k]], centre)

    taken, reflected = 0, _try_line(work, swarm, gate, x[worst], -1.0, 0)
    if reflected < scores[order[0]]:
        taken = _try_line(work, swarm, gate, work.trials[0], 2.0, 1) < reflected
    elif scores[order[count - 2]] <= reflected < scores[worst]:
        taken = _try_line(work, swarm, gate, work.trials[0], 0.5, 1) < reflected
    elif (
        reflected >= scores[worst]
        and _try_line(work, swarm, gate, x[worst], 0.5, 0) > scores[worst]
    ):
        variance, average = work.deviation, 0.0
        for j in range(n):
            middle = (centre[j] * (count - 1) + x[worst, j]) / count
            variance[j] = 0.0
            for k in range(count):
                variance[j] += (x[order[k], j] - middle) ** 2 / (count - 1)
            average += variance[j] / n
        for j in range(n):
            work.row[j] = centre[j] + normal(gate.stream) * math.sqrt(2.0 * (variance[j] + average))
        _try_line(work, swarm, gate, work.row, 1.0, 0)
    copy(work.trials[taken], x[worst])
    copy(work.values[taken], swarm.best_values[worst])
    scores[worst] = work.scores[taken]


@kernel
def _choose_simplex(work: Workspace, stream: Stream, scores: Vector, count: int) -> None:
    """Put first in `order` the best point and others drawn by rank, sorted."""
    size = len(scores)
    order, chosen = work.order[:size], work.chosen[:size]
    sort_order(scores, scores, order)
    fill(chosen, 0)
    chosen[0], drawn = 1, 1
    while drawn < count:
        rank = roulette(stream, size)
        drawn += 1 - chosen[rank]
        chosen[rank] = 1
    drawn = 0
    for rank in range(size):
        order[drawn] = order[rank]
        drawn += chosen[rank]


@kernel
def _try_line(
    work: Workspace, swarm: Swarm, gate: Gate, point: Vector, t: float, row: int
) -> float:
    """Evaluate centre + t (point - centre) as trial `row`, and return its score."""
    for j in range(gate.n):
        work.trials[row, j] = reflect(work.mean[j] + t * (point[j] - work.mean[j]))
    evaluate(gate, work.trials[row : row + 1], work.values[row : row + 1])
    score(swarm, gate, work.values[row : row + 1], work.scores[row:])
    return work.scores[row]


@kernel
def draw_multinormal(work: Workspace, gate: Gate, x: Matrix, widening: float, out: Matrix) -> None:
    """Normal points with the mean of `x` and its covariance times `widening` squared.

    Each is a random combination of the points' deviations, so a singular covariance needs no care.
    """
    size, normals = len(x), work.normals[: len(x)]
    mean_row(x, work.mean)
    for i in range(len(out)):
        fill_normal(gate.stream, normals)
        fill(out[i], 0.0)
        total = 0.0
        if goes_on(gate, gate.n > _QUICK_SIZE):
            for k in range(size):
                total += normals[k]
                add_scaled(normals[k], x[k], out[i])
        for j in range(gate.n):
            deviation = (out[i, j] - total * work.mean[j]) / math.sqrt(size - 1.0)
            out[i, j] = reflect(work.mean[j] + widening * deviation)
