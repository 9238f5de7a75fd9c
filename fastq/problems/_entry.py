"""How a problem is written down.

Its model is a kernel `model(x, out, data)` that writes f, then g, then h to `out`.
"""

import functools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._problem.native import KernelFunction
from .._problem.problem import Problem


@functools.cache
def _optima() -> dict[str, dict[str, Any]]:
    return json.loads(Path(__file__).with_name("optima.json").read_text())


class Entry(NamedTuple):
    model: Any
    bounds: Sequence[Any]
    n_ineq: int = 0
    n_eq: int = 0
    names: str = ""  # of the variables, with spaces between
    data: Any = ()
    wrapper: Any = None
    optimum: dict[str, Any] | None = None  # by default, from optima.json
    objectives: str = ""  # their names, if there are several

    def problem(self, name: str) -> Problem:
        objectives = self.objectives.split()
        return Problem(
            KernelFunction(self.model, self.n_ineq, self.n_eq, self.data, self.wrapper, objectives),
            list(self.bounds),
            n_ineq=self.n_ineq,
            n_eq=self.n_eq,
            eq_tol=1e-4,  # as CEC2006 has it; no other problem here has equalities
            name=name,
            names=self.names.split() or None,
            **({"n_obj": len(objectives)} if objectives else self.optimum or _optima()[name]),
        )
