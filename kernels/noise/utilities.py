"""What each design of a noisy generation is worth beside the others: its utility.

Utilities have mean 0 and variance 1, and higher is better. They come from ranks, which outliers and
noise that grows with f cannot spoil. A constraint adds a penalty, whose weight is adapted until the
generation straddles the limit; it is then about twice the multiplier. A noisy constraint must hold
in the mean, so its slack is credited too, as in a Lagrangian. A second set of utilities comes from
the values themselves, for the rare losses that ranks do not see.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import C, F, V, violation
from ..numerics.vectors import dot, fill, scale, sort_order

# Utilities that are linear in the rank lose least to noise. Those of CMA-ES, which favour the best
# few, gain more where there is none. This is the share of the latter.
_GREED_WITHOUT_NOISE = 0.65
_GREED_UNDER_NOISE = 0.15
_LEAST_FORGETTING = 0.1  # of the spread, in a generation
_STEADY = 0.3  # a run that forgets more in a generation is too young to tell what is rare
_RARE_LOSS = 5.0  # times the gap between a generation's best score and its median
_MOST_SPREAD = 5.0  # times the recent one; a generation with more is scaled down to this
_WEIGHT_RATE = 0.25  # the most that the logarithm of a penalty's weight changes in a generation
_EQUALITY_OFFSET = 0.5  # standard deviations by which a generation may lie beside an equality
# A penalty's force is its weight times its constraint's spread, over the spread of the scores.
_LEAST_FORCE = 0.05  # from which it can grow back in time
_MOST_FORCE = 100.0  # at which it decides the ranks alone
_BINDING_FORCE = 0.3


class Utilities(Struct):
    by_rank: Vector
    by_value: Vector
    has_rare_losses: bool  # a repeat has been far worse than its generation
    deviation: float  # the recent standard deviation of a generation's scores
    weights: Vector  # of the penalties; 0 until a constraint has varied
    is_binding: Indices
    scores: Vector  # f and the penalties
    failures: Vector  # 0 for a design that has values, and otherwise its violation
    order: Indices


@kernel
def reserve_utilities(utilities: Utilities, arena: Arena, gate: Gate, most: int) -> None:
    utilities.by_rank = claim(arena, most)
    utilities.by_value = claim(arena, most)
    utilities.weights = claim(arena, gate.width - C)
    utilities.is_binding = claim(arena, gate.width - C)
    utilities.scores = claim(arena, most)
    utilities.failures = claim(arena, most)
    utilities.order = claim(arena, most)


@kernel(inline=True)
def has_values(row: Vector) -> bool:
    return row[F] < inf and row[V] < inf


@kernel
def moments(values: Matrix, j: int) -> tuple[float, float, int]:
    """The mean and the sum of squared deviations of column j, over the rows that have values, and
    the number of those."""
    mean, squares, count = 0.0, 0.0, 0
    for i in range(len(values)):
        if has_values(values[i]):
            count, gap = count + 1, values[i, j] - mean
            mean += gap / count
            squares += gap * (values[i, j] - mean)
    return mean, squares, count


@kernel
def rate(
    utilities: Utilities,
    gate: Gate,
    values: Matrix,
    size: int,
    noise: Vector,
    noise_share: float,
    forgetting: float,
) -> float:
    """Rate the first `size` value rows. The next two are repeats of one design; returns their own
    estimate of `noise_share`, which is the part of the ranking that is noise.

    `noise` is positive for each noisy column.
    """
    count = size + 2
    scores, failures = utilities.scores[:count], utilities.failures[:count]
    for i in range(count):
        scores[i] = values[i, F] if has_values(values[i]) else 0.0
        failures[i] = 0.0 if has_values(values[i]) else values[i, V] + 1.0
    if gate.width > C:
        _penalise(utilities, gate, values[:count], size, noise)
    sort_order(failures, scores, utilities.order[:size])
    greed = _GREED_WITHOUT_NOISE + noise_share * (_GREED_UNDER_NOISE - _GREED_WITHOUT_NOISE)
    _rate_by_rank(utilities, size, greed)
    _standardise(utilities.by_rank[:size])
    is_steady = utilities.has_rare_losses
    _rate_by_value(utilities, size, max(_LEAST_FORGETTING, forgetting) if is_steady else 1.0)
    lowest, median = scores[utilities.order[0]], scores[utilities.order[size // 2]]
    is_rare = abs(scores[size] - scores[size + 1]) > _RARE_LOSS * (median - lowest)
    utilities.has_rare_losses |= is_rare and forgetting < _STEADY
    if failures[size] > 0.0 or failures[size + 1] > 0.0:
        return noise_share
    return 3.0 * _rank_gap(scores, failures)  # its mean is 1/3 in pure noise


@kernel
def _rate_by_value(utilities: Utilities, size: int, forgetting: float) -> None:
    """The unit is the spread of recent generations. If each had its own, a rare loss would shrink
    the very generation that shows it."""
    out, worst = utilities.by_value[:size], utilities.order[_last_usable(utilities, size)]
    for i in range(size):
        out[i] = -utilities.scores[i if utilities.failures[i] == 0.0 else worst]
    deviation = _standardise(out)
    if deviation == inf:
        return
    if forgetting == 1.0:
        utilities.deviation = deviation
    ratio = min(_MOST_SPREAD, deviation / (utilities.deviation or deviation))
    growth = math.sqrt(1.0 + forgetting * (ratio * ratio - 1.0))
    utilities.deviation = (utilities.deviation or deviation) * growth
    scale(ratio / growth, out)


@kernel
def _last_usable(utilities: Utilities, size: int) -> int:
    """The rank of the worst design that has values, or 0."""
    rank = size - 1
    while rank > 0 and utilities.failures[utilities.order[rank]] > 0.0:
        rank -= 1
    return rank


@kernel
def _penalise(utilities: Utilities, gate: Gate, values: Matrix, size: int, noise: Vector) -> None:
    """Add the penalties to the scores, and then adapt their weights."""
    scores, order, limits = utilities.scores[: len(values)], utilities.order[:size], gate.limits
    sort_order(utilities.failures, scores, order)
    last = _last_usable(utilities, size)
    low, high = scores[order[last // 4]], scores[order[last - last // 4]]
    spread = high - low
    if spread == 0.0:
        spread = scores[order[last]] - scores[order[0]] or 1.0
    for k in range(len(utilities.weights)):
        mean, squares, count = moments(values[:size], C + k)
        deviation, is_equality = math.sqrt(squares / max(1, count)), k >= limits.n_ineq
        if not 0.0 < deviation < inf:
            deviation = abs(mean)
        if not 0.0 < deviation < inf:
            continue
        even = spread / deviation  # the weight whose force is 1
        weight = utilities.weights[k] or even
        weight = max(_LEAST_FORCE * even, min(_MOST_FORCE * even, weight))
        is_missed = False
        for i in range(len(scores)):
            if utilities.failures[i] == 0.0:
                miss = violation(values[i, C + k], is_equality, limits.eq_tol)
                is_missed |= miss > 0.0
                if noise[C + k] > 0.0 and not is_equality:
                    miss = values[i, C + k]
                scores[i] += weight * miss
        excess = abs(mean) / deviation - _EQUALITY_OFFSET if is_equality else mean / deviation
        if is_missed or noise[C + k] > 0.0:
            weight *= math.exp(_WEIGHT_RATE * max(-1.0, min(1.0, excess)))
        utilities.weights[k] = weight
        utilities.is_binding[k] = is_missed and excess > -1.0 and weight > _BINDING_FORCE * even


@kernel
def _rate_by_rank(utilities: Utilities, size: int, greed: float) -> None:
    """Designs that tie share their utilities."""
    scores, failures, order, first = utilities.scores, utilities.failures, utilities.order, 0
    while first < size:
        own, last, total = order[first], first, 0.0
        while last < size and (
            last == first
            or (scores[order[last]] == scores[own] and failures[order[last]] == failures[own])
        ):
            place = (last + 0.5) / size
            total -= (1.0 - greed) * math.sqrt(12.0) * place + greed * math.log(place)
            last += 1
        for rank in range(first, last):
            utilities.by_rank[order[rank]] = total / (last - first)
        first = last


@kernel
def _rank_gap(scores: Vector, failures: Vector) -> float:
    """The expected share of the designs that rank between the last two, if chance settles ties."""
    low, high, between = min(scores[-2], scores[-1]), max(scores[-2], scores[-1]), 1.0
    for i in range(len(scores) - 2):
        if failures[i] == 0.0 and low <= scores[i] <= high:
            between += 1.0 / (1.0 + (scores[i] == low) + (scores[i] == high))
    return between / len(scores)


@kernel
def _standardise(numbers: Vector) -> float:
    """Give them mean 0 and variance 1, unless all are equal. Returns what they were divided by."""
    first, mean = numbers[0], 0.0
    for i in range(len(numbers)):
        mean += (numbers[i] - first) / len(numbers)
    for i in range(len(numbers)):
        numbers[i] = numbers[i] - first - mean
    deviation = math.sqrt(dot(numbers, numbers) / len(numbers))
    if 1e-150 < deviation < inf:
        scale(1.0 / deviation, numbers)
        return deviation
    fill(numbers, 0.0)
    return inf
