"""Compile the kernels now, so that no later run waits for them."""

import argparse
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint

from .. import problems
from .._api.least_squares import least_squares
from .._api.load import load
from .._api.minimize import minimize
from .._api.optimizer import Optimizer
from .._api.pareto import pareto
from .._compile.notices import warming_up
from .._evaluators.compiled import launcher, summing_caller
from .._evaluators.pools import worker_count
from .._evaluators.processes import ProcessPool
from .._evaluators.shipping import Task, raise_if_failed
from .._methods import METHODS, get_method, method_name
from .._methods.pareto import PARETO
from .._problem.foreign import foreign_caller
from .._problem.problem import Problem
from ..kernels.compiler.struct import allocate
from ..kernels.compiler.versions import why_plain
from ..kernels.engine.gate import Gate, reserve_gate, seed_gate
from ..kernels.engine.space import slope
from ..kernels.numerics.random import Stream, fill_uniform
from .arguments import usage_errors

_BOX = [(0, 1)]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts",
        nargs="*",
        help="methods, `least_squares`, `pareto`, `problems` or `jit` (default: all)",
    )
    parser.add_argument("--workers", type=int, default=-1, help="default: all cores")


def _method(name: str) -> None:
    """Each way of calling it has a few small kernels of its own."""
    with tempfile.TemporaryDirectory() as folder:
        path, compiled = Path(folder, "run"), problems.get("sphere_1")
        known = minimize(compiled, method=name, maxfev=1, record=True, checkpoint=path)
    optimizer = Optimizer(compiled.bounds, method=name, known=known, noisy=True, maxfev=6)
    while len(designs := optimizer.ask(2)):
        optimizer.tell(designs[:, 0], x=designs)


def _searches() -> None:
    for part in get_method("auto").parts:
        part()


def _least_squares() -> None:
    least_squares(lambda x: x, _BOX, loss="huber", maxfev=2)
    for part in get_method("least_squares").parts[len(get_method("auto").parts) :]:
        part()
    summing_caller()


def _pareto() -> None:
    with tempfile.TemporaryDirectory() as folder:
        pareto(lambda x: (x[0], -x[0]), _BOX, n_obj=2, maxfev=2, checkpoint=Path(folder, "run"))
        load(Path(folder, "run"))
    for part in PARETO.parts:
        part()


def _problems() -> None:
    for name in problems.names() + problems.names(fronts=True):
        problems.get(name)._fun.pointers()


def _jit() -> None:
    from ..jit import _solver_address

    _solver_address()


_EXTRAS = {"pareto": _pareto, "least_squares": _least_squares, "problems": _problems, "jit": _jit}


def _shared() -> None:
    """What every job would otherwise compile for itself, and what none of them reaches."""
    problem = Problem(sum, _BOX, constraints=LinearConstraint([[1.0]], 0, 0, keep_feasible=True))
    problem.evaluate(problem._domain.locate("x", [0.5])[1])
    slope(problem._domain.space, 0, np.zeros(1))
    seed_gate(allocate(Gate(space=problem._domain.space, limits=problem._limits), reserve_gate), 0)
    fill_uniform(Stream(), np.empty((1, 1)))
    launcher()
    foreign_caller()


def _jobs(names: list[str]) -> dict[str, Callable[[], None]]:
    """By label, the longest first."""
    jobs = {}
    if {"auto", "least_squares", "jit"} & {*names}:
        jobs["auto's searches"] = _searches
    groups: dict[object, list[str]] = {}  # methods that share their kernels
    for name in dict.fromkeys(["auto"] * ("jit" in names) + names):
        groups.setdefault(name if name in _EXTRAS else get_method(name).advance, []).append(name)
    for group in sorted(groups.values(), key=lambda g: (g[0] != "auto", g[0] not in _EXTRAS)):
        jobs[", ".join(group)] = _EXTRAS.get(group[0]) or partial(_method, group[0])
    return jobs


def _seconds(job: Callable[[], None]) -> float:
    began = time.perf_counter()
    with warming_up(), warnings.catch_warnings(action="ignore"):  # of such short runs
        job()
    return time.perf_counter() - began


def run(arguments: argparse.Namespace) -> int:
    with usage_errors():
        names = [name if name in _EXTRAS else method_name(name) for name in arguments.parts]
        count = worker_count(arguments.workers) or 1
    if reason := why_plain():
        print(f"Compiling with numba's plain dispatcher, which is slower: {reason}.", flush=True)
    jobs = _jobs(names or [*METHODS, *_EXTRAS])
    labels, pool = list(jobs), ProcessPool(min(count, len(jobs)))
    _seconds(_shared)
    try:
        for index, result in pool.run(Task(_seconds), list(jobs.values())):
            raise_if_failed(result)
            if index >= 0:
                print(f"{labels[index]}: ready after {result:.1f} s", flush=True)
    finally:
        pool.close()
    return 0
