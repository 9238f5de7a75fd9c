"""The labels of a categorical variable, as users give them, read as their indices."""

import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import shown
from .rounding import are_roundings
from .spreadsheet import unescaped

#: Labels that come back from a CSV file as missing values.
_READ_AS_MISSING = ("", "none", "na", "n/a", "#n/a", "#na", "<na>", "nan", "-nan", "null")


def exact_indices(name: str, labels: tuple[Any, ...], value: Any, is_column: bool) -> np.ndarray:
    """For one label or a column of them; `is_column` if it is sure to be one. Others raise."""
    if not is_column and (index := _index(labels, value)) is not None:
        return np.array([index])
    is_column = is_column or (np.iterable(value) and not isinstance(value, (str, bytes, tuple)))
    indices = []
    for item in value if is_column else [value]:
        index = _index(labels, item)
        if index is None and isinstance(item, float) and item in range(len(labels)):
            # As x holds it, where no label is a number.
            index = None if any(isinstance(v, numbers.Real) for v in labels) else int(item)
        if index is None:
            raise ValueError(f"{name} must be one of {shown(labels)}; got {shown(item)}")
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


def lenient_indices(labels: tuple[Any, ...], column: Any) -> list[float]:
    """NaN for a cell that is no label, or could be several. A file may have turned a label into
    text or into a number, and a person may have typed it in another case."""
    found = {(type(label), repr(label)): k for k, label in reversed(list(enumerate(labels)))}
    indices: list[float] = []
    for cell in column.tolist() if hasattr(column, "tolist") else column:
        key = type(cell), repr(cell)
        if key not in found:
            matches = next(filter(None, _readings(labels, cell)), [])
            found[key] = matches[0] if len(matches) == 1 else -1
        indices.append(found[key] if found[key] >= 0 else np.nan)
    return indices


def _readings(labels: tuple[Any, ...], cell: Any) -> Iterator[list[int]]:
    """The labels that a cell may stand for, by ever looser ways to read it."""

    def where(fits: Callable[[Any], Any]) -> list[int]:
        return [k for k, label in enumerate(labels) if fits(label)]

    if cell is np.ma.masked:
        return
    if str(cell) in ("nan", "<NA>", "NaT", "") or cell is None:
        yield where(lambda label: _folded(label) in _READ_AS_MISSING)
        return
    if not isinstance(cell, numbers.Real):
        yield where(lambda label: _are_equal(label, cell))
        yield where(lambda label: str(label) == unescaped(str(cell)))
        yield where(lambda label: _folded(label) == _folded(unescaped(str(cell))))
    elif isinstance(cell, (bool, np.bool_)):
        yield where(lambda label: _folded(label) == _folded(cell))
    values, value = np.array(list(map(_number, labels))), _number(cell)
    yield np.flatnonzero(values == value).tolist()
    is_number = np.array([isinstance(label, float) for label in labels])
    yield np.flatnonzero(is_number & are_roundings(np.array(value), values)).tolist()


def _number(value: Any) -> float:
    try:
        return float(unescaped(value) if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def _folded(text: Any) -> str:
    """What is left of a name however it was typed."""
    return " ".join(str(text).lstrip("\ufeff").split()).casefold()
