"""The four hot kernels in vectorised NumPy. The tests check that they compute the same."""

import functools

import numpy as np

from fastq.kernels.engine.penalty import C, F, V

from .kernels import EulerStep, LatinExperiment, PenaltyEvaluation, QuantumUpdate

_RNG = np.random.default_rng(0)


def quantum_update(work: QuantumUpdate) -> np.ndarray:
    r, jumps = _RNG.random(work.x.shape), _RNG.standard_exponential(work.x.shape)
    jumps = np.copysign(jumps, _RNG.random(work.x.shape) - 0.5)
    attractor = work.leader + r * (work.bests - work.leader)
    return np.clip(attractor + work.beta * abs(work.mean - work.x) * jumps, 0, 1, out=work.x)


@functools.cache
def orthogonal_array(rows: int, n: int) -> np.ndarray:
    """True at level 2."""
    return np.bitwise_count(np.arange(rows)[:, None] & np.arange(1, n + 1)) % 2 == 1


def latin_experiment(work: LatinExperiment) -> tuple[np.ndarray, np.ndarray]:
    a, b = work.parents[work.pairs.T]
    second = orthogonal_array(work.scores.shape[1], a.shape[1])
    trials = np.where(second, b[:, None], a[:, None])
    least = work.scores.min(axis=1, keepdims=True)
    merit = 1 / (work.scores + np.where(least > 0, 0, 1e-12 - 2 * least))
    return trials.reshape(-1, a.shape[1]), np.where(merit @ (1 - 2.0 * second) > 0, a, b)


def penalty_evaluation(work: PenaltyEvaluation) -> np.ndarray:
    f, misses = work.values[:, F], work.values[:, C:].copy()
    misses[:, work.n_ineq :] = abs(misses[:, work.n_ineq :]) - work.eq_tol
    np.maximum(misses, 0, out=misses)
    mean_f, means = f.mean(), misses.mean(axis=0)
    weights = abs(mean_f) * means / (means @ means)
    return np.where(work.values[:, V] == 0, f, np.maximum(f, mean_f) + misses @ weights)


def euler_step(work: EulerStep) -> np.ndarray:
    """All particles at once, by Hildreth's sweeps over the box and the constraints."""
    z, gradient, normals, c, gamma = work.inputs.values()
    step, held = -work.h * gradient, np.zeros_like(z)
    multipliers, stiffness = np.zeros_like(c), work.h * np.vecdot(normals, normals)
    while True:
        before, free = step, step + held
        step = np.clip(free, -z, 1 - z)
        held = free - step
        for i in range(c.shape[1]):
            raised = (
                multipliers[:, i] + (c[:, i] + np.vecdot(normals[:, i], step)) / stiffness[:, i]
            )
            change = np.minimum(np.maximum(raised, 0), gamma[:, i]) - multipliers[:, i]
            multipliers[:, i] += change
            step -= work.h * change[:, None] * normals[:, i]
        if abs(step - before).max() <= 1e-10 * abs(step).max():
            return step


VERSIONS = {
    "quantum update": quantum_update,
    "Latin square experiment": latin_experiment,
    "penalty evaluation": penalty_evaluation,
    "Euler step": euler_step,
}
