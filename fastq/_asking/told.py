"""The arguments of `Optimizer.tell`, checked."""

from typing import Any

import numpy as np

from .._checks import shown
from .._evaluators.base import Evaluator
from .._problem.domain import Domain
from .._problem.model import Model
from .._problem.outputs import OutputError, is_failure, store_matrix
from .._tables.arrays import has_masks, real_array
from .._tables.elements import as_rows
from .._tables.reading import Form, as_table, has_named_rows, is_column
from ..kernels.engine.link import RAW_REASON, RAW_SECONDS

_PLAIN = (list, tuple, np.ndarray, float, np.float64)


def _floats(value: Any) -> np.ndarray | None:
    """The usual case, in which the general readers would take longer than the search."""
    if type(value) not in _PLAIN or has_masks(value):
        return None
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    is_labelled = array.ndim == 2 and len(array) and type(value[0]) not in _PLAIN  # as a Series is
    return array if array.dtype.char == "d" and not is_labelled else None


def read_designs(domain: Domain, x: Any) -> np.ndarray:
    designs = _floats(x)
    if designs is not None and designs.shape[-1:] == (domain.size,) and designs.ndim <= 2:
        return designs.reshape(-1, domain.size)
    return domain.rows("x", x)


def read_ids(given: Any) -> list[int]:
    """One or several. A table may have turned them into floats."""
    ids = np.atleast_1d(real_array("id", given))
    if ids.ndim > 1 or not np.isfinite(ids).all() or (ids % 1).any():
        raise ValueError(f"id must be a whole number for each design; got {shown(given)}")
    return list(map(int, ids.tolist()))


def read_values(evaluator: Evaluator, count: int, f: Any, g: Any, h: Any) -> np.ndarray:
    """Raw rows for `count` designs. If all have failed, `g` and `h` may be left out."""
    model = evaluator.model
    outputs, raw = model.outputs, np.zeros((count, model.limits.n_raw - RAW_SECONDS))
    if model.named is not None:
        if g is not None or h is not None:
            raise TypeError("with objective, tell takes the outputs alone, and no g or h")
        found = list(map(model.named.store, _output_rows(f, count, model), raw))
        raw[:, RAW_REASON] = [evaluator.failures.code(outputs or "") for outputs in found]
        return raw
    if _store_floats(model, f, g, h, raw):
        return raw
    try:
        if f is None:
            raise OutputError(f"f must have a row for each of {count} designs; got None")
        objectives = raw[:, : model.n_obj]
        if model.n_obj == 1:
            store_matrix("f", f, objectives.T)
        elif is_failure(f, (count,)):
            objectives[:] = np.nan
        else:
            store_matrix(
                "f", _as_rows(model, "fun", _filled(f, objectives), objectives), objectives
            )
        for kind, value in (("g", g), ("h", h)):
            out = raw[:, outputs.columns[kind]]
            if value is not None:
                store_matrix(kind, _as_rows(model, kind, value, out), out)
            elif out.size:
                if np.isfinite(objectives).all(axis=1).any():
                    raise OutputError(
                        f"{kind} must have a row for each of {count} designs; got None"
                    )
                out[:] = np.nan
    except OutputError as error:
        raise ValueError(str(error)) from None
    return raw


def _output_rows(given: Any, count: int, model: Model) -> list[Any]:
    """The named outputs of each design, or NaN. A table may have the designs beside them."""
    table = as_table(given)
    rows: list[Any]
    if table is not None and table.form is Form.SERIES and not table.has_text_names:
        table, given = None, list(given)  # a dict in each row, as from `DataFrame.apply`
    if table is None:
        is_list = isinstance(given, (list, tuple, np.ndarray)) and np.iterable(given)
        rows = [np.nan if row is None else row for row in (given if is_list else [given] * count)]
    else:
        columns = {str(name): column for name, column in table.columns().items()}
        assert model.roles is not None
        beside = {*model.domain.columns, "id"} - {*model.roles.objectives, *model.roles.limits}
        lengths = {name: len(c) for name, c in columns.items() if is_column(c)}
        has_goals = lengths.keys() & model.roles.objectives.keys()
        if table.has_rows or (has_goals and set(lengths.values()) == {count}):
            columns = {k: c if k in lengths else [c] * count for k, c in columns.items()}
            rows = as_rows({k: c for k, c in columns.items() if k not in beside})
        else:
            rows = as_rows({name: [cell] for name, cell in columns.items()})
    if len(rows) != count:
        raise ValueError(
            f"the outputs must have a row for each of {count} designs; got {len(rows)}"
        )
    return rows


def _store_floats(model: Model, f: Any, g: Any, h: Any, raw: np.ndarray) -> bool:
    outputs, count, values = model.outputs, len(raw), _floats(f)
    if values is None or outputs.presumed:
        return False
    if model.n_obj == 1 and values.size == count and values.ndim <= 1:
        raw[:, 0] = values
    elif model.n_obj > 1 and values.shape == (count, model.n_obj):
        raw[:, : model.n_obj] = values
    else:
        return False
    for kind, width, value in (("g", outputs.n_ineq, g), ("h", outputs.n_eq, h)):
        if value is None and not width:
            continue
        values, is_first = _floats(value), kind == "g" and width and outputs.compares is None
        if values is None or is_first:
            return False
        if values.shape != (count, width) and (count, *values.shape) != (1, width):
            return False
        raw[:, outputs.columns[kind]] = values
    return True


def _filled(f: Any, out: np.ndarray) -> Any:
    """A list with the objectives of each design may have a bare NaN for one that failed."""
    if not isinstance(f, (list, tuple)) or len(f) != len(out) or has_named_rows(f, Form.DICT):
        return f
    return [np.full(out.shape[1], np.nan) if is_failure(row, ()) else row for row in f]


def _as_rows(model: Model, kind: str, value: Any, out: np.ndarray) -> Any:
    in_order = model.outputs.in_order
    if has_named_rows(value, Form.DICT):
        failed = np.full(out.shape[1], np.nan)
        return [failed if row is None or row != row else in_order(kind, row) for row in value]
    ordered = in_order(kind, value, len(out))
    return value if ordered is value else ordered.T
