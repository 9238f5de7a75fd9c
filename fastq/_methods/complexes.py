"""The options of SP-QPSO and SP-UCI."""

from typing import Any

from ..kernels.engine.gate import Gate
from ..kernels.papers import shuffled
from .base import Method, population, real, whole

_COMPLEXES = whole(2, 1, 1000)


def _state(options: dict[str, Any], gate: Gate) -> shuffled.State:
    options = dict(options)
    total, count = options.pop("population"), options["complexes"]
    size = 2 * gate.n + 1 if total is None else total // count
    if size < 2:
        raise ValueError(
            f"options['population'] must be at least 2 for each of {count} complexes; got {total}"
        )
    return shuffled.State(size=size, quantum="beta" in options, **options)


SP_UCI = Method(
    "shuffled complexes of simplex steps (Chu et al. 2011)",
    {"population": population(None, 2), "complexes": _COMPLEXES, "widening": real(2.0, 0, 10)},
    _state,
    shuffled.reserve,
    shuffled.advance,
)
SP_QPSO = Method(
    "shuffled complexes of quantum swarms (Fatemeh et al. 2018)",
    {
        "population": population(100, 2),
        "complexes": _COMPLEXES,
        "widening": real(1.5, 0, 10),
        "beta": real(0.5, 0, 10),
        "principal": real(0.5, 0, 1),
        "sweeps": whole(1, 1, 1000),
    },
    _state,
    shuffled.reserve,
    shuffled.advance,
)
