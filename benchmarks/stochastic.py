"""The true value of the answer under large random noise, with and without the search for that."""

import argparse

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table
from workloads import ablated, stochastic
from workloads.suites import FIRST_SEED

_REPLICATIONS = 2000
_VARIABLES, _CALLS = 6, 6000  # of a formula
_METHODS = {"default": ablated.without(), "without averaging": ablated.without("averaging")}


def _simulation(name: str, seeds: range) -> dict[str, str]:
    row = {"simulation": name}
    for method, change in _METHODS.items():
        runs = [stochastic.simulated(name, _REPLICATIONS, seed, change) for seed in seeds]
        excess, z = np.transpose([stochastic.score(name, run) for run in runs])
        row[method] = f"{np.median(excess):.1f}%, {np.isinf(excess).sum()} infeasible"
        row.setdefault(
            "z", "exact f" if np.isnan(z).any() or not z.any() else f"{np.median(z):.1f}"
        )
    return row


def _formulas(noise: str, seeds: range) -> dict[str, str]:
    row = {"noise": noise}
    for shape in stochastic.SHAPES:
        digits = [
            [stochastic.true_digits(shape, noise, _VARIABLES, _CALLS, k, change) for k in seeds]
            for change in _METHODS.values()
        ]
        row[shape] = "{:.1f} ({:.1f})".format(*np.median(digits, axis=1))
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9)
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().runs)
    print("The median excess over the best known, and of z = |fun - truth| / fun_error.")
    print(
        format_table(Parallel(-1)(delayed(_simulation)(s, seeds) for s in stochastic.SIMULATIONS))
    )
    print("\nMedian digits; in brackets, without averaging.")
    print(format_table(Parallel(-1)(delayed(_formulas)(s, seeds) for s in stochastic.NOISES)))
