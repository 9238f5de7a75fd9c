"""Under random noise: an evolution strategy that stays wide, and answers with its averaged mean.

It adapts the distribution of CMA-ES by natural gradients (Wierstra et al. 2014), from the utilities
of `noise.utilities`. Left alone, such a strategy shrinks until it sees only noise, and then drifts.
This one also evaluates its nominee in each generation, and so knows which share of the ranking is
noise. As that share rises:

- the width is held where the curvature still shows, so noise that shrinks with f is followed down
  and noise that does not is averaged;
- the population grows, and the shape is learnt more slowly;
- the nominee averages ever more of the means (Polyak and Juditsky 1992).

It never restarts by itself. The constants were tuned together, on formulas in 5 and 10 variables
under seven kinds of noise, and on simulations of queues and stocks.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.answer import hold_back_more, left_to_search
from ..engine.gate import Gate
from ..engine.penalty import C
from ..engine.space import CATEGORICAL, centre_levels, level_width
from ..noise import nominee as nominees
from ..noise.labels import Labels, credit_labels, draw_labels, put_favourites, reserve_labels
from ..noise.nominee import Nominee
from ..noise.trend import Trend, extend_trend, reserve_trend
from ..noise.utilities import Utilities, has_values, rate, reserve_utilities
from ..numerics.vectors import add_scaled, clip, copy, dot, fill, mix, scale
from ..operators.multinormal import (
    MOST_FULL,
    Multinormal,
    adapt_shape,
    diagonal_speedup,
    draw,
    make_round,
    reserve_multinormal,
)
from .covariance import usual_size
from .shared import Shared

_FIRST_SIZE = 2.3  # times the usual population of CMA-ES
_GROWTH = 0.011  # of the population, for each evaluation of `age`
_LARGEST = 128  # unless more workers are to be fed; slower learning then does the same
_CHECKED = 0.25  # repeats of the nominee for each draw, while a noisy constraint binds
# The last repeats of such a nominee, for each that is held back. They fix its level.
_SETTLING = 1.2
_MOST_CORRECTIONS = 4  # of a nominee that misses an exact constraint; each gains a digit or two

_FIRST_NOISE_SHARE = 0.3
_NOISE_SHARE_RATE = 0.125
_CURVATURE_SIGNAL = 0.19  # the correlation of utility with nearness to the mean that is aimed for
_MEAN_RATE = 1.6
_SHAPE_RATE = 1.6  # in rates of CMA-ES, without noise
_WIDTH_RATE = 0.35  # for each draw, over the number of variables
_PATH_RATE = 0.55  # in rates of cumulative step-size adaptation
_SLOWING = 220.0  # evaluations of `age` per variable that halve the last three rates
_RECENCY = 4.0  # a mean's weight in the average grows as `age` to this power, less one
_FORGETTING = 1.6  # `age` follows the width to this power, so a narrowing run forgets its past

_NARROWING = 1000.0  # evaluations of `age` per variable, beyond which it narrows to lessen its bias
_DISSENT = 2.5  # standard deviations from which the mean follows values; see `_value_share`
_REACH = 6.0  # standard deviations
_SETTLED = 40.0  # evaluations per variable

_WIDEST = 0.15  # of the box; beyond this it grows no further
_LEAST_WIDTH = 0.22  # of a discrete variable's step, so that 2% of the draws or more leave a value
_OUTSIDE_COST = 0.5  # in utility, of a draw that lies `_WIDEST` outside the box
_MOST_OUTSIDE = 0.5  # standard deviations by which the mean may leave the box


class Averaging(Struct):
    next_sigma: float  # if set, the next generation begins anew at the best point, so wide
    runs: int  # begun
    size: int
    spent: int  # evaluations in this run
    age: float  # evaluations for which the noise has kept it at about this width
    noise_share: float  # of the ranking, from 0 to about 1
    corrections: int  # of this nominee; while there are any, a batch has nothing else
    has_nominee: bool  # the last batch has shown it feasible
    must_move: bool  # it has not been placed since the last generation
    normal: Multinormal
    widths: Vector  # the standard deviation of each coordinate
    average: Vector
    utilities: Utilities
    labels: Labels
    nominee: Nominee
    dissent: Trend  # of the part of the values that the ranks leave out


@kernel
def reserve(search: Averaging, arena: Arena, shared: Shared, gate: Gate) -> None:
    most = max(min(_LARGEST, shared.largest_population), shared.population, shared.lanes)
    gate.batch = max(gate.batch, most + 2)
    reserve_multinormal(search.normal, arena, gate.n, most)
    search.widths = claim(arena, gate.n)
    search.average = claim(arena, gate.n)
    reserve_utilities(search.utilities, arena, gate, most + 2)
    reserve_labels(search.labels, arena, gate)
    nominees.reserve_nominee(search.nominee, arena, gate)
    reserve_trend(search.dissent, arena, gate.n)


@kernel
def _begin(search: Averaging, gate: Gate, x: Vector) -> None:
    make_round(search.normal, search.next_sigma or _WIDEST)
    copy(x, search.normal.mean)
    copy(x, search.average)
    copy(x, search.nominee.x)
    fill(search.labels.counts, 0.0)
    fill(search.labels.totals, 0.0)
    search.next_sigma, search.runs = 0.0, search.runs + 1
    search.age, search.noise_share, search.must_move = 0.0, _FIRST_NOISE_SHARE, False
    search.spent = search.corrections = search.nominee.count = 0
    _keep_alive(search, gate)


@kernel
def propose(search: Averaging, shared: Shared, gate: Gate, points: Matrix) -> int:
    """A generation, and then repeats of the nominee."""
    normal, nominee, is_binding = search.normal, search.nominee, search.utilities.is_binding
    if search.next_sigma > 0.0 or search.runs == 0:
        _begin(search, gate, shared.incumbent.best)
    if search.corrections > 0:
        nominees.correct(nominee, gate, is_binding)
        copy(nominee.x, points[0])
        return 1
    if search.must_move:
        target = points[0]
        for j in range(gate.n):
            target[j] = clip(search.average[j])
        put_favourites(search.labels, gate, target)
        nominees.place(nominee, gate, target, is_binding)
    room = len(search.utilities.scores)
    wanted = int(_FIRST_SIZE * usual_size(gate.n) + _GROWTH * search.age)
    size = min(room - 2, max(wanted, shared.population, shared.lanes, 2 * shared.workers))
    repeats = 2
    if _has_noisy_limit(search):
        repeats = max(2, int(_CHECKED * size))
        size = min(size, room - repeats)
    hold_back_more(gate, _has_noisy_limit(search))
    if _has_noisy_limit(search) and left_to_search(gate) < _SETTLING * gate.held_back:
        size, repeats = 0, min(room, usual_size(gate.n))
    search.size = size
    if size > 0:
        draw(normal, gate.stream, size)
    for i in range(size):
        for j in range(gate.n):
            points[i, j] = clip(normal.mean[j] + normal.sigma * normal.moves[i, j])
        draw_labels(search.labels, gate, points[i])
        centre_levels(gate.space, points[i])
    for i in range(size, size + repeats):
        copy(nominee.x, points[i])
    return size + repeats


@kernel
def is_out_of_reach(search: Averaging, x: Vector) -> bool:
    """Whether the run has settled, and far from x."""
    is_far = False
    for j in range(len(x)):
        is_far |= 0.0 < _REACH * search.widths[j] < abs(x[j] - search.normal.mean[j])
    return is_far and search.spent > _SETTLED * (len(x) + 2)


@kernel
def _has_noisy_limit(search: Averaging) -> bool:
    """Whether a noisy constraint has a say in the ranking."""
    for k in range(len(search.utilities.weights)):
        if search.utilities.is_binding[k] and search.nominee.variances[C + k] > 0.0:
            return True
    return False


@kernel
def absorb(search: Averaging, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    size, nominee, share = 0, search.nominee, 0.0
    if search.corrections == 0 and search.size > 0:
        size = search.size
        share = _learn(search, gate, points[:size], values)
        nominees.fit_slopes(nominee, gate, points[:size], values[:size], share)
    search.has_nominee = nominees.observe(nominee, gate, values[size:], share)
    can_correct = len(nominee.scatter) > 0 and gate.space.n_real > 0 and has_values(values[size])
    if can_correct and search.corrections < _MOST_CORRECTIONS and _misses_exact_limit(search, gate):
        search.corrections += 1
    else:
        search.corrections, search.must_move = 0, True


@kernel
def _misses_exact_limit(search: Averaging, gate: Gate) -> bool:
    nominee, limits = search.nominee, gate.limits
    for k in range(gate.width - C):
        value = nominee.believed[C + k]
        is_missed = value > 0.0 if k < limits.n_ineq else abs(value) > limits.tolerance[k]
        if is_missed and nominee.variances[C + k] == 0.0:
            return True
    return False


@kernel
def _learn(search: Averaging, gate: Gate, points: Matrix, values: Matrix) -> float:
    """Update the distribution and the average. Returns this generation's share in the average."""
    size, normal, utilities = len(points), search.normal, search.utilities
    forgetting, variances = _share_of_last(search, size), search.nominee.variances
    seen = rate(utilities, gate, values, size, variances, min(1.0, search.noise_share), forgetting)
    search.noise_share += _NOISE_SHARE_RATE * (seen - search.noise_share)
    noise_share, weights = min(1.0, search.noise_share), utilities.scores[:size]
    slowing = 1.0 / (1.0 + search.age / (_SLOWING * gate.n))
    _weigh(search, gate, _value_share(search, size, forgetting), weights)
    path_rate = _move_mean(normal, weights)
    _weigh(search, gate, 0.0, weights)
    change = _width_change(search, gate, weights, slowing, path_rate)
    _learn_shape(normal, weights, slowing, noise_share)
    normal.sigma *= math.exp(change)
    _keep_alive(search, gate)

    search.spent += size
    age = search.age * math.exp(_FORGETTING * change) + size * (0.02 + noise_share) ** 2
    search.age = min(age, search.spent)
    share = _share_of_last(search, size) if search.spent > size else 1.0
    mix(share, normal.mean, search.average)
    credit_labels(search.labels, gate, points, utilities.by_rank, share)
    return share


