"""Reading what `jac` and the constraints' derivatives return."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import shown
from .constraints import dense
from .domain import Domain
from .named_outputs import NamedOutputs
from .outputs import OutputError, Outputs, numbers, store_matrix, store_vector


def by_variable(domain: Domain, name: str, value: Any) -> Any:
    """Derivatives with a last axis along x. In a dict, a variable that is left out has none."""
    names = domain.names
    if not isinstance(value, Mapping) or names is None:
        return dense(value)
    if not value.keys() <= set(names) or not value:
        raise OutputError(f"the derivatives of {name} must have keys of {names}; got {list(value)}")
    parts = {
        place.start: numbers(f"the derivatives of {name}", value[key]).reshape(
            -1, place.stop - place.start
        )
        for key, place in zip(names, domain.places)
        if key in value
    }
    out = np.zeros((max(map(len, parts.values())), domain.size))
    for first, part in parts.items():
        out[:, first : first + part.shape[1]] = part
    return out


class Slopes:
    """Takes the value of `jac` apart: `df`, `(df, dg)`, `(df, dg, dh)`, or a dict by output."""

    def __init__(
        self, domain: Domain, outputs: Outputs, named: NamedOutputs | None, is_fit: bool
    ) -> None:
        self._domain, self._outputs, self._named, self._is_fit = domain, outputs, named, is_fit

    def parts(self, value: Any) -> tuple[Any, dict[str, Any]]:
        """Those of the objective or the residuals, and the others by kind or by output."""
        if self._named is not None:
            goal = next(iter(self._named.roles.objectives))
            if isinstance(value, Mapping) and goal in value:
                return value[goal], {k: value[k] for k in self._named.limited if k in value}
            if isinstance(value, Mapping) and not value.keys() <= set(self._domain.names or ()):
                raise OutputError(f"jac must have the key {goal!r}; got {shown(list(value))}")
            return value, {}
        if not self._is_split(value):
            return value, {}
        kinds = "h" if len(value) == 2 and not self._outputs.n_ineq else "gh"
        others = {kind: part for kind, part in zip(kinds, value[1:]) if part is not None}
        return value[0], {k: part for k, part in others.items() if self._outputs.counts[k]}

    def _is_split(self, value: Any) -> bool:
        """A gradient in two or three variables may be a tuple too."""
        has_own = self._outputs.n_ineq or self._outputs.n_eq
        if not (has_own and isinstance(value, (tuple, list)) and len(value) in (2, 3)):
            return False
        if isinstance(value[0], Mapping):
            return True
        return np.ndim(value[0]) == 2 if self._is_fit else np.size(value[0]) == self._domain.size

    def places(self, value: Any) -> list[int]:
        """Those that `rows` would fill."""
        others, n_ineq = self.parts(value)[1], self._outputs.n_ineq
        if self._named is not None:
            return list(self.rows(others))
        counts = self._outputs.counts
        return [n_ineq * (kind == "h") + j for kind in others for j in range(counts[kind])]

    def rows(self, others: dict[str, Any]) -> dict[int, np.ndarray]:
        """The gradients that `others` has, by their place in `g` followed by `h`."""
        found: dict[int, np.ndarray] = {}
        for key, value in others.items():
            if self._named is None:
                first = self._outputs.n_ineq * (key == "h")
                found |= enumerate(self._of_kind(key, value), first)
                continue
            matrix = self._matrix(f"jac[{key!r}]", value)
            if len(matrix) == np.prod(self._named.roles.shape(key)):
                found |= {j: sign * matrix[i] for j, i, sign, *_ in self._named.limited[key]}
        return found

    def _matrix(self, name: str, value: Any) -> np.ndarray:
        array, size = numbers(name, by_variable(self._domain, name, value)), self._domain.size
        if array.shape[-1:] != (size,) and size > 1:
            raise OutputError(f"{name} must have a last axis of length {size}; got {array.shape}")
        return array.reshape(-1, size)

    def _of_kind(self, kind: str, value: Any) -> np.ndarray:
        out = np.empty((self._outputs.counts[kind], self._domain.size))
        if isinstance(value, Mapping) and not value.keys() <= set(self._domain.names or ()):
            named = {key: self._matrix(f"d{kind}[{key!r}]", part) for key, part in value.items()}
            value = self._outputs.in_order(kind, named, self._domain.size)
        store_matrix(f"d{kind} of jac", by_variable(self._domain, f"d{kind}", value), out)
        return out

    def store(self, value: Any, derivatives: np.ndarray) -> None:
        """Into the rows of the raw columns."""
        own, others = self.parts(value)
        if not self._is_fit:
            store_vector("the value of jac", by_variable(self._domain, "jac", own), derivatives[0])
        first = self._outputs.columns["g"].start
        derivatives[first : self._outputs.columns["h"].stop] = np.nan
        for j, row in self.rows(others).items():
            derivatives[first + j] = row
