"""Under noise: the few designs that may be the best in truth, and the race between them.

Each basin or discrete design has one entry, with the mean of its values and how many evaluations
that is worth. The champion has the best pessimistic bound, so a lucky draw does not win. Where
repeats differ, it and the challenger with the best optimistic bound are evaluated again until the
two are told apart (Kalyanakrishnan et al. 2012).

The bounds trust the run's estimate of the noise, which outliers, and noise that grows with f,
defeat. So a champion that lasts is repeated too, and once a repeat has belied its entry, no single
draw becomes champion any more.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.answer import SURE
from ..engine.gate import RANDOM, Gate
from ..engine.penalty import C, F, V, better
from ..engine.space import level_at
from ..numerics.vectors import copy
from .incumbent import OTHER_BASIN, Incumbent, scaled_violation

_ENTRIES = 32
_HOPE = 2.0  # standard errors by which a challenger may be better than it seems
_ENOUGH = 400.0  # repeats, after which two designs count as equal
_PRIOR = 4.0  # the run's estimate of the noise counts as so many of a design's own repeats
_MEMORY = 24.0  # repeats, in that estimate
_LEAST_MARGIN = 0.9  # standard deviations inside a limit, so that the fresh mean meets it too
_CHECKED = 2.0  # repeats, after which an entry no longer rests on one draw
_SETTLED = 16.0  # repeats, or a model's worth, after which luck has little part in a mean
_REIGN = 4  # evaluations per variable for which a champion goes unchecked, and between checks
_BELIED = 6.0  # standard deviations between an entry and its first repeat
# A model's centre is placed by hundreds of points, and was not picked for its value. So it is
# spared this many of the standard errors that make up for luck.
_SPARED = 2.5
MOST_REPEATS = 8  # in a batch


class Finalists(Struct):
    count: int
    champion: int
    challenger: int  # -1 if none is in the race
    crowned_at: int  # `npoints` when the champion became this design
    is_wary: bool  # a repeat has belied its entry
    points: Matrix
    means: Matrix
    seen: Matrix  # a value row that the design really gave
    worth: Vector
    squares: Vector  # of f's deviations from its mean
    repeats: Vector  # their number, less one
    is_modelled: Indices  # the number of the descent on models that it comes from, or 0


@kernel
def reserve_finalists(finalists: Finalists, arena: Arena, gate: Gate) -> None:
    finalists.points = claim(arena, _ENTRIES, gate.n)
    finalists.means = claim(arena, _ENTRIES, gate.width)
    finalists.seen = claim(arena, _ENTRIES, gate.width)
    finalists.worth = claim(arena, _ENTRIES)
    finalists.squares = claim(arena, _ENTRIES)
    finalists.repeats = claim(arena, _ENTRIES)
    finalists.is_modelled = claim(arena, _ENTRIES)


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
    incumbent: Incumbent, gate: Gate, mean: Vector, worth: float, errors: float, out: Vector
) -> None:
    """A mean of `worth` evaluations, made worse by so many standard errors."""
    copy(mean, out)
    error = 1.0 / math.sqrt(worth)
    out[F] += errors * error * gate.noise[F]
    margin = errors * error
    if gate.noise_kind == RANDOM:
        margin = max(margin, _LEAST_MARGIN + (errors - SURE) * error)
    for j in range(C, gate.width):
        if j < C + gate.limits.n_ineq:
            out[j] += margin * gate.noise[j]
        else:  # if the noise exceeds the tolerance, a miss within the noise is no miss
            shift = margin if gate.noise[j] < gate.limits.eq_tol else -SURE * error
            out[j] = max(0.0, abs(out[j]) + shift * gate.noise[j])
    out[V] = scaled_violation(incumbent, gate, out) if mean[F] < inf else inf


@kernel
def bound(
    finalists: Finalists, incumbent: Incumbent, gate: Gate, k: int, errors: float, out: Vector
) -> None:
    worth = finalists.worth[k]
    _shift(incumbent, gate, finalists.means[k], worth, errors, out)
    usual = gate.noise[F] ** 2  # a design's own scatter may be low by luck too
    own = (_PRIOR * usual + finalists.squares[k]) / (_PRIOR + finalists.repeats[k])
    out[F] = finalists.means[k, F] + errors * math.sqrt(max(own, usual) / worth)
    if gate.noise_kind != RANDOM:  # the result will show what was seen
        out[V] = max(out[V], finalists.seen[k, V])


@kernel
def enter(
    finalists: Finalists,
    incumbent: Incumbent,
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
    slot, nearest = _entry_for(finalists, gate, x, run)
    if nearest < 0.0 and _is_leap(finalists, gate, slot, mean):
        worth, run = 0.0, 0
    if nearest == 0.0 and worth == 0.0:
        if gate.noise_kind == RANDOM:
            _add_repeat(finalists, gate, slot, seen)
        return
    if not seen[F] < inf:
        return
    _shift(incumbent, gate, mean, max(1.0, worth), SURE, new)
    new[V] = max(new[V], seen[V] * (gate.noise_kind != RANDOM))
    if slot >= 0:
        bound(finalists, incumbent, gate, slot, SURE, old)
        if worth > 0.0 and finalists.is_modelled[slot]:  # the later model knows more
            new[F] -= (
                SURE * gate.noise[F] if run > finalists.is_modelled[slot] or gate.width > C else inf
            )
        elif finalists.is_modelled[slot]:
            new[F] += gate.noise[F]
        is_known = nearest == 0.0 and finalists.repeats[slot] >= (
            _CHECKED if finalists.is_wary else worth
        )
        if is_known or not better(new, old):
            return
        if worth == 0.0 and gate.noise_kind == RANDOM and not _is_one_draw(finalists, slot):
            slot = -1  # it must win the race
    if slot < 0 and finalists.count < _ENTRIES:
        slot, finalists.count = finalists.count, finalists.count + 1
    elif slot < 0:
        _shift(incumbent, gate, mean, max(1.0, worth), -1.0, worst)
        for k in range(_ENTRIES):
            bound(finalists, incumbent, gate, k, -1.0, old)
            if k != finalists.champion and better(worst, old):
                slot = k
                copy(old, worst)
        if slot < 0:
            return
    if slot == finalists.champion and nearest != 0.0:
        finalists.crowned_at = gate.npoints
    for k in range(finalists.count if run else 0):
        if finalists.is_modelled[k] == run:  # of many beliefs, the luckiest would remain
            finalists.is_modelled[k], finalists.worth[k] = 0, 1.0 + finalists.repeats[k]
    copy(x, finalists.points[slot])
    copy(seen, finalists.seen[slot])
    copy(mean, finalists.means[slot])
    finalists.worth[slot], finalists.is_modelled[slot] = max(1.0, worth), run
    finalists.squares[slot] = finalists.repeats[slot] = 0.0


@kernel
def _entry_for(finalists: Finalists, gate: Gate, x: Vector, run: int) -> tuple[int, float]:
    """The entry of this design; or else of this run of the models, with a gap of -1; or else the
    nearest in its basin, if any."""
    slot, nearest = -1, OTHER_BASIN
    for k in range(finalists.count):
        gap = _gap(gate, x, finalists.points[k])
        if gap == 0.0:
            return k, gap
        gap = -1.0 if 0 < run == finalists.is_modelled[k] else gap
        slot, nearest = (k, gap) if gap < nearest else (slot, nearest)
    return slot, nearest


@kernel
def _is_leap(finalists: Finalists, gate: Gate, k: int, mean: Vector) -> bool:
    """Whether a model that had settled on the champion now believes in far more: it has probably
    followed an outlier, so its belief counts as one draw."""
    had_settled = k == finalists.champion and finalists.worth[k] >= _SETTLED
    is_far = mean[F] < finalists.means[k, F] - SURE * gate.noise[F]
    return gate.noise_kind == RANDOM and had_settled and is_far


@kernel
def _is_one_draw(finalists: Finalists, k: int) -> bool:
    return finalists.repeats[k] < _CHECKED and not finalists.is_modelled[k]


@kernel
def _add_repeat(finalists: Finalists, gate: Gate, k: int, values: Vector) -> None:
    mean, worth = finalists.means[k], finalists.worth[k] + 1.0
    if values[F] < inf and values[V] < inf:
        for j in range(gate.width if finalists.repeats[k] == 0.0 else 0):
            if j != V and abs(values[j] - mean[j]) > _BELIED * gate.noise[j] + 1e-12 * abs(mean[j]):
                finalists.is_wary, worth = True, 1.0  # what it was picked for is forgotten
        if finalists.repeats[k] > 0.0:
            _refine_noise(finalists, gate, k, values)
        finalists.squares[k] += (values[F] - mean[F]) ** 2 * (1.0 - 1.0 / worth)
        finalists.repeats[k] += 1.0
        for j in range(gate.width):
            mean[j] = mean[j] + (values[j] - mean[j]) / worth if worth > 1.0 else values[j]
    finalists.worth[k] = worth  # a failure counts too, so that the race ends


@kernel
def _refine_noise(finalists: Finalists, gate: Gate, k: int, values: Vector) -> None:
    """Repeats that are about as good as the champion tell more than a probe's few points."""
    mean, worth = finalists.means[k], finalists.worth[k]
    if abs(mean[F] - finalists.means[finalists.champion, F]) <= _BELIED * gate.noise[F]:
        for j in range(gate.width):
            if j != V and gate.noise[j] > 0.0:
                ratio = min(_BELIED, abs(values[j] - mean[j]) / gate.noise[j])
                gate.noise[j] *= math.sqrt(1.0 + (ratio**2 * worth / (worth + 1.0) - 1.0) / _MEMORY)


