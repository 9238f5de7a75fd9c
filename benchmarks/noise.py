"""How good the returned design is in truth, when the values are rounded or noisy."""

import argparse

import numpy as np

from fastq._text.tables import format_table
from workloads.black_boxes import BlackBox, Solver, from_library, under_noise
from workloads.suites import FIRST_SEED

from . import coco
from .black_box_peers import solvers

NOISES = ["printed:6", "jitter:1e-6", "jitter:1e-3", "random:1e-3", "offset:1e-3"]
CONSTRAINED = ["g04", "g07", "g09", "g10"]


def _row(solve: Solver, boxes: list[BlackBox], noise: str, budget: int, runs: int) -> dict:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    outcomes = [
        [under_noise(solve, box, noise, budget * len(box.bounds), seed) for seed in seeds]
        for box in boxes
    ]
    digits, feasible, optimism = np.moveaxis(outcomes, -1, 0)
    return {
        "digits": f"{digits.mean():.1f}",
        **{box.name: f"{row.mean():.1f}" for box, row in zip(boxes, digits)},
        "truly feasible": f"{feasible.sum():.0f}/{feasible.size}",
        "median optimism": f"{np.median(optimism):.1e}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--noises", nargs="+", default=NOISES, help="see black_boxes.distorted")
    parser.add_argument("--budget", type=int, default=200, help="calls for each variable")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument(
        "--peers", action="store_true", help="also COBYQA and pycma, which are slow"
    )
    given = parser.parse_args()
    groups = {
        "bbob in 5 variables": list(coco.bbob(5, 1, coco.SMOOTH)),
        "CEC2006": [from_library(name) for name in CONSTRAINED],
    }
    for title, boxes in groups.items():
        rows = [
            {"noise": noise, "solver": name} | _row(solve, boxes, noise, given.budget, given.runs)
            for noise in given.noises
            if boxes[0].n_ineq or not noise.startswith("offset")
            for name, solve in solvers(given.peers).items()
        ]
        print(f"{title}: true digits after {given.budget} calls for each variable")
        print(format_table(rows), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
