"""A global search along one axis after another, through the best point.

Each line is sampled evenly, and its lowest local minima, the *dips*, are refined by parabolas. It
solves separable and nearly separable problems in a number of evaluations linear in their size. A
*sweep* takes every axis once, and later sweeps sample more finely.

On a constraint, one variable can seldom move alone. So a dip of f goes to SQP even if it is
infeasible, and every third sweep passes through the runner-up, from which one move may do what
takes two from the best point.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, better
from ..engine.space import CATEGORICAL
from ..local.dips import vertex
from ..numerics.random import fill_permutation, uniform
from ..numerics.vectors import copy, sort_order
from .shared import Incumbent, Shared, offer

_LEAST_SAMPLES = 24  # on a line in the first sweep; each later one adds as many
_MOST_SAMPLES = 128
_CONSTRAINED_SWEEPS = 6  # with constraints, so many sweeps pass before samples are added
_DIPS = 4  # the lowest so many on a line are refined
_REFINEMENTS = 4  # parabolas for each dip
_NEARLY_FEASIBLE = 1e-6  # a runner-up with less violation may be the base of a sweep
_GOLDEN = 0.38  # the section of a dip that is tried where a parabola fails


class Scan(Struct):
    sweeps: int  # how many have finished
    position: int  # of the present line in `axes`
    refinement: int  # the round of refinement; 0 while the line is sampled
    dips: int  # how many are being refined
    lines: int  # how many have finished
    wins: int  # lines that found something better
    found: bool  # this sweep has found something better
    axes: Indices  # in the order of this sweep
    base: Vector  # the point that the line passes through
    base_values: Vector  # those of the best point when the line began
    line: Vector  # the samples' heights
    depths: Vector  # the same for the dips, and inf for the other samples
    order: Indices  # of the samples by `depths`
    where: Matrix  # each dip's bracket: its left, lowest and right coordinate
    heights: Matrix  # at those three


@kernel
def reserve(scan: Scan, arena: Arena, shared: Shared, gate: Gate) -> None:
    gate.batch = max(gate.batch, _MOST_SAMPLES)
    scan.axes = claim(arena, gate.n)
    scan.base = claim(arena, gate.n)
    scan.base_values = claim(arena, gate.width)
    scan.line = claim(arena, _MOST_SAMPLES)
    scan.depths = claim(arena, _MOST_SAMPLES)
    scan.order = claim(arena, _MOST_SAMPLES)
    scan.where = claim(arena, _DIPS, 3)
    scan.heights = claim(arena, _DIPS, 3)


@kernel
def propose(scan: Scan, shared: Shared, gate: Gate, points: Matrix) -> int:
    incumbent = shared.incumbent
    count, levels, shift = scan.dips, 0, 0.0
    if scan.refinement == 0:
        if scan.position == 0:
            fill_permutation(gate.stream, scan.axes)
        constrained = gate.width > C
        has_runner_up = incumbent.runner_up_values[V] < _NEARLY_FEASIBLE
        uses_runner_up = constrained and scan.sweeps % 3 == 2 and has_runner_up
        copy(incumbent.runner_up if uses_runner_up else incumbent.best, scan.base)
        copy(incumbent.best_values, scan.base_values)
        additions = scan.sweeps // _CONSTRAINED_SWEEPS if constrained else scan.sweeps
        count = min(_MOST_SAMPLES, _LEAST_SAMPLES * (1 + additions))
        levels, shift = gate.space.levels[scan.axes[scan.position]], uniform(gate.stream)
        if 0 < levels <= count:
            count, shift = levels, 0.5
    for i in range(count):
        copy(scan.base, points[i])
        u = (i + shift) / count
        if scan.refinement:
            u = vertex(scan.where[i], scan.heights[i], _GOLDEN)
        points[i, scan.axes[scan.position]] = u
    return count


@kernel
def _height(scan: Scan, row: Vector) -> float:
    """f among feasible points, or the violation as long as the line's base is not one."""
    if scan.base_values[V] > 0.0:
        return row[V]
    return row[F] if row[V] == 0.0 else inf


@kernel
def absorb(scan: Scan, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    incumbent = shared.incumbent
    axis = scan.axes[scan.position]
    if scan.refinement == 0:
        scan.dips = 0
        if gate.space.kind[axis] != CATEGORICAL and gate.space.levels[axis] != len(points):
            is_real = gate.space.levels[axis] == 0
            if gate.width > C and is_real and scan.base_values[V] == 0.0:
                _offer_dip(scan, incumbent, axis, points, values)
            _find_dips(scan, axis, points, values)
    else:
        for i in range(len(points)):
            u, height = points[i, axis], _height(scan, values[i])
            where, heights = scan.where[i], scan.heights[i]
            side = 2 if u > where[1] else 0
            if height < heights[1]:
                where[2 - side], heights[2 - side], side = where[1], heights[1], 1
            where[side], heights[side] = u, height
    scan.refinement += 1
    if scan.dips > 0 and scan.refinement <= _REFINEMENTS:
        return
    has_won = better(incumbent.best_values, scan.base_values)
    scan.found, scan.lines, scan.wins = scan.found or has_won, scan.lines + 1, scan.wins + has_won
    scan.refinement, scan.position = 0, (scan.position + 1) % gate.n
    if scan.position == 0:
        if scan.found:
            offer(incumbent, incumbent.best, incumbent.best_values)
        scan.sweeps, scan.found = scan.sweeps + 1, False


@kernel
def _offer_dip(scan: Scan, incumbent: Incumbent, axis: int, points: Matrix, values: Matrix) -> None:
    """Give SQP one of the two deepest dips of f, feasible or not."""
    for i in range(len(points)):
        scan.line[i] = values[i, F]
    _rank_dips(scan, axis, points)
    i = scan.order[scan.sweeps % 3 % 2]
    if scan.depths[i] < inf:
        offer(incumbent, points[i], values[i])


@kernel
def _rank_dips(scan: Scan, axis: int, points: Matrix) -> None:
    """Order the samples that are no higher than their neighbours, apart from the base's own."""
    count, line, depths = len(points), scan.line, scan.depths
    for i in range(count):
        is_dip = line[i] <= min(line[max(0, i - 1)], line[min(count - 1, i + 1)])
        holds_base = abs(points[i, axis] - scan.base[axis]) * count < 1.0
        depths[i] = line[i] if is_dip and not holds_base else inf
    sort_order(depths, depths, scan.order[:count])


@kernel
def _find_dips(scan: Scan, axis: int, points: Matrix, values: Matrix) -> None:
    count, depths = len(points), scan.depths
    for i in range(count):
        scan.line[i] = _height(scan, values[i])
    _rank_dips(scan, axis, points)
    for dip in range(_DIPS):
        i = scan.order[dip]
        if depths[i] < inf:
            scan.dips += 1
            for side in range(3):
                k = i + side - 1
                inside = 0 <= k < count
                scan.where[dip, side] = points[k, axis] if inside else 0.5 * side
                scan.heights[dip, side] = scan.line[k] if inside else inf
