"""A power network with 120 equalities, beside SciPy's SLSQP, both from random starts.

SLSQP restarts until it converges, and fastq runs until it has the best value that SLSQP found.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from fastq._text.tables import format_table
from workloads.power_network import BOX, network, solve
from workloads.suites import FIRST_SEED


def _slsqp(seed: int) -> optimize.OptimizeResult:
    rng, seen = np.random.default_rng(seed), {}

    def at(x: np.ndarray) -> tuple:
        """One evaluation serves the objective and the constraints."""
        if (key := x.tobytes()) not in seen:
            seen[key] = network(x)
        return seen[key]

    while True:
        result = optimize.minimize(
            lambda x: at(x)[0],
            rng.uniform(*np.transpose(BOX)),
            method="SLSQP",
            bounds=BOX,
            constraints={"type": "eq", "fun": lambda x: at(x)[2]},
            options={"maxiter": 200, "ftol": 1e-8},
        )
        if result.success:
            return optimize.OptimizeResult(fun=result.fun, nfev=len(seen))


def _timed(run: Callable[[], optimize.OptimizeResult]) -> tuple[float, int, float]:
    began = time.process_time()
    result = run()
    return time.process_time() - began, result.nfev, result.fun


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().runs)
    solve(0, _slsqp(0).fun)  # compiles
    theirs = np.array([_timed(partial(_slsqp, seed)) for seed in seeds])
    least = theirs[:, 2].min()
    ours = np.array([_timed(partial(solve, seed, least)) for seed in seeds])
    rows = [
        {
            "optimiser": name,
            "at the least loss": f"{np.sum(runs[:, 2] <= least * (1 + 1e-4))}/{len(runs)}",
            "median ms": round(1e3 * np.median(runs[:, 0])),
            "mean ms": round(1e3 * np.mean(runs[:, 0])),
            "median evaluations": round(np.median(runs[:, 1])),
        }
        for name, runs in (("SciPy SLSQP", theirs), ("fastq", ours))
    ]
    print(format_table(rows))
    for average in (np.median, np.mean):
        ratio = average(theirs[:, 0]) / average(ours[:, 0])
        print(f"By the {average.__name__}, fastq is {ratio:.1f} times as fast")


if __name__ == "__main__":
    main()
