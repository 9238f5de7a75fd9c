"""What a model and a solver look like here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Solver = Callable[["Case", int], Any]  # given a seed, it returns the design that it recommends


class Case(NamedTuple):
    title: str
    bounds: list[Any]
    budget: int
    simulate: Callable[[np.ndarray, np.random.Generator], Any]  # f, or (f, g): all a solver sees
    truth: Callable[[np.ndarray], float]  # f without its noise; infinite if truly infeasible
    peers: dict[str, Solver]
    n_ineq: int = 0


class NotInstalled(Exception):
    """Its text names what a model needs."""
