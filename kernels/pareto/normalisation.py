"""Normalisation: an archive measures each objective by the front's extent, ideal to nadir."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Indices, Matrix, Vector
from ..engine.penalty import column_of
from ..numerics.vectors import fill, largest_magnitude, lowest, sort_order
from .archive import Archive, gap_of, has_objectives, is_more_extreme

# A member that gains less than this for each unit that it loses is dominance resistant, and does
# not count towards the nadir. One such member would otherwise flatten the whole front.
_LEAST_TRADE_OFF = 0.005
_WORTH_A_TEST = 1.03  # a member that would lengthen the extent by a smaller factor is passed over
_FAR_TOO_LARGE = 1e3  # a unit is never left at more than so many extents, as in a wide box
_SCALE_SLACK = 1.15  # the units may be off by this factor, since a change recomputes every gap


@kernel
def set_first_units(archive: Archive, values: Matrix, scores: Vector, order: Indices) -> None:
    """Until there is a front, an objective's unit is from the sample's best to its median.

    `scores` and `order` are scratch, as long as the sample.
    """
    for k in range(len(archive.ideal)):
        usable = 0
        for i in range(len(values)):
            is_usable = has_objectives(values[i], len(archive.ideal))
            scores[i] = values[i, column_of(k)] if is_usable else inf
            usable += is_usable
        sort_order(scores, scores, order)
        worst = scores[order[max(0, usable - 1)]]
        while usable > 1 and scores[order[usable - 1]] == worst:  # it may stand for "failed"
            usable -= 1
        if usable > 0:
            archive.ideal[k] = scores[order[0]]
            extent = scores[order[usable // 2]] - archive.ideal[k]
            archive.weights[k] = 1.0 / extent if 1e-300 < extent < inf else 1.0


@kernel
def resists_dominance(archive: Archive, i: int) -> bool:
    """Whether another member is far better in one objective and hardly worse in any."""
    n_obj, objectives, weights = len(archive.ideal), archive.objectives, archive.weights
    gains, losses = archive.ahead[: archive.count], archive.behind[: archive.count]
    fill(gains, 0.0)
    fill(losses, 0.0)
    for k in range(n_obj):
        column, value, weight = objectives[k], objectives[k, i], weights[k]
        for j in range(len(gains)):
            excess = (column[j] - value) * weight
            losses[j] += excess if excess > 0.0 else 0.0
            gains[j] -= excess if excess < 0.0 else 0.0
    beaten = 0
    for j in range(len(gains)):
        beaten += losses[j] < _LEAST_TRADE_OFF * gains[j]
    return beaten > 0


@kernel
def _extent(archive: Archive, k: int) -> float:
    """The front's extent in objective k, or 0 if it does not vary. Also sets the ideal value."""
    column = archive.objectives[k][: archive.count]
    archive.ideal[k] = ideal = column[lowest(column)]
    worst = nadir = ideal
    for i in range(len(column)):
        worst = max(worst, column[i])
        is_further = column[i] - ideal > _WORTH_A_TEST * (nadir - ideal)
        if is_further and not resists_dominance(archive, i):
            nadir = column[i]
    extent = (nadir if nadir > ideal else worst) - ideal
    return extent if max(1e-13 * abs(ideal), 1e-300) < extent < inf else 0.0


@kernel
def rescale(archive: Archive, gently: bool) -> None:
    """Let the units follow the front's extent.

    During a search a front can for a while be a few points in one corner. So `gently` the units
    shrink only by halves.
    """
    count, n_obj, is_off = archive.count, len(archive.ideal), False
    factors = stack_vector(n_obj)
    if count == 0:
        return
    for k in range(n_obj):
        factors[k] = min(1e300, _extent(archive, k) * archive.weights[k])  # no weight may become 0
    widest = largest_magnitude(factors)
    if widest == 0.0:
        return
    for k in range(n_obj):
        if factors[k] == 0.0:
            factors[k] = min(1.0, widest)
        if gently:
            factors[k] = max(factors[k], min(0.5, _FAR_TOO_LARGE * factors[k]))
        is_off |= not 1.0 / _SCALE_SLACK < factors[k] < _SCALE_SLACK
    if not is_off:
        return
    archive.crowded = 0.0
    for k in range(n_obj):
        archive.weights[k] /= factors[k]
    for i in range(count):
        for k in range(n_obj):
            if is_more_extreme(archive, archive.values[i], k):
                archive.extremes[k] = i
    for i in range(count):
        archive.gaps[i] = gap_of(archive, i)
