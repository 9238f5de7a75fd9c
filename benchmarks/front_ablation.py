"""What `fastq.pareto` loses without each of its major parts, on generated problems."""

import argparse
from typing import Any

import moocore
import numpy as np

from fastq._text.tables import format_table
from fastq.kernels.pareto import offspring
from fastq.kernels.pareto.shares import ANNEALING, DESCENTS, LINES, MIXED, OFFSPRING
from workloads import ablated

from .generated_fronts import KINDS, Kind, generate

FIRST_SEED = 1000
_NO_FRONT = 3.0  # the IGD+ of a run that finds nothing feasible, and the most that any run counts


def _operators(*operators: int) -> int:
    return sum(1 << OFFSPRING + operator for operator in operators)


#: The bits of the method's `without`.
PARTS = {
    "SQP": 1 << DESCENTS,
    "mixed-integer SQP": 1 << MIXED,
    "coordinate search": 1 << LINES,
    "annealing": 1 << ANNEALING,
    "transplant": _operators(offspring.TRANSPLANT),
    "blend, difference": _operators(offspring.BLEND, offspring.DIFFERENCE),
    "crossover, mutation": _operators(offspring.CROSS, offspring.MUTATE),
    "niche parents": _operators(offspring.NICHE_CROSS, offspring.NICHE_DIFFERENCE),
    "repair, push": _operators(offspring.REPAIR, offspring.PUSH),
}


def _igd_plus(kind: Kind, without: int, maxfev: int, seed: int) -> float:
    def change(state: Any, gate: Any) -> None:
        state.without = without

    problem, front = generate(kind, seed)
    result = ablated.solve(problem, change, seed, maxfev=maxfev, n_obj=kind.n_obj, size=100)
    if not result.feasible:
        return _NO_FRONT
    extent = np.ptp(front, axis=0)
    return min(_NO_FRONT, moocore.igd_plus(result.fun / extent, ref=front / extent))


def _means(without: int, maxfev: int, runs: int) -> dict[str, float]:
    """The geometric mean of IGD+ for each group of kinds."""
    seeds, means = range(FIRST_SEED, FIRST_SEED + runs), {}
    for group, kinds in KINDS.items():
        scores = [_igd_plus(kind, without, maxfev, seed) for kind in kinds for seed in seeds]
        means[group] = np.exp(np.log(scores).mean())
    return means


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--maxfev", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=20)
    given = parser.parse_args()
    whole = _means(0, given.maxfev, given.runs)
    rows = [{"without": "nothing: IGD+"} | {group: f"{whole[group]:.2g}" for group in KINDS}]
    for part in given.parts:
        means = _means(PARTS[part], given.maxfev, given.runs)
        rows.append({"without": part} | {g: f"{means[g] / whole[g]:.2f}" for g in KINDS})
    print(f"IGD+ after {given.maxfev:,} evaluations, over that of the whole method")
    print(format_table(rows))


if __name__ == "__main__":
    main()
