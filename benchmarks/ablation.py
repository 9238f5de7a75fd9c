"""What the default method loses without each of its parts."""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import fastq
from fastq._checks import seed_from
from fastq._run.driver import drive, open_search
from fastq._run.settings import check_settings
from fastq._text.tables import format_table
from fastq.kernels.searches import schedule

from . import suites
from .suites import FIRST_SEED, Task


def _switch_off(*searches: int) -> Callable[[Any], None]:
    return lambda search: setattr(search.state, "without", sum(1 << k for k in searches))


def _sample_uniformly(search: Any) -> None:
    state = search.state
    state.sample[1:] = np.random.default_rng(abs(search.gate.stream.counter)).random(
        state.sample[1:].shape
    )
    state.sample[0], state.preset = search.gate.start[0], len(state.sample)


PARTS: dict[str, Callable[[Any], None]] = {
    "nothing": _switch_off(),
    "all SQP": _switch_off(schedule.RESTARTS, schedule.POLISH),
    "SQP restarts": _switch_off(schedule.RESTARTS),
    "SQP polish": _switch_off(schedule.POLISH),
    "quantum starts": lambda search: setattr(search.state.restarts, "no_quantum", True),
    "neighbour starts": lambda search: setattr(search.state.restarts, "no_neighbours", True),
    "CVT sample": _sample_uniformly,
    "axis scan": _switch_off(schedule.SCAN),
    "covariance": _switch_off(schedule.COVARIANCE),
    "differential": _switch_off(schedule.DIFFERENTIAL),
    "discrete moves": _switch_off(schedule.NEIGHBOURS),
}


def _run(part: str, task: Task, seed: int) -> float:
    settings = check_settings(task.problem._domain, maxfev=task.maxfev, f_target=task.target)
    search = open_search(task.problem, settings, seed_from(FIRST_SEED + seed))
    PARTS[part](search)
    return suites.evaluations(task, drive(search))


def _row(part: str) -> dict[str, str]:
    michalewicz = suites.large()[1:]
    rastrigin = Task("", fastq.problems.get("rastrigin_4", shift=1, rotate=1), 100_000, 1e-6)
    groups = {
        "CEC2006": [(task, seed) for task in suites.cec2006() for seed in range(25)],
        "designs": [(task, seed) for task in suites.designs() for seed in range(25)],
        "bbob": [(task, k) for k in (1, 2, 3) for task in suites.bbob(k)],
        "Michalewicz": [(task, seed) for task in michalewicz for seed in range(5)],
        "Rastrigin": [(rastrigin, seed) for seed in range(200)],
    }
    row = {"without": part}
    for name, jobs in groups.items():
        spent = np.array([_run(part, *job) for job in jobs])
        charged = np.minimum(spent, [task.maxfev for task, _ in jobs])
        row[name] = f"{np.sum(spent < np.inf)}/{len(jobs)}, {np.exp(np.log(charged).mean()):,.0f}"
    return row


if __name__ == "__main__":
    print("Runs solved, and the geometric mean of evaluations; a failure counts its whole budget.")
    print(format_table(Parallel(-1)(delayed(_row)(part) for part in PARTS)))
