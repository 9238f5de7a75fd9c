"""Success rates and evaluations to success of the default method."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table
from workloads import suites
from workloads.suites import FIRST_SEED, Task


def _run(task: Task, seed: int, disguise: bool) -> float:
    task = suites.disguised(task, seed) if disguise else task
    return suites.evaluations(task, suites.solve(task, seed))


def report(title: str, tasks: list[Task], runs: int, disguise: bool = False) -> None:
    jobs = (delayed(_run)(task, FIRST_SEED + k, disguise) for task in tasks for k in range(runs))
    spent = np.reshape(Parallel(-1)(jobs), (len(tasks), runs))
    solved = spent < np.inf
    means = [round(row[ok].mean()) if ok.any() else np.inf for row, ok in zip(spent, solved)]
    rows = [
        {"problem": task.name, "solved": f"{ok.sum()}/{runs}", "mean evaluations": mean}
        for task, ok, mean in zip(tasks, solved, means)
    ]
    print(f"{title}: {solved.sum()} of {solved.size} runs solved; evaluations: ", end="")
    print(f"mean {np.mean(means):,.0f}, median problem {np.median(means):,.0f}")
    print(format_table(rows), end="\n\n", flush=True)


def _missed(instance: int, n: int, maxfev: int) -> list[str]:
    tasks = suites.bbob(instance, n, maxfev)
    return [task.name for task in tasks if _run(task, FIRST_SEED, False) == np.inf]


def _bbob(n: int, maxfev: int) -> None:
    misses = Parallel(-1)(delayed(_missed)(instance, n, maxfev) for instance in (1, 2, 3))
    print(f"bbob, {n} variables, {maxfev:,}: mean {24 - np.mean(list(map(len, misses))):.1f} of 24")
    for instance, missed in enumerate(misses, 1):
        print(f"  instance {instance}: {24 - len(missed)}; missed {' '.join(missed)}")


def _large(runs: int) -> None:
    for task in suites.large():
        whole = task._replace(target=-np.inf)
        values = [suites.solve(whole, FIRST_SEED + k).fun for k in range(runs)]
        print(
            f"{task.name} in {task.maxfev:,}: mean {np.mean(values):.4g}, worst {max(values):.4g}"
        )


def _against_optima(make: Callable[[int], Task], runs: int) -> None:
    """Each run has an instance of its own, whose target is its optimum."""
    tasks = {seed: make(seed) for seed in range(FIRST_SEED, FIRST_SEED + runs)}
    results = [(task, suites.solve(task, seed)) for seed, task in tasks.items()]
    gaps = np.array(
        [(r.fun - t.target) / abs(t.target) if r.feasible else np.inf for t, r in results]
    )
    print(f"{tasks[FIRST_SEED].name}: optimal in {np.sum(gaps <= 0)} of {runs}; ", end="")
    print(f"off by {gaps.mean():.2%} on average, and by {gaps.max():.2%} at worst", flush=True)


PARTS: dict[str, Callable[[int], None]] = {
    "cec2006": lambda runs: report("CEC2006", suites.cec2006(), runs),
    "disguised": lambda runs: report("CEC2006, disguised", suites.cec2006(), runs, disguise=True),
    "g22": lambda runs: report("g22", suites.cec2006(["g22"]), runs),
    "designs": lambda runs: report("Designs", suites.designs(), runs),
    "bbob10": lambda runs: _bbob(10, 50_000),
    "bbob20": lambda runs: _bbob(20, 100_000),
    "large": _large,
    "michalewicz": lambda runs: report("Michalewicz to -92.83", suites.large()[1:], runs),
    "assignment": partial(_against_optima, suites.assignment),
    "knapsack": partial(_against_optima, partial(suites.knapsack, correlated=False)),
    "correlated-knapsack": partial(_against_optima, partial(suites.knapsack, correlated=True)),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.runs)


if __name__ == "__main__":
    main()
