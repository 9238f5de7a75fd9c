"""Designs as users give them, read into arrays."""

from typing import Any

import numpy as np

from .._checks import shown, warn
from .._tables.arrays import real_array
from .._tables.labels import exact_indices
from .._tables.reading import Form, NamedTable, as_table, has_named_rows
from .design_vector import DesignVector
from .variables import Categorical, shape_of


def read_rows(domain: DesignVector, name: str, x: Any) -> np.ndarray:
    """One design or several, each as a row."""
    if has_named_rows(x):
        return np.concatenate([read_rows(domain, f"{name}[{k}]", row) for k, row in enumerate(x)])
    if (table := as_table(x)) is None:
        return _by_position(domain, name, x)
    keys, lacking = table.names, _lacking(domain, table.names)
    if table.form is Form.DICT and (
        lacking or set(keys) - {*domain.columns, *(domain.names or ())}
    ):
        raise ValueError(
            f"{name} as a dict must have the variables' names, "
            f"{domain.names or shown(domain.columns)}, as its keys; got {shown(keys)}"
        )
    if not lacking:  # a table's further columns, such as `fun`, are passed over
        return _by_name(domain, name, table)
    problem = f"{name} has nothing for {shown(lacking)}, only for {shown(keys)}"
    expects_names = domain.names and any(isinstance(key, str) for key in keys)
    if table.form is Form.STRUCTURED or (expects_names and len(keys) != domain.size):
        raise ValueError(problem)
    if expects_names:
        warn(f"{problem}, so it is read by position")
    return _by_position(domain, name, x)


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


def _by_name(domain: DesignVector, name: str, table: NamedTable) -> np.ndarray:
    """`table` holds values, or columns of them; an array may come whole or by element."""
    given = table.columns()
    columns: list[Any] = [np.array([low]) for low in domain.axes.lower]
    for k, (variable, place) in enumerate(zip(domain.declared, domain.places)):
        shape = shape_of(variable)
        if shape and domain.names and (key := domain.names[k]) in given:
            columns[place] = _array(f"{name}[{key!r}]", given[key], shape).T
            continue
        for i, key in enumerate(domain.columns[place], place.start):
            if key in given and isinstance(variable, Categorical):
                columns[i] = exact_indices(
                    f"{name}[{key!r}]", variable.labels, given[key], table.has_rows
                )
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
