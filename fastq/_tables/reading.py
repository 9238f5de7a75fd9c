"""Tables of evaluations as users give them, perhaps typed or read from a file, as arrays."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import shown
from .._problem.model import Model
from .._problem.outputs import numbers
from .._problem.variables import Categorical
from .evaluations import Columns
from .spreadsheet import unescaped


def as_columns(table: Any) -> dict[str, Any]:
    names = getattr(getattr(table, "dtype", None), "names", None)
    names = table if isinstance(table, Mapping) else names or getattr(table, "columns", None)
    if names is None:
        is_path = isinstance(table, (str, os.PathLike))
        hint = ". Read a checkpoint with fastq.load, or a CSV with pandas.read_csv" * is_path
        raise TypeError(
            "known must be a Result, or a table with named columns: a structured array, a "
            f"DataFrame or a dict of columns; got {shown(table)}{hint}"
        )
    found = {unescaped(str(name)): table[name] for name in names}
    found = {
        k: c if hasattr(c, "__len__") and not isinstance(c, str) else [c] for k, c in found.items()
    }
    lengths = {name: len(column) for name, column in found.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns of known must have one length; got {lengths}")
    return found


def read_table(table: dict[str, Any], model: Model, columns: Columns, trusted: bool) -> np.ndarray:
    """Rows of the design, f and the constraints."""
    domain, length = model.domain, len(next(iter(table.values()), ()))
    table = table if trusted else _respelt(table, columns.headings())
    _learn_names(table, model, columns, trusted)
    wanted = columns.headings()[:-3]
    by_place = columns._replace(given={}).headings()[:-3]
    wanted = [a if a in table or b not in table else b for a, b in zip(wanted, by_place)]
    fixed = {name: low for name, low, high in zip(wanted, *domain.ends()) if low == high}
    missing = [name for name in wanted if name not in table and name not in fixed]
    if missing:
        unused = [name for name in table if name not in columns.headings() + wanted]
        unused = list(table) if len(table) == 1 else unused  # read with the wrong separator
        raise ValueError(
            f"known lacks the columns {', '.join(missing)}"
            + (f", and has others that mean nothing here: {', '.join(unused)}" if unused else "")
        )
    rows = np.empty((length, len(wanted)))
    for i, name in enumerate(wanted):
        variable = domain.variables[i] if i < domain.size else None
        if name not in table:
            rows[:, i] = fixed[name]
        elif isinstance(variable, Categorical):
            rows[:, i] = _indices(variable.labels, table[name])
        else:
            rows[:, i] = _floats(name, table[name])
    return rows


def _folded(text: Any) -> str:
    """What is left of a name however it was typed."""
    return " ".join(str(text).lstrip("\ufeff").split()).casefold()


def _by_spelling(names: Sequence[Any]) -> dict[str, int]:
    """The places of those names that cannot be mistaken for one another."""
    folded = list(map(_folded, names))
    counts = Counter(folded)
    return {text: k for k, text in enumerate(folded) if counts[text] == 1}


def _respelt(table: dict[str, Any], headings: list[str]) -> dict[str, Any]:
    """Without the spaces that typed headings have around them. Case matters: d is not D."""
    trimmed = {name: name if name in headings else name.strip("\ufeff").strip() for name in table}
    is_clear = len(set(trimmed.values())) == len(table)
    return {trimmed[name]: column for name, column in table.items()} if is_clear else table


def _floats(name: str, column: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(column, dtype=float).reshape(len(column))
    values = np.empty(len(column))
    for row, cell in enumerate(column):
        if isinstance(cell, str):
            with contextlib.suppress(ValueError):
                cell = float(cell.replace("\u2212", "-").strip() or "nan")  # a typographic minus
        value = numbers(f"known[{name!r}] in row {row}", np.nan if cell is None else cell)
        values[row] = value.reshape(())
    return values


def _has_numbers(column: Any) -> bool:
    """A column of remarks has none."""
    for cell in column:
        with contextlib.suppress(TypeError, ValueError):
            if not np.isnan(float(cell)):
                return True
    return False


def _learn_names(table: dict[str, Any], model: Model, columns: Columns, trusted: bool) -> None:
    """`fun` has not yet said what its values are called, so the table must."""
    outputs, headings = model.outputs, columns.headings()
    counts = {
        kind: count
        for kind, count in outputs.counts.items()
        if count and kind not in outputs.names and f"{kind}0" not in table
    }
    spare = [n for n in table if n not in headings and not n.startswith("Unnamed: ")]
    if len(spare) > sum(counts.values()):
        numeric = [name for name in spare if _has_numbers(table[name])]
        spare = numeric if len(numeric) >= sum(counts.values()) else spare
    if len(spare) > sum(counts.values()) and "fun" in table:  # then those where we put them
        order = list(table)
        end = order.index("feasible") if "feasible" in table else len(order)
        spare = [name for name in spare if order.index("fun") < order.index(name) < end]
    looks_mistyped = any(re.fullmatch(r"[gh][_ \[]?\d*\]?", name, re.IGNORECASE) for name in spare)
    if len(spare) == sum(counts.values()) and (trusted or not looks_mistyped):
        for kind, count in counts.items():
            outputs.names[kind], spare = spare[:count], spare[count:]
            if not trusted:
                outputs.presumed.add(kind)


def _indices(labels: tuple[Any, ...], column: Any) -> list[float]:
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
