"""The one driver behind every way in: it opens a search and runs it to the end."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._compile.notices import timing_compilation
from .._evaluators.base import Evaluator, Failures
from .._evaluators.choice import choose_pool
from .._evaluators.compiled import CompiledEvaluator
from .._evaluators.pooled import PooledEvaluator, call_in, local_evaluator
from .._evaluators.pools import LateError, Pool
from .._numbering import call_as
from .._problem.comparisons import warn_of_comparison
from .._problem.constraints import Constraint
from .._problem.model import Model, sized
from .._problem.problem import Problem
from .._problem.roles import Roles
from .._result.reporting import nothing_evaluated
from .._result.result import Result
from ..kernels.engine.gate import ABORTED, CALLBACK, RESIZED
from ..kernels.numerics.random import Stream, fill_uniform
from .believing import take_known
from .counting import run_until_counted, take_over
from .known_sources import limited_outputs
from .progress import progress_bar
from .search import Search
from .settings import Settings
from .slopes import warn_of_wrong_slopes

_SIZING_TRIES = 100


class Saver(Protocol):
    """Advances a search in its place: to keep what it does, or to keep its workers busy."""

    @property
    def running(self) -> bool: ...

    def advance(self, steps: int = ..., until: int = ...) -> None: ...

    def afterwards(self) -> contextlib.AbstractContextManager[None]:
        """Around evaluations that pass the gate once the method has ended."""

    def close(self) -> None: ...


def open_search(
    problem: Problem,
    settings: Settings,
    seed: int,
    workers: Any = 1,
    on_error: str = "raise",
    log: int = 0,
    checks_known: bool = True,
    open_saver: Callable[[Search], Saver] | None = None,
) -> Search:
    """Unless it `checks_known`, there is no function yet to hold earlier evaluations to.

    `open_saver` keeps what is evaluated before the run is laid out for good: the check of
    `known`, and a fit's calls until it knows the number of its residuals.
    """
    if problem.n_obj > 1 and settings.method != "pareto":
        raise ValueError(f"this problem has {problem.n_obj} objectives, so it is for fastq.pareto")
    if (roles := problem._roles) is not None:
        problem, settings = _with_named_outputs(problem, roles, settings)
    failures, parallel = Failures(on_error, settings.retries), settings.options.get("parallel") or 1
    pool, threads = choose_pool(problem, workers, settings.timeout, settings.asynchronous, parallel)
    try:
        measure = partial(_measure, problem, settings, seed, pool, failures)

        def evaluator(problem: Problem) -> Evaluator:
            model = problem._model(measure)
            if model.jac is not None and (model.n_ineq or model.n_eq):
                model.look_at_jac(next(_first_designs(problem, settings, seed)))
            return _evaluator(model, failures, pool, threads)

        search = Search(evaluator(problem), settings, seed, log)
        if settings.known is not None:
            take_known(search, _prelude(search, open_saver) if checks_known else None)
        if (residuals := problem._residuals) is None or residuals.size:
            return search
        with _prelude(search, open_saver) as runner:
            form = run_until_counted(search, runner.advance)
        if search.evaluator.model.is_outgrown:
            search.stop(RESIZED)
        if not form.size or search.evaluator.model.is_outgrown:
            return search
        problem = problem._as_fit(residuals._replace(form=form))
        counted = Search(evaluator(problem), search.settings, seed, log)
        take_over(counted, search)
        return counted
    except BaseException:
        if pool is not None:
            pool.close()
        raise


def _with_named_outputs(
    problem: Problem, roles: Roles, settings: Settings
) -> tuple[Problem, Settings]:
    if settings.known is not None:
        roles = roles.sized_by(limited_outputs(settings.known, roles))
    if settings.maximizes:
        roles = roles._replace(objectives=dict.fromkeys(roles.objectives, "max"))
    elif roles.maximizes:
        if problem._residuals is not None:
            raise ValueError("the objective of a fit names its residuals, and cannot be 'max'")
        target = settings.f_target
        settings = settings._replace(
            maximizes=True, f_target=-target if target > -np.inf else target
        )
    return problem._with_roles(roles), settings


def _evaluator(model: Model, failures: Failures, pool: Pool | None, threads: int) -> Evaluator:
    if pool is not None:
        return PooledEvaluator(model, failures, pool)
    form = model.residuals and model.residuals.form
    if not model.is_compiled or (form and (form.is_complex or not form.size)):
        return local_evaluator(model, failures)
    evaluator = CompiledEvaluator(model, failures, threads)
    if model.n_ineq or model.n_eq:
        warn_of_comparison(model.fun)
    return evaluator


@contextlib.contextmanager
def _prelude(
    search: Search, open_saver: Callable[[Search], Saver] | None
) -> Iterator[Search | Saver]:
    """Gives what advances the search."""
    saver = None if open_saver is None else open_saver(search)
    with contextlib.closing(saver) if saver else contextlib.nullcontext(), _leaving_result(search):
        yield saver or search


@contextlib.contextmanager
def _leaving_result(search: Search) -> Iterator[None]:
    """An exception leaves with the best so far."""
    try:
        yield
    except BaseException as error:
        search.gate.stop = ABORTED
        _attach(error, search.result())
        raise


def _measure(
    problem: Problem,
    settings: Settings,
    seed: int,
    pool: Pool | None,
    failures: Failures,
    constraint: Constraint,
) -> Constraint:
    """Find a constraint's size, in a worker if there are any."""
    first = partial(call_as, 0, constraint.fun)
    call = first if pool is None else partial(call_in, pool, constraint.fun)
    for x in _first_designs(problem, settings, seed):
        try:
            return sized(constraint, x, problem._vectorized, call)
        except Exception as error:
            if isinstance(error, LateError):
                failures.note(error, x)
                continue
            if not failures.skips:
                _attach(
                    error, nothing_evaluated(problem._domain, settings.maximizes, problem.n_obj)
                )
            failures.report(error, x)
    raise RuntimeError(
        f"{constraint.name} raised at each of {_SIZING_TRIES} points, so the number of its "
        "values is unknown"
    ) from failures.first


