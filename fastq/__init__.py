"""Fast global optimisation under constraints, over real, integer and catalogue variables.

The names below are the whole public interface.
"""

import importlib
from typing import Any

from . import _checkout  # noqa: F401  (first: it may have to find the kernels)
from ._api.flow import flow
from ._api.least_squares import least_squares
from ._api.load import load
from ._api.many import minimize_many
from ._api.minimize import maximize, minimize
from ._api.optimizer import Optimizer
from ._api.pareto import pareto
from ._api.scipy_method import scipy_method
from ._numbering import evaluation_number
from ._pickles import register_old_modules
from ._problem.problem import Problem
from ._problem.variables import Categorical, Discrete, Integer, Real, Stepped
from ._program.program import Program
from ._result.result import Result
from ._review.review import review

__version__ = "0.1.0"

__all__ = [
    "Categorical",
    "Discrete",
    "Integer",
    "Optimizer",
    "Problem",
    "Program",
    "Real",
    "Result",
    "Stepped",
    "evaluation_number",
    "flow",
    "least_squares",
    "load",
    "maximize",
    "minimize",
    "minimize_many",
    "pareto",
    "review",
    "scipy_method",
]

register_old_modules()

_MODULES = ("compat", "jit", "plot", "problems", "study")  # imported when first used


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module 'fastq' has no attribute {name!r}")
