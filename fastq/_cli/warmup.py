"""Compile the kernels now, so that no later run waits for them."""

import argparse
import time
import warnings

from .. import problems
from .._evaluators.compiled import launcher, summing_caller
from .._evaluators.pools import worker_count
from .._evaluators.processes import ProcessPool
from .._evaluators.shipping import Task, raise_if_failed
from .._least_squares import least_squares
from .._methods import METHODS, get_method, method_name
from .._minimize import minimize
from .._pareto import pareto
from .._problem.foreign import foreign_caller
from .._problem.problem import Problem
from .._run.compiling import warm_up_only
from ..kernels.compiler.versions import why_plain
from .arguments import usage_errors

_EXTRAS = ("least_squares", "pareto", "problems", "jit")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts",
        nargs="*",
        help="methods, `least_squares`, `pareto`, `problems` or `jit` (default: all)",
    )
    parser.add_argument("--workers", type=int, default=-1, help="default: all cores")


def _compile(part: str) -> float:
    warm_up_only()
    began = time.perf_counter()
    if part == "least_squares":
        with warnings.catch_warnings(action="ignore"):  # of so short a fit
            least_squares(lambda x: x, [(0, 1)], loss="huber", maxfev=2)
        get_method(part).parts[-1]()
        summing_caller()
    elif part == "pareto":
        pareto(lambda x: (x[0], -x[0]), [(0, 1)], n_obj=2, maxfev=2)
    elif part == "problems":
        for name in problems.names() + problems.names(fronts=True):
            problems.get(name)._fun.pointers()
    elif part == "jit":
        from ..jit import _solver_address

        _solver_address()
    else:
        minimize(lambda x: x[0], [(0, 1)], method=part, maxfev=1)
    return time.perf_counter() - began


def _compile_shared() -> None:
    """The small kernels that Python calls itself."""
    from scipy.optimize import LinearConstraint

    constraint = LinearConstraint([[1.0]], 0, keep_feasible=True)
    problem = Problem(lambda x: x[0], [(0, 1)], constraints=constraint)
    problem.evaluate(problem._domain.locate("x", [0.5])[1])
    launcher()
    foreign_caller()


def run(arguments: argparse.Namespace) -> int:
    with usage_errors():
        parts = [part if part in _EXTRAS else method_name(part) for part in arguments.parts]
        count = worker_count(arguments.workers) or 1
    warm_up_only()
    if reason := why_plain():
        print(f"Compiling with numba's plain dispatcher, which is slower: {reason}.", flush=True)
    groups: dict[object, list[str]] = {}  # methods that share their kernels
    for part in parts or [*METHODS, *_EXTRAS]:
        groups.setdefault(part if part in _EXTRAS else get_method(part).advance, []).append(part)
    names, pool = list(groups.values()), ProcessPool(min(count, len(groups)))
    _compile_shared()
    try:
        for index, result in pool.run(Task(_compile), [group[0] for group in names]):
            raise_if_failed(result)
            if index >= 0:
                print(f"{', '.join(names[index])}: ready after {result:.1f} s", flush=True)
    finally:
        pool.close()
    return 0
