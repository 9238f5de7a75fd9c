"""The point of the region that scores highest.

Blocks of random candidates come first: anywhere, and near good records. The best few are kept, and
later blocks move them by ever shorter steps. Half-way, a descent on the means adds its own.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Vector
from ..engine.gate import Gate
from ..engine.penalty import F
from ..engine.space import CATEGORICAL, centred
from ..numerics.random import below, fill_normal, uniform
from ..numerics.vectors import clip, combine_rows, copy, fill, highest, lowest, mix
from .acquisition import score_candidates
from .descent import descend
from .models import APART
from .process import BLOCK, copy_column
from .records import SAME, nearest_row
from .state import GLOBAL, LOCAL, Surrogate, is_equality, is_limit

_WIDE_BLOCKS, _NEAR_BLOCKS, _ROUNDS, _LOCAL_ROUNDS = 4, 2, 6, 4
_WIDE_BLOCKS_FOR_FRONT = 2  # its many members already spread the near ones
_MOVED = 4.0  # coordinates that a sparse move changes, on average


@kernel
def maximise(surrogate: Surrogate, gate: Gate, out: Vector) -> float:
    """Write the point and return its score; minus infinity if no new design was found."""
    records, stream = surrogate.records, gate.stream
    elite, scores, has_front = surrogate.elite, surrogate.elite_scores, surrogate.n_members > 0
    fill(scores, -inf)
    for k in range(len(elite)):
        copy(surrogate.centre, elite[k])
    wide = _WIDE_BLOCKS_FOR_FRONT if has_front else _WIDE_BLOCKS
    for _ in range(wide if surrogate.scope == GLOBAL else 1):
        for k in range(BLOCK):
            _place(surrogate, gate, k, surrogate.centre, inf)
        _keep_best(surrogate, gate)
    is_scouting = surrogate.scope == GLOBAL and not surrogate.is_modelled[F]
    for _ in range(0 if is_scouting else _NEAR_BLOCKS if surrogate.scope == GLOBAL else 1):
        for k in range(BLOCK):
            parent = surrogate.centre
            if surrogate.scope == GLOBAL and has_front:
                parent = records.points[surrogate.members[below(stream, surrogate.n_members)]]
            elif surrogate.scope == GLOBAL and k % 4 > 0:
                a, b = below(stream, records.n_chosen), below(stream, records.n_chosen)
                a, b = records.chosen[a], records.chosen[b]
                parent = records.points[a if records.values[a, F] < records.values[b, F] else b]
            _place(surrogate, gate, k, parent, 0.3 * 0.1 ** uniform(stream))
        _keep_best(surrogate, gate)
    rounds = 0 if is_scouting else _ROUNDS if surrogate.scope == GLOBAL else _LOCAL_ROUNDS
    can_descend = surrogate.is_modelled[F] and gate.space.n_real > 0 == gate.limits.n_further
    for round_ in range(rounds):
        if round_ == rounds // 2 and can_descend:
            _try_descent(surrogate, gate, surrogate.centre)
            if surrogate.scope == GLOBAL:
                _try_descent(surrogate, gate, elite[highest(scores)])
        for k in range(BLOCK):
            parent = elite[highest(scores) if k < BLOCK * round_ // rounds else k % len(elite)]
            _place(
                surrogate, gate, k, parent, 0.2 * 0.03 ** (round_ / rounds + 0.6 * uniform(stream))
            )
        _keep_best(surrogate, gate)
    copy(elite[highest(scores)], out)
    return scores[highest(scores)]


@kernel
def _place(surrogate: Surrogate, gate: Gate, k: int, parent: Vector, size: float) -> None:
    """Candidate k: the parent, moved by this share of the region; anywhere if that is infinite."""
    space, stream = gate.space, gate.stream
    chance = 1.0 if k % 2 else _MOVED / (_MOVED + gate.n)
    is_turned = surrogate.processes[F].is_turned and k % 2 == 1 and size < inf
    draws, move = stack_vector(gate.n), stack_vector(gate.n)
    fill_normal(stream, draws)
    if is_turned:
        combine_rows(draws, surrogate.spans, move)
    for j in range(gate.n):
        radius, levels, u = surrogate.radii[j], space.levels[j], parent[j]
        low, high = clip(surrogate.centre[j] - radius), clip(surrogate.centre[j] + radius)
        if radius == 0.0:
            u = surrogate.centre[j]
        elif space.kind[j] == CATEGORICAL:
            if surrogate.scope == GLOBAL and (size == inf or uniform(stream) * gate.n < 0.5):
                u = uniform(stream)
        elif size == inf:
            u = low + (high - low) * uniform(stream)
        elif uniform(stream) < chance:
            step = size * radius
            if levels > 0 and uniform(stream) * gate.n < 1.5:
                step = max(step, 1.0 / levels)
            u = max(
                low,
                min(high, u + (size * move[j] if is_turned and levels == 0 else step * draws[j])),
            )
        surrogate.candidates[j, k] = centred(space, j, u) if levels > 0 else u


@kernel
def _keep_best(surrogate: Surrogate, gate: Gate) -> None:
    """Score the candidates, and take new designs among them into the elite."""
    records, elite, least = surrogate.records, surrogate.elite, surrogate.elite_scores
    scores, point = stack_vector(BLOCK), stack_vector(gate.n)
    score_candidates(surrogate, gate, scores)
    for _ in range(BLOCK):
        k, slot = highest(scores), lowest(least)
        score, scores[k] = scores[k], -inf
        if not score > least[slot]:
            return
        copy_column(surrogate.candidates, k, point)
        twin, gap = nearest_row(elite, point, -1)
        if gap < 0.1 * surrogate.radii[lowest(surrogate.radii)]:  # one place for each peak
            slot = twin
        if score > least[slot]:
            is_out = nearest_row(records.pending[: records.n_pending], point, -1)[1] <= SAME
            has_local = surrogate.gains[LOCAL] != 0.0 and gate.space.n_real > 0
            near = 2.0 * APART if surrogate.scope == GLOBAL and has_local else SAME
            is_known = nearest_row(records.points[: records.count], point, -1)[1] <= near
            if surrogate.is_random or not (is_out or is_known):
                least[slot] = score
                copy(point, elite[slot])


@kernel
def _try_descent(surrogate: Surrogate, gate: Gate, start: Vector) -> None:
    """The candidates lie on the way from the means' best point to one that is safely feasible, or
    without limits on the way back to the start."""
    end, safe, point = stack_vector(gate.n), stack_vector(gate.n), stack_vector(gate.n)
    margins, has_limits = stack_vector(gate.width), False
    copy(surrogate.margins, margins)
    copy(start, end)
    copy(start, safe)
    descend(surrogate, gate, margins, end)
    for stage in range(2):
        for k in range(BLOCK):
            copy(end, point)
            mix(k / BLOCK, safe, point)
            for j in range(gate.n):
                surrogate.candidates[j, k] = end[j] if safe[j] == end[j] else point[j]
        _keep_best(surrogate, gate)
        for column in range(gate.width):
            if is_limit(surrogate, gate, column) and not is_equality(gate, column):
                margins[column] += 3.0 * surrogate.sds[column, 0]
                has_limits = True
        if stage > 0 or not has_limits:
            return
        copy(end, safe)
        descend(surrogate, gate, margins, safe)
