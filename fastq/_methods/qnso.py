"""The options of QNSO."""

import math
from typing import Any

from .._checks import warn
from ..kernels.engine.gate import Gate
from ..kernels.papers import qnso
from .base import Method, population, real, whole
from .swarms import schedule


def _state(options: dict[str, Any], gate: Gate) -> qnso.State:
    state = qnso.State(
        population=options["population"],
        iterations=options["iterations"],
        tolerance=options["tolerance"],
        patience=options["patience"],
        alone=options.get("alone", False),  # `fastq.flow` sets it
    )
    state.beta_start, state.beta_end = options["beta"]
    rules = state.rules
    rules.gamma, rules.steps = options["gamma"], options["steps"]
    rules.floor = math.nan if options["lower_bound"] is None else options["lower_bound"]
    return state


def _review(state: qnso.State) -> None:
    if state.rules.floor_failed:
        warn(f"f fell to the lower_bound given, {state.rules.floor}, so qnso chose its own")


QNSO = Method(
    "quantum swarm over a neural network's gradient flow (Ji et al. 2019)",
    {
        "population": population(20, 1),
        "beta": schedule(0.9, 0.3),
        "iterations": whole(500, 1, 10**12),
        "tolerance": real(1e-6, 0),
        "patience": whole(5, 0, 10**12),
        "gamma": real(1000.0, 1e-20, 1e20),
        "lower_bound": real(None),
        "steps": whole(500, 1, 10**6),
    },
    _state,
    qnso.reserve,
    qnso.advance,
    _review,
)
