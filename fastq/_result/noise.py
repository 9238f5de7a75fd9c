"""What a result says about the noise that its run saw."""

import math

import numpy as np

from ..kernels.engine.gate import JITTER, RANDOM, ROUNDING, RUNNING, SAID_NOISY, TARGET, Gate
from ..kernels.engine.penalty import C, F

_KINDS = {
    ROUNDING: "The values are rounded",
    JITTER: "The values have numerical noise",
    RANDOM: "The values have random noise",
}


def fun_error(gate: Gate) -> float:
    """The standard deviation of the result's `fun`."""
    return gate.noise.item(F) / math.sqrt(gate.averaged or 1)


def noise_report(gate: Gate, eq_tols: np.ndarray) -> str:
    """Sentences for `message`; none if the values seemed exact."""
    if not (gate.noise_kind or gate.averaged or gate.held_back):
        return ""
    return _sizes(gate) + _averaging(gate) + _equalities(gate, eq_tols)


def _sizes(gate: Gate) -> str:
    of_f, of_constraints = gate.noise[F], gate.noise[C:].max(initial=0.0)
    if gate.noise_kind not in _KINDS or not (of_f or of_constraints):
        return ""
    sizes = [f"about {of_f:.2g} in fun"] if of_f else []
    sizes += [f"up to {of_constraints:.2g} in the constraints"] if of_constraints else []
    repeats_agree = gate.noisy == SAID_NOISY and gate.averaged == 1
    kind = "The values are rounded or noisy" if repeats_agree else _KINDS[gate.noise_kind]
    return f" {kind}: near x the noise is {' and '.join(sizes)}."


def _averaging(gate: Gate) -> str:
    if gate.averaged > 1 and gate.noise[F]:
        text = f" fun is the mean of {gate.averaged} fresh evaluations, +- {fun_error(gate):.2g}."
        was_luck = gate.stop == TARGET and gate.best_values[F] > gate.f_target
        return f"{text} Only a lucky draw had reached f_target." if was_luck else text
    if gate.averaged > 1:
        return f" The constraints are the means of {gate.averaged} fresh evaluations."
    is_owed = gate.held_back > 0 or gate.noise_kind == RANDOM
    if is_owed and not gate.averaged and gate.stop != RUNNING and gate.best_values[F] < math.inf:
        return " The run ended before x was evaluated afresh, so fun may be a lucky draw."
    return ""


def _equalities(gate: Gate, eq_tols: np.ndarray) -> str:
    if not (len(eq_tols) and gate.noise_kind):
        return ""
    noise, values = gate.noise[-len(eq_tols) :], gate.best_values[-len(eq_tols) :]
    if not (unresolved := noise[(abs(values) > eq_tols) & (3 * noise > eq_tols)]).size:
        return ""
    return f" eq_tol is finer than an equality's noise: raise it to {5 * unresolved.max():.1g}."
