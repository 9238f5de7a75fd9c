"""`fastq.minimize` and `fastq.maximize`."""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

from .._problem.arguments import PROBLEM_ARGUMENTS, as_problem
from .._result.result import Result
from ..kernels.engine.limits import EQ_TOL
from .solve import solve


def minimize(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    method: str = "auto",
    constraints: Any = (),
    n_ineq: int = 0,
    n_eq: int = 0,
    eq_tol: float = EQ_TOL,
    integrality: Any = None,
    x0: Any = None,
    jac: Callable[..., Any] | None = None,
    maxfev: float | None = None,
    maxiter: int | None = None,
    maxtime: float | None = None,
    f_target: float | None = None,
    rng: Any = None,
    workers: Any = 1,
    vectorized: bool = False,
    on_error: str = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    options: Mapping[str, Any] | None = None,
    noisy: bool | None = None,
    record: bool | None = None,
    known: Any = None,
    timeout: float | None = None,
    asynchronous: bool = False,
    expensive: bool | None = None,
    objective: str | None = None,
    limits: Mapping[str, Any] | None = None,
    retries: int = 0,
) -> Result:
    """Search for the global minimum of a function under constraints.

    Parameters
    ----------
    fun
        `fun(x, *args)`: a Python callable, an `@njit` function or a C function pointer. Or a
        `Problem`, which brings its own bounds, constraints and `eq_tol`.
    bounds
        A `scipy.optimize.Bounds`, or for each variable a `(lo, hi)`, `Real`, `Integer`, `Stepped`,
        `Discrete` or `Categorical`. With a dict of these, a Python `fun` is called with keywords,
        a plain number is a constant, and the result has `params`.
    args
        Further arguments of `fun` and `jac`.
    method
        "auto", or one of the papers': "pso", "qpso", "q-qpso", "sd-qpso", "iqs-qpso", "sp-uci",
        "sp-qpso", "qnso", "rga", "qga", "lsqea".
    constraints
        SciPy's `NonlinearConstraint`, `LinearConstraint`, `Bounds` or dicts, alone or in a
        sequence. `fun` is not called where one with `keep_feasible=True` is violated.
    n_ineq, n_eq
        If either is set, `fun` returns `(f, g)` or `(f, g, h)`, with so many values in `g` and
        `h`. `g <= 0` and `h = 0` are wanted. As dicts they give the constraints names.
    eq_tol
        An equality is met when `abs(h) <= eq_tol`. Left out, it is relative for an equality
        smaller than 0.01. Inequalities have no tolerance.
    integrality
        For each variable, whether it is an integer.
    x0
        A design to evaluate first: an array, or a dict by name. Or several: a 2-D array, a list
        of dicts or a DataFrame. With `x0`, a bound may be `None` or infinite.
    jac
        `jac(x, *args)`, the gradient of the objective; or `(df, dg)` or `(df, dg, dh)`, with a row
        for each constraint that `fun` returns; or with `objective`, a dict by output. "auto" and
        "qnso" use it. With such constraints it is called once before the run, to see its form.
    maxfev, maxiter, maxtime
        Limits on points evaluated, iterations and seconds. Given one, the search goes on until
        it is reached. Given none, the search ends by itself. Compilation is not timed.
    f_target
        Stop once a feasible point has this value or a lower one.
    rng
        Whatever `numpy.random.default_rng` takes. One seed gives one run, whatever the workers.
    workers
        A count (-1: all cores) of threads for a compiled `fun` or processes for a Python one; or
        a map-like callable, a `concurrent.futures.Executor` or a Dask `Client`.
    vectorized
        The functions take `x` of shape (n, S) and return f of shape (S,) and constraints (m, S).
    on_error
        "raise": an exception comes out, with a note giving `x` and the best so far as its
        `result`. "skip": the point has failed, as it always has where a value is NaN.
    checkpoint
        A file that the run is saved to as it goes, and resumes from if it exists.
    callback
        `callback(intermediate_result)`, once an iteration. A true return or `StopIteration` ends
        the run.
    progress
        Show a progress bar.
    options
        The method's parameters. `population` is its size.
    noisy
        None: "auto" finds out from its own points whether the values are rounded or noisy. True:
        one design can give different values, so designs may be repeated, and the result's `fun` is
        a mean of fresh ones. False: the values are exact, and nothing is spent on testing that.
    record
        Keep every evaluation, as `result.evaluations`. None: unless `fun` is compiled, and up to
        64 MiB. True: all of them.
    known
        Earlier evaluations: a `Result`, a table with the columns of `evaluations`, or a list of
        those. The best is evaluated again. If it agrees, they guide the search and do not count in
        `nfev`; if not, there is a warning, and a few serve as starts.
    timeout
        Seconds for one evaluation; a late one is a failed point. `fun` then runs in another
        process, which is ended with the programs that it started. On an executor of yours the
        task is abandoned, and keeps its worker until it returns.
    asynchronous
        Give a worker that finishes another design at once. The run then depends on timing.
    expensive
        True: evaluations are so dear that "auto" may spend a millisecond on a global model for
        each. It then proposes one design at a time, so several workers need `asynchronous=True` or
        `options={"parallel": k}`. None: yes if `maxfev` is 300 or less and `fun` is not compiled; a
        resumed run stays as it was.
    objective
        The name of an output. `fun` then returns one dict of numbers, arrays and text, all of which
        are kept: in `result.outputs`, in the table, whatever `record` says, and in the checkpoint.
    limits
        `{name: (lo, hi)}` on those outputs. `None` is an open side, equal ends are an equality, and
        an array is limited in each element.
    retries
        A point that fails is tried so many more times, each counted. Under `on_error="raise"` only
        the last try raises.

    Returns
    -------
    Result

    Notes
    -----
    No method can prove that its answer is the global minimum. Steps follow the size of a variable,
    so wide bounds do not limit its precision, and with `x0` they may be open. Tight bounds still
    make the global search quicker.

    Examples
    --------
    >>> import fastq
    >>> def can(x):  # the surface of a can that holds at least a litre
    ...     radius, height = x
    ...     return 6.283 * radius * (radius + height), [1000 - 3.1416 * radius**2 * height]
    >>> result = fastq.minimize(can, [(1, 20), fastq.Integer(1, 30)], n_ineq=1, rng=0)
    >>> result.x.round(2).tolist(), result.feasible
    ([5.38, 11.0], True)
    """
    given = dict(locals())
    return solve(as_problem(*map(given.pop, PROBLEM_ARGUMENTS)), **given)


def maximize(fun: Any, bounds: Any = None, args: Any = (), **same: Any) -> Result:
    """Search for the global maximum. The arguments are those of `minimize`.

    Every value is in the function's own sign: `result.fun`, the history, the table, `jac`, `known`
    and `f_target`, which is reached from below. Constraints keep theirs: `g <= 0` is wanted.

    >>> round(maximize(lambda x: x[0] * (2 - x[0]), [(0, 5)], rng=0).fun, 9)
    1.0
    """
    described = pop_problem_keywords("maximize", same)
    return solve(as_problem(fun, bounds, args, **described), maximizes=True, **same)


def pop_problem_keywords(caller: str, same: dict[str, Any]) -> dict[str, Any]:
    """Of keywords of `minimize`, take out those for `as_problem`. The rest are for `solve`."""
    for key in same.keys() - _SIGNATURE.parameters.keys():
        raise TypeError(f"{caller}() got an unexpected keyword argument {key!r}")
    return {key: same.pop(key) for key in same.keys() & PROBLEM_ARGUMENTS}


maximize.__signature__ = _SIGNATURE = inspect.signature(minimize)  # type: ignore[attr-defined]
