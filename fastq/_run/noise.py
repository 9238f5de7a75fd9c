"""What a result says about the noise that its run saw."""

import math

from ..kernels.engine.gate import JITTER, RANDOM, ROUNDING, Gate
from ..kernels.engine.penalty import C, F

_KINDS = {
    ROUNDING: "The values are rounded",
    JITTER: "The values have numerical noise",
    RANDOM: "The values have random noise",
}


def fun_error(gate: Gate) -> float:
    """The standard deviation of the result's `fun`."""
    return float(gate.noise[F]) / math.sqrt(max(1, gate.averaged))


def noise_report(gate: Gate) -> str:
    """Sentences for `message`; none if the values seemed exact."""
    of_f, of_constraints = gate.noise[F], gate.noise[C:].max(initial=0.0)
    if gate.noise_kind not in _KINDS or not (of_f or of_constraints):
        return ""
    sizes = [f"about {of_f:.2g} in fun"] if of_f else []
    sizes += [f"up to {of_constraints:.2g} in the constraints"] if of_constraints else []
    text = f" {_KINDS[gate.noise_kind]}: near x the noise is {' and '.join(sizes)}."
    if gate.noise_kind == RANDOM and gate.averaged > 1:
        text += f" fun is the mean of {gate.averaged} fresh evaluations, +- {fun_error(gate):.2g}."
    return text
