"""The other optimisers, each behind one signature and with the best fair settings we know.

A peer is `solve(watch, rng)`. It is called again and again, until `watch` raises `Stop`.
"""

import contextlib
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import fastq
from workloads.suites import Task


class Stop(Exception):
    """The target is reached, or the budget is spent."""


class Watch:
    """A task's compiled function. A point counts once, however many of f, g and h are asked for.

    Peers that treat constraints as met within a tolerance get them with a margin, since only
    strictly feasible points count.
    """

    def __init__(self, task: Task) -> None:
        self.task, problem = task, task.problem
        self.lower, self.upper = np.array(problem.bounds, dtype=float).T
        self.n_ineq, self.n_eq = problem.n_ineq, problem.n_eq
        self._call, self._known = _fast_caller(problem), {}
        self.nfev, self.solved = 0, False

    def values(self, x: np.ndarray) -> np.ndarray:
        """f, then every constraint as c <= 0: g, h - eq_tol and -h - eq_tol."""
        key = x.tobytes()
        if (row := self._known.get(key)) is None:
            if len(self._known) > 1000:
                self._known.clear()
            row = self._known[key] = np.empty(1 + self.n_ineq + 2 * self.n_eq)
            self.nfev += 1
            self.solved = self._call(x, row) <= self.task.target
            if self.solved or self.nfev >= self.task.maxfev:
                raise Stop
        return row

    def f(self, x: np.ndarray) -> float:
        return self.values(x)[0]

    def c(self, x: np.ndarray) -> np.ndarray:
        return self.values(x)[1:]


_CALLERS: dict[str, Callable[[np.ndarray, np.ndarray], float]] = {}


def _fast_caller(problem: fastq.Problem) -> Callable[[np.ndarray, np.ndarray], float]:
    """One compiled call that fills a row, and returns f if the point is feasible."""
    import numba

    model, data, eq_tol = problem._fun.model, problem._fun.data, problem.eq_tol
    first, n_eq = 1 + problem.n_ineq, problem.n_eq

    def call(x: np.ndarray, row: np.ndarray) -> float:
        model(x, row, data)
        for j in range(first, first + n_eq):
            row[j], row[j + n_eq] = row[j] - eq_tol, -row[j] - eq_tol
        for j in range(len(row)):
            row[j] = row[j] if math.isfinite(row[j]) else 1e30
        return row[0] if row[1:].max() <= 0 else math.inf

    if problem.name not in _CALLERS:
        _CALLERS[problem.name] = numba.njit("float64(float64[::1], float64[::1])")(call)
    compiled = _CALLERS[problem.name]
    return lambda x, row: compiled(np.array(x), row)


def _slsqp_constraints(watch: Watch) -> list[dict[str, Any]]:
    return [{"type": "ineq", "fun": lambda x: -1e-9 - watch.c(x)}]


def scipy_slsqp(watch: Watch, rng: np.random.Generator) -> None:
    optimize.minimize(
        watch.f,
        rng.uniform(watch.lower, watch.upper),
        method="SLSQP",
        bounds=optimize.Bounds(watch.lower, watch.upper),
        constraints=_slsqp_constraints(watch),
        options={"maxiter": 300, "ftol": 1e-10},
    )


def scipy_de(watch: Watch, rng: np.random.Generator) -> None:
    optimize.differential_evolution(
        watch.f,
        optimize.Bounds(watch.lower, watch.upper),
        constraints=optimize.NonlinearConstraint(watch.c, -np.inf, 0),
        maxiter=10**6,
        tol=1e-12,
        recombination=0.9,
        polish=False,
        rng=rng,
    )


