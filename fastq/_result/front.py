"""The front of a run with several objectives: the designs that it is chosen from, and its fields.

`_methods.pareto` is imported only when it is used, since its kernels take time to load.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._tables.keys import key_of
from ..kernels.engine.gate import CONVERGED, MAXFEV, RANDOM, Gate
from ..kernels.engine.penalty import F, V
from .named import named
from .table import Columns

_KEPT_PER_ANSWER, _LEAST_KEPT = 4, 200  # as in the method's archive, so that there is a choice


class Rows(NamedTuple):
    designs: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None = None  # of the objectives, if the values are means

    def joined(self, designs: np.ndarray, values: np.ndarray) -> "Rows":
        """With more rows. Means are not mixed with single draws, whose luck would win."""
        if self.errors is not None:
            return self
        return Rows(np.concatenate([self.designs, designs]), np.concatenate([self.values, values]))

    def front(self, n_obj: int, size: int) -> "Rows":
        """At most `size` that are feasible and not dominated, by the first objective."""
        from .._methods.pareto import select_front

        chosen = select_front(self.values, n_obj, size)
        errors = None if self.errors is None else self.errors[chosen]
        return Rows(self.designs[chosen], self.values[chosen], errors)


class Candidates:
    """The designs that may be on a run's front.

    They are the best known ones and the method's archive, until `hold` is called: a run that takes
    values in any order has some that its method has not seen, and a finished one has no archive.
    Under random noise they are those that the method has means of.
    """

    def __init__(self, gate: Gate, state: Any, size: int, known: Any) -> None:
        self._state, self._n_obj, self._is_held = state, 1 + gate.limits.n_further, False
        self._kept = max(_LEAST_KEPT, _KEPT_PER_ANSWER * size)
        self._own = Rows(np.empty((0, len(gate.best_design))), np.empty((0, gate.width)))
        self.changed: dict[bytes, np.ndarray] = {}  # what was told in place of the method's designs
        if known is not None:
            self._own = Rows(*known).front(self._n_obj, self._kept)

    def rows(self) -> Rows:
        from .._methods.pareto import means_of

        if len((means := Rows(*means_of(self._state))).values):
            told = [self.changed.get(key_of(design), design) for design in means.designs]
            return means._replace(designs=np.array(told))
        if self._is_held:
            return self._own
        archive = self._state.archive
        members = Rows(archive.designs[: archive.count], archive.values[: archive.count])
        return members.joined(*self._own[:2])

    def hold(self, rows: Rows) -> None:
        """From now on they are these, and those of `add`."""
        self._is_held, self._own = True, rows

    def add(self, designs: np.ndarray, values: np.ndarray) -> None:
        feasible = values[:, V] == 0
        self._own = self._own.joined(designs[feasible], values[feasible])
        if len(self._own.values) > 2 * self._kept:
            self._own = self._own.front(self._n_obj, self._kept)


def _noise_report(gate: Gate, has_means: bool) -> str:
    if not has_means:
        return " Each row of fun is one noisy draw, and lucky ones are favoured."
    text = " The values have random noise, so each row of fun is a mean, with its fun_error."
    if gate.stop in (MAXFEV, CONVERGED):
        return text
    return f"{text} The designs have not been evaluated afresh, so lucky ones are favoured."


def show_front(result: Any, gate: Gate, columns: Columns, front: Rows) -> None:
    """Give a result a row for each design of `front`; if it is empty, for the least infeasible."""
    domain, n_obj, best = columns.domain, columns.n_obj, gate.best_values
    if not len(front.values) and np.isfinite(best[columns.outputs[:n_obj]]).all():
        front = Rows(gate.best_design[None].copy(), best[None].copy())
    designs, values, errors = front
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
    if gate.noise_kind == RANDOM and len(values):
        result["message"] += _noise_report(gate, errors is not None)
        errors = np.full((len(values), n_obj), np.nan) if errors is None else errors
        is_named = "fun" in columns.given
        result["fun_error"] = named(errors, columns.names("fun")) if is_named else errors
    # For the summary and for `known`: the front with the columns of the table of evaluations.
    vars(result)["_front"] = dict(zip(columns.headings(), [*columns.typed(designs), *outputs.T]))
