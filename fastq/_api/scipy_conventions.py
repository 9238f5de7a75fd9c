"""What both interfaces to SciPy share: its two forms of callback, and its sense of success."""

import inspect
from collections.abc import Callable
from typing import Any

from ..kernels.engine.answer import SURE
from ..kernels.engine.gate import Gate
from ..kernels.engine.penalty import F

_LEAST_POINTS = 50  # per variable: fewer cannot show that a search has settled
_OF_THE_VALUE, _OF_THE_FALL = 1e-9, 1e-14  # gains so small are only the last digits


def takes_result(callback: Callable[..., Any]) -> bool:
    """Whether `callback` is of SciPy's newer form, `callback(intermediate_result)`."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        return False


def has_settled(gate: Gate) -> bool:
    """Whether the later half of a run gained nothing, so that its limit did not cut it short."""
    rows = gate.history[: gate.recorded]
    rows = rows[rows[:, 2] == 0]
    earlier = rows[rows[:, 0] <= gate.nfev / 2, 1].tolist()
    if gate.npoints < _LEAST_POINTS * (gate.n + 1) or not earlier:
        return False
    f = float(rows[-1, 1])
    rounding = _OF_THE_VALUE * abs(f) + _OF_THE_FALL * abs(earlier[0] - f)
    return bool(abs(earlier[-1] - f) <= rounding + 2 * SURE * gate.noise[F])
