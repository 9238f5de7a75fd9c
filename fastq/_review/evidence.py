"""A result, read once into what the questions of a review need."""

import functools
from typing import Any

import numpy as np

from .._result.contents import (
    as_numbers,
    at_answer,
    limits_in,
    objectives_in,
    outputs_in,
    variables_in,
)
from .._result.summary import constraint_states

_EARLY = 200  # evaluations, which show how much the objective varies
_EXHAUSTED = 2  # the status of a run that tried every design
_VANISHING = 1e-6  # an objective below this share of its variation counts as zero


class Evidence:
    """`rows` is the table of evaluations, or None. The rest is for a run with one objective."""

    def __init__(self, result: Any) -> None:
        self.result, self.rows = result, result.get("evaluations")
        self.variables, self.limits = variables_in(result), limits_in(result)
        self.objectives, self.outputs = objectives_in(result), outputs_in(result)
        self.objective, self.sign = next(iter(self.objectives.items()))
        self.places = {name: k for k, name in enumerate(self.outputs)}
        self.reals = [
            i for i, v in enumerate(self.variables) if v.kind == "Real" and v.lower < v.upper
        ]
        self.has_rows = self.rows is not None and len(self.rows) > 0
        self.knows_bounds = "_outline" in vars(result)
        self.is_exhausted = result.status == _EXHAUSTED

    @functools.cached_property
    def worked(self) -> np.ndarray:
        return self.rows[self.rows.dtype.names[-1]] == ""

    @property
    def feasible(self) -> np.ndarray:
        return self.rows[self.rows.dtype.names[-3]]

    @functools.cached_property
    def constraints(self) -> np.ndarray:
        return np.concatenate([self.result.get(kind, ()) for kind in "gh"])

    @functools.cached_property
    def margins(self) -> np.ndarray:
        """Of each limit at the answer; negative where it is missed."""
        return 0.0 - np.where(
            [c.is_equality for c in self.limits], abs(self.constraints), self.constraints
        )

    @functools.cached_property
    def states(self) -> list[str]:
        """Of each limit: "active", "slack" or "violated"."""
        return [state for _, _, state in constraint_states(self.result)]

    @functools.cached_property
    def size(self) -> float:
        """What a share of the objective is a share of: its value, unless that says nothing."""
        best = self.result.fun
        if self.rows is None:
            early = self.result.history["fun"]
        else:
            early = self.rows[self.objective][self.worked][:_EARLY]
        gaps = abs(early - best)
        spread = float(np.quantile(gaps, 0.9)) if len(gaps) else 0.0
        if abs(best) <= _VANISHING * spread:
            return min(1.0, 0.01 * spread)
        return min(abs(best), 10 * gaps.max(initial=0.0) or abs(best))

    def values(self, output: str, rows: np.ndarray) -> np.ndarray:
        if output not in self.rows.dtype.names:  # an array that changed its shape
            return np.full(len(rows), np.nan)
        return as_numbers(self.result, output, self.rows[output][rows])

    def labels(self, i: int) -> tuple[list[Any], np.ndarray]:
        """The labels of variable `i` that were tried, and which of them each row has."""
        column = self.rows[self.variables[i].name]
        if column.dtype == object:  # such labels need be neither ordered nor hashable
            keys = np.fromiter(map(id, column), np.int64, len(column))
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            keys = np.array([repr(label) for label in column[first]])[which]
        _, first, which = np.unique(
            keys if column.dtype == object else column, return_index=True, return_inverse=True
        )
        return column[first].tolist(), which

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        """Of each row from the answer, by variable: the difference, that of the logarithms if
        `log` is set, or a number for the label which is 0 for the answer's."""
        offsets = np.empty((len(self.rows), len(self.variables)), order="F")
        for i, (variable, x) in enumerate(zip(self.variables, self.result.x)):
            column = self.rows[variable.name]
            if variable.kind == "Categorical":
                labels, which = self.labels(i)
                best = repr(_plain(at_answer(self.result, variable.name)[0]))
                is_best = np.array([repr(_plain(label)) == best for label in labels], bool)
                offsets[:, i] = np.where(is_best[which], 0, 1 + which)
            else:
                offsets[:, i] = np.log(column / x) if variable.log else column - x
        return offsets


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else label