@kernel(inline=True)
def _share_of_last(search: Averaging, size: int) -> float:
    """Of a generation, in the averages."""
    return _RECENCY * size / (search.age + _RECENCY * size)


@kernel
def _width_change(
    search: Averaging, gate: Gate, weights: Vector, slowing: float, path_rate: float
) -> float:
    """The logarithm of the factor for `sigma`: a pull to the width at which the curvature shows as
    much as is aimed for, and cumulative step-size adaptation."""
    n, path, noise_share = gate.n, search.normal.path, min(1.0, search.noise_share)
    aim = _CURVATURE_SIGNAL * noise_share**2 / (1.0 + search.age / (_NARROWING * n)) ** (1.0 / 3.0)
    pull = min(1.0, _WIDTH_RATE * len(weights) / n * slowing) * (0.4 + 0.6 * noise_share)
    change = pull * (aim - _curvature_signal(search, gate, weights)) / math.sqrt(2.0 * n)
    excess = math.sqrt(dot(path, path) / n) * (1.0 + 0.25 / n) - 1.0
    change += _PATH_RATE * slowing * path_rate / (1.0 + path_rate) * excess
    change = min(change, 0.5, _room_to_grow(search, gate))
    return max(change, math.log(1e-17 / search.normal.sigma))


@kernel
def _value_share(search: Averaging, size: int, forgetting: float) -> float:
    """How far the mean follows values, and not ranks.

    Ranks lead to the design that is usually best, which a rare loss may make poor in the mean. So
    values take over once they have kept pointing another way: at once if such a loss has been seen,
    and otherwise in a long run.
    """
    utilities, rest = search.utilities, search.utilities.scores[:size]
    by_rank, by_value = utilities.by_rank[:size], utilities.by_value[:size]
    copy(by_value, rest)
    add_scaled(-dot(by_rank, by_value) / size, by_rank, rest)
    dissent = extend_trend(search.dissent, search.normal.z, rest, 0.5 * forgetting)
    ripeness = search.age / (search.age + _NARROWING * len(search.average))
    if _has_noisy_limit(search):
        return 0.0
    return clip(dissent - _DISSENT) * (1.0 if utilities.has_rare_losses else ripeness)


