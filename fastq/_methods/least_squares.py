"""The method for fits."""

from functools import partial

import numpy as np

from ..kernels.engine.gate import Gate
from ..kernels.fit import method as least_squares
from .auto import AUTO, SURROGATE_PART, part_address
from .base import Method, Surrogate, whole


def _findings(gate: Gate) -> list[np.ndarray]:
    """The linear model, and the residuals of an answer that was chosen under noise."""
    fit = gate.fit
    if not fit.rows:
        return []
    centre = [fit.centre, fit.centre_values, fit.centre_residuals]
    answer = [fit.design, fit.residuals] if gate.pinned and not gate.confirmed else []
    return [*centre, fit.jacobian, fit.noise, fit.errors, fit.normals, *answer]


def _repeats(gate: Gate) -> bool:
    """A descent repeats a design only to find out whether its values differ."""
    return gate.fit.rows > 0


LEAST_SQUARES = Method(
    "fits: Gauss-Newton descents from many starts, beside the default method",
    {"parallel": whole(1, 1, 10_000)},
    lambda options, gate: least_squares.State(**options),
    least_squares.reserve,
    least_squares.advance,
    parts=[
        *AUTO.parts,
        partial(part_address, least_squares.explore, least_squares.State),
        partial(part_address, least_squares.check, least_squares.State),
    ],
    usual_parts=lambda space, is_short: [len(AUTO.parts), *AUTO.usual_parts(space, False)],
    surrogate=Surrogate(SURROGATE_PART, lambda state: setattr(state.portfolio, "expensive", True)),
    findings=_findings,
    repeats=_repeats,
)