def _attach(error: BaseException, result: Result) -> None:
    with contextlib.suppress(AttributeError):  # an exception may refuse new attributes
        error.result = result  # type: ignore[attr-defined]


def _first_designs(problem: Problem, settings: Settings, seed: int) -> Iterator[np.ndarray]:
    """The design that the run will evaluate first, then random ones."""
    domain, stream = problem._domain, Stream(counter=seed)
    point = np.empty((1, domain.space.n))
    for attempt in range(_SIZING_TRIES):
        fill_uniform(stream, point)
        given = settings.start if attempt == 0 else None
        yield domain.designs(point)[0] if given is None else given[1]


def drive(
    search: Search,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = False,
    open_saver: Callable[[Search], Saver] | None = None,
) -> Result:
    """Run `search` until it stops. An exception leaves with the best so far as its `result`."""
    saver = None
    try:
        if open_saver is not None:
            saver = open_saver(search)
        gate, runner = search.gate, saver or search
        if search.settings.maxtime < np.inf or progress:
            runner.advance(steps=0)  # to compile, before any clock starts
            search.deadline = time.monotonic() + search.settings.maxtime
        with contextlib.ExitStack() as watchers:
            if search.settings.maxtime < np.inf:  # parts are compiled when they are first needed
                watchers.enter_context(timing_compilation(search.extend_deadline))
            if progress:
                watchers.enter_context(progress_bar(search))
            while runner.running:
                if callback is None:
                    runner.advance()
                    continue
                done = gate.nit
                runner.advance(until=done + 1)
                if gate.nit > done and _wants_to_stop(callback, search) and search.running:
                    gate.stop = CALLBACK
    except BaseException as error:
        with _leaving_result(search):  # after a second Ctrl-C too
            search.gate.stop = ABORTED
            if search.on_abort is not None:
                search.on_abort(error)
            raise
    finally:
        try:
            if saver is not None:
                saver.close()
        finally:
            search.parts.dismiss()
            search.evaluator.close()
    if search.method.review and search.gate.stop != RESIZED:
        search.method.review(search.state)
    warn_of_wrong_slopes(search.gate, search.evaluator.model)
    return search.result()


def _wants_to_stop(callback: Callable[[Result], Any], search: Search) -> bool:
    result = search.result()
    result.__dict__["_is_passing"] = True
    try:
        return bool(callback(result))
    except StopIteration:
        return True
