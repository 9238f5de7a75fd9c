"""The true value of the design that each solver returns, on models from the field."""

import argparse

import numpy as np

from fastq._text.tables import format_table
from workloads.suites import FIRST_SEED

from . import amplifier, classifier, predators, rainfall
from .case import Case, NotInstalled
from .solvers import default_method

MODELS = {
    "predators": predators.case,
    "amplifier": amplifier.case,
    "classifier": classifier.case,
    "rainfall": rainfall.case,
}


def report(case: Case, runs: int) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    values = {
        name: np.array([case.truth(solve(case, seed)) for seed in seeds])
        for name, solve in {"fastq": default_method, **case.peers}.items()
    }
    best = min(map(np.min, values.values()))
    rows = [
        {
            "solver": name,
            "best": found.min(),
            "median": np.median(found),
            "worst": found.max(),
            "within 1% of the best of all": f"{np.sum(found <= 1.01 * best)}/{runs}",
        }
        for name, found in values.items()
    ]
    print(f"{case.title}, after {case.budget} calls")
    print(format_table(rows), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--runs", type=int, default=8)
    arguments = parser.parse_args()
    for name in arguments.models:
        try:
            report(MODELS[name](), arguments.runs)
        except NotInstalled as missing:
            print(f"Skipped {name}, which needs {missing}.\n")


if __name__ == "__main__":
    main()
