"""What the default method loses without each of its parts."""

import argparse
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import fastq
from fastq._text.tables import format_table
from fastq.kernels.auto.registry import NUMBER
from workloads import ablated, black_boxes, suites
from workloads.suites import FIRST_SEED, Task

from . import coco


def _sample_uniformly(state: Any, gate: Any) -> None:
    state.sample[1:] = np.random.default_rng(abs(gate.stream.counter)).random(
        state.sample[1:].shape
    )
    state.sample[0], state.given_sample = gate.start[0], len(state.sample)


PARTS: dict[str, ablated.Change] = {
    "nothing": ablated.without(),
    "all SQP": ablated.without("restarts", "polish"),
    **{name: ablated.without(name) for name in NUMBER},
    "quantum starts": lambda state, gate: setattr(state.restarts, "no_quantum", True),
    "CVT sample": _sample_uniformly,
}


def _solve(part: str, task: Task, seed: int) -> fastq.Result:
    limits = {"maxfev": task.maxfev, "f_target": task.target}
    return ablated.solve(task.problem, PARTS[part], FIRST_SEED + seed, **limits)


def _as_simulations(part: str) -> dict[str, str]:
    """On bbob in five variables, where the models matter most."""

    def solve(box: black_boxes.BlackBox, budget: int, seed: int) -> tuple[np.ndarray, float]:
        problem = fastq.Problem(lambda x: box.evaluate(x)[0], box.bounds)
        result = _solve(part, Task(box.name, problem, budget, -np.inf), seed)
        return result.x, result.fun

    boxes = [(box, k) for k in (1, 2, 3) for box in coco.bbob(5, k)]
    shares = [black_boxes.targets_reached(solve, box, 250, k)[-1] for box, k in boxes]
    smooth = [(box, k) for box in coco.bbob(5, 1, coco.SMOOTH) for k in range(5)]
    noisy = [black_boxes.under_noise(solve, box, "random:1e-3", 1000, k) for box, k in smooth]
    return {
        "targets in 250": f"{np.mean(shares):.3f}",
        "digits under noise": f"{np.mean([outcome.digits for outcome in noisy]):.1f}",
    }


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
        spent = np.array([suites.evaluations(task, _solve(part, task, k)) for task, k in jobs])
        charged = np.minimum(spent, [task.maxfev for task, _ in jobs])
        row[name] = f"{np.sum(spent < np.inf)}/{len(jobs)}, {np.exp(np.log(charged).mean()):,.0f}"
    return row | _as_simulations(part)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parts = parser.parse_args().parts
    print("Runs solved, and the geometric mean of evaluations; a failure counts its whole budget.")
    print(format_table(Parallel(-1)(delayed(_row)(part) for part in parts)))
