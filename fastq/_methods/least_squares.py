"""The method for fits."""

from functools import partial

from ..kernels.fit import method as least_squares
from .auto import AUTO, part_address
from .base import Method, whole

LEAST_SQUARES = Method(
    "fits: Gauss-Newton descents from many starts, beside the default method",
    {"parallel": whole(1, 1, 10_000)},
    lambda options, gate: least_squares.State(**options),
    least_squares.reserve,
    least_squares.advance,
    parts=[*AUTO.parts, partial(part_address, least_squares.explore, least_squares.State)],
    usual_parts=lambda space, is_short: [len(AUTO.parts), *AUTO.usual_parts(space, False)],
)
