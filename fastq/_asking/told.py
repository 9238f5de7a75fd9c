"""The arguments of `Optimizer.tell`, checked."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._problem.domain import Domain
from .._problem.model import Model
from .._problem.outputs import OutputError, store_matrix
from ..kernels.engine.link import RAW_SECONDS


def read_designs(
    domain: Domain, x: Any, are_out: Callable[[np.ndarray], bool] | None
) -> np.ndarray:
    """Designs that are out need no check."""
    designs = domain.rows("x", x)
    if are_out is not None and are_out(designs):
        return designs
    return np.reshape([domain.locate("x", design)[1] for design in designs], designs.shape)


def read_values(model: Model, count: int, f: Any, g: Any, h: Any) -> np.ndarray:
    """Raw rows for `count` designs. If all have failed, `g` and `h` may be left out."""
    outputs, raw = model.outputs, np.zeros((count, model.limits.n_raw - RAW_SECONDS))
    try:
        if f is None:
            raise OutputError(f"f must have a row for each of {count} designs; got None")
        store_matrix("f", f, raw[:, :1].T)
        for kind, value in (("g", g), ("h", h)):
            out = raw[:, outputs.columns[kind]]
            if value is not None:
                store_matrix(kind, _as_rows(model, kind, value, out), out)
            elif out.size:
                if np.isfinite(raw[:, 0]).any():
                    raise OutputError(
                        f"{kind} must have a row for each of {count} designs; got None"
                    )
                out[:] = np.nan
    except OutputError as error:
        raise ValueError(str(error)) from None
    return raw


def _as_rows(model: Model, kind: str, value: Any, out: np.ndarray) -> Any:
    in_order = model.outputs.in_order
    if isinstance(value, (list, tuple)) and any(isinstance(row, Mapping) for row in value):
        failed = np.full(out.shape[1], np.nan)
        return [failed if row is None or row != row else in_order(kind, row) for row in value]
    ordered = in_order(kind, value, len(out))
    return value if ordered is value else ordered.T
