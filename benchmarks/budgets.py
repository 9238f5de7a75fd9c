"""Small budgets: the share of 51 targets, from 1e2 to 1e-8 above the optimum, that is reached
within 20 and 50 calls for each variable."""

import argparse
from collections.abc import Callable, Iterable

import numpy as np

from fastq._text.tables import format_table
from workloads.black_boxes import BlackBox, Solver, from_library, targets_reached
from workloads.suites import CEC2006, FIRST_SEED

from . import coco
from .black_box_peers import solvers

_BUDGETS = (20, 50)
_MOST_VARIABLES = 13  # of CEC2006's problems, since COBYQA takes too long with more

#: Each gives its problems for an instance.
SUITES: dict[str, Callable[[int], Iterable[BlackBox]]] = {
    "bbob5": lambda instance: coco.bbob(5, instance),
    "bbob10": lambda instance: coco.bbob(10, instance),
    "cec2006": lambda instance: (
        box for box in map(from_library, CEC2006) if len(box.bounds) <= _MOST_VARIABLES
    ),
    "bbob-constrained": lambda instance: coco.constrained(5, instance),
}


def _row(solve: Solver, suite: str, runs: int) -> dict[str, str]:
    shares = []
    for run in range(runs):
        for box in SUITES[suite](1 + run):
            calls = len(box.bounds) * np.array(_BUDGETS)
            shares.append(targets_reached(solve, box, int(calls[-1]), FIRST_SEED + run)[calls - 1])
    return {f"{k}n": f"{share:.3f}" for k, share in zip(_BUDGETS, np.mean(shares, axis=0))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--runs", type=int, default=3, help="each with its own seed and instance")
    parser.add_argument(
        "--peers", action="store_true", help="also COBYQA and pycma, which are slow"
    )
    given = parser.parse_args()
    rows = [
        {"suite": suite, "solver": name} | _row(solve, suite, given.runs)
        for suite in given.suites
        for name, solve in solvers(given.peers).items()
    ]
    print(format_table(rows))


if __name__ == "__main__":
    main()
