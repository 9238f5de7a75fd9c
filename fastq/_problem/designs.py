"""Designs as users give them, read into arrays. pandas' objects are known by their attributes."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import real_array, shown, warn
from .design_vector import DesignVector
from .variables import Categorical, shape_of


def read_rows(domain: DesignVector, name: str, x: Any) -> np.ndarray:
    """One design or several, each as a row."""
    if isinstance(x, (list, tuple)) and any(map(_has_keys, x)):
        return np.concatenate([read_rows(domain, f"{name}[{k}]", row) for k, row in enumerate(x)])
    if isinstance(x, Mapping):
        if _lacking(domain, x) or not {*domain.columns, *(domain.names or ())} >= set(x):
            raise ValueError(
                f"{name} as a dict must have the variables' names, "
                f"{domain.names or shown(domain.columns)}, as its keys; got {shown(list(x))}"
            )
        return _by_name(domain, name, x, is_table=False)
    if _has_keys(x):
        fields = getattr(getattr(x, "dtype", None), "names", None)
        keys = list(fields or x.keys())
        lacking = _lacking(domain, keys)
        if not lacking:  # further columns, such as `fun`, are passed over
            is_table = np.ndim(x) == (1 if fields else 2)
            return _by_name(domain, name, {key: x[key] for key in keys}, is_table)
        if fields or (domain.names and any(isinstance(key, str) for key in keys)):
            problem = f"{name} has nothing for {shown(lacking)}, only for {shown(keys)}"
            if fields or len(keys) != domain.size:
                raise ValueError(problem)
            warn(f"{problem}, so it is read by position")
    return _by_position(domain, name, x)


def _has_keys(x: Any) -> bool:
    return hasattr(x, "keys") or bool(getattr(getattr(x, "dtype", None), "names", None))


def _by_position(domain: DesignVector, name: str, x: Any) -> np.ndarray:
    array = np.atleast_1d(real_array(name, x))
    if len(domain.declared) == 1 and array.shape == shape_of(domain.declared[0]):
        array = array.ravel()
    if array.ndim > 2 or array.shape[-1] != domain.size:
        raise ValueError(
            f"{name} must have shape ({domain.size},), or a row of that length for each design; "
            f"got shape {array.shape}"
        )
    return array.reshape(-1, domain.size)


def _lacking(domain: DesignVector, keys: Any) -> list[str]:
    """The columns that `keys` leaves out, fixed variables aside."""
    keys, lacking = set(keys), []
    for k, place in enumerate(domain.places):
        if not (domain.names and domain.names[k] in keys):
            lacking += [
                column
                for column, row in zip(domain.columns[place], domain.axes.rows[place])
                if column not in keys and row[1] < row[2]
            ]
    return lacking


def _by_name(
    domain: DesignVector, name: str, given: Mapping[Any, Any], is_table: bool
) -> np.ndarray:
    """`given` holds values, or columns of them; an array may come whole or by element."""
    columns: list[Any] = [np.array([low]) for low in domain.axes.lower]
    for k, (variable, place) in enumerate(zip(domain.declared, domain.places)):
        shape = shape_of(variable)
        if shape and domain.names and (key := domain.names[k]) in given:
            columns[place] = _array(f"{name}[{key!r}]", given[key], shape).T
            continue
        for i, key in enumerate(domain.columns[place], place.start):
            if key in given and isinstance(variable, Categorical):
                columns[i] = _indices(f"{name}[{key!r}]", variable, given[key], is_table)
            elif key in given:
                columns[i] = _array(f"{name}[{key!r}]", given[key], ())[:, 0]
    try:
        return np.array(np.broadcast_arrays(*columns), dtype=float).T.copy()
    except ValueError:
        lengths = sorted({len(column) for column in columns} - {1})
        raise ValueError(f"the columns of {name} must be equally long; got {lengths}") from None


def _array(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A row for each design. One number serves for all of an array."""
    is_column = shape and getattr(value, "dtype", None) == np.dtype(object)
    array = real_array(name, list(value) if is_column else value)
    array = np.broadcast_to(array, shape) if array.ndim == 0 else array
    if shape not in (array.shape, array.shape[1:]):
        raise ValueError(f"{name} must have shape {shape}; got shape {array.shape}")
    return array.reshape(-1, int(np.prod(shape)))


def _indices(name: str, variable: Categorical, value: Any, is_table: bool) -> np.ndarray:
    if not is_table and (index := _index(variable.labels, value)) is not None:
        return np.array([index])
    is_column = is_table or (np.iterable(value) and not isinstance(value, (str, bytes, tuple)))
    indices = []
    for item in value if is_column else [value]:
        index = _index(variable.labels, item)
        if index is None and isinstance(item, float) and item in range(len(variable.labels)):
            # As x holds it, where no label is a number.
            index = None if any(isinstance(v, numbers.Real) for v in variable.labels) else int(item)
        if index is None:
            raise ValueError(f"{name} must be one of {shown(variable.labels)}; got {shown(item)}")
        indices.append(index)
    return np.array(indices)


def _index(labels: tuple[Any, ...], value: Any) -> int | None:
    equal = [i for i, label in enumerate(labels) if label is value or _are_equal(label, value)]
    # 1, 1.0 and True are equal, and may all be labels.
    return min(equal, key=lambda i: type(labels[i]) is not type(value), default=None)


def _are_equal(label: Any, value: Any) -> bool:
    if hasattr(label, "shape") or hasattr(value, "shape"):
        try:
            return np.shape(label) == np.shape(value) and bool(np.all(label == value))
        except ValueError:
            return False
    return bool(label == value)
