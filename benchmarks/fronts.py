"""Several objectives: how near a solver's 100 designs come to the true front, and its own time.

The measure is IGD+ (Ishibuchi et al. 2015) in units of the true front's extent; lower is better.
The problems are pymoo's. Many have their optima on the bounds or in the middle of the box, so each
is also solved in a wider box that is folded onto its own, by a mirror or smoothly. That moves the
optima inside and off centre, and leaves the front as it is.
"""

import argparse
import functools
import itertools
import time
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem
from scipy.optimize import minimize

import fastq
from fastq._text.tables import format_table

SIZE = 100
FIRST_SEED = 1000
FOLDS = ("plain", "mirrored", "smooth")
NAMES = "zdt1 zdt3 zdt4 zdt6 dtlz2 dtlz7 wfg4 bnh osy tnk welded_beam mw7"
_THREE_OBJECTIVES = {"dtlz1": 7, "dtlz7": 22}  # variables; DTLZ and WFG have 12 otherwise


@functools.cache
def _problem(name: str) -> Any:
    if name.startswith(("dtlz", "wfg")):
        return get_problem(name, n_var=_THREE_OBJECTIVES.get(name, 12), n_obj=3)
    return get_problem(name)


class Task:
    """A problem on the unit cube that counts its evaluations and their time."""

    def __init__(self, name: str, fold: str = "plain", seed: int = 0) -> None:
        self.problem = problem = _problem(name)
        self.n, self.n_obj, self.n_ineq = problem.n_var, problem.n_obj, problem.n_ieq_constr
        self.fold, self.nfev, self.seconds = fold, 0, 0.0
        self.below, self.above = np.random.default_rng(seed).uniform(0.1, 0.45, (2, self.n))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and the inequalities, with a row for each row of `points`."""
        began = time.process_time()
        if self.fold != "plain":
            wide = points * (1 + self.below + self.above) - self.below
            mirrored = 1 - abs(1 - abs(wide))
            points = mirrored if self.fold == "mirrored" else np.sin(np.pi / 2 * wide) ** 2
        values = _values(self.problem, self.problem.xl + points * np.ptp(self.problem.bounds(), 0))
        self.nfev += len(points)
        self.seconds += time.process_time() - began
        return values


def _values(problem: Any, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    out: dict[str, Any] = {"G": ()}
    problem._evaluate(designs, out)
    return out["F"], np.reshape(out["G"], (len(designs), problem.n_ieq_constr))


def _polyline(*corners: list[float]) -> np.ndarray:
    return np.vstack([np.linspace(a, b, 3000) for a, b in itertools.pairwise(corners)])


def _cheapest_beams() -> np.ndarray:
    """The welded beam has no formula: its cost is minimised under ever looser deflections."""
    values = functools.partial(_values, _problem("welded_beam"))
    designs = [np.array([1.7, 0.5, 10, 5])]
    for limit in np.geomspace(4.3904e-4, 0.02, 500):

        def slack(x: np.ndarray, limit: float = limit) -> np.ndarray:
            f, g = values(x[None])
            return np.append(-g, 1 - f[0, 1] / limit)

        found = minimize(
            lambda x: values(x[None])[0][0, 0],
            designs[-1],
            method="SLSQP",
            bounds=np.transpose(_problem("welded_beam").bounds()),
            constraints={"type": "ineq", "fun": slack},
            tol=1e-10,
        )
        designs.append(found.x)
    return np.array(designs[1:])


def _optimal_designs(name: str) -> np.ndarray:
    """Designs among which the whole front is found."""
    n, line = _problem(name).n_var, np.linspace(0, 1, 8000)
    if name.startswith("zdt"):
        return np.pad(line[:, None], ((0, 0), (0, n - 1)))
    if name.startswith("dtlz"):
        grid = np.dstack(np.meshgrid(*[np.linspace(0, 1, 200)] * 2)).reshape(-1, 2)
        rest = 0.0 if name in ("dtlz6", "dtlz7") else 0.5
        grid = grid**0.01 if name == "dtlz4" else grid
        return np.pad(grid, ((0, 0), (0, n - 2)), constant_values=rest)
    if name == "bnh":
        return _polyline([0, 0], [3, 3], [5, 3])
    if name == "tnk":
        angle = line * np.pi / 2
        return (np.sqrt(1 + 0.1 * np.cos(16 * angle)) * [np.sin(angle), np.cos(angle)]).T
    if name == "osy":
        return _polyline(
            *([5, 1, x3, 0, x5, 0] for x3, x5 in ((5, 5), (1, 5), (5, 1), (1, 1))),
            *([x1, x2, x3, 0, 1, 0] for x1, x2, x3 in ((4, 2 / 3, 1), (1, 1, 1), (0, 2, 1))),
            [0, 2, 5, 0, 1, 0],
        )
    if name == "welded_beam":
        return _cheapest_beams()
    raise SystemExit(f"the front of {name} is not known here")


@functools.cache
def true_front(name: str) -> np.ndarray:
    """1,000 evenly spread points for each dimension of the front."""
    if name == "mw7":
        angle = np.linspace(0, np.pi / 2, 8000)
        radius = np.maximum(1.15 - 0.2 * np.sin(4 * angle) ** 8, 1)
        dense = (radius * [np.cos(angle), np.sin(angle)]).T
    elif name.startswith("wfg") and name >= "wfg4":
        dense = true_front("dtlz2") * [2, 4, 6]
    else:
        f, g = _values(_problem(name), _optimal_designs(name))
        dense = f[g.max(axis=1, initial=0) <= 1e-7]
    dense = moocore.filter_dominated(dense)
    unit = dense / np.ptp(dense, axis=0)
    kept, nearest = [unit[:, 0].argmin()], np.full(len(unit), np.inf)
    for _ in range(min(len(unit), 1000 * (unit.shape[1] - 1)) - 1):
        nearest = np.minimum(nearest, np.linalg.norm(unit - unit[kept[-1]], axis=1))
        kept.append(nearest.argmax())
    return dense[kept]


def with_fastq(task: Task, maxfev: int, seed: int) -> np.ndarray:
    def fun(x: np.ndarray) -> Any:
        f, g = task(x.T)
        return (f.T, g.T) if task.n_ineq else f.T

    sizes: dict[str, Any] = {"n_obj": task.n_obj, "n_ineq": task.n_ineq, "size": SIZE}
    return fastq.pareto(fun, [(0, 1)] * task.n, vectorized=True, maxfev=maxfev, rng=seed, **sizes).x


def with_pymoo(method: str, task: Task, maxfev: int, seed: int) -> np.ndarray:
    from pymoo import optimize
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem

    class Wrapped(Problem):
        def _evaluate(self, points: np.ndarray, out: dict[str, np.ndarray]) -> None:
            out["F"], out["G"] = task(points)

    problem = Wrapped(task.n, task.n_obj, task.n_ineq, xl=0.0, xu=1.0)
    algorithm = (NSGA2 if method == "nsga2" else SMSEMOA)(SIZE)
    return optimize.minimize(problem, algorithm, ("n_gen", maxfev // SIZE), seed=seed).pop.get("X")


def with_pygmo(task: Task, maxfev: int, seed: int) -> np.ndarray | None:
    """Its NSGA-II, with the customary rate of mutation. It cannot take constraints."""
    import pygmo

    class Wrapped:
        def get_bounds(self) -> tuple[list[float], list[float]]:
            return [0.0] * task.n, [1.0] * task.n

        def get_nobj(self) -> int:
            return task.n_obj

        def batch_fitness(self, points: np.ndarray) -> np.ndarray:
            return task(points.reshape(-1, task.n))[0].ravel()

        fitness = batch_fitness

    if task.n_ineq:
        return None
    batches = pygmo.bfe(pygmo.member_bfe())
    method = pygmo.nsga2(maxfev // SIZE - 1, m=1 / task.n, eta_m=20, seed=seed)
    method.set_bfe(batches)
    population = pygmo.population(Wrapped(), SIZE, b=batches, seed=seed)
    return pygmo.algorithm(method).evolve(population).get_x()


SOLVERS: dict[str, Callable[[Task, int, int], np.ndarray | None]] = {
    "fastq": with_fastq,
    "nsga2": functools.partial(with_pymoo, "nsga2"),
    "sms-emoa": functools.partial(with_pymoo, "sms-emoa"),
    "pygmo": with_pygmo,
}


def measure(solver: str, name: str, fold: str, maxfev: int, seed: int) -> tuple[float, float]:
    """IGD+, and the solver's own microseconds an evaluation; NaN if it cannot take the problem."""
    task, began = Task(name, fold, seed), time.process_time()
    points = SOLVERS[solver](task, maxfev, seed)
    if points is None:
        return np.nan, np.nan
    own = 1e6 * (time.process_time() - began - task.seconds) / task.nfev
    if task.nfev > maxfev or len(points) > SIZE:
        raise RuntimeError(f"{solver} gave {len(points)} designs after {task.nfev} evaluations")
    front = true_front(name)
    f, g = task(points)
    found = f[g.max(axis=1, initial=0) <= 0] / np.ptp(front, axis=0)
    return moocore.igd_plus(found, ref=front / np.ptp(front, axis=0)) if len(found) else np.inf, own


