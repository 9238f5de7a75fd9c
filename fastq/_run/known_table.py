"""A table in `known`, perhaps typed or read from a file, matched with the run's columns."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import shown
from .._problem.model import Model
from .._problem.named_outputs import kept
from .._problem.outputs import numbers
from .._problem.variables import Categorical
from .._result.table import Columns
from .._tables.arrays import unmasked
from .._tables.elements import as_rows, split_heading
from .._tables.labels import lenient_indices
from .._tables.reading import Form, as_table, is_column
from .._tables.rounding import are_roundings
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
    found = {name: column if is_column(column) else [column] for name, column in found.items()}
    lengths = {name: len(column) for name, column in found.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the columns of known must have one length; got {lengths}")
    return found


class KnownTable:
    """`rows` has the design, the objectives and the constraints; all NaN where a point failed."""

    def __init__(
        self, table: dict[str, Any], model: Model, columns: Columns, is_ours: bool
    ) -> None:
        """A table that `is_ours` comes from a result, and has not been typed or rounded."""
        self._model, self._columns, size = model, columns, model.domain.size
        self._length = len(next(iter(table.values()), ()))
        self._table = table if is_ours else _respelt(table, columns.headings())
        self.is_usable, self.left_out = np.ones(self._length, bool), Counter[str]()
        self.outputs: list[dict[str, Any]] = []  # named ones, if the run has any
        if model.roles is None:
            _learn_names(self._table, model, columns, is_ours)
            self.rows = self._matched(self._headings())
        else:
            self.rows = self._from_outputs()
        self.designs, values = self.rows[:, :size], self.rows[:, size:]
        self._place_designs(is_ours)
        feasible, _, error = (self._table.get(name) for name in columns.headings()[-3:])
        if error is not None:
            has_failed = np.array([_is_reason(cell) for cell in error], bool)
            if model.roles is not None:
                is_silent = np.isnan(values).any(axis=1) & ~has_failed
                self._leave_out(is_silent, "lack an output that this run needs")
            values[has_failed] = np.nan
        if feasible is not None and model.roles is None and not is_ours:
            with np.errstate(invalid="ignore"):
                g, h = np.hsplit(values[:, model.n_obj :], [columns.n_ineq + 1 - model.n_obj])
                seems = (g <= 0).all(axis=1) & (abs(h) <= columns.tolerance[columns.n_ineq :]).all(
                    1
                )
            is_denied = np.array([_is_no(cell) for cell in feasible], bool)
            seems &= np.isfinite(values).all(axis=1)
            self._leave_out(
                seems & is_denied, "say that they are not feasible, against their values"
            )

    def _leave_out(self, rows: np.ndarray, reason: str) -> None:
        if count := int(np.count_nonzero(rows & self.is_usable)):
            self.left_out[reason] += count
        self.is_usable &= ~rows

    def _headings(self) -> list[str]:
        wanted = self._columns.headings()[:-3]
        by_place = self._columns._replace(given={}).headings()[:-3]
        table = self._table
        return [a if a in table or b not in table else b for a, b in zip(wanted, by_place)]

    def _matched(self, wanted: list[str], also_needed: Sequence[str] = ()) -> np.ndarray:
        """These columns, of which the variables are the first."""
        table, domain = self._table, self._model.domain
        fixed = {name: low for name, low, high in zip(wanted, *domain.ends()) if low == high}
        missing = [name for name in wanted if name not in table and name not in fixed]
        if missing := missing + list(also_needed):
            unused = [name for name in table if name not in self._columns.headings() + wanted]
            unused = list(table) if len(table) == 1 else unused  # read with the wrong separator
            raise ValueError(
                f"known lacks the columns {', '.join(missing)}"
                + (f", and has others that mean nothing here: {', '.join(unused)}" * bool(unused))
            )
        rows = np.empty((self._length, len(wanted)))
        for i, name in enumerate(wanted):
            variable = domain.variables[i] if i < domain.size else None
            if name not in table:
                rows[:, i] = fixed[name]
            elif isinstance(variable, Categorical):
                rows[:, i] = lenient_indices(variable.labels, table[name])
            else:
                rows[:, i] = _floats(name, table[name])
        return rows

    def _from_outputs(self) -> np.ndarray:
        """The objectives and margins are worked out anew, since they may be others than then."""
        model, columns, size = self._model, self._columns, self._model.domain.size
        assert model.named is not None
        is_fit, roles = model.residuals is not None, model.named.roles
        needed = {columns.heading_of(k): k for k in (*roles.limits, *roles.objectives)}
        others = {kind: columns.names(kind)[len(columns.given[kind]) :] for kind in "gh"}
        plain = [*model.domain.columns, *["fun"] * is_fit, *others["g"], *others["h"]]
        skipped = {*plain, *columns.headings()[-3:], "fun"} - needed.keys()
        table = {name: column for name, column in self._table.items() if name not in skipped}
        for name, column in table.items():
            is_whole_array = any(map(np.ndim, column)) if name in needed else False
            if split_heading(name)[0] in needed and not is_whole_array:
                table[name] = _floats(name, column)
        lacking = needed.keys() - {split_heading(name)[0] for name in table}
        rows = self._matched(plain, sorted(lacking - set(roles.objectives if is_fit else ())))
        self.outputs = [kept({needed.get(k, k): v for k, v in r.items()}) for r in as_rows(table)]
        goals, margins = (np.empty((self._length, n)) for n in (model.n_obj, sum(roles.counts())))
        for i, outputs in enumerate(self.outputs):
            model.named.fill_margins(outputs, margins[i])
            if not is_fit:
                model.named.fill_objectives(outputs, goals[i])
        own_g, own_h = np.hsplit(margins, [model.n_ineq])
        designs, f, g, h = np.hsplit(rows, np.cumsum([size, is_fit, len(others["g"])]))
        return np.hstack([designs, f if is_fit else goals, own_g, g, own_h, h])

    def _place_designs(self, is_ours: bool) -> None:
        domain = self._model.domain
        designs, fits = domain.snapped(self.designs)
        if not is_ours and not fits.all():
            clipped = np.clip(self.designs, domain.axes.lower, domain.axes.upper)
            nearest = np.where(domain.is_real, clipped, designs)
            is_rounded = ~fits & are_roundings(self.designs, nearest)
            designs, fits = np.where(is_rounded, nearest, designs), fits | is_rounded
        lowest, highest = domain.ends()  # an open side is searched only so far
        fits &= (lowest <= designs) & (designs <= highest)
        self.designs[:] = designs
        for i in np.argsort(fits.sum(axis=0), kind="stable"):
            is_label = isinstance(domain.variables[i], Categorical)
            where = "have no clear label for" if is_label else "are outside the bounds of"
            self._leave_out(~fits[:, i], f"{where} {domain.columns[i]!r}")


def _is_reason(cell: Any) -> bool:
    """Of the column `error`, where a file has NaN for no text, and `fillna` may have put a 0."""
    return isinstance(cell, str) and cell.strip() not in ("", "0", "0.0", "nan")


def _is_no(cell: Any) -> bool:
    return str(cell).strip().lower() in ("false", "no", "0", "0.0")


def _respelt(table: dict[str, Any], headings: list[str]) -> dict[str, Any]:
    """Without the spaces that typed headings have around them. Case matters: d is not D."""
    trimmed = {name: name if name in headings else name.strip("\ufeff").strip() for name in table}
    is_clear = len(set(trimmed.values())) == len(table)
    return {trimmed[name]: column for name, column in table.items()} if is_clear else table


def _floats(name: str, column: Any) -> np.ndarray:
    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(unmasked(column), dtype=float).reshape(len(column))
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
