"""How the declared variables lie in the flat vector x, and how its entries are shown."""

import functools
from bisect import bisect_left
from typing import Any

import numpy as np

from .._checks import shown
from .._tables.elements import element_names
from .axes import Axes
from .parsing import check_size
from .variables import Categorical, Discrete, Integer, Real, Variable, elements, shape_of


class DesignVector:
    """`declared` and `names` have an item for each entry of `bounds`, be it an array or a constant.

    A design is the flat vector x. `variables` and `columns` have an item for each of its `size`
    entries, and `places` says which of those belong to each declared variable. A constant is a
    `Discrete` with one value. A subclass sets `declared` and `names`, and then calls `_flatten`.
    """

    declared: list[Variable]
    names: tuple[str, ...] | None

    def _flatten(self) -> None:
        self.variables: list[Variable] = []
        self.places: list[slice] = []
        for variable in self.declared:
            first = len(self.variables)
            self.variables += elements(variable)
            self.places.append(slice(first, len(self.variables)))
            check_size(len(self.variables))
        self.size = len(self.variables)
        self.axes = Axes(self.variables)
        self.all_fixed = all(row[1] == row[2] for row in self.axes.rows)
        if self.names and self.size > len(self.names) and len({*self.columns}) < self.size:
            raise ValueError(f"a name in bounds is also an array's element: {shown(self.names)}")

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """What a table calls each entry of a design."""
        if self.names is None:
            return tuple(f"x{i}" for i in range(self.size))
        return tuple(
            column
            for name, variable in zip(self.names, self.declared)
            for column in element_names(name, shape_of(variable))
        )

    @functools.cached_property
    def outline(self) -> list[tuple[str, str, float, float, bool]]:
        """The name, class, ends and `log` of each entry, as plain values that a result keeps."""
        return [
            (name, type(variable).__name__, row[1], row[2], getattr(variable, "log", False))
            for name, variable, row in zip(self.columns, self.variables, self.axes.rows)
        ]

    @property
    def is_real(self) -> list[bool]:
        return [isinstance(variable, Real) for variable in self.variables]

    def params(self, design: np.ndarray) -> dict[str, Any]:
        """A design by name: integers as `int`, labels and constants as themselves, and arrays.

        For several designs, the columns of `design`, each value gains a last axis along them.
        """
        params = {}
        for name, variable, place in zip(self.names or (), self.declared, self.places):
            shape = shape_of(variable)
            if shape or design.ndim > 1:
                values = self.column(place.start, design[place])
                params[name] = values.reshape(shape + design.shape[1:])
            else:
                params[name] = _as_given(variable, float(design[place.start]))
        return params

    def column(self, i: int, values: np.ndarray) -> np.ndarray:
        """Values of entry `i` as the user sees them: integers as such, labels as themselves."""
        variable, values = self.variables[i], np.array(values, dtype=float)
        if isinstance(variable, Real) or np.isnan(values).any():
            return values
        if isinstance(variable, Categorical):
            return _typed(variable.labels)[values.astype(np.int64)]
        if isinstance(variable, Discrete):
            listed = np.array(variable.values, dtype=float)
            if not np.isin(values, listed).all():  # they were told rounded
                return values
            return np.array(variable.values)[np.searchsorted(listed, values)]
        is_whole = isinstance(variable, Integer) or isinstance(variable.lo, int)
        return values.astype(np.int64) if is_whole else values


def _typed(labels: tuple[Any, ...]) -> np.ndarray:
    """An array that gives each label back unchanged."""
    if {type(label) for label in labels} in ({str}, {int}, {float}, {bool}):
        array = np.array(labels)
        if array.tolist() == list(labels):
            return array
    return np.fromiter(labels, dtype=object, count=len(labels))


def _as_given(variable: Variable, value: float) -> Any:
    if isinstance(variable, Real) or value != value:
        return value
    if isinstance(variable, Integer):
        return int(value)
    if isinstance(variable, Categorical):
        return variable.labels[int(value)]
    if isinstance(variable, Discrete):
        last = len(variable.values) - 1
        listed = variable.values[bisect_left(variable.values, value, hi=last, key=float)]
        return listed if float(listed) == value else value
    return int(value) if isinstance(variable.lo, int) else value