@kernel
def choose(finalists: Finalists, incumbent: Incumbent, gate: Gate) -> None:
    """Set `champion` and `challenger`."""
    row, best = gate.spare_values[0], gate.spare_values[1]
    is_random, champion, was_barred = gate.noise_kind == RANDOM, 0, False
    for k in range(finalists.count):
        bound(finalists, incumbent, gate, k, SURE, row)
        if is_random and finalists.is_modelled[k]:
            row[F] -= _SPARED * gate.noise[F] / math.sqrt(finalists.worth[k])
        is_barred = finalists.is_wary and _is_one_draw(finalists, k)
        if k == 0 or (better(row, best) if is_barred == was_barred else was_barred):
            champion, was_barred = k, is_barred
            copy(row, best)
    if champion != finalists.champion:
        finalists.champion, finalists.crowned_at = champion, gate.npoints
    finalists.challenger = -1
    bound(finalists, incumbent, gate, champion, 0.5 * _HOPE, best)
    for k in range(finalists.count if is_random else 0):
        bound(finalists, incumbent, gate, k, -_HOPE, row)
        if k != champion and finalists.worth[k] < _ENOUGH and better(row, best):
            finalists.challenger = k
            copy(row, best)
    reigns = (gate.npoints - finalists.crowned_at) // (_REIGN * (gate.n + 2))
    due = min(_CHECKED * reigns, _SETTLED)
    if is_random and finalists.repeats[champion] < due and finalists.worth[champion] < _ENOUGH:
        finalists.challenger = champion


@kernel
def propose(finalists: Finalists, points: Matrix) -> int:
    """Repeats of the challenger, and of the champion while it is the less sure of the two."""
    champion, challenger = finalists.champion, max(0, finalists.challenger)
    count = min(MOST_REPEATS, 2 + int(finalists.worth[challenger]) // 8)
    for i in range(count):
        is_behind = finalists.worth[champion] < 2.0 * finalists.worth[challenger]
        copy(finalists.points[champion if i % 2 and is_behind else challenger], points[i])
    return count
