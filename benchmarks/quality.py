"""Success rates and evaluations to success of the default method."""

import argparse

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table

from . import suites
from .suites import FIRST_SEED, Task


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


def _bbob(instance: int) -> list[str]:
    return [t.name for t in suites.bbob(instance) if _run(t, FIRST_SEED, False) == np.inf]


def _large(runs: int) -> None:
    for task in suites.large():
        whole = task._replace(target=-np.inf)
        values = [suites.solve(whole, FIRST_SEED + k).fun for k in range(runs)]
        print(
            f"{task.name} in {task.maxfev:,}: mean {np.mean(values):.4g}, worst {max(values):.4g}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    runs = parser.parse_args().runs
    report("CEC2006", suites.cec2006(), runs)
    report("CEC2006, disguised", suites.cec2006(), runs, disguise=True)
    report("g22", suites.cec2006(["g22"]), runs)
    report("Designs", suites.designs(), runs)
    for instance, missed in enumerate(Parallel(-1)(delayed(_bbob)(k) for k in (1, 2, 3)), 1):
        print(f"bbob, instance {instance}: {24 - len(missed)} of 24; missed {' '.join(missed)}")
    _large(runs)


if __name__ == "__main__":
    main()
