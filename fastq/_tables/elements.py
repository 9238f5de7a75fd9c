"""Named outputs, between a dict for each evaluation and a column for each element."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: A longer array is a field rather than a list of results. It stays whole, in one column.
MOST_ELEMENTS = 1000
_TEXT_BYTES = 2**22  # of a column at a fixed width; beyond that its texts are shared objects
_ELEMENT = re.compile(r"(.+)\[(\d+(?:, ?\d+)*)\]", re.DOTALL)


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [name + (str(list(index)) if index else "") for index in np.ndindex(shape)]


def text_column(texts: Sequence[str]) -> np.ndarray:
    longest = max(map(len, texts), default=0)
    is_small = 4 * longest * len(texts) <= _TEXT_BYTES  # NumPy is much quicker without objects
    return np.array(texts, f"U{max(1, longest)}" if is_small else object)


def by_name(rows: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Each output, with a first axis along the rows. What a row lacks is NaN, or empty text."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: _stacked([row.get(name, np.nan) for row in rows]) for name in names}


def _stacked(cells: list[Any]) -> np.ndarray:
    if not {np.ndarray, str} & set(map(type, cells)):
        return np.array(cells)
    given = {i: cell for i, cell in enumerate(cells) if not _is_missing(cell)}
    if all(isinstance(cell, str) for cell in given.values()):
        return text_column([given.get(i, "") for i in range(len(cells))])
    shapes = {getattr(cell, "shape", ()) for cell in given.values()}
    shape = tuple(map(max, zip(*shapes)))
    are_arrays = all(isinstance(cell, np.ndarray) for cell in given.values())
    if not are_arrays or len(set(map(len, shapes))) > 1 or math.prod(shape) > MOST_ELEMENTS:
        return np.fromiter(cells, object, len(cells))
    kind = np.result_type(*{cell.dtype for cell in given.values()})
    column = np.full((len(cells), *shape), np.nan, kind)
    for i, cell in given.items():
        column[i][tuple(slice(size) for size in cell.shape)] = cell
    return column


def _is_missing(cell: Any) -> bool:
    return isinstance(cell, float) and cell != cell


def by_element(outputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns of a table, for what `by_name` gives."""
    return {
        element: column
        for name, array in outputs.items()
        for element, column in zip(
            element_names(name, array.shape[1:]),
            array.reshape(len(array), math.prod(array.shape[1:])).T,
        )
    }


def as_rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A dict for each row of a table, in which `a[0]`, `a[1]` and so on are one array again."""
    groups: dict[str, dict[tuple[int, ...], Any]] = {}
    for heading, column in columns.items():
        name, index = split_heading(heading)
        groups.setdefault(name, {})[index] = list(column)
    joined: dict[str, Any] = {}
    for name, group in groups.items():
        shape = tuple(1 + max(axis) for axis in zip(*group))
        if shape and len(group) == math.prod(shape) and len(set(map(len, group))) == 1:
            cells = zip(*map(group.get, np.ndindex(shape)))
            joined[name] = [np.array(row, object).reshape(shape) for row in cells]
        else:
            joined |= {name + (str(list(i)) if i else ""): c for i, c in group.items()}
    return [dict(zip(joined, cells)) for cells in zip(*joined.values())]


def split_heading(heading: str) -> tuple[str, tuple[int, ...]]:
    if match := _ELEMENT.fullmatch(heading):
        return match[1], tuple(map(int, match[2].split(",")))
    return heading, ()
