"""The table [variables] of a problem file."""

import math
import re
from typing import Any

import numpy as np

from .._checks import shown
from .._problem.variables import (
    Categorical,
    Discrete,
    Integer,
    Real,
    Stepped,
    Variable,
    elements,
    shape_of,
)
from .._tables.arrays import real_array
from .toml_file import DECIMAL_COMMAS, Entry

#: Each kind, with the further keys that it takes.
_KINDS = {
    "real": ("log", "shape", "step"),
    "integer": ("log", "shape", "step"),
    "values": (),
    "labels": (),
}
_FORMS = "[lo, hi], a constant, or a table with one of real, integer, values and labels"


def read_variables(table: Entry) -> tuple[dict[str, Variable], dict[str, Any] | None]:
    """`bounds` and `x0`. If any variable has a start, the others start in the middle."""
    entries, bounds, starts = table.entries(), dict[str, Variable](), {}
    if not entries:
        raise table.error("needs at least one variable, such as width = [8, 60]")
    for name, entry in entries.items():
        with entry.blamed():
            bounds[name], start = _variable(entry)
        if start is not None:
            with start.blamed():
                starts[name] = _start(bounds[name], start.value)
    for name in bounds.keys() - starts.keys():
        if any(math.isinf(end) for v in elements(bounds[name]) for end in _ends(v)):
            raise entries[name].error("needs a start, since its range has an open end")
    if not starts:
        return bounds, None
    return bounds, {n: starts[n] if n in starts else _middle(v) for n, v in bounds.items()}


def _variable(entry: Entry) -> tuple[Variable, Entry | None]:
    if isinstance(entry.value, list):
        return Real(*_range(entry)), None
    if isinstance(entry.value, (int, float)):
        return Discrete([entry.value]), None
    if isinstance(entry.value, str):
        return Categorical([entry.value]), None
    fields = entry.fields([*_KINDS, *_KINDS["real"], "start"], _FORMS)
    kinds, start = [kind for kind in _KINDS if kind in fields], fields.pop("start", None)
    if len(kinds) != 1:
        raise entry.error(f"must be {_FORMS}; got {shown(entry.value)}")
    kind, given = kinds[0], fields.pop(kinds[0])
    for key, field in fields.items():
        if key not in _KINDS[kind] or (key != "step" and "step" in fields):
            raise field.error(f"has no meaning with {'step' if 'step' in _KINDS[kind] else kind}")
    options = {key: field.value for key, field in fields.items()}
    if kind == "values":
        return Discrete(_numbers(given, "a list of numbers; text goes in labels")), start
    if kind == "labels":
        return Categorical(_labels(given)), start
    lo, hi = _range(given)
    if "step" not in options:
        return (Real if kind == "real" else Integer)(lo, hi, **options), start
    if kind == "integer" and not (type(lo) is type(options["step"]) is int):
        raise entry.error("with a step, an integer's lower end and its step must be whole numbers")
    return Stepped(lo, hi, options["step"]), start


def _numbers(entry: Entry, wanted: str) -> list[Any]:
    values = entry.expect(list, wanted)
    if not all(isinstance(value, (int, float)) for value in values):
        raise entry.error(f"must be {wanted}; got {shown(values)}")
    # [0,8, 1,5] is a good list of four numbers, which only its spacing gives away.
    if len(values) > 2 and all(type(value) is int for value in values):
        typed = "".join(re.findall(r"\[[-+\d,\s]*\]", entry.as_typed()))
        if re.search(r"\d,\d", typed) and re.search(r"\d, +[-+\d]", typed):
            raise entry.error(f"{DECIMAL_COMMAS}; put a space after each comma of a list")
    return values


def _range(entry: Entry) -> list[Any]:
    if isinstance(entry.value, list) and [type(end) for end in entry.value] == [list, list]:
        return entry.value  # an array's ends, by element
    ends = _numbers(entry, "[lo, hi]; for a choice among texts, write { labels = [...] }")
    if len(ends) != 2:
        raise entry.error(
            f"must be [lo, hi]; got {shown(ends)}. For a choice among numbers, write "
            f"{{ values = [...] }}. {DECIMAL_COMMAS}"
        )
    return ends


def _labels(entry: Entry) -> list[Any]:
    labels = entry.expect(list, "a list")
    if not all(isinstance(label, (str, int, float)) for label in labels):
        raise entry.error(f"must be texts in quotation marks, or numbers; got {shown(labels)}")
    if len(set(map(str, labels))) < len(labels):
        raise entry.error(f"has a label twice: {shown(labels)}")
    return labels


def _start(variable: Variable, start: Any) -> Any:
    if isinstance(variable, (Categorical, Discrete)):
        choices = variable.labels if isinstance(variable, Categorical) else variable.values
        if start not in choices:
            raise ValueError(f"must be one of {shown(choices)}; got {shown(start)}")
        return start
    shape, values = shape_of(variable), real_array("start", start)
    if values.shape not in ((), shape):
        raise ValueError(f"must have the variable's shape, {shape}; got {shown(start)}")
    values = np.broadcast_to(values, shape)
    for value, (lo, hi) in zip(values.flat, map(_ends, elements(variable))):
        if not lo <= value <= hi:
            raise ValueError(f"must be from {lo:g} to {hi:g}; got {value:g}")
    return values.tolist()


def _ends(variable: Variable) -> tuple[float, ...]:
    return () if isinstance(variable, (Categorical, Discrete)) else (variable.lo, variable.hi)


def _middle(variable: Variable) -> Any:
    if shape := shape_of(variable):
        return np.reshape([_middle(element) for element in elements(variable)], shape).tolist()
    if isinstance(variable, Categorical):
        return variable.labels[0]
    if isinstance(variable, Discrete):
        return variable.values[len(variable.values) // 2]
    lo, hi = variable.lo, variable.hi
    if isinstance(variable, Stepped):
        return lo + (hi - lo) / 2 // variable.step * variable.step
    middle = math.sqrt(lo) * math.sqrt(hi) if variable.log else lo / 2 + hi / 2
    return round(middle) if isinstance(variable, Integer) else min(max(middle, lo), hi)
