"""Values of constraints or objectives that have names."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


class NamedValues(np.ndarray):
    """An array that can also be read like a dict. What is computed from it is a plain array.

    The names are those of the last axis.
    """

    names: tuple[str, ...] = ()

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.names:
                raise KeyError(key)
            return np.asarray(self).T[self.names.index(key)]
        return np.asarray(self)[key]

    def __contains__(self, key: Any) -> bool:
        return key in (self.names if isinstance(key, str) else np.asarray(self))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def keys(self) -> tuple[str, ...]:
        return self.names

    def values(self) -> list[float]:
        return list(self.T.tolist())

    def items(self) -> Iterator[tuple[str, float]]:
        return zip(self.names, self.values())

    def __repr__(self) -> str:
        return repr(dict(self.items()) if self.names else np.asarray(self))

    __str__ = __repr__

    def __reduce__(self) -> Any:
        return named, (np.asarray(self), self.names, type(self))

    def copy(self, order: Any = "C") -> Any:
        return named(np.asarray(self).copy(order), self.names, type(self))

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()


class NamedRows(NamedValues):
    """The same, with the names of the first axis."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key in self.names:
            key = self.names.index(key)
        return super().__getitem__(key)

    def values(self) -> list[Any]:
        return list(map(tuple, self.tolist()))


def named(
    values: np.ndarray, names: Sequence[str], kind: type[NamedValues] = NamedValues
) -> np.ndarray:
    array = values.view(kind)
    array.names = tuple(names)
    return array
