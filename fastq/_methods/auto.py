"""The options of the default method."""

from typing import Any

from ..kernels.engine.gate import Gate
from ..kernels.methods import auto
from .base import Method, population, whole


def _state(options: dict[str, Any], gate: Gate) -> auto.State:
    """`compat` adds options of its own, named after fields of the state."""
    return auto.State(**{key: value for key, value in options.items() if value is not None})


AUTO = Method(
    "the default: SQP restarts and global searches that compete for evaluations",
    {"population": population(None, 2), "parallel": whole(1, 1, 10_000)},
    _state,
    auto.reserve,
    auto.advance,
)
