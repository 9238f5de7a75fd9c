"""Time per evaluation on a 30-variable Rosenbrock function, with a population of 60."""

import argparse
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import fastq
from fastq._text.tables import format_table
from workloads.cheap import BOX, SIXTY, python_rosenbrock, rosenbrock

from .timing import best_times

_LOWER, _UPPER = np.array(BOX).T


def _ours(fun: Any, method: str, nfev: int) -> int:
    return fastq.minimize(fun, BOX, method=method, options=SIXTY, maxfev=nfev, rng=0).nfev


class _ForPygmo:
    def fitness(self, x: np.ndarray) -> tuple[float]:
        return (python_rosenbrock(x),)

    def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return _LOWER, _UPPER


def _pygmo(in_cpp: bool, nfev: int) -> int:
    import pygmo

    population = pygmo.population(pygmo.rosenbrock(30) if in_cpp else _ForPygmo(), 60, seed=0)
    algorithm = pygmo.algorithm(pygmo.de(gen=nfev // 60 - 1, ftol=0, xtol=0, seed=0))
    return algorithm.evolve(population).problem.get_fevals()


def _scipy(nfev: int) -> int:
    keywords = {"popsize": 2, "maxiter": nfev // 60 - 1, "tol": 0, "polish": False, "rng": 0}
    return optimize.differential_evolution(rosenbrock, BOX, **keywords).nfev


def _nlopt(nfev: int) -> int:
    import nlopt

    solver = nlopt.opt(nlopt.GN_CRS2_LM, 30)
    solver.set_lower_bounds(_LOWER)
    solver.set_upper_bounds(_UPPER)
    solver.set_min_objective(lambda x, _: rosenbrock(x))
    solver.set_population(60)
    solver.set_maxeval(nfev)
    nlopt.srand(0)
    solver.optimize(np.full(30, 5.0))
    return solver.get_numevals()


def _pymoo(nfev: int) -> int:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem("rosenbrock", n_var=30)  # vectorised
    return minimize(problem, DE(pop_size=60), ("n_eval", nfev), seed=1).algorithm.evaluator.n_eval


def _pycma(nfev: int) -> int:
    import cma

    options = {"popsize": 60, "maxfevals": nfev, "verbose": -9, "seed": 1}
    return cma.CMAEvolutionStrategy(np.full(30, 5.0), 3, options).optimize(rosenbrock).countevals


#: Each returns its evaluations. The slow ones get fewer, to save time.
RIVALS: dict[str, Callable[[], int]] = {
    "fastq qpso, @njit": partial(_ours, rosenbrock, "qpso", 600_000),
    "fastq auto, @njit": partial(_ours, rosenbrock, "auto", 600_000),
    "fastq qpso, Python": partial(_ours, python_rosenbrock, "qpso", 120_000),
    "pygmo DE, all C++": partial(_pygmo, True, 600_000),
    "pygmo DE, Python": partial(_pygmo, False, 120_000),
    "NLopt CRS2": partial(_nlopt, 60_000),
    "SciPy differential_evolution": partial(_scipy, 12_000),
    "pymoo DE": partial(_pymoo, 6_000),
    "pycma": partial(_pycma, 12_000),
}
_RATIOS = [
    ("fastq qpso, @njit", "pygmo DE, all C++"),
    ("fastq qpso, @njit", "SciPy differential_evolution"),
    ("fastq qpso, Python", "pygmo DE, Python"),
    ("fastq auto, @njit", "pygmo DE, all C++"),
    ("fastq auto, @njit", "SciPy differential_evolution"),
]


def measure(only: str = "") -> dict[str, float]:
    """Print and return the nanoseconds an evaluation, of the rivals whose names match `only`."""
    rivals = {name: run for name, run in RIVALS.items() if re.search(only, name)}
    each = {name: 1e9 * time / RIVALS[name]() for name, time in best_times(rivals).items()}
    print(format_table([{"optimiser": name, "ns": round(ns)} for name, ns in each.items()]))
    for ours, peer in _RATIOS:
        if ours in each and peer in each:
            print(f"{ours}: {each[peer] / each[ours]:.2f} times as fast as {peer}")
    return each


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="a regular expression, such as 'njit|all C'")
    measure(parser.parse_args().only)
