"""From checked arguments to a result: what `minimize` and its relatives share."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from .._asking.asynchronous import Asynchronous
from .._checks import as_path, flag, optional_callable, seed_from
from .._compile import parts
from .._compile.notices import watching
from .._lock import sole_use
from .._problem.problem import Problem
from .._result.result import Result
from .._run import recycling
from .._run.driver import Saver, drive, open_search
from .._run.search import Search
from .._run.settings import check_settings
from .._store import storage
from .._store.checkpoint import Checkpoint
from .._store.digests import digests_of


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
    path = None if checkpoint is None else as_path("checkpoint", checkpoint)
    with contextlib.nullcontext() if path is None else sole_use(path):
        stored = storage.read(path) if path is not None and path.exists() else None
        data = None if path is None else digests_of(problem)
        saving: dict[str, Any] = {
            "path": path,
            "stored": stored,
            "name": problem.name,
            "data": data,
        }
        try:
            if stored is None or x0 is not None:
                problem = watching(parts.start_early, problem._around, x0)
            if stored is not None:
                problem, x0 = _as_stored(problem, stored.header["problem"]), None
                if expensive is None:  # a larger budget does not make the function cheaper
                    expensive = stored.header.get("expensive")
            keywords |= {"x0": x0, "record": record, "expensive": expensive}
            settings = check_settings(problem._domain, **keywords)
            search = open_search(problem, settings, seed_from(rng), workers, on_error)
        finally:
            parts.dismiss_early()
        open_saver: Callable[[Search], Saver] | None = None
        if settings.asynchronous:
            open_saver = partial(Asynchronous, **saving)
        elif path is not None:
            open_saver = partial(Checkpoint, **saving)
        if problem._residuals is not None and not search.gate.limits.n_residuals:
            open_saver = None  # it has ended, and every point failed
        result = drive(search, callback, progress, open_saver)
        if search.memory is not None and open_saver is None:
            recycling.give_back(search.memory)
        return result


def _as_stored(problem: Problem, described: dict[str, Any]) -> Problem:
    """A stored run goes on in the space that its own x0 gave it."""
    problem = problem._with()
    problem._domain = problem._domain.as_described(described["bounds"])
    if problem._residuals is None or problem._residuals.size:
        return problem
    size = described.get("n_residuals") or 1  # another kind is refused
    return problem._as_fit(problem._residuals._replace(size=size))
