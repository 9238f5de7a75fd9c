"""A saved run in memory, and what can be read from it without running anything."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._problem.domain import Domain
from .._problem.residual_form import ResidualForm
from .._problem.residuals import Residuals
from .._problem.roles import Roles
from .._result.fit import show_fit
from .._result.front import Rows
from .._result.intervals import Intervals
from .._result.reporting import KILLED, make_result
from .._result.result import Result
from .._result.table import Columns, are_calls
from .._tables.keys import key_of
from ..kernels.compiler.struct import Struct
from ..kernels.engine.fit import Fit
from ..kernels.engine.gate import ABORTED, RESIZED, RUNNING, UNLIMITED, Gate
from ..kernels.engine.link import CRASHED, SCREENED
from ..kernels.engine.penalty import F, V
from ..kernels.engine.records import NUMBER, OUTCOME, REASON
from ..kernels.numerics.losses import LOSSES
from .notes import from_text
from .residuals import last_with_residuals, residuals_by_number

FORMAT = 3
#: Format 3 adds named outputs to format 2, and has other digests and smaller parts of arrays.
READABLE = 2, FORMAT
#: The arrays of a run with several objectives: the candidates for its front, as of "latest".
#: Only a run under random noise has the last.
FRONT = "front_designs", "front_values", "front_errors"
FIT = "fit."  # begins the names of the fields of the gate's `fit`
#: The key in the header, and the beginning of the arrays' names, for the ids of asked designs.
TICKETS = "tickets"


class Stored(NamedTuple):
    header: dict[str, Any]
    #: "gate" and "state" are the run between two steps, and "latest" is the gate when it was saved.
    arrays: dict[str, np.ndarray]
    #: Records in the order of their numbers, each followed by the raw values of `constraints`.
    rows: np.ndarray
    counted: np.ndarray  # for each row, whether "latest" has seen it
    reasons: list[Any]  # the notes of the rows: why one failed, or its named outputs


def layout(struct: Struct) -> dict[str, list[Any]]:
    """Each field's name -> [its first word in the block, its type, its shape]."""
    return {
        name: [(array.ctypes.data - struct.address) // 8, array.dtype.kind, list(array.shape)]
        for name, array in struct.named_arrays()
    }


def fields(stored: Stored, block: str) -> dict[str, np.ndarray]:
    """Views of the fields of a saved struct, by name."""
    places, words = stored.header["gate" if block == "latest" else block], stored.arrays[block]
    return {
        name: np.ndarray(shape, f"{kind}8", words, 8 * first if all(shape) else 0)
        for name, (first, kind, shape) in places.items()
    }


def columns_of(stored: Stored) -> Columns:
    header, problem = stored.header, stored.header["problem"]
    domain = Domain.from_description(problem["bounds"], problem["names"], header["labels"])
    tolerance = np.array(header["tolerance"], dtype=float)
    names, n_obj = header["constraint_names"], problem.get("n_obj", 1)
    return Columns(domain, problem["n_ineq"], tolerance, names, n_obj, roles_of(stored))


def roles_of(stored: Stored) -> Roles | None:
    problem = stored.header["problem"]
    if not problem.get("objective"):
        return None
    return Roles.from_json(problem["objective"], problem["limits"], stored.header["shapes"])


def known_outputs_of(stored: Stored) -> dict[bytes, dict[str, Any]]:
    pairs = from_text(stored.header.get("known_outputs", "[]"))
    return {key_of(design): outputs for design, outputs in pairs}


def starts_of(gate: dict[str, np.ndarray]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each x0 of a saved gate, as a point and as a design."""
    count = int(gate.get("n_starts", gate["has_x0"]))
    designs = gate["given_designs"] if count > 1 else [gate["x0"]]
    return list(zip(gate["start"][:count], designs))


def value_rows(columns: Columns, rows: np.ndarray, maximizes: bool) -> np.ndarray:
    """What the gate made of these records."""
    values = np.array(columns.values(rows))
    values[:, F] *= -1.0 if maximizes else 1.0
    values[rows[:, OUTCOME] == SCREENED, F] = np.inf
    values[np.isnan(values)] = 0.0  # what `fun` would have returned for a screened design
    values[columns.has_failed(rows)] = np.inf
    return values


def latest_gate(stored: Stored, columns: Columns | None = None) -> Any:
    """The gate's fields when the run was saved; with `columns`, after the rows that came since.

    A field that the file's release did not have is zero.
    """
    saved = {name: a.copy() if a.ndim else a.item() for name, a in fields(stored, "latest").items()}
    width = len(saved["best_values"])
    absent = {"noise": np.zeros(width), "first_values": np.zeros((0, width))}
    gate = SimpleNamespace(**dict.fromkeys(Gate.FIELDS, 0) | absent | saved)
    gate.budget = gate.maxfev - gate.excused if gate.maxfev < UNLIMITED else UNLIMITED
    if columns is not None and not stored.counted.all():
        _count_in(gate, columns, stored.rows[~stored.counted], residuals_by_number(stored.arrays))
    return gate


def _count_in(
    gate: Any, columns: Columns, rows: np.ndarray, residuals: dict[int, np.ndarray]
) -> None:
    values, nfev = value_rows(columns, rows, gate.maximizes), gate.nfev + are_calls(rows).cumsum()
    history = gate.history[: gate.recorded].tolist()
    for i, (f, violation) in enumerate(values[:, [F, V]].tolist()):
        best = gate.best_values
        if f < np.inf and (
            best[F] == np.inf or (not gate.pinned and (violation, f) < (best[V], best[F]))
        ):
            gate.best_values, gate.best_design = values[i], columns.designs(rows[i]).copy()
            gate.best_point = columns.domain.nearest_point(gate.best_design)
            if (found := residuals.get(int(rows[i, NUMBER]))) is not None:
                vars(gate).update({f"{FIT}design": gate.best_design, f"{FIT}residuals": found})
            history = history[:: 1 + (len(history) == len(gate.history))]
            history.append([nfev[i], f, violation])
    gate.recorded = len(history)
    gate.history[: len(history)] = np.reshape(history, (-1, 3))
    gate.worst_f = values[values[:, F] < np.inf, F].max(initial=gate.worst_f)
    gate.nfev, gate.npoints = int(nfev[-1]), gate.npoints + len(rows)
    gate.excused += int(np.count_nonzero(rows[:, OUTCOME] == SCREENED))
    gate.nfailed += int(np.count_nonzero(columns.has_failed(rows)))
    gate.ncrashed += int(np.count_nonzero(rows[:, OUTCOME] >= CRASHED))
    gate.stop = RUNNING


def saved_front(stored: Stored) -> Rows:
    designs, values, errors = FRONT
    return Rows(stored.arrays[designs], stored.arrays[values], stored.arrays.get(errors))


def candidates_of(stored: Stored, columns: Columns) -> Rows:
    """For the front: those that were saved, and the rows that came since."""
    recent = stored.rows[~stored.counted]
    return saved_front(stored).joined(columns.designs(recent), value_rows(columns, recent, False))


def in_order(stored: Stored) -> Stored:
    order = np.argsort(stored.rows[:, NUMBER], kind="stable")
    return stored._replace(rows=stored.rows[order], counted=stored.counted[order])


def replayable(stored: Stored) -> Stored:
    """Without the last rows of a killed fit whose residuals were in its `Backlog`."""
    if not stored.header["problem"].get("n_residuals"):
        return stored
    kept = stored.counted | (stored.rows[:, NUMBER] <= last_with_residuals(stored.arrays))
    if kept.all():
        return stored
    header = stored.header | {"is_torn": True}
    return stored._replace(header=header, rows=stored.rows[kept], counted=stored.counted[kept])


def result_of(stored: Stored, is_live: bool = False) -> Result:
    columns, header, reasons = columns_of(stored), stored.header, list(stored.reasons)
    rows = stored.rows[:, : columns.width]
    for record, reason in header.get("raised", ()):  # it is tried again when the run is resumed
        rows = np.vstack([rows, record[: columns.width]])
        rows[-1, REASON] = len(reasons)
        reasons.append(reason)
    recorded = (rows[are_calls(rows)], reasons) if header["records"] else None
    texts = (note for note in stored.reasons if isinstance(note, str))
    first_error = header["first_error"] or next(filter(None, texts), None)
    gate, front = latest_gate(stored, columns), None
    if header.get("was_interrupted"):
        raised = len(header.get("raised", ()))  # an asynchronous run saves no gate after them
        gate.stop, gate.nfev, gate.nfailed = ABORTED, gate.nfev + raised, gate.nfailed + raised
    if is_live:  # it may have been resumed, and have written nothing yet
        gate.stop = RUNNING
    elif gate.stop in (RUNNING, RESIZED) and "optimizer" not in header:
        gate.stop = KILLED
    if columns.n_obj > 1:
        size = header["problem"]["options"]["size"]
        front = candidates_of(stored, columns).front(columns.n_obj, size)
    result = make_result(
        gate, columns, first_error, recorded, False, front, known_outputs_of(stored)
    )
    result.get("evaluations")  # so that a damaged table shows while the file is being read
    if loss := header["problem"].get("loss"):
        fit = SimpleNamespace(**{name: getattr(gate, FIT + name) for name in Fit.FIELDS})
        is_absolute = header.get("absolute_sigma", False)
        residuals = Residuals(
            ResidualForm.described(header["problem"]), LOSSES.index(loss[0]), loss[1], is_absolute
        )
        show_fit(result, gate, fit, columns, residuals, Intervals.from_header(header))
    return result