@kernel
def _weigh(search: Averaging, gate: Gate, value_share: float, weights: Vector) -> None:
    """The draws' weights, which sum to 0. Outside the box f is flat, so there they are lowered."""
    normal, size, mean = search.normal, len(weights), 0.0
    for i in range(size):
        outside = 0.0
        for j in range(gate.n):
            u = normal.mean[j] + normal.sigma * normal.moves[i, j]
            outside += ((u - clip(u)) / _WIDEST) ** 2
        utility = search.utilities.by_rank[i]
        utility += value_share * (search.utilities.by_value[i] - utility)
        weights[i] = (utility - min(2.0, _OUTSIDE_COST * outside)) / size
        mean += weights[i] / size
    for i in range(size):
        weights[i] -= mean


@kernel
def _curvature_signal(search: Averaging, gate: Gate, weights: Vector) -> float:
    """The correlation of utility with nearness to the mean.

    Discrete coordinates that can narrow no further are left out, or they would squeeze the rest.
    """
    normal, n, total = search.normal, gate.n, 0.0
    for i in range(len(weights)):
        total -= weights[i] * dot(normal.z[i][:n], normal.z[i])
    for j in range(n):
        if 0.0 < search.widths[j] < 1.1 * _least_width(search, gate, j):
            for i in range(len(weights)):
                total += weights[i] * (normal.sigma * normal.moves[i, j] / search.widths[j]) ** 2
    return total / math.sqrt(2.0 * n)


