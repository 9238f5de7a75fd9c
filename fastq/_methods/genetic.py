"""The options of LSQEA and its baselines."""

from typing import Any

from ..kernels.engine.gate import Gate
from ..kernels.papers import lsqea
from .base import Method, population, real

_OPTIONS = {
    "population": population(300, 2),
    "crossover": real(0.9, 0, 1),
    "mutation": real(None, 0, 1),
    "penalty_weight": real(None, 0),
}


def _method(summary: str, quantum: bool, latin: bool) -> Method:
    def state(options: dict[str, Any], gate: Gate) -> lsqea.State:
        mutation, weight = options["mutation"], options["penalty_weight"]
        if mutation is None:
            mutation = 0.1 if gate.space.n_real == gate.n else 0.3
        return lsqea.State(
            population=options["population"],
            crossover=options["crossover"],
            mutation=mutation,
            weight=1.0 if weight is None else weight,
            adapts=weight is None,
            quantum=quantum,
            latin=latin,
        )

    return Method(summary, _OPTIONS, state, lsqea.reserve, lsqea.advance)


RGA = _method("real-coded genetic algorithm", quantum=False, latin=False)
QGA = _method("quantum-inspired genetic algorithm", quantum=True, latin=False)
LSQEA = _method("QGA with Latin square experiments (Tsai et al. 2012)", quantum=True, latin=True)
