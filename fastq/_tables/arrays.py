"""The one reader of users' arrays. A masked value is missing, in whatever container it comes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import shown

_PLAIN = frozenset({float, int, np.float64})


def real_array(name: str, value: Any) -> np.ndarray:
    """`value` as a new array of floats, refusing the text and `None` that NumPy would convert."""
    try:
        array = np.asarray(unmasked(value))
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.dtype.kind in "fiub" or (
            array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat)
        ):
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"{name} must be real numbers; got {shown(value)}")


def _items(value: Any) -> Any:
    """What a container holds, if any of that could be masked."""
    if isinstance(value, (list, tuple)):
        return () if _PLAIN.issuperset(map(type, value)) else value
    if isinstance(value, np.ndarray):
        return value.flat if value.dtype.hasobject and not value.dtype.names else ()
    return value.values() if isinstance(value, Mapping) else ()


def has_masks(value: Any) -> bool:
    return isinstance(value, np.ma.MaskedArray) or any(map(has_masks, _items(value)))


def unmasked(value: Any) -> Any:
    """With NaN for each masked number, and `numpy.ma.masked` for whatever else is masked."""
    if not has_masks(value):
        return value
    if isinstance(value, Mapping):
        return {key: unmasked(item) for key, item in value.items()}
    if not isinstance(value, np.ma.MaskedArray):
        return list(map(unmasked, value)) if np.iterable(value) else unmasked(value.item())
    data, mask = np.asarray(value), np.ma.getmaskarray(value)
    if data.dtype.names or not mask.any():
        return value if data.dtype.names else data
    if data.dtype.kind in "fiubc":
        return np.where(mask, np.nan, data)
    cells = (np.ma.masked if hidden else cell for cell, hidden in zip(data.flat, mask.flat))
    return np.fromiter(cells, object, data.size).reshape(data.shape)


def mask_of(value: Any) -> np.ndarray | None:
    """Which of the numbers in `value` are masked, in the order in which they are read."""
    return _flat_mask(value) if has_masks(value) else None


def _flat_mask(value: Any) -> np.ndarray:
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.getmaskarray(value).ravel()
    parts = list(_items(value))
    return np.concatenate(list(map(_flat_mask, parts))) if parts else np.zeros(np.size(value), bool)
