"""Under noise: the few designs that may be the best in truth, and the race between them.

Each basin or discrete design has one entry, with the mean of its values and how many evaluations
that is worth. The leader has the best pessimistic bound, so a lucky draw does not win. Where
repeats differ, it and the challenger with the best optimistic bound are evaluated again until the
two are told apart (Kalyanakrishnan et al. 2012).

The bounds trust the run's estimate of the noise, which outliers, and noise that grows with f,
defeat. So a leader that lasts is repeated too, and once a repeat has contradicted its entry, no
single draw takes the lead any more. A model's belief counts only until repeats contradict it.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.answer import SURE
from ..engine.gate import MOST_REPEATS as MOST_FRESH
from ..engine.gate import RANDOM, Gate
from ..engine.limits import scaled_violation
from ..engine.penalty import C, F, V, better
from ..engine.space import OTHER_BASIN, level_at
from ..numerics.vectors import copy

_ENTRIES = 32
_HOPE = 2.0  # standard errors by which a challenger may be better than it seems
_ENOUGH = 400.0  # repeats, after which two designs count as equal
_PRIOR = 4.0  # the run's estimate of the noise counts as so many of a design's own repeats
_MEMORY = 24.0  # repeats, in that estimate
_LEAST_MARGIN = 0.9  # standard deviations inside a limit, so that the fresh mean meets it too
_MARGIN_OF_MEANS = 2.3  # standard errors, in its place where that mean is of many
_CHECKED = 2.0  # repeats, after which an entry no longer rests on one draw
_SETTLED = 16  # repeats, after which luck has little part in a mean; so many are kept
_BACKED = 4.0  # evaluations that a model's belief must be worth to count as an average
_FAILED_REPEATS = 4  # after which the race ends, if they are most of its repeats
_CHECK_EVERY = 4  # evaluations per variable for which a leader goes unchecked, and between checks
_OUTLIER = 6.0  # standard deviations between an entry and its first repeat
# A model's centre is placed by hundreds of points, and was not picked for its value. So it is
# spared this many of the standard errors that make up for luck.
_SPARED = 2.5
MOST_REPEATS = 8  # in a batch


class Candidates(Struct):
    count: int
    leader: int
    challenger: int  # -1 if none is in the race
    leads_since: int  # `npoints` when the leader took the lead
    has_outliers: bool  # a repeat has contradicted its entry
    repeated: int  # evaluations of designs that have entries, and how many of them failed
    failed: int
    points: Matrix
    means: Matrix
    seen: Matrix  # a value row that the design really gave
    worth: Vector
    squares: Vector  # of f's deviations from its mean
    repeats: Vector  # their number, less one
    last_values: Matrix  # of f at the last of those repeats, in a ring
    model_run: Indices  # the number of the descent on models that it comes from, or 0


@kernel
def reserve_candidates(table: Candidates, arena: Arena, gate: Gate) -> None:
    table.points = claim(arena, _ENTRIES, gate.n)
    table.means = claim(arena, _ENTRIES, gate.width)
    table.seen = claim(arena, _ENTRIES, gate.width)
    table.worth = claim(arena, _ENTRIES)
    table.squares = claim(arena, _ENTRIES)
    table.repeats = claim(arena, _ENTRIES)
    table.last_values = claim(arena, _ENTRIES, _SETTLED)
    table.model_run = claim(arena, _ENTRIES)


@kernel
def _gap(gate: Gate, a: Vector, b: Vector) -> float:
    """The largest difference in a real coordinate; infinite if a discrete value differs."""
    gap = 0.0
    for j in range(gate.n):
        if gate.space.levels[j] == 0:
            gap = max(gap, abs(a[j] - b[j]))
        elif level_at(gate.space, j, a[j]) != level_at(gate.space, j, b[j]):
            return inf
    return gap


@kernel
def _shift(
    weights: Vector, gate: Gate, mean: Vector, worth: float, errors: float, out: Vector
) -> None:
    """A mean of `worth` evaluations, made worse by so many standard errors."""
    copy(mean, out)
    error = 1.0 / math.sqrt(worth)
    out[F] += errors * error * gate.noise[F]
    margin = errors * error
    if gate.held_back > MOST_FRESH:  # the fresh mean will be about as sure as this one
        margin = errors / SURE * _MARGIN_OF_MEANS * math.sqrt(1.0 / worth + 1.0 / gate.held_back)
    elif gate.noise_kind == RANDOM:
        margin = max(margin, _LEAST_MARGIN + (errors - SURE) * error)
    for j in range(C, gate.width):
        if j < C + gate.limits.n_ineq:
            out[j] += margin * gate.noise[j]
        else:  # if the noise exceeds the tolerance, a miss within the noise is no miss
            shift = margin if gate.noise[j] < gate.limits.eq_tol else -SURE * error
            out[j] = max(0.0, abs(out[j]) + shift * gate.noise[j])
    out[V] = scaled_violation(gate.limits, weights, out) if mean[F] < inf else inf


@kernel
def bound(
    table: Candidates, weights: Vector, gate: Gate, k: int, errors: float, out: Vector
) -> None:
    worth = table.worth[k]
    _shift(weights, gate, table.means[k], worth, errors, out)
    usual = gate.noise[F] ** 2  # a design's own scatter may be low by luck too
    own = (_PRIOR * usual + table.squares[k]) / (_PRIOR + table.repeats[k])
    out[F] = table.means[k, F] + errors * math.sqrt(max(own, usual) / worth)
    if gate.noise_kind != RANDOM:  # the result will show what was seen
        out[V] = max(out[V], table.seen[k, V])


@kernel
def enter(
    table: Candidates,
    weights: Vector,
    gate: Gate,
    x: Vector,
    seen: Vector,
    mean: Vector,
    worth: float,
    run: int,
) -> None:
    """Offer a design: with `worth` 0 one evaluation of it, otherwise the belief of this `run` of
    the models, which takes the place of its earlier one."""
    new, old, worst = gate.spare_values[0], gate.spare_values[1], gate.spare_values[2]
    slot, nearest = _entry_for(table, gate, x, run)
    if nearest == 0.0 and worth == 0.0:
        if gate.noise_kind == RANDOM:
            _add_repeat(table, gate, slot, seen)
        return
    if not seen[F] < inf:
        return
    _shift(weights, gate, mean, max(1.0, worth), SURE, new)
    new[V] = max(new[V], seen[V] * (gate.noise_kind != RANDOM))
    if slot >= 0:
        bound(table, weights, gate, slot, SURE, old)
        if worth > 0.0 and table.model_run[slot]:  # the later model knows more
            new[F] -= SURE * gate.noise[F] if run > table.model_run[slot] or gate.width > C else inf
        elif table.model_run[slot]:
            new[F] += gate.noise[F]
        is_known = nearest == 0.0 and table.repeats[slot] >= (
            _CHECKED if table.has_outliers else worth
        )
        if is_known or not better(new, old):
            return
        if worth == 0.0 and gate.noise_kind == RANDOM and not _is_one_draw(table, slot):
            slot = -1  # it must win the race
    if slot < 0 and table.count < _ENTRIES:
        slot, table.count = table.count, table.count + 1
    elif slot < 0:
        _shift(weights, gate, mean, max(1.0, worth), -1.0, worst)
        for k in range(_ENTRIES):
            bound(table, weights, gate, k, -1.0, old)
            if k != table.leader and better(worst, old):
                slot = k
                copy(old, worst)
        if slot < 0:
            return
    if slot == table.leader and nearest != 0.0:
        table.leads_since = gate.npoints
    if run:
        for k in range(table.count):
            if table.model_run[k] == run:  # of many beliefs, the luckiest would remain
                table.model_run[k], table.worth[k] = 0, 1.0 + table.repeats[k]
    copy(x, table.points[slot])
    copy(seen, table.seen[slot])
    copy(mean, table.means[slot])
    table.worth[slot], table.model_run[slot] = max(1.0, worth), run
    table.squares[slot] = table.repeats[slot] = 0.0


@kernel
def _entry_for(table: Candidates, gate: Gate, x: Vector, run: int) -> tuple[int, float]:
    """The entry of this design; or else of this run of the models, with a gap of -1; or else the
    nearest in its basin, if any."""
    slot, nearest = -1, OTHER_BASIN
    for k in range(table.count):
        gap = _gap(gate, x, table.points[k])
        if gap == 0.0:
            return k, gap
        gap = -1.0 if 0 < run == table.model_run[k] else gap
        slot, nearest = (k, gap) if gap < nearest else (slot, nearest)
    return slot, nearest


@kernel(inline=True)
def n_last(table: Candidates, k: int) -> int:
    """How many of its `last_values` are set. The value that it was picked for is not among them."""
    return min(int(table.repeats[k]), _SETTLED)


@kernel(inline=True)
def is_backed(table: Candidates, k: int) -> bool:
    """Whether a model that has predicted well believes in this entry."""
    return table.model_run[k] > 0 and table.worth[k] - table.repeats[k] >= _BACKED


@kernel(inline=True)
def is_barred(table: Candidates, k: int) -> bool:
    return table.has_outliers and _is_one_draw(table, k)


@kernel
def _is_one_draw(table: Candidates, k: int) -> bool:
    return table.repeats[k] < _CHECKED and not is_backed(table, k)


@kernel
def _add_repeat(table: Candidates, gate: Gate, k: int, values: Vector) -> None:
    mean, table.repeated = table.means[k], table.repeated + 1
    table.worth[k] += 1.0  # a failure counts too, so that the race ends
    if not (values[F] < inf and values[V] < inf):
        table.failed += 1
        return
    if table.repeats[k] > 0.0:
        _refine_noise(table, gate, k, values)
    elif _is_contradicted(gate, mean, values):
        table.has_outliers, table.worth[k] = True, 1.0  # what it was picked for is forgotten
    worth = table.worth[k]
    table.squares[k] += (values[F] - mean[F]) ** 2 * (1.0 - 1.0 / worth)
    table.last_values[k, int(table.repeats[k]) % _SETTLED] = values[F]
    table.repeats[k] += 1.0
    for j in range(gate.width):
        mean[j] = mean[j] + (values[j] - mean[j]) / worth if worth > 1.0 else values[j]
    if is_backed(table, k):
        _check_belief(table, gate, k)


@kernel
def _is_contradicted(gate: Gate, mean: Vector, values: Vector) -> bool:
    """Of a constraint, only a surprise that loses its feasibility matters."""
    for j in range(gate.width):
        is_far = abs(values[j] - mean[j]) > _OUTLIER * gate.noise[j] + 1e-12 * abs(mean[j])
        if is_far and (j == F or (j >= C and mean[V] == 0.0 < min(values[j], values[V]))):
            return True
    return False


@kernel
def _check_belief(table: Candidates, gate: Gate, k: int) -> None:
    """If the repeats are clearly worse than the model believed, the entry rests on them alone."""
    repeats, mean = table.last_values[k][: n_last(table, k)], 0.0
    for value in repeats:
        mean += value / len(repeats)
    if mean - table.means[k, F] > SURE * gate.noise[F] / math.sqrt(len(repeats)):
        table.means[k, F], table.worth[k] = mean, table.repeats[k]


@kernel
def _refine_noise(table: Candidates, gate: Gate, k: int, values: Vector) -> None:
    """Repeats that are about as good as the leader tell more than a probe's few points."""
    mean, worth = table.means[k], table.worth[k] - 1.0
    if abs(mean[F] - table.means[table.leader, F]) <= _OUTLIER * gate.noise[F]:
        for j in range(gate.width):
            if j != V and gate.noise[j] > 0.0:
                ratio = min(_OUTLIER, abs(values[j] - mean[j]) / gate.noise[j])
                gate.noise[j] *= math.sqrt(1.0 + (ratio**2 * worth / (worth + 1.0) - 1.0) / _MEMORY)


