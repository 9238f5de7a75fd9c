"""Variables as JSON, for saved runs.

Each is a list: its kind, its fields, and a dict of further ones if it has any. A `Categorical` has
the number of its labels. The dict's "start" is what its coordinates took from x0.
"""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import variables
from .variables import Categorical, Discrete, Integer, Real, Stepped, Variable


def _end(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_end, value))
    return None if abs(value) == math.inf else value


def describe(variable: Variable, starts: list[float | None]) -> list[Any]:
    further: dict[str, Any] = {}
    fields: list[Any]
    if isinstance(variable, Categorical):
        fields = [len(variable.labels)]
    elif isinstance(variable, Discrete):
        fields = [variable.values]
    elif isinstance(variable, Stepped):
        fields = [variable.lo, variable.hi, variable.step]
    else:
        fields = [_end(variable.lo), _end(variable.hi)]
        fields += [variable.log] if isinstance(variable, Real) else []
        further = {
            "log": isinstance(variable, Integer) and bool(variable.log),
            "shape": variable.shape,
            "start": any(start is not None for start in starts) and starts,
        }
        further = {key: value for key, value in further.items() if value}
    entry = [type(variable).__name__, *fields, *([further] if further else [])]
    return list(json.loads(json.dumps(entry, default=_plain)))


def _plain(number: Any) -> Any:
    """NumPy's integers and flags keep their kind. They equal the floats that older files have."""
    is_exact = isinstance(number, (np.integer, np.bool_)) and number.item() == float(number)
    return number.item() if is_exact else float(number)


def rebuild(entry: list[Any], labels: Iterator[Any]) -> tuple[Variable, list[float | None]]:
    """The inverse of `describe`. Once `labels` runs out, a `Categorical` gets numbers."""
    kind, *fields = entry
    if kind == "Categorical":
        return Categorical(next(labels, range(fields[0]))), []
    further = dict(fields.pop()) if isinstance(fields[-1], dict) else {}
    starts = further.pop("start", [])
    return getattr(variables, kind)(*fields, **further), starts


def without_starts(description: list[list[Any]]) -> list[list[Any]]:
    """What is the same wherever a run starts."""
    return [describe(rebuild(entry, iter(()))[0], []) for entry in description]
