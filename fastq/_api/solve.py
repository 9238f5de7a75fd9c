"""From checked arguments to a result: what `minimize` and its relatives share."""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from .._asking.asynchronous import Asynchronous
from .._checks import as_path, flag, optional_callable, seed_from
from .._compile import parts
from .._compile.notices import watching
from .._evaluators.clusters import is_client, with_data
from .._fitting.growth import start_over
from .._fitting.run import WithIntervals, leaving_room
from .._lock import sole_use
from .._problem.problem import Problem
from .._problem.residual_form import ResidualForm
from .._result.result import Result
from .._run import recycling
from .._run.driver import Saver, drive, open_search
from .._run.search import Search
from .._run.settings import check_settings
from .._store import storage
from .._store.carried import Carried, as_stored
from .._store.checkpoint import Checkpoint
from .._store.digests import Digests, digests_of
from .._store.stored import Stored, replayable, roles_of
from ..kernels.engine.gate import RESIZED


def solve(
    problem: Problem,
    *,
    x0: Any = None,
    rng: Any = None,
    workers: Any = 1,
    on_error: str = "raise",
    checkpoint: Any = None,
    callback: Any = None,
    progress: Any = False,
    record: Any = None,
    expensive: Any = None,
    **keywords: Any,
) -> Result:
    """`keywords` are those of `check_settings`."""
    callback, progress = optional_callable("callback", callback), flag("progress", progress)
    if is_client(workers):
        problem = with_data(problem, workers)
    path = None if checkpoint is None else as_path("checkpoint", checkpoint)
    with contextlib.nullcontext() if path is None else sole_use(path):
        stored = replayable(storage.read(path)) if path is not None and path.exists() else None
        data = None if path is None else digests_of(problem)
        keywords |= {"record": record, "expensive": expensive}
        seed = seed_from(rng)
        while True:
            in_step = _saver_in_step(problem, path, stored, data)
            search = _open(problem, stored, x0, seed, workers, on_error, keywords, in_step)
            if _counts_residuals(problem, stored):  # then the search has taken it over already
                stored = None
            open_saver = _saver(search, problem, path, stored, data)
            result = drive(search, callback, progress, open_saver)
            while search.evaluator.model.is_outgrown:
                search = start_over(problem, search, workers)
                result = drive(
                    search, callback, progress, _saver(search, problem, path, None, data)
                )
            if search.gate.stop != RESIZED:
                break
            stored = as_stored(search, problem.name)
            keywords["maxtime"] = max(0.0, search.deadline - time.monotonic())
        if search.memory is not None and open_saver is None and in_step is None:
            recycling.give_back(search.memory)
        return result


def _open(
    problem: Problem,
    stored: Stored | None,
    x0: Any,
    seed: int,
    workers: Any,
    on_error: str,
    keywords: dict[str, Any],
    in_step: Callable[[Search], Saver] | None,
) -> Search:
    try:
        if stored is None or x0 is not None:
            problem = watching(parts.start_early, problem._around, x0)
        if stored is not None:
            problem, x0 = problem_as_stored(problem, stored), None
            if keywords["expensive"] is None:  # a larger budget does not make the function cheaper
                keywords["expensive"] = stored.header.get("expensive")
            if keywords.get("noisy") is None and keywords.get("known") is not None:
                keywords["noisy"] = stored.header.get("noisy") or None  # checking it has shown that
        settings = check_settings(problem._domain, x0=x0, **keywords)
        if settings.level is not None:
            settings = leaving_room(settings, problem)
        return open_search(
            problem,
            settings,
            seed,
            workers,
            on_error,
            checks_known=stored is None,
            open_saver=in_step,
        )
    finally:
        parts.dismiss_early()


def _saver(
    search: Search, problem: Problem, path: Path | None, stored: Stored | None, data: Digests | None
) -> Callable[[Search], Saver] | None:
    if problem._residuals is not None and not search.gate.limits.n_residuals:
        return None  # it has ended, and every point failed
    open_saver = _saver_in_step(problem, path, stored, data)
    if search.settings.asynchronous:
        open_saver = partial(Asynchronous, path=path, stored=stored, name=problem.name, data=data)
    if search.settings.level is None:
        return open_saver
    return partial(WithIntervals, open_saver=open_saver, stored=stored)


def _saver_in_step(
    problem: Problem, path: Path | None, stored: Stored | None, data: Digests | None
) -> Callable[[Search], Saver] | None:
    if path is not None:
        return partial(Checkpoint, path=path, stored=stored, name=problem.name, data=data)
    return None if stored is None else partial(Carried, stored=stored, name=problem.name)


def _counts_residuals(problem: Problem, stored: Stored | None) -> bool:
    """Whether this is a fit that has yet to see how many there are."""
    is_in_file = stored is not None and stored.header["problem"].get("n_residuals")
    return problem._residuals is not None and not is_in_file


def problem_as_stored(problem: Problem, stored: Stored) -> Problem:
    """A stored run goes on in the space that its own x0 gave it."""
    problem, described = problem._with(), stored.header["problem"]
    given, then = problem._roles, roles_of(stored)
    if given is not None and then is not None and given.limits == then.limits:  # in any order
        problem = problem._with_roles(
            then.sized_by(stored.reasons)._replace(objectives=given.objectives)
        )
    problem._domain = problem._domain.as_described(described["bounds"])
    if (residuals := problem._residuals) is None:
        return problem
    form = ResidualForm.described(described)
    if form.size and residuals.stated not in (0, form.returned):
        form = ResidualForm(residuals.stated)  # so that the file is refused
    return problem._as_fit(residuals._replace(form=form))
