"""The warning for derivatives that a run has found to be wrong."""

import numpy as np

from .._checks import warn
from .._problem.model import Model
from ..kernels.engine.gate import Gate

_MOST_NAMES = 8


def warn_of_wrong_slopes(gate: Gate, model: Model) -> None:
    if not (model.limits.has_derivatives and gate.wrong_slopes.any()):
        return
    domain = model.domain
    columns = domain.space.variable[np.flatnonzero(gate.wrong_slopes)]
    places = [f"column {i} ({domain.columns[i]})" for i in columns[:_MOST_NAMES]]
    places += [f"{len(columns) - _MOST_NAMES:,} more"] * (len(columns) > _MOST_NAMES)
    warn(
        f"{_culprit(model, gate.wrong_slopes.max() - 1)} is wrong in {', '.join(places)}: it "
        "disagrees with differences of the function, so the search went on with those"
    )


def _culprit(model: Model, row: int) -> str:
    """Row 0 is the objective's, and row 1 + j is that of constraint j."""
    for constraint, outputs in model.constraints:
        if row > 0 and outputs.start <= (source := model.limits.source[row - 1]) < outputs.stop:
            which = f"row {source - outputs.start} of " * (constraint.size != 1)
            return f"{which}the jac of {constraint.name}"
    return "jac"
