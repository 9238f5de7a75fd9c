"""`known=`: earlier evaluations, read from a result or a table."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import shown, warn
from .._problem.domain import Domain
from .._problem.model import Model
from .._problem.outputs import numbers
from .._problem.variables import Categorical
from .._text.spreadsheet import unescaped
from ..kernels.engine.penalty import C, F, V
from ..kernels.engine.records import fill_violations
from .result import Result
from .table import Columns


class Known(NamedTuple):
    """Different designs with their value rows, best first."""

    designs: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, designs: np.ndarray, values: np.ndarray) -> "Known":
        """A design that has several rows gets their mean, so that noise favours none."""
        order = np.lexsort((values[:, F], values[:, V]))
        designs, values = designs[order] + 0.0, values[order]
        _, first, group = np.unique(keys_of(designs), return_index=True, return_inverse=True)
        mean = values[first]
        if len(first) < len(designs):
            usable = np.isfinite(values).all(axis=1)
            gaps = np.zeros_like(mean)
            np.add.at(gaps, group[usable], values[usable] - mean[group[usable]])
            mean += gaps / np.maximum(1, np.bincount(group[usable], minlength=len(mean)))[:, None]
        order = np.lexsort((first, mean[:, F], mean[:, V]))
        return cls(designs[first[order]], mean[order])

    def joined(self, designs: np.ndarray, values: np.ndarray) -> "Known":
        """With those of `designs` that are new."""
        new = ~np.isin(keys_of(designs), keys_of(self.designs))
        return self.of(
            np.vstack([self.designs, designs[new]]), np.vstack([self.values, values[new]])
        )


def keys_of(designs: np.ndarray) -> np.ndarray:
    """Each row as one item, for NumPy's set operations."""
    return np.ascontiguousarray(designs + 0.0).view(f"V{8 * designs.shape[1]}").ravel()


def read_known(given: Any, model: Model, columns: Columns, maximizes: bool) -> Known:
    """The argument `known`: a result, a table, or a list of those."""
    domain, limits = model.domain, model.limits
    is_list = isinstance(given, (list, tuple))
    sources = list(given) if is_list else [given]
    if is_list and sources and all(type(row) is dict for row in sources):
        keys = dict.fromkeys(key for row in sources for key in row)
        if all(map(_is_row, sources)):
            sources = [{key: [row.get(key, np.nan) for row in sources] for key in keys}]
    parts = [np.empty((0, domain.size + 1 + len(columns.tolerance)))]
    for source in sources:
        is_result = isinstance(source, Result)
        table = source.get("evaluations") if is_result else source
        if table is not None or not is_result:
            parts.append(_read_table(_as_columns(table), model, columns, is_result))
        if is_result:
            best = _best_row(source, model, columns, alone=table is None)
            new, listed = (keys_of(rows[:, : domain.size]) for rows in (best, parts[-1]))
            parts.append(best[~np.isin(new, listed)])
    rows = np.vstack(parts)
    designs, fits = _snapped(domain, rows[:, : domain.size])
    inside = fits.all(axis=1)
    if len(rows) and not inside.any():
        worst = domain.columns[fits.sum(axis=0).argmin()]
        warn(f"known is not used, since none of its rows is within the bounds; see its {worst!r}")
    outputs = rows[inside, domain.size :]
    values = np.insert(outputs, V, 0.0, axis=1)
    values[:, F] *= -1.0 if maximizes else 1.0
    has_objectives = np.isfinite(outputs[:, : model.n_obj]).all(axis=1)
    values[~has_objectives | np.isnan(outputs).any(axis=1)] = np.inf
    known = Known.of(designs[inside], _with_violations(limits, values))
    return Known.of(known.designs, _with_violations(limits, known.values))  # those of the means


def _is_row(source: dict[str, Any]) -> bool:
    """Whether it has one evaluation, and not a column for each name."""
    return np.ndim(source["fun"] if "fun" in source else next(iter(source.values()), 0)) == 0


def _with_violations(limits: Any, values: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(values)
    fill_violations(limits, values)
    return values


def _as_columns(table: Any) -> dict[str, Any]:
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


def _read_table(table: dict[str, Any], model: Model, columns: Columns, trusted: bool) -> np.ndarray:
    """Rows of the design, f and the constraints."""
    domain, length = model.domain, len(next(iter(table.values()), ()))
    table = table if trusted else _respelt(table, columns.headings())
    _learn_names(table, model, columns, trusted)
    wanted = columns.headings()[:-3]
    by_place = columns._replace(given={}).headings()[:-3]
    wanted = [a if a in table or b not in table else b for a, b in zip(wanted, by_place)]
    ends = domain.designs(np.array([[0.0], [1.0]]).repeat(domain.space.n, axis=1))
    fixed = {name: low for name, low, high in zip(wanted, *ends) if low == high}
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


def _best_row(result: Result, model: Model, columns: Columns, alone: bool) -> np.ndarray:
    """It may be missing from the table, and a run that was not recorded has nothing else.

    A front has several such rows.
    """
    domain = model.domain
    front = vars(result).get("_front")
    if alone and result.get("nfev"):
        kept = "best point" if front is None else "front"
        warn(f"known is a result without evaluations, so only its {kept} is used; see record=")
    if front is not None:
        return _read_table(front, model, columns, True)
    parts: list[Any] = []
    if "params" in result and domain.names is not None:
        params = result["params"]
        is_same = set(params) == set(domain.names)
        with contextlib.suppress(ValueError):  # a label that is no longer among the bounds
            parts.append(domain.vector("known", params) if is_same else [])
    else:
        parts.append(result["x"])
    parts.append([result["fun"]])
    for kind in "gh":
        values, names = result.get(kind, ()), columns.names(kind)
        by_name = set(getattr(values, "names", ())) == set(names)
        parts.append([values[name] for name in names] if by_name else values)
    row = np.concatenate(parts)
    width = columns.domain.size + 1 + len(columns.tolerance)
    if alone and model.n_obj > 1:
        raise ValueError(f"known must be a result with {model.n_obj} objectives; got one with 1")
    if alone and len(row) != width and len(parts) == C + 2:
        raise ValueError(
            f"known must be a result with the variables {shown(domain.columns)} and "
            f"{len(columns.tolerance)} constraint values"
        )
    return row[None] if len(row) == width else np.empty((0, width))


def _snapped(domain: Domain, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The designs, with 3 * 0.1 read as the step 0.3, and which entries are in the domain."""
    ends = domain.designs(np.array([[0.0], [1.0]]).repeat(domain.space.n, axis=1))
    nearest = domain.designs(domain.nearest_point(np.where(np.isfinite(designs), designs, ends[0])))
    is_listed = np.isclose(
        designs, nearest, rtol=1e-15, atol=1e-9 * np.array(domain.axes.spacings[0])
    )
    is_within = (ends[0] <= designs) & (designs <= ends[1])
    is_real = domain.is_real
    return np.where(is_real, designs, nearest), np.where(is_real, is_within, is_listed)