@kernel
def choose(table: Candidates, weights: Vector, gate: Gate) -> None:
    """Set `leader` and `challenger`."""
    row, best = gate.spare_values[0], gate.spare_values[1]
    is_random, leader, was_barred = gate.noise_kind == RANDOM, 0, False
    for k in range(table.count):
        bound(table, weights, gate, k, SURE, row)
        if is_random and table.model_run[k]:
            row[F] -= _SPARED * gate.noise[F] / math.sqrt(table.worth[k])
        barred = is_barred(table, k)
        if k == 0 or (better(row, best) if barred == was_barred else was_barred):
            leader, was_barred = k, barred
            copy(row, best)
    if leader != table.leader:
        table.leader, table.leads_since = leader, gate.npoints
    table.challenger = -1
    if not is_random or (table.failed >= _FAILED_REPEATS and 3 * table.failed > 2 * table.repeated):
        return
    bound(table, weights, gate, leader, 0.5 * _HOPE, best)
    for k in range(table.count):
        bound(table, weights, gate, k, -_HOPE, row)
        if k != leader and table.worth[k] < _ENOUGH and better(row, best):
            table.challenger = k
            copy(row, best)
    checks = (gate.npoints - table.leads_since) // (_CHECK_EVERY * (gate.n + 2))
    due = min(_CHECKED * checks, _SETTLED)
    if table.repeats[leader] < due and table.worth[leader] < _ENOUGH:
        table.challenger = leader


@kernel
def propose(table: Candidates, points: Matrix) -> int:
    """Repeats of the challenger, and of the leader while it is the less sure of the two."""
    leader, challenger = table.leader, max(0, table.challenger)
    count = min(MOST_REPEATS, 2 + int(table.worth[challenger]) // 8)
    for i in range(count):
        is_behind = table.worth[leader] < 2.0 * table.worth[challenger]
        copy(table.points[leader if i % 2 and is_behind else challenger], points[i])
    return count
