"""Where the function fails: a process of which only the sign is seen, positive at a failure.

Unlike a regression on 0 and 1 it can be smooth and yet have a sharp edge, so an optimum on that
edge is approached as by bisection. Expectation propagation (Rasmussen and Williams 2006, 3.6) turns
each sign into a target with a noise of its own. Failures that strike at random show as a large
nugget, and then no region is shunned.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Vector
from ..numerics.cholesky import solve_factored
from ..numerics.random import Stream, normal
from ..numerics.vectors import add_scaled, copy, fill
from .fitting import Scratch, Tuning, set_lengths
from .normal import log_chance, log_density
from .process import Process, copy_column, correlate, factorise_correlations

_SWEEPS = 3
_COMMON_STEP, _OWN_STEP = 0.5, 0.2  # in the logarithms of the lengths
_BLUR_PRICE = 0.5  # in the log-posterior, for each larger nugget
_LEAST_PRECISION = 1e-8  # of a target, where a sign says nothing new
_NUGGETS = 1e-6, 0.03, 3.0  # a sharp edge, a blurred one, and chance
_LOGIT_PER_PROBIT = 1.7


@kernel
def fit_failures(process: Process, tuning: Tuning, work: Scratch, stream: Stream) -> None:
    """Make the process ready to predict. Its values are 1 for a failure and -1 otherwise.

    Each fit tries other lengths and another nugget, and keeps those that are likelier.
    """
    size, logs, n = process.observed, tuning.logs, len(work.lengths)
    process.size, process.origin, process.width, process.variance = size, 0.0, 1.0, 1.0
    precisions, pulls, kept = stack_vector(size), stack_vector(size), stack_vector(n + 1)
    least = _propagate(process, logs, work, 1, precisions, pulls)
    for trial in range(2):
        copy(logs, kept)
        if trial == 0:
            common = _COMMON_STEP * normal(stream)
            for j in range(n):
                logs[j] += common + _OWN_STEP * normal(stream)
        else:
            logs[n] = (logs[n] + 1 + (normal(stream) > 0.0)) % len(_NUGGETS)
        loss = _propagate(process, logs, work, 1, precisions, pulls)
        if loss < least:
            least = loss
        else:
            copy(kept, logs)
    _propagate(process, logs, work, _SWEEPS, precisions, pulls)
    for i in range(size):
        process.noises[i] = 1.0 / precisions[i] - process.nugget
        process.weights[i] = pulls[i] / precisions[i] - process.mean
    factorise_correlations(process, size, work.falls)
    solve_factored(process.factor[:size], process.weights[:size])


@kernel
def _propagate(
    process: Process, logs: Vector, work: Scratch, sweeps: int, precisions: Vector, pulls: Vector
) -> float:
    """Write each target's precision, and that times the target. After one sweep, the result is
    about minus the logarithm of the posterior of `logs`, whose last entry numbers the nugget."""
    size, n, covariance = process.observed, len(work.lengths), work.inverse
    point, means, column = stack_vector(n), stack_vector(size), stack_vector(size)
    set_lengths(process, logs, work)
    process.nugget, loss, failures = _NUGGETS[int(logs[n])], _BLUR_PRICE * logs[n], 0.0
    for j in range(n):
        loss += 0.5 * logs[j] ** 2
    for i in range(size):
        copy_column(process.points, i, point)
        correlate(process, point, process.points, covariance[i, :size], column)
        failures += process.values[i] > 0.0
    odds = (failures + 1.0) / (size - failures + 1.0)
    process.mean = math.log(odds) / _LOGIT_PER_PROBIT * math.sqrt(1.0 + process.nugget)
    process.mean *= 1.0 if logs[n] == len(_NUGGETS) - 1 else 0.5  # points crowd where values are
    fill(means, process.mean)
    fill(precisions, 0.0)
    fill(pulls, 0.0)
    for sweep in range(sweeps):
        for i in range(size):
            own, sign = max(covariance[i, i], 1e-12), process.values[i]
            variance = 1.0 / max(1.0 / own - precisions[i], 1.0)  # as the other signs leave it
            mean = variance * (means[i] / own - pulls[i])
            sd = math.sqrt(variance + process.nugget)
            z = sign * mean / sd
            chance = log_chance(z)
            ratio = math.exp(log_density(z) - chance)
            shrinking = min(0.999, variance * ratio * (z + ratio) / (sd * sd))
            precision = max(shrinking / (variance * (1.0 - shrinking)), _LEAST_PRECISION)
            pull = precision * mean + sign * ratio / sd * (1.0 + precision * variance)
            change, share = precision - precisions[i], 1.0 + (precision - precisions[i]) * own
            copy(covariance[i, :size], column)
            add_scaled((pull - pulls[i] - change * means[i]) / share, column, means)
            for k in range(i + 1 if sweep == sweeps - 1 else 0, size):
                add_scaled(-change / share * column[k], column, covariance[k, :size])
            precisions[i], pulls[i], loss = precision, pull, loss - chance
    return loss
