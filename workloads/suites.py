"""The suites on which the default method is judged."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fastq

FIRST_SEED = 10_000  # the method was tuned on lower ones
CEC2006 = [f"g{k:02}" for k in range(1, 25) if k not in (20, 22)]
DESIGNS = [
    *("coil_spring", "pressure_vessel", "pressure_vessel_classic", "welded_beam"),
    *("welded_beam_discrete", "six_hump_camel", "hollow_shaft", "heat_exchangers", "crank_rocker"),
    *("speed_reducer", "gear_train", "stepped_cantilever"),
    *(f"constrained_rastrigin_{n}" for n in (2, 4, 10)),
    *(f"truss25_{f}{k}" for f in ("weight", "deflection", "frequency") for k in ("", "_discrete")),
]


class Task(NamedTuple):
    name: str
    problem: fastq.Problem
    maxfev: int
    target: float


def _tasks(names: list[str], maxfev: int, slack: Callable[[float], float]) -> Iterator[Task]:
    for problem in map(fastq.problems.get, names):
        yield Task(problem.name, problem, maxfev, problem.best_f + slack(problem.best_f))


def cec2006(names: list[str] = CEC2006) -> list[Task]:
    return list(_tasks(names, 500_000, lambda best: 1e-4))


def designs(names: list[str] = DESIGNS) -> list[Task]:
    return list(_tasks(names, 100_000, lambda best: 1e-6 * abs(best)))


def large() -> list[Task]:
    """The results and budgets of Tsai, Chou and Ho (2012)."""
    papers = {"rosenbrock_100": (60_377, 0.7), "michalewicz_100": (178_347, -92.83)}
    return [Task(name, fastq.problems.get(name), *rest) for name, rest in papers.items()]


class _Bbob:
    """COCO keeps its optima to itself, and says only when its final target has been hit."""

    def __init__(self, number: int, instance: int, n: int) -> None:
        import cocoex

        self._suite = cocoex.Suite("bbob", f"instances: {instance}", f"dimensions: {n}")
        self._function = self._suite.get_problem(number - 1)

    def __call__(self, x: np.ndarray) -> float:
        value = float(self._function(x))
        return -1e300 if self._function.final_target_hit else value


def bbob(instance: int, n: int = 10, maxfev: int = 50_000) -> list[Task]:
    """Each task serves for one run."""
    problems = (fastq.Problem(_Bbob(k, instance, n), [(-5, 5)] * n) for k in range(1, 25))
    return [Task(f"f{k}", problem, maxfev, -1e300) for k, problem in enumerate(problems, 1)]


def assignment(seed: int, size: int = 6) -> Task:
    """A binary for each pair of worker and job, and an equality for each worker and each job."""
    costs = np.random.default_rng(seed).integers(1, 100, (size, size)).astype(float)
    sums = np.vstack([np.repeat(np.eye(size), size, axis=1), np.tile(np.eye(size), size)])
    problem = fastq.Problem(
        lambda x: costs.ravel() @ x,
        [fastq.Integer(0, 1)] * size**2,
        constraints=optimize.LinearConstraint(sums, 1, 1),
    )
    return Task("assignment", problem, 30_000, costs[optimize.linear_sum_assignment(costs)].sum())


def knapsack(seed: int, correlated: bool, size: int = 100) -> Task:
    """Pisinger's (2005) uncorrelated or weakly correlated items, with room for half their weight.

    The target is the optimum, which is minus the value carried.
    """
    rng = np.random.default_rng(seed)
    weights, values = rng.integers(1, 1001, (2, size)).astype(float)
    if correlated:
        values = np.maximum(1, weights + rng.integers(-100, 101, size))
    room = optimize.LinearConstraint(weights, ub=weights.sum() // 2)
    exact = optimize.milp(
        -values, integrality=1, bounds=(0, 1), constraints=room, options={"mip_rel_gap": 0}
    )
    problem = fastq.Problem(lambda x: -values @ x, [fastq.Integer(0, 1)] * size, constraints=room)
    name = "weakly correlated" if correlated else "uncorrelated"
    return Task(f"knapsack, {name}", problem, 30_000, round(exact.fun))


def solve(task: Task, seed: int) -> fastq.Result:
    return fastq.minimize(task.problem, maxfev=task.maxfev, f_target=task.target, rng=seed)


def evaluations(task: Task, result: Any) -> float:
    """All that the run spent, to the end of its last batch; infinite if it failed."""
    return result.nfev if result.feasible and result.fun <= task.target else math.inf


def disguised(task: Task, seed: int) -> Task:
    """The task with its real variables permuted, mirrored, moved and rescaled, with f scaled and
    offset, and with each inequality rescaled."""
    problem, rng = task.problem, np.random.default_rng(seed)
    n = len(problem.bounds)
    order, units = rng.permutation(n), rng.choice([-1, 1], n) * 10 ** rng.uniform(-4, 4, n)
    lower, upper = np.array(problem.bounds, dtype=float).T
    origin = (upper - lower) * rng.uniform(-30, 30, n)
    factor, sizes = 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-4, 4, problem.n_ineq)
    offset = rng.uniform(-100, 100) * max(1, abs(problem.best_f))

    def fun(y: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        f, g, h = problem._fun(np.clip(y[order] / units + origin, lower, upper))
        return factor * (f + offset), sizes * g, h

    bounds = np.empty((n, 2))
    bounds[order] = np.sort([(lower - origin) * units, (upper - origin) * units], axis=0).T
    counts = {"n_ineq": problem.n_ineq, "n_eq": problem.n_eq}
    hidden = fastq.Problem(fun, bounds, eq_tol=problem.eq_tol, **counts)
    return task._replace(problem=hidden, target=factor * (task.target + offset))
