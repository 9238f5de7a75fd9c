"""A table in `known`, perhaps typed or read from a file, matched with the run's columns."""

import contextlib
import os
import re
from typing import Any

import numpy as np

from .._checks import shown
from .._problem.model import Model
from .._problem.outputs import numbers
from .._problem.variables import Categorical
from .._result.table import Columns
from .._tables.labels import lenient_indices
from .._tables.reading import Form, as_table
from .._tables.spreadsheet import unescaped


def as_columns(given: Any) -> dict[str, Any]:
    table = as_table(given)
    if table is None or table.form is Form.SERIES:
        hint = ""
        if isinstance(given, (str, os.PathLike)):
            hint = ". Read a checkpoint with fastq.load, or a CSV with pandas.read_csv"
        raise TypeError(
            "known must be a Result, or a table with named columns: a structured array, a "
            f"DataFrame or a dict of columns; got {shown(given)}{hint}"
        )
    found = {unescaped(str(name)): column for name, column in table.columns().items()}
    found = {
        k: c if hasattr(c, "__len__") and not isinstance(c, str) else [c] for k, c in found.items()
    }
    lengths = {name: len(column) for name, column in found.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns of known must have one length; got {lengths}")
    return found


def matched_rows(
    table: dict[str, Any], model: Model, columns: Columns, trusted: bool
) -> np.ndarray:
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
            rows[:, i] = lenient_indices(variable.labels, table[name])
        else:
            rows[:, i] = _floats(name, table[name])
    return rows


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