def nlopt_slsqp(watch: Watch, rng: np.random.Generator) -> None:
    import nlopt

    def slopes(x: np.ndarray) -> np.ndarray:
        steps = (
            1.5e-8 * np.maximum(1, abs(x)) * np.where(x > (watch.lower + watch.upper) / 2, -1, 1)
        )
        probes = np.array([watch.values(probe) for probe in x + np.diag(steps)])
        return (probes - watch.values(x)).T / steps

    def objective(x: np.ndarray, gradient: np.ndarray) -> float:
        if gradient.size:
            gradient[:] = slopes(x)[0]
        return watch.f(x)

    def constraints(out: np.ndarray, x: np.ndarray, jacobian: np.ndarray) -> None:
        if jacobian.size:
            jacobian[:] = slopes(x)[1:]
        out[:] = watch.c(x) + 1e-9

    solver = nlopt.opt(nlopt.LD_SLSQP, len(watch.lower))
    solver.set_lower_bounds(watch.lower)
    solver.set_upper_bounds(watch.upper)
    solver.set_min_objective(objective)
    solver.add_inequality_mconstraint(constraints, np.zeros(watch.n_ineq + 2 * watch.n_eq))
    solver.set_xtol_rel(1e-10)
    solver.set_maxeval(500)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(rng.uniform(watch.lower, watch.upper))


def pygmo_de(watch: Watch, rng: np.random.Generator) -> None:
    """Self-adaptive differential evolution, with feasible points first."""
    import pygmo

    class Wrapped:
        def fitness(self, x: np.ndarray) -> tuple[float]:
            f, *constraints = watch.values(x).tolist()
            missed = sum(value for value in constraints if value > 0)
            return (1e9 * (1 + missed) if missed else f,)

        def get_bounds(self) -> tuple[np.ndarray, np.ndarray]:
            return watch.lower, watch.upper

    seed = int(rng.integers(2**31))
    algorithm = pygmo.de1220(gen=10**5, ftol=1e-12, xtol=1e-12, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(Wrapped(), 50, seed=seed))


def pymoo_de(watch: Watch, rng: np.random.Generator) -> None:
    from pymoo.algorithms.soo.nonconvex.de import DE
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, points: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            rows = np.array([watch.values(x) for x in points])
            out["F"], out["G"] = rows[:, 0], rows[:, 1:]

    count = watch.n_ineq + 2 * watch.n_eq
    problem = Wrapped(n_var=len(watch.lower), n_ieq_constr=count, xl=watch.lower, xu=watch.upper)
    algorithm = DE(pop_size=60, variant="DE/rand/1/bin", CR=0.9, F=0.7)
    minimize(problem, algorithm, ("n_gen", 10**4), seed=int(rng.integers(2**31)))


def pycma(watch: Watch, rng: np.random.Generator) -> None:
    """CMA-ES with its augmented Lagrangian, in the unit cube."""
    import cma

    def design(u: np.ndarray) -> np.ndarray:
        return watch.lower + u * (watch.upper - watch.lower)

    fitness = cma.ConstrainedFitnessAL(
        lambda u: watch.f(design(u)), lambda u: watch.c(design(u)) + 1e-9, logging=0, archives=()
    )
    options = {"bounds": [0, 1], "verbose": -9, "seed": int(rng.integers(1, 2**31))}
    options |= {"maxfevals": 2000 * len(watch.lower)}
    cma.fmin2(fitness, rng.random(len(watch.lower)), 0.25, options, callback=fitness.update)


PEERS = {
    "SciPy SLSQP, restarted": scipy_slsqp,
    "SciPy differential_evolution": scipy_de,
    "NLopt SLSQP, restarted": nlopt_slsqp,
    "pygmo de1220": pygmo_de,
    "pymoo DE": pymoo_de,
    "pycma": pycma,
}


def run_peer(name: str, task: Task, seed: int) -> tuple[float, float]:
    """The evaluations and seconds to the target; infinite if it was missed."""
    watch, rng = Watch(task), np.random.default_rng(seed)
    began = time.perf_counter()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            while True:
                PEERS[name](watch, rng)
        except Exception:  # a peer may wrap `Stop` in an exception of its own
            if not (watch.solved or watch.nfev >= task.maxfev):
                raise
    return (watch.nfev, time.perf_counter() - began) if watch.solved else (math.inf, math.inf)
