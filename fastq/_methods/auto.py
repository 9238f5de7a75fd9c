"""The options of the default method, and its presets for the interfaces to SciPy."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..kernels.auto import asynchronous as auto_async
from ..kernels.auto import method as auto
from ..kernels.auto import parts
from ..kernels.auto.registry import PART_NAMES, switched_off
from ..kernels.compiler.decorator import c_address
from ..kernels.engine.gate import Gate
from ..kernels.engine.space import Space
from ..kernels.local.models.state import MOST_FOR_MODELS
from .base import Method, Preset, Scheduler, Surrogate, population, whole


def part_address(part: Any, state: Any = auto.State) -> int:
    structs = (kind._numba_type_ for kind in (state, Gate))  # type: ignore[union-attr]
    return c_address(part, *structs, types.int64, types.int64)


def _usual_parts(space: Space, is_short: bool) -> list[int]:
    has_discrete = space.n_real < space.n
    local = (
        ["mixed"] * has_discrete + ["restarts"] * (space.n_real > 0) + ["neighbours"] * has_discrete
    )
    local += ["models"] * (is_short and space.n <= MOST_FOR_MODELS)
    return list(map(PART_NAMES.index, [*local, "covariance", "scan", "differential", "noise"]))


def _state(options: dict[str, Any], gate: Gate) -> auto.State:
    """The options, a preset's too, are named after fields of the state."""
    return auto.State(**{key: value for key, value in options.items() if value is not None})


SURROGATE_PART = PART_NAMES.index("surrogate")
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
    surrogate=Surrogate(SURROGATE_PART, lambda state: setattr(state, "expensive", True)),
)


def as_evolution(sample: np.ndarray, has_x0: bool, lanes: int, tolerance: float) -> Preset:
    """In place of `differential_evolution`, from its first population. The caller ends the run."""

    def prepare(state: auto.State, gate: Gate) -> None:
        gate.open_ended, gate.has_x0 = False, has_x0
        gate.confirmed = True  # as in SciPy, the answer is the lowest value seen
        state.shared.workspace.rough = True  # the last digits are the polish's
        state.sample[0], state.sample[1:] = gate.start[0], sample[1:]

    options = {"given_sample": len(sample), "parallel": lanes, "tolerance": tolerance}
    return Preset(options | {"without": switched_off("repeats")}, prepare)


def as_polish(noise: float, lanes: int, is_local: bool) -> Preset:
    """From x0, where f has this noise. If it `is_local`, it only finds the last digits."""

    def prepare(state: auto.State, gate: Gate) -> None:
        gate.open_ended, state.shared.workspace.noise = True, noise
        state.sample[0] = gate.start[0]

    options = {"given_sample": 1, "polish_only": True, "parallel": lanes}
    return Preset(options if is_local else {}, prepare)


def polished_gradient(state: auto.State, gate: Gate) -> np.ndarray:
    """The last slopes of f that the polish took, along the real coordinates."""
    return state.polish.jacobian[0, : gate.space.n_real]


class Progress(NamedTuple):
    is_finished: bool  # more restarts are unlikely to help
    since: int  # the evaluations before the last better basin was found
    has_one_minimum: bool  # several descents have ended, all in one place


def progress(state: auto.State) -> Progress:
    return Progress(state.finished, state.since, state.restarts.distinct == 1 < state.restarts.ends)
