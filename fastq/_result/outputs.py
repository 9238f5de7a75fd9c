"""The named outputs of a result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._tables.elements import by_name
from .._tables.keys import key_of
from ..kernels.engine.gate import RANDOM, Gate
from .named import named
from .table import Columns, outputs_of


def show_outputs(
    result: Any,
    gate: Gate,
    columns: Columns,
    recorded: tuple[np.ndarray, Sequence[Any]],
    known: Mapping[bytes, dict[str, Any]],
) -> None:
    """Add `outputs`, and turn the objectives back into their own sign. `known` has the outputs of
    designs that may be the answer without being in the table."""
    roles, (records, notes) = columns.roles, recorded
    assert roles is not None
    designs, is_noisy = columns.designs(records), gate.noise_kind == RANDOM

    def outputs_at(x: np.ndarray) -> dict[str, Any]:
        rows = records[designs[:, 0] == x[0]]
        rows = rows[(columns.designs(rows) == x).all(axis=1) & ~columns.has_failed(rows)]
        if not len(rows):
            return known.get(key_of(x + 0.0), {})
        if is_noisy and (gate.averaged > 1 or columns.n_obj > 1):
            return _mean(outputs_of(rows[-gate.averaged :], notes))
        value = columns.values(rows)[:, 0]
        nearest = 0 if columns.n_obj > 1 else abs(value - result["fun"]).argmin()
        return outputs_of(rows[nearest:][:1], notes)[0]

    vars(result)["_roles"] = roles
    if columns.n_obj == 1:
        found = outputs_at(result["x"])
        result["outputs"] = {k: v.copy() if np.ndim(v) else v for k, v in found.items()}
        shown = [found] if found else []
    else:
        result["fun"] = named(result["fun"] * roles.signs, list(roles.objectives))
        result["history"]["fun"] *= roles.signs[0]
        shown = [outputs_at(x) | dict(f.items()) for x, f in zip(result["x"], _rows(result["fun"]))]
        result["outputs"] = by_name(shown)
        shown = [dict.fromkeys(roles.objectives) | outputs for outputs in shown]
    # For the summary and for `known`: the answer with the columns of the table of evaluations.
    answer = np.reshape(result["x"], (-1, columns.domain.size))[: len(shown)]
    table = dict(zip(columns.domain.columns, columns.typed(answer)))
    if columns.n_obj == 1:
        table[columns.headings()[columns.domain.size]] = np.full(len(shown), result["fun"])
    table |= columns.named_columns(shown)
    for kind in "gh":
        own = len(columns.given[kind])
        values = np.atleast_2d(np.asarray(result[kind]))[: len(shown), own:]
        table |= zip(columns.names(kind)[own:], values.T)
    vars(result)["_front" if columns.n_obj > 1 else "_answer"] = table


def _rows(values: Any) -> list[dict[str, float]]:
    return [dict(zip(values.names, row)) for row in np.asarray(values).tolist()]


def _mean(repeats: list[dict[str, Any]]) -> dict[str, Any]:
    """As `fun` is a mean. Text is that of the last repeat."""
    means = {
        name: column[0] + (column - column[0]).mean(axis=0)
        for name, column in by_name(repeats).items()
        if column.dtype.kind in "fci" and (column != column[0]).any()
    }
    return repeats[-1] | {name: mean if mean.ndim else mean.item() for name, mean in means.items()}
