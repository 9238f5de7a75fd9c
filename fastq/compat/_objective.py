"""`func` and `workers`, called as SciPy calls them."""

import functools
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
import numpy as np


class Objective:
    """`func`, whose value may be whatever NumPy makes a float of. It counts its calls."""

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func, self.calls = func, 0

    def __call__(self, x: np.ndarray, *args: Any) -> Any:
        self.calls += 1
        value = self.func(x, *args)
        return value if isinstance(value, float) else _as_floats(value)


def _as_floats(value: Any) -> Any:
    try:
        array = np.asanyarray(value)
        is_real = array.dtype.kind == "c" and not array.imag.any()
        return (array.real if is_real else array).astype(float, copy=False)
    except (TypeError, ValueError):
        return value  # the error that follows says what arrived


class Mapped:
    """A vectorised function that is `mapper(function of one point, array of points)`."""

    def __init__(self, mapper: Callable[..., Any], func: Any, args: tuple[Any, ...]) -> None:
        self.mapper, self.at_point = mapper, _AtPoint(func, args)

    def __call__(self, designs: np.ndarray) -> Any:
        values = list(self.mapper(self.at_point, designs.T.copy()))
        if len(values) != designs.shape[1]:
            raise RuntimeError(
                "The map-like callable must be of the form f(func, iterable), and return a number "
                f"for each of its {designs.shape[1]} points; got {len(values)}"
            )
        return values


class _AtPoint:
    """It can be sent to another process even if `func` is a lambda."""

    def __init__(self, func: Any, args: tuple[Any, ...]) -> None:
        self.func, self.args = func, args

    def __call__(self, x: Any) -> Any:
        value = self.func(np.asarray(x), *self.args)
        value = value if isinstance(value, float) else _as_floats(value)
        return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value

    @functools.cached_property
    def _pickled(self) -> bytes:
        return cloudpickle.dumps((self.func, self.args))

    def __reduce__(self) -> Any:
        return _unpickle, (self._pickled,)


def _unpickle(pickled: bytes) -> _AtPoint:
    return _AtPoint(*pickle.loads(pickled))


def by_column(fun: Callable[..., Any], designs: np.ndarray) -> Any:
    """A constraint function of one point, vectorised."""
    values = [np.ravel(fun(x.copy())) for x in designs.T]
    return np.transpose(values) if len({len(row) for row in values}) == 1 else values
