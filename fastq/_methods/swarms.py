"""The options of PSO and the QPSO family."""

from typing import Any

from .._checks import warn
from ..kernels.engine.gate import Gate
from ..kernels.operators import swarm
from ..kernels.papers import iqs_qpso, pso, qpso
from .base import Method, Option, choice, population, real, switch

_PENALTIES = {
    "adaptive": swarm.ADAPTIVE,
    "feasibility": swarm.FEASIBLE_FIRST,
    "static": swarm.STATIC,
}
_PENALTY_OPTIONS = {"penalty": choice(*_PENALTIES), "penalty_weight": real(1e6, 0)}


def _check_schedule(name: str, value: Any) -> tuple[float, float]:
    is_pair = isinstance(value, (tuple, list)) and len(value) == 2
    first, last = (real(None, 0, 10).check(name, v) for v in (value if is_pair else [value] * 2))
    return first, last


def schedule(first: float, last: float) -> Option:
    """A constant, or a pair: the values at the start and at the end of the run."""
    return Option((first, last), _check_schedule)


def _set_penalty(state: Any, options: dict[str, Any]) -> Any:
    state.swarm.penalty = _PENALTIES[options["penalty"]]
    state.swarm.weight = options["penalty_weight"]
    return state


def _pso_state(options: dict[str, Any], gate: Gate) -> pso.State:
    state = pso.State(**{key: options[key] for key in ("population", "acceleration", "damping")})
    state.inertia_start, state.inertia_end = options["inertia"]
    return _set_penalty(state, options)


def _qpso_state(options: dict[str, Any], gate: Gate) -> qpso.State:
    state = qpso.State(population=options["population"])
    state.beta_start, state.beta_end = options["beta"]
    return _set_penalty(state, options)


PSO = Method(
    "particle swarm, with Clerc's constriction",
    {
        "population": population(40, 2),
        "inertia": schedule(0.72984, 0.72984),
        "acceleration": real(1.49618, 0, 10),
        "damping": real(1.0, 0, 1),
        **_PENALTY_OPTIONS,
    },
    _pso_state,
    pso.reserve,
    pso.advance,
)
QPSO = Method(
    "quantum-behaved particle swarm",
    {"population": population(40, 2), "beta": schedule(1.0, 0.5), **_PENALTY_OPTIONS},
    _qpso_state,
    qpso.reserve,
    qpso.advance,
)


def _with_candidates(summary: str, **parts: bool) -> Method:
    def state(options: dict[str, Any], gate: Gate) -> iqs_qpso.State:
        literal = options["literal"]
        if literal and parts["stable"]:
            warn(
                "literal=True is the paper's form, which is pulled to the origin: it excels only "
                "if the optimum is there. Use it to reproduce the paper, not to optimise."
            )
        as_printed = literal and parts["interval"]
        built = iqs_qpso.State(population=options["population"], literal=literal, **parts)
        built.beta_start, built.beta_end = options["beta"] or (
            (1.45,) * 2 if as_printed else (1, 0.5)
        )
        built.rising_u = as_printed
        return _set_penalty(built, options)

    options = {
        "population": population(40, 3),
        "beta": schedule(1.0, 0.5)._replace(default=None),
        "literal": switch(False),
        **_PENALTY_OPTIONS,
    }
    return Method(summary, options, state, iqs_qpso.reserve, iqs_qpso.advance)


Q_QPSO = _with_candidates(
    "QPSO with quadratic interpolation", quadratic=True, stable=False, interval=False
)
SD_QPSO = _with_candidates(
    "QPSO with stable deviation", quadratic=False, stable=True, interval=False
)
IQS_QPSO = _with_candidates(
    "QPSO with both and an interval search (Amini et al. 2019)",
    quadratic=True,
    stable=True,
    interval=True,
)
