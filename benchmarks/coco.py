"""COCO's suites (Hansen et al. 2021) as black boxes. They need coco-experiment."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator

import numpy as np

from workloads.black_boxes import NO_VALUES, BlackBox

SMOOTH = (1, 2, 8, 10)  # the sphere, two ellipsoids and Rosenbrock's valley


def bbob(n: int, instance: int, numbers: Iterable[int] = range(1, 25)) -> Iterator[BlackBox]:
    import cocoex

    for number in numbers:
        function = cocoex.BareProblem("bbob", number, n, instance)
        yield BlackBox(
            f"f{number}",
            lambda x, function=function: (function(x), NO_VALUES, NO_VALUES),
            np.array([(-5.0, 5.0)] * n),
            np.array(function.best_parameter()),
            function.best_value(),
        )


def constrained(n: int, instance: int) -> Iterator[BlackBox]:
    """Each of the nine objectives of bbob-constrained, under two of its six sets of constraints."""
    import cocoex

    suite = cocoex.Suite("bbob-constrained", f"instances: {instance}", f"dimensions: {n}")
    for index in range(1, 54, 2):
        if index % 6 == 5:
            continue
        function = suite.get_problem(index)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            function._best_parameter("print")  # this suite gives its optimum only as a file
            best_x = np.loadtxt("._bbob_problem_best_parameter.txt")
        yield BlackBox(
            f"f{index + 1}",
            lambda x, function=function: (function(x), function.constraint(x), NO_VALUES),
            np.column_stack([function.lower_bounds, function.upper_bounds]),
            best_x,
            function(best_x),
            n_ineq=function.number_of_constraints,
            x0=function.initial_solution,
        )
