"""Fixed work for the hot kernels. Each class holds its inputs, and `run` does the work."""

from typing import Any

import numpy as np

from fastq._evaluators.compiled import launcher
from fastq.kernels.compiler.decorator import kernel
from fastq.kernels.compiler.struct import Arena, Many, Struct, allocate, claim_many
from fastq.kernels.compiler.threads import Team, spread
from fastq.kernels.engine import penalty
from fastq.kernels.numerics.random import Stream
from fastq.kernels.operators import euler, latin_square, quantum


def team_of(threads: int) -> Team:
    return Team(threads=threads, launcher=launcher()) if threads > 1 else Team(threads=1)


class QuantumUpdate:
    def __init__(self, size: int = 60, n: int = 30, threads: int = 1) -> None:
        self.x, self.bests = np.random.default_rng(0).random((2, size, n))
        self.leader, self.mean, self.beta = self.bests[0].copy(), self.bests.mean(axis=0), 0.75
        self.team, self.stream = team_of(threads), Stream(counter=1)

    def run(self) -> np.ndarray:
        quantum.quantum_move(
            self.team,
            self.stream,
            self.x,
            self.bests,
            self.leader,
            self.mean,
            self.beta,
            0.0,
            False,
        )
        return self.x


class LatinExperiment:
    """One generation's experiments: their trials, and their children given the trials' scores."""

    def __init__(self, size: int = 300, n: int = 30, threads: int = 1) -> None:
        rng, count, rows = np.random.default_rng(0), size * 9 // 40, latin_square.array_rows(n)
        self.parents, self.pairs = rng.random((size, n)), rng.integers(size, size=(count, 2))
        self.scores = rng.uniform(1, 9, (count, rows))
        self.trials, self.children = np.empty((count * rows, n)), np.empty((count, n))
        self.team, self._spent = team_of(threads), self.scores.copy()

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        latin_square.build_trials(self.team, self.parents, self.pairs, 0, self.trials)
        self._spent[:] = self.scores
        latin_square.form_children(self.team, self.parents, self.pairs, self._spent, self.children)
        return self.trials, self.children


class PenaltyEvaluation:
    """The adaptive weights and scores of a batch with `n` constraints, a quarter equalities."""

    def __init__(self, size: int = 60, n: int = 12, threads: int = 1) -> None:
        self.n_ineq, self.eq_tol = n - n // 4, 1e-4
        self.values = values = np.random.default_rng(0).normal(1, 1, (size, penalty.C + n))
        values[:, penalty.C :] -= 2
        g, h = np.split(values[:, penalty.C :], [self.n_ineq], axis=1)
        g[::5], h[::5] = -1, 0  # a fifth are feasible
        values[:, penalty.V] = g.clip(0).sum(axis=1) + (abs(h) - self.eq_tol).clip(0).sum(axis=1)
        self.team, self.weights, self.scores = team_of(threads), np.empty(n), np.empty(size)

    def run(self) -> np.ndarray:
        values, limits = self.values, (self.n_ineq, self.eq_tol)
        mean_f = penalty.adapt_weights(self.team, values, *limits, self.weights)
        penalty.adaptive_scores(self.team, values, *limits, self.weights, mean_f, self.scores)
        return self.scores


class _Networks(Struct):
    networks: Many[euler.Network]
    solvers: Many[euler.Solver]


@kernel
def _reserve(state: _Networks, arena: Arena, size: int, n: int, m: int) -> None:
    claim_many(arena, state.networks, size)
    claim_many(arena, state.solvers, size)
    for k in range(size):
        euler.reserve_network(state.networks[k], arena, n, m)
        euler.reserve_solver(state.solvers[k], arena, n, m)


@kernel
def _step_some(first: int, last: int, state: _Networks) -> None:
    for k in range(first, last):
        euler.euler_step(state.networks[k], state.solvers[k], state.networks[k].c)


@kernel
def _step_all(team: Team, state: _Networks) -> None:
    spread(team, team.threads, _step_some, len(state.networks), (state,))


class EulerStep:
    """One sliding step of each particle's network, with half as many constraints as variables."""

    def __init__(self, size: int = 20, n: int = 10, threads: int = 1) -> None:
        rng, m = np.random.default_rng(0), n // 2
        self.h, self.team = 0.01, team_of(threads)
        self.inputs: dict[str, Any] = {
            "z": rng.random((size, n)),
            "gradient": rng.normal(size=(size, n)),
            "normals": rng.normal(size=(size, m, n)),
            "c": rng.normal(-0.01, 0.02, (size, m)),
            "gamma": np.full((size, m), 1000.0),
        }
        self.state = allocate(_Networks(), _reserve, size, n, m)
        for k, network in enumerate(self.state.networks):
            network.h = self.h
            for name, array in self.inputs.items():
                getattr(network, name)[:] = array[k]
        self._steps = [network.step for network in self.state.networks]

    def run(self) -> list[np.ndarray]:
        _step_all(self.team, self.state)
        return self._steps


#: Each kernel, and a size at which threads pay.
KERNELS = {
    "quantum update": (QuantumUpdate, (2000, 300)),
    "Latin square experiment": (LatinExperiment, (100, 200)),
    "penalty evaluation": (PenaltyEvaluation, (5000, 200)),
    "Euler step": (EulerStep, (40, 100)),
}
