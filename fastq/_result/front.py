"""The front of a run with several objectives: the designs that it is chosen from, and its fields.

`_methods.pareto` is imported only when it is used, since its kernels take time to load.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.engine.gate import SAID_NOISY, Gate
from ..kernels.engine.penalty import F, V
from .named import named
from .table import Columns

_KEPT_PER_ANSWER, _LEAST_KEPT = 4, 200  # as in the method's archive, so that there is a choice
_SINGLE_DRAWS = (
    " Each row of fun is one noisy draw, and lucky ones are favoured: evaluate a design again "
    "before relying on it."
)


class Rows(NamedTuple):
    designs: np.ndarray
    values: np.ndarray

    @classmethod
    def joined(cls, *parts: tuple[np.ndarray, np.ndarray]) -> "Rows":
        return cls(*map(np.concatenate, zip(*parts)))

    def front(self, n_obj: int, size: int) -> "Rows":
        """At most `size` that are feasible and not dominated, by the first objective."""
        from .._methods.pareto import select_front

        chosen = select_front(self.values, n_obj, size)
        return Rows(self.designs[chosen], self.values[chosen])


class Candidates:
    """The designs that may be on a run's front.

    They are the best known ones and the method's archive, until `hold` is called: a run that takes
    values in any order has some that its method has not seen, and a finished one has no archive.
    """

    def __init__(self, gate: Gate, state: Any, size: int, known: Any) -> None:
        self._state, self._n_obj = state, 1 + gate.limits.n_further
        self._kept = max(_LEAST_KEPT, _KEPT_PER_ANSWER * size)
        self._own = Rows(np.empty((0, len(gate.best_design))), np.empty((0, gate.width)))
        if known is not None:
            self._own = Rows(*known).front(self._n_obj, self._kept)

    def rows(self) -> Rows:
        if self._state is None:
            return self._own
        archive = self._state.archive
        members = archive.designs[: archive.count], archive.values[: archive.count]
        return Rows.joined(members, self._own)

    def hold(self, rows: Rows) -> None:
        """From now on they are these, and those of `add`."""
        self._state, self._own = None, rows

    def add(self, designs: np.ndarray, values: np.ndarray) -> None:
        feasible = values[:, V] == 0
        self._own = Rows.joined(self._own, (designs[feasible], values[feasible]))
        if len(self._own.values) > 2 * self._kept:
            self._own = self._own.front(self._n_obj, self._kept)


def show_front(result: Any, gate: Gate, columns: Columns, front: Rows) -> None:
    """Give a result a row for each design of `front`; if it is empty, for the least infeasible."""
    domain, n_obj, best = columns.domain, columns.n_obj, gate.best_values
    if not len(front.values) and np.isfinite(best[columns.outputs[:n_obj]]).all():
        front = Rows(gate.best_design[None].copy(), best[None].copy())
    designs, values = front
    outputs = values[:, columns.outputs]
    parts = np.split(outputs, [n_obj, 1 + columns.n_ineq], axis=1)
    for kind, part in zip(("fun", "g", "h"), map(np.array, parts)):
        result[kind] = named(part, columns.names(kind)) if kind in columns.given else part
    result["x"], result["feasible"] = designs, bool(len(values) and values[0, V] == 0)
    result["success"] &= result["feasible"]
    if domain.names is not None:
        params = domain.params(designs.T)
        result["params"] = {name: np.moveaxis(value, -1, 0) for name, value in params.items()}
    if not len(values) and best[F] < math.inf:
        result["message"] += " No design had a finite value of every objective."
    if gate.noisy == SAID_NOISY and len(values):
        result["fun_error"] = math.nan
        result["message"] += _SINGLE_DRAWS
    # For the summary and for `known`: the front with the columns of the table of evaluations.
    vars(result)["_front"] = dict(zip(columns.headings(), [*columns.typed(designs), *outputs.T]))
