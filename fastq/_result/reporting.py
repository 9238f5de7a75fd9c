"""A run's `Result`, made from its gate: the fields, and the message that explains them."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._problem.domain import Domain
from .._problem.variables import Categorical
from ..kernels.engine import gate as stops
from ..kernels.engine.gate import Gate
from ..kernels.engine.penalty import C, F, V
from .front import Rows, show_front
from .named import named
from .noise import fun_error, noise_report
from .outputs import show_outputs
from .result import Result
from .table import USUAL_BYTES, Columns

_HISTORY = np.dtype([("nfev", np.int64), ("fun", float), ("violation", float)])
_HISTORY_ROW = np.dtype([(name, float) for name in ("nfev", "fun", "violation")])  # the gate's

OUTAGE_STATUS = 8
KILLED = -1  # no stop of the gate: a file says that it runs, but nothing does
_MOST_NAMED = 6  # constraints in a message

#: Stop code -> `status`, and the first sentence of `message`.
_ENDINGS = {
    stops.CONVERGED: (0, "The search ended by itself."),
    stops.TARGET: (1, "f_target was reached."),
    stops.EXHAUSTED: (2, "Every possible design was evaluated."),
    stops.MAXFEV: (3, "The budget of evaluations, maxfev, was spent."),
    stops.MAXITER: (4, "The limit on iterations, maxiter, was reached."),
    stops.MAXTIME: (5, "The time limit, maxtime, was reached."),
    stops.CALLBACK: (6, "The callback stopped the search."),
    stops.ABORTED: (7, "The search was interrupted by an exception."),
    stops.OUTAGE: (
        OUTAGE_STATUS,
        "The run was stopped by an outage: after a streak of failures, a design that had worked"
        " failed too.",
    ),
    KILLED: (-1, "The run was cut off, as by a kill. The same call goes on with it."),
    **dict.fromkeys((stops.RUNNING, stops.RESIZED), (-1, "The search is in progress.")),
}


def _advice(gate: Gate, f: float, maxcv: float, first_error: str | None, n_obj: int) -> str:
    if f == math.inf and gate.npoints == 0:
        return " Nothing has been evaluated."
    if f == math.inf and gate.nfev == 0 and gate.nfailed < gate.npoints:
        return " No point met the keep_feasible constraints, so fun was never called."
    if f == math.inf:
        text = " Every point failed: no finite value was seen."
        if gate.stop == stops.CONVERGED and gate.ncrashed == gate.npoints:
            text += " The search gave up; with maxfev it goes on."
        return text if first_error is None else f"{text} The first error was {first_error}"
    if maxcv > 0:
        return (
            f" No feasible point was found; x violates the constraints least (maxcv = {maxcv:.3g})."
            " Check that they can be met, or allow more evaluations."
        )
    if gate.stop == stops.MAXFEV and gate.excused >= gate.most_excused > 0:
        return (
            f" {gate.npoints - gate.nfev:,} designs were known already or broke a keep_feasible"
            " constraint, so many that the last of them counted against maxfev."
        )
    if gate.worst_f == f and gate.nfev - gate.nfailed > 1 and n_obj == 1:
        return " The function was flat: it had the same value at every point tried."
    return ""


def _pinched(gate: Gate, columns: Columns) -> str:
    """A sentence on the inequalities that are an equality in effect, if any bind at the answer."""
    first, last = columns.n_obj - 1, columns.n_ineq
    allowances, g = gate.allowances[first:last], gate.best_values[C + first : C + last]
    binding = np.flatnonzero((allowances > 0) & (abs(g) <= allowances))
    if not binding.size:
        return ""
    names = [columns.names("g")[j] for j in binding[:_MOST_NAMED]]
    names += ["..."] * (len(binding) > _MOST_NAMED)
    return (
        f" Inequalities that leave no room ({', '.join(names)}) are met as an equality, to"
        f" rounding: a miss of up to {allowances[binding].max():.0e} reads as 0."
    )


def nothing_evaluated(domain: Domain, maximizes: bool, n_obj: int) -> Result:
    """The result of a run that an exception ended before it began."""
    status, message = _ENDINGS[stops.ABORTED]
    result = Result(
        x=np.full(domain.size, np.nan),
        fun=-math.inf if maximizes else math.inf,
        g=np.empty(0),
        h=np.empty(0),
        fun_error=0.0,
        success=False,
        status=status,
        message=message,
        nfev=0,
        nit=0,
        feasible=False,
        maxcv=math.inf,
        nfailed=0,
        history=np.empty(0, _HISTORY),
        evaluations=None,
    )
    if n_obj > 1:
        widths = {"x": domain.size, "fun": n_obj, "g": 0, "h": 0}
        result.update({key: np.empty((0, width)) for key, width in widths.items()})
    return result


def make_result(
    gate: Gate,
    columns: Columns,
    first_error: str | None,
    recorded: tuple[np.ndarray, Sequence[Any]] | None,
    is_full: bool = False,
    front: Rows | None = None,
    known_outputs: Mapping[bytes, dict[str, Any]] | None = None,
) -> Result:
    """`recorded` has the records and their notes. They become the table of evaluations when that
    is first wanted."""
    domain, values, n_ineq = columns.domain, gate.best_values, columns.n_ineq
    f, feasible, maxcv = values.item(F), values.item(V) == 0, 0.0
    constraints = values[C:].copy() if f < math.inf else np.full(len(values) - C, np.nan)
    g, h = constraints[columns.n_obj - 1 : n_ineq], constraints[n_ineq:]
    if not feasible:
        misses = abs(values[C + n_ineq :]) - columns.tolerance[n_ineq:]
        maxcv = max([0.0, *values[C + columns.n_obj - 1 : C + n_ineq].tolist(), *misses.tolist()])
    stop = stops.EXHAUSTED if domain.all_fixed and gate.stop == stops.MAXFEV else gate.stop
    status, message = _ENDINGS[stop]
    message += _advice(gate, f, maxcv, first_error, columns.n_obj)
    if front is None:
        message += noise_report(gate, columns.tolerance[columns.n_ineq :])
    if feasible and gate.has_allowances:
        message += _pinched(gate, columns)
    x = gate.best_design.copy()
    if runaways := [domain.columns[i] for i in domain.runaways(x)]:
        message += (
            f" {', '.join(runaways)} ran off along an open side: there may be no finite optimum."
        )
    if is_full:
        message += (
            f" The table of evaluations reached {USUAL_BYTES // 2**20} MiB and later rows were "
            "dropped; record=True keeps all."
        )
    history = np.frombuffer(gate.history, _HISTORY_ROW, gate.recorded).astype(_HISTORY)
    if gate.maximizes:
        history["fun"] *= -1.0
    result = Result(
        x=x,
        fun=-f if gate.maximizes else f,
        g=named(g, columns.names("g")) if "g" in columns.given else g,
        h=named(h, columns.names("h")) if "h" in columns.given else h,
        success=feasible and f < math.inf and stop not in (stops.ABORTED, stops.OUTAGE),
        status=status,
        fun_error=fun_error(gate),
        message=message,
        nfev=gate.nfev,
        nit=gate.nit,
        feasible=feasible,
        maxcv=maxcv,
        nfailed=gate.nfailed,
        history=history,
    )
    if front is not None:
        show_front(result, gate, columns, front)
    elif domain.names is not None:
        result["params"] = domain.params(result["x"])
    if columns.roles is not None and recorded is not None:
        show_outputs(result, gate, columns, recorded, known_outputs or {})
    notes = result.__dict__  # for the summary and the plots, and not fields
    notes["_maximizes"], notes["_outline"] = gate.maximizes, domain.outline
    if len(constraints):
        notes["_first_values"] = gate.first_values[: gate.n_first, C:].copy()
        notes["_tolerance"] = columns.tolerance
    if recorded is None:
        result["evaluations"] = None
    else:
        notes["_tabulate"] = functools.partial(_tabulate, columns, *recorded, x)
    return result


def _tabulate(
    columns: Columns, records: np.ndarray, reasons: Sequence[Any], x: np.ndarray
) -> tuple[np.ndarray, dict[int, Any]]:
    """The table, and the labels that a plot of it needs for `x` if there is no `params`."""
    domain = columns.domain
    labels = {
        i: domain.column(i, x[i : i + 1])[0]
        for i, variable in enumerate(domain.variables)
        if domain.names is None and isinstance(variable, Categorical)
    }
    return columns.table(records, reasons), labels
