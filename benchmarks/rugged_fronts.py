"""The front of two rotated Rastrigin functions, beside pymoo's NSGA-II."""

import argparse
from typing import Any

import numpy as np
from pymoo import optimize
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem

import fastq
from fastq._text.tables import format_table
from fastq.kernels.pareto.shares import ANNEALING
from workloads import ablated
from workloads.rugged_fronts import N, share_dominated, two_rastrigins

FIRST_SEED = 1000
SIZE = 100


def _with_fastq(problem: fastq.Problem, maxfev: int, seed: int, without: int) -> Any:
    def change(state: Any, gate: Any) -> None:
        state.without = without

    return ablated.solve(problem, change, seed, maxfev=maxfev, n_obj=2, size=SIZE).fun


def _with_nsga2(problem: fastq.Problem, maxfev: int, seed: int) -> Any:
    class Wrapped(Problem):
        def _evaluate(self, points: np.ndarray, out: dict[str, np.ndarray]) -> None:
            out["F"] = problem._fun(points.T, *problem._args).T

    wrapped = Wrapped(N, 2, xl=-5.12, xu=5.12)
    return optimize.minimize(wrapped, NSGA2(SIZE), ("n_gen", maxfev // SIZE), seed=seed).F


def _row(spread: float, maxfev: int, runs: int) -> dict[str, Any]:
    shares = []
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        problem, reference = two_rastrigins(spread, seed)
        fronts = [_with_fastq(problem, maxfev, seed, without) for without in (0, 1 << ANNEALING)]
        fronts.append(_with_nsga2(problem, maxfev, seed))
        shares.append([share_dominated(front, reference) for front in fronts])
    ours, _, theirs = np.transpose(shares)
    means = (f"{mean:.2f}" for mean in np.mean(shares, axis=0))
    row: dict[str, Any] = {"minima within": spread}
    row |= zip(("fastq", "without the annealing", "NSGA-II"), means)
    return row | {"runs ahead": f"{np.sum(ours > theirs)} of {runs}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maxfev", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=10)
    given = parser.parse_args()
    print(f"Mean hypervolume after {given.maxfev:,} evaluations")
    print(format_table([_row(spread, given.maxfev, given.runs) for spread in (1.0, 2.0, 4.0)]))


if __name__ == "__main__":
    main()
