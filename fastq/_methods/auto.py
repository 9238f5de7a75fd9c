"""The options of the default method."""

from functools import partial
from typing import Any

import numpy as np
from numba import types

from ..kernels.auto import asynchronous as auto_async
from ..kernels.auto import method as auto
from ..kernels.auto import parts
from ..kernels.auto.rules import MOST_FOR_MODELS
from ..kernels.auto.state import (
    COVARIANCE_PART,
    DIFFERENTIAL_PART,
    MODEL_PART,
    NEIGHBOURS_PART,
    NOISE_PART,
    SCAN_PART,
    SQP_PART,
)
from ..kernels.compiler.decorator import c_address
from ..kernels.engine.gate import Gate
from ..kernels.engine.space import Space
from .base import Method, Scheduler, population, whole


def part_address(part: Any, state: Any = auto.State) -> int:
    structs = (kind._numba_type_ for kind in (state, Gate))  # type: ignore[union-attr]
    return c_address(part, *structs, types.int64, types.int64)


def _usual_parts(space: Space, is_short: bool) -> list[int]:
    local = [SQP_PART] * (space.n_real > 0) + [NEIGHBOURS_PART] * (space.n_real < space.n)
    local += [MODEL_PART] * (is_short and space.n <= MOST_FOR_MODELS)
    return [*local, COVARIANCE_PART, SCAN_PART, DIFFERENTIAL_PART, NOISE_PART]


def _state(options: dict[str, Any], gate: Gate) -> auto.State:
    """`compat` adds options of its own, named after fields of the state."""
    return auto.State(**{key: value for key, value in options.items() if value is not None})


_NO_VALUES = np.empty((0, 0))


def _ask(scheduler: auto_async.Scheduler, state: auto.State, gate: Gate, points: np.ndarray) -> int:
    return auto_async.exchange(scheduler, state, gate, points, _NO_VALUES)


def _tell(
    scheduler: auto_async.Scheduler,
    state: auto.State,
    gate: Gate,
    points: np.ndarray,
    values: np.ndarray,
) -> None:
    if len(values) > 0:
        auto_async.exchange(scheduler, state, gate, points, values)


AUTO = Method(
    "the default: SQP restarts and global searches that compete for evaluations",
    {"population": population(None, 2), "parallel": whole(1, 1, 10_000)},
    _state,
    auto.reserve,
    auto.advance,
    scheduler=Scheduler(auto_async.Scheduler, auto_async.reserve, _ask, _tell),
    parts=[partial(part_address, part) for part in parts.PARTS],
    usual_parts=_usual_parts,
)
