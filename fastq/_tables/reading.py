"""The one reader of whatever users give with names: `x0`, `known`, `tell` and returned values.

It knows the containers, and pandas' by their attributes. What the names must be, and what becomes
of a wrong cell, is for each caller to say.
"""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import unmasked

_NAMELESS = (list, tuple, float, int, np.float64, type(None))


class Form(enum.Enum):
    DICT = enum.auto()  # of values or of columns: only the caller can tell which
    SERIES = enum.auto()
    FRAME = enum.auto()
    STRUCTURED = enum.auto()  # an array, or one record of it


class NamedTable(NamedTuple):
    source: Any
    names: list[Any]
    form: Form

    @property
    def has_rows(self) -> bool:
        """Whether each name is sure to have a column, and not one value."""
        is_array = self.form is Form.STRUCTURED and np.ndim(self.source) == 1
        return is_array or self.form is Form.FRAME

    @property
    def has_text_names(self) -> bool:
        """A Series or DataFrame that nobody has labelled has numbers for names."""
        return all(isinstance(name, str) for name in self.names)

    def columns(self) -> Mapping[Any, Any]:
        """What it holds under each name. Nothing else takes cells from a user's table."""
        return {name: unmasked(self.source[name]) for name in self.names}


def as_table(value: Any) -> NamedTable | None:
    """`value` if it has names. A list has none, though its rows may; see `has_named_rows`."""
    if type(value) in _NAMELESS or (type(value) is np.ndarray and not value.dtype.names):
        return None
    if isinstance(value, Mapping):
        value = _by_index(value)
        return NamedTable(value, list(value), Form.DICT)
    if fields := getattr(getattr(value, "dtype", None), "names", None):
        return NamedTable(value, list(fields), Form.STRUCTURED)
    if hasattr(value, "keys"):
        form = Form.FRAME if np.ndim(value) == 2 else Form.SERIES
        return NamedTable(value, list(value.keys()), form)
    if hasattr(value, "columns"):  # the frames of other libraries
        table = NamedTable(value, list(value.columns), Form.FRAME)
        return table if table.has_text_names else None
    return None


def _by_index(given: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """Plain columns for those that have an index: Series, and the dicts of `DataFrame.to_dict`."""
    parts = list(given.values())
    if not parts or not all(hasattr(part, "keys") for part in parts):
        return given
    indexes = [list(part.keys()) for part in parts]
    is_alike = all(index == indexes[0] for index in indexes)
    if not isinstance(parts[0], Mapping):
        is_unique = all(len(set(index)) == len(index) for index in indexes)
        if is_alike or not is_unique:
            return given
    elif all(isinstance(key, str) for index in indexes for key in index):
        if not any(isinstance(name, str) for name in given):
            return stacked(parts)  # to_dict("index")
        if len(parts) == 1 or not is_alike:
            return given  # labels that are dicts
    rows = dict.fromkeys(key for index in indexes for key in index)
    return {name: [part.get(key, np.nan) for key in rows] for name, part in given.items()}


def named_values(value: Any) -> Mapping[Any, Any] | None:
    """Constraints or objectives by name: a dict, or a Series or DataFrame whose names are text.

    None for all else, which is read by position.
    """
    if type(value) is dict:  # a function may return one at every evaluation
        return value
    table = as_table(value)
    if table is None or table.form is Form.STRUCTURED:
        return None
    return table.columns() if table.form is Form.DICT or table.has_text_names else None


def has_named_rows(value: Any, form: Form | None = None) -> bool:
    """Whether it is a list in which any row has names; with `form`, has them in that form."""
    if not isinstance(value, (list, tuple)):
        return False
    return any(row is not None and form in (None, row.form) for row in map(as_table, value))


def is_column(value: Any) -> bool:
    """Of what a dict holds: whether it is several cells, which may differ in shape."""
    if isinstance(value, (str, bytes)):
        return False
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def stacked(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, list[Any]]:
    """A dict of columns from a dict for each row. What a row lacks is NaN."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, np.nan) for row in rows] for name in names}
