"""How often `fastq.review` gives a price or a slope, and how often one that it gives is wrong.

A figure is wrong if it is more than 3% off. A slope given as 0 is wrong if it is above 1% of that
output's steepest, each across its variable's range. Prices are judged against the multipliers at
the true optimum, so a run that ends short of it can have a limit that is slack, and priced at 0,
where the truth is not 0. Those are counted apart.
"""

import argparse
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import optimize

import fastq
from fastq._text.tables import format_table
from workloads.black_boxes import BlackBox, distorted, from_library
from workloads.priced import Priced
from workloads.suites import FIRST_SEED

#: The digits printed, the relative noise, and the budget.
CASES = {
    "exact": (17, 0.0, 1000),
    "six digits": (6, 0.0, 1000),
    "six digits, 100 evaluations": (6, 0.0, 100),
    "four digits": (4, 0.0, 1000),
    "noise of 0.01%": (17, 1e-4, 1000),
}
#: Smooth, with one optimum and one set of multipliers there. The review was tuned on others.
LIBRARY = ["g04", "g07", "g19", "g24"]

#: A result, the true prices, the true slopes across each range, and the ranges.
Trial = tuple[fastq.Result, dict[str, float], np.ndarray, np.ndarray]


def _generated(case: str, seeds: range) -> Iterator[Trial]:
    for seed in seeds:
        problem = Priced(seed)
        result = problem.solve(seed, *CASES[case])
        yield result, problem.prices, problem.slopes(result.x), np.ptp(problem.bounds, axis=1)


def _differences(box: BlackBox, x: np.ndarray) -> np.ndarray:
    steps = np.diag(1e-6 * np.maximum(abs(x), 1e-3))
    changes = [np.hstack(box.evaluate(x + s)) - np.hstack(box.evaluate(x - s)) for s in steps]
    return np.transpose(changes) / (2 * np.diag(steps))


def _multipliers(box: BlackBox) -> dict[str, float]:
    x, (lower, upper) = box.best_x, box.bounds.T
    slopes, width = _differences(box, x), upper - lower
    walls = {f"x{i}": -np.eye(len(x))[i] for i in np.flatnonzero(x - lower < 1e-7 * width)}
    walls |= {f"x{i}": np.eye(len(x))[i] for i in np.flatnonzero(upper - x < 1e-7 * width)}
    for j, (g, normal) in enumerate(zip(box.evaluate(x)[1], slopes[1:])):
        walls |= {f"g{j}": normal} if -g < 1e-6 * np.linalg.norm(normal * width) else {}
    found = optimize.nnls(np.transpose([*walls.values()]), -slopes[0])[0]
    return {f"g{j}": 0.0 for j in range(box.n_ineq)} | dict(zip(walls, found))


def _library(case: str, names: list[str], seeds: range) -> Iterator[Trial]:
    digits, noise, maxfev = CASES[case]
    for box in map(from_library, names):
        prices, width = _multipliers(box), np.ptp(box.bounds, axis=1)
        for seed in seeds:
            seen = distorted(box, f"random:{noise}" if noise else f"printed:{digits}", seed)
            settings = {"n_ineq": box.n_ineq, "maxfev": maxfev, "rng": seed}
            result = fastq.minimize(lambda x, b=seen: b.evaluate(x)[:2], box.bounds, **settings)
            yield result, prices, _differences(box, result.x) * width, width


def _score(trials: Iterator[Trial]) -> dict[str, str]:
    counts: Counter[str] = Counter()
    for result, prices, slopes, width in trials:
        found = fastq.review(result)
        true = np.array(list(prices.values()))
        given = np.array([found.prices.get(name, 0.0) for name in prices])
        counts["binding"] += np.sum(true > 0)
        counts["priced"] += np.sum(given > 0)
        counts["mispriced"] += np.sum((given > 0) & (abs(given - true) > 0.03 * true))
        counts["slack"] += np.sum((given == 0) & (true > 0))
        given = np.array([list(row.values()) for row in found.slopes.values()]) * width
        steepest = abs(slopes).max(axis=1, keepdims=True)
        allowed = np.where(given == 0, 0.01 * steepest, 0.03 * abs(slopes))
        counts["slopes"] += given.size
        counts["given"] += np.isfinite(given).sum()
        counts["wrong"] += np.sum(abs(given - slopes) > allowed)
    return {
        "prices given": "{priced} of {binding}".format_map(counts),
        "of those wrong": str(counts["mispriced"]),
        "slack at the answer": str(counts["slack"]),
        "slopes given": "{given} of {slopes}".format_map(counts),
        "of these wrong": str(counts["wrong"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60, help="generated problems")
    parser.add_argument("--library", nargs="*", default=LIBRARY, help="each has runs / 20 seeds")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    arguments, rows = parser.parse_args(), []
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    for case in CASES:
        rows.append({"problems": "generated", "outputs": case} | _score(_generated(case, seeds)))
    for case in CASES:
        trials = _library(case, arguments.library, seeds[::20])
        rows.append({"problems": "library", "outputs": case} | _score(trials))
    print(format_table(rows))


if __name__ == "__main__":
    main()
