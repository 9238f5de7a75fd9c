"""The result of a run."""

import math
import traceback

import numpy as np
from scipy.optimize import OptimizeResult

from .._problem.domain import Domain
from ..kernels.engine import gate as stops
from ..kernels.engine.gate import Gate
from ..kernels.engine.penalty import C, F, V
from .noise import fun_error, noise_report

_HISTORY = np.dtype([("nfev", np.int64), ("fun", float), ("violation", float)])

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
    stops.RUNNING: (-1, "The search is in progress."),
}


class Result(OptimizeResult):
    """The best point that was evaluated, and how the run went. Fields are attributes and keys.

    Attributes
    ----------
    x, fun
        The design and its objective, never penalised. Feasible comes before infeasible; among
        infeasible points the least total violation wins.
    fun_error
        The standard deviation of `fun`, as estimated; 0 if no noise was seen. Under noise `x` is
        the design judged best in truth, and where repeats differ `fun` is a mean of fresh values.
    params
        The design as a dict. Present if the variables have names.
    success
        The point is feasible, its value is finite, and no exception ended the run.
    feasible, maxcv
        Whether every `g <= 0` and every `abs(h) <= eq_tol`, and the most by which one is missed.
    status, message
        Why the run ended: 0 by itself, 1 `f_target`, 2 every design tried, 3 `maxfev`,
        4 `maxiter`, 5 `maxtime`, 6 the callback, 7 an exception; -1 while it goes on.
    nfev, nfailed, nit
        Points at which `fun` was called; points that failed (NaN, an infinite objective or a
        skipped exception); iterations.
    history
        A structured array with the `nfev`, `fun` and total `violation` of improvements of the
        best point. It is thinned to at most 512 rows, and the last is the result.
    """


def _advice(gate: Gate, f: float, maxcv: float, first_error: BaseException | None) -> str:
    if gate.npoints == 0:
        return " Nothing has been evaluated."
    if f == math.inf and gate.nfev == 0 and gate.nfailed < gate.npoints:
        return " No point met the keep_feasible constraints, so fun was never called."
    if f == math.inf:
        text = " Every point failed: no finite value was seen."
        if first_error is not None:
            summary = "".join(traceback.format_exception_only(first_error)).strip()
            text += f" The first error was {summary}"
        return text
    if maxcv > 0:
        return (
            f" No feasible point was found; x violates the constraints least (maxcv = {maxcv:.3g})."
            " Check that they can be met, or allow more evaluations."
        )
    if gate.worst_f == f and gate.nfev - gate.nfailed > 1:
        return " The function was flat: it had the same value at every point tried."
    return ""


def nothing_evaluated(domain: Domain) -> Result:
    """The result of a run that an exception ended before it began."""
    status, message = _ENDINGS[stops.ABORTED]
    return Result(
        x=np.full(domain.size, np.nan),
        fun=math.inf,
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
    )


def make_result(gate: Gate, domain: Domain, first_error: BaseException | None) -> Result:
    values, limits = gate.best_values.tolist(), gate.limits
    f, feasible, maxcv = values[F], values[V] == 0, 0.0
    if not feasible:
        g, h = values[C : C + limits.n_ineq], values[C + limits.n_ineq :]
        maxcv = max([0.0, *g, *(abs(value) - limits.eq_tol for value in h)])
    stop = stops.EXHAUSTED if domain.all_fixed and gate.stop == stops.MAXFEV else gate.stop
    status, message = _ENDINGS[stop]
    rows = gate.history[: gate.recorded]
    history = np.empty(len(rows), _HISTORY)
    history["nfev"], history["fun"], history["violation"] = rows.T
    result = Result(
        x=gate.best_design.copy(),
        fun=f,
        success=feasible and f < math.inf and stop != stops.ABORTED,
        status=status,
        fun_error=fun_error(gate),
        message=message + _advice(gate, f, maxcv, first_error) + noise_report(gate),
        nfev=gate.nfev,
        nit=gate.nit,
        feasible=feasible,
        maxcv=maxcv,
        nfailed=gate.nfailed,
        history=history,
    )
    if domain.names is not None:
        result["params"] = domain.params(result["x"])
    return result