@kernel
def _move_mean(normal: Multinormal, weights: Vector) -> float:
    """Move the mean and extend the path; return the path's rate."""
    size, n = len(weights), len(normal.mean)
    path_rate = (0.25 * size + 2.0) / (n + 0.25 * size + 5.0)
    length = math.sqrt(path_rate * (2.0 - path_rate) / (dot(weights, weights) + 1e-30))
    scale(1.0 - path_rate, normal.path)
    for i in range(size):
        add_scaled(_MEAN_RATE * normal.sigma * weights[i], normal.moves[i], normal.mean)
        add_scaled(length * weights[i], normal.z[i], normal.path)
    return path_rate


@kernel
def _learn_shape(normal: Multinormal, weights: Vector, slowing: float, noise_share: float) -> None:
    """The update has no trace, so that `sigma` alone has the width. `weights` is overwritten."""
    size, n = len(weights), len(normal.mean)
    speed = slowing * diagonal_speedup(n) / ((n + 2.0) ** 2 + 0.25 * size)
    speed *= _SHAPE_RATE * (1.0 - 0.65 * noise_share)
    path_weight = 2.0 * speed * (1.0 - 0.75 * noise_share)  # a noisy path is a random walk
    scale(min(0.5, size * speed), weights)
    trace = path_weight * dot(normal.path, normal.path)
    for i in range(size):
        trace += weights[i] * dot(normal.z[i][:n], normal.z[i])
    adapt_shape(normal, 1.0 - 0.5 * trace / n, path_weight, weights)


@kernel
def _least_width(search: Averaging, gate: Gate, j: int) -> float:
    return _LEAST_WIDTH * level_width(gate.space, j, search.normal.mean[j])


@kernel
def _room_to_grow(search: Averaging, gate: Gate) -> float:
    """The logarithm of the factor that would make the distribution as wide as it may be."""
    square = 1e-300
    for j in range(gate.n):
        widest = max(_WIDEST, 3.0 * _least_width(search, gate, j))
        square += (search.widths[j] / widest) ** 2 / gate.n
    return -0.5 * math.log(square)


@kernel
def _keep_alive(search: Averaging, gate: Gate) -> None:
    """Set `widths`, widen discrete coordinates that need it, and keep the mean by the box."""
    normal, n, widths = search.normal, gate.n, search.widths
    rows, factors = normal.shape[: n if n <= MOST_FULL else 1], stack_vector(n)
    fill(widths, 0.0)
    for row in range(len(rows)):
        for j in range(n):
            widths[j] += rows[row, j] ** 2
    for j in range(n):
        width = normal.sigma * math.sqrt(widths[j])
        widths[j] = max(width, _least_width(search, gate, j)) * (gate.space.kind[j] != CATEGORICAL)
        factors[j] = widths[j] / width if width > 0.0 else 0.0
        outside = _MOST_OUTSIDE * widths[j]
        normal.mean[j] = max(-outside, min(1.0 + outside, normal.mean[j]))
    if gate.space.n_real < n:
        for row in range(len(rows)):
            for j in range(n):
                rows[row, j] *= factors[j]