def report(solvers: list[str], names: list[str], folds: list[str], maxfev: int, runs: int) -> None:
    labels = [*names, "geometric mean", "own µs an evaluation"]
    rows: list[dict[str, Any]] = [{"problem": label} for label in labels]
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    for solver in solvers:
        measure(solver, "zdt1", "plain", 2 * SIZE, 0)  # nothing compiles or loads on the clock
        for fold in folds:
            runs_of = [[measure(solver, name, fold, maxfev, s) for s in seeds] for name in names]
            scores, times = np.median(runs_of, axis=1).T
            for row, value in zip(
                rows, [*scores, np.exp(np.log(scores).mean()), np.nanmedian(times)]
            ):
                row[f"{solver}, {fold}"] = "-" if np.isnan(value) else f"{value:.3g}"
    print(f"Median IGD+ of {runs} runs of {maxfev:,} evaluations")
    print(format_table(rows), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["fastq"])
    parser.add_argument("--problems", nargs="+", default=NAMES.split())
    parser.add_argument("--folds", nargs="+", choices=FOLDS, default=FOLDS)
    parser.add_argument("--maxfev", nargs="+", type=int, default=[2000, 20_000])
    parser.add_argument("--runs", type=int, default=11)
    given = parser.parse_args()
    for maxfev in given.maxfev:
        report(given.solvers, given.problems, given.folds, maxfev, given.runs)


if __name__ == "__main__":
    main()
