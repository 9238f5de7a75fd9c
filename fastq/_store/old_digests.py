"""The digests of data that files of formats 1 and 2 hold. They must never change."""

import numbers
import os
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from .._problem.model import Model
from .digests import DEEPEST, array_digest, data_of, hashed, hashed_text, parts_of, pieces


def old_digests(saved: dict[str, Any], model: Model) -> dict[str, str]:
    """The present value of the one that the description `saved` has, if any."""
    if "data" in saved:
        constraints = [constraint for constraint, _ in model.constraints]
        return {"data": _of_format_2(data_of(model.fun, model.args, constraints))}
    return {"args": _of_format_1(model.args)} if "args" in saved else {}


def _of_format_1(value: Any) -> str:
    if isinstance(value, (tuple, list)):
        return hashed_text(" ".join(map(_of_format_1, value)))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return hashed(pieces(value))
    return hashed_text(str(value) if isinstance(value, (numbers.Number, str)) else "")


def _of_format_2(value: Any, depth: int = 0) -> str:
    if isinstance(value, np.ndarray) and not (value.dtype.hasobject or value.dtype.names):
        return array_digest(value)
    if value is None or isinstance(value, (numbers.Number, str, bytes, os.PathLike, np.generic)):
        return hashed_text(str(value))
    if depth == DEEPEST:
        return ""
    if isinstance(value, (Mapping, Set)):
        items = value.items() if isinstance(value, Mapping) else value
        return hashed_text(" ".join(sorted(_of_format_2(item, depth + 1) for item in items)))
    return hashed_text(" ".join(_of_format_2(part, depth + 1) for part in parts_of(value) or ()))
