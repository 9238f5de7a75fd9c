"""The units in which an archive compares the objectives: the extent of its front in each."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_vector
from ..compiler.struct import Indices, Matrix, Vector
from ..numerics.vectors import fill, largest_magnitude, lowest, sort_order
from .archive import Archive, column_of, gap_of, has_objectives, is_better_end

# A member that gains less than this for each unit that it loses does not count towards the
# extent. One such outlier would otherwise flatten the whole front.
_LEAST_TRADE = 0.005
_WORTH_A_TEST = 1.03  # a member that would lengthen the extent by less is passed over
_FAR_TOO_LARGE = 1e3  # a unit is never left at more than so many extents
_SCALE_SLACK = 1.15  # the units follow the extent once they are off by this factor


@kernel
def set_first_units(archive: Archive, values: Matrix, heights: Vector, order: Indices) -> None:
    """Until there is a front, an objective's unit is from the sample's best to its median.

    `heights` and `order` are scratch, as long as the sample.
    """
    for k in range(len(archive.ideal)):
        usable = 0
        for i in range(len(values)):
            is_usable = has_objectives(values[i], len(archive.ideal))
            heights[i] = values[i, column_of(k)] if is_usable else inf
            usable += is_usable
        sort_order(heights, heights, order)
        worst = heights[order[max(0, usable - 1)]]
        while usable > 1 and heights[order[usable - 1]] == worst:  # it may stand for "failed"
            usable -= 1
        if usable > 0:
            archive.ideal[k] = heights[order[0]]
            extent = heights[order[usable // 2]] - archive.ideal[k]
            archive.weights[k] = 1.0 / extent if 1e-300 < extent < inf else 1.0


@kernel
def is_outlier(archive: Archive, i: int) -> bool:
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
        beaten += losses[j] < _LEAST_TRADE * gains[j]
    return beaten > 0


@kernel
def _extent(archive: Archive, k: int) -> float:
    """Of the front in objective k, whose ideal value this sets; 0 if it does not vary."""
    column = archive.objectives[k][: archive.count]
    archive.ideal[k] = ideal = column[lowest(column)]
    worst = nadir = ideal
    for i in range(len(column)):
        worst = max(worst, column[i])
        is_further = column[i] - ideal > _WORTH_A_TEST * (nadir - ideal)
        if is_further and not is_outlier(archive, i):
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
    for k in range(n_obj if widest > 0.0 else 0):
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
            if is_better_end(archive, archive.values[i], k):
                archive.ends[k] = i
    for i in range(count):
        archive.gaps[i] = gap_of(archive, i)
