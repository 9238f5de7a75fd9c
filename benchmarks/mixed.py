"""Mixed-integer designs with known optima, with and without the search for such problems."""

import argparse
import time
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

import fastq
from fastq._text.tables import format_table
from workloads import ablated, mixed, suites
from workloads.suites import FIRST_SEED


def _spent(task: suites.Task, seed: int, *without: str) -> float:
    limits = {"maxfev": task.maxfev, "f_target": task.target}
    result = ablated.solve(task.problem, ablated.without(*without), seed, **limits)
    return suites.evaluations(task, result)


def _own_microseconds(tasks: list[suites.Task]) -> float:
    """The run's time less the function's, for each evaluation."""
    seconds, calls = 0.0, 0
    for task in tasks:
        start = time.perf_counter()
        result = fastq.minimize(task.problem, maxfev=task.maxfev, f_target=task.target, rng=0)
        seconds += time.perf_counter() - start - np.nansum(result.evaluations["seconds"])
        calls += result.nfev
    return 1e6 * seconds / calls


def _row(family: Callable[..., mixed.Design], runs: int) -> dict[str, str]:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    jobs = [(mixed.task(family, size, seed), seed) for size in mixed.SIZES for seed in seeds]
    row = {"family": family.__name__}
    for name, without in ("default", ()), ("without the search", ("mixed",)):
        spent = np.array([_spent(task, seed, *without) for task, seed in jobs])
        solved = spent[spent < np.inf]
        row[name] = f"{len(solved)}/{len(jobs)}, {np.median(solved) if len(solved) else 0:,.0f}"
    return row | {"own time, µs": f"{_own_microseconds([task for task, _ in jobs]):.0f}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="instances of each size")
    runs = parser.parse_args().runs
    print("Runs solved, and the median of their evaluations.")
    print(format_table(Parallel(-1)(delayed(_row)(family, runs) for family in mixed.FAMILIES)))
