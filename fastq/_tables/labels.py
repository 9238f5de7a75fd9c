"""The labels of a categorical variable, as users give them, read as their indices."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import shown
from .spreadsheet import unescaped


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
    """NaN for a label that is not among them. A file may have turned a label into text, and a
    person may have typed it in another case."""
    exact = {(type(label), repr(label)): k for k, label in reversed(list(enumerate(labels)))}
    as_text = {str(label): k for k, label in enumerate(labels)}
    as_typed = _by_spelling(labels)
    indices: list[float] = []
    for cell in column.tolist() if hasattr(column, "tolist") else column:
        key = type(cell), repr(cell)
        if key not in exact:
            is_missing = str(cell) in ("nan", "<NA>", "")
            equal = (k for k, a in enumerate(labels) if not is_missing and np.array_equal(a, cell))
            otherwise = as_text.get("None", -1) if is_missing else as_typed.get(_folded(cell), -1)
            exact[key] = next(equal, as_text.get(unescaped(str(cell)), otherwise))
        indices.append(exact[key] if exact[key] >= 0 else np.nan)
    return indices


def _folded(text: Any) -> str:
    """What is left of a name however it was typed."""
    return " ".join(str(text).lstrip("\ufeff").split()).casefold()


def _by_spelling(names: Sequence[Any]) -> dict[str, int]:
    """The places of those names that cannot be mistaken for one another."""
    folded = list(map(_folded, names))
    counts = Counter(folded)
    return {text: k for k, text in enumerate(folded) if counts[text] == 1}
