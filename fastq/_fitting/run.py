"""A fit's run: its search, and then its intervals."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from .._problem.problem import Problem
from .._result.intervals import Intervals
from .._run.driver import Saver
from .._run.search import Search
from .._run.settings import Settings
from .._store.stored import Stored
from ..kernels.engine import gate as stops
from ..kernels.engine.penalty import F, V
from .intervals import Profiler

# Both ends of n intervals take 5 to 25 times n (n + 1) evaluations, and up to 60 if they are open.
_CALLS = 100
_ORDERLY = (
    stops.CONVERGED,
    stops.MAXFEV,
    stops.MAXITER,
    stops.MAXTIME,
    stops.TARGET,
    stops.EXHAUSTED,
)


def leaving_room(settings: Settings, problem: Problem) -> Settings:
    """With a part of `maxfev` kept for the intervals."""
    if settings.maxfev == stops.UNLIMITED:
        return settings
    n = problem._domain.space.n_real
    kept = min(settings.maxfev // 2, _CALLS * n * (n + 1))
    return settings.for_function(problem._is_compiled)._replace(
        maxfev=settings.maxfev - kept, kept=kept
    )


class WithIntervals:
    """Advances a search, or its saver, and works out the intervals once that has ended.

    The search may have half of `maxtime`.
    """

    def __init__(
        self,
        search: Search,
        open_saver: Callable[[Search], Saver] | None,
        stored: Stored | None,
    ) -> None:
        self.search, self._kept = search, search.settings.kept
        self._saver = None if open_saver is None else open_saver(search)
        self._runner = self._saver or search
        self._is_late = self._is_done = False
        if stored is not None and not self._runner.running:
            search.intervals = _still_valid(stored, search)
        if search.settings.maxtime < math.inf:
            search.on_beat.append(self._beat)

    @property
    def running(self) -> bool:
        gate = self.search.gate
        has_fit = gate.best_values[F] < math.inf and gate.best_values[V] == 0
        is_due = has_fit and gate.stop in _ORDERLY and self.search.intervals is None
        return self._runner.running or is_due

    def advance(self, steps: int = stops.UNLIMITED, until: int = stops.UNLIMITED) -> None:
        search = self.search
        if self._runner.running:
            self._runner.advance(steps, until)
        elif steps:
            self._is_done, search.gate.maxiter = True, search.settings.maxiter
            if self._is_late and search.gate.stop == stops.MAXITER:
                search.stop(stops.MAXTIME)
            with self.afterwards():  # a saver may now lay the run out anew
                pass
            found = Profiler(search, self.afterwards).intervals()
            if search.gate.stop == stops.MAXFEV and self._kept:
                found = found._replace(kept=self._kept)
            with self.afterwards():
                search.intervals = found

    def _beat(self) -> None:
        """The search ends with its iteration, so that no evaluation is given up."""
        search = self.search
        if not self._is_done and search.deadline - time.monotonic() < search.settings.maxtime / 2:
            self._is_late, search.gate.maxiter = True, 0

    @contextlib.contextmanager
    def afterwards(self) -> Iterator[None]:
        """Open the gate again."""
        with contextlib.nullcontext() if self._saver is None else self._saver.afterwards():
            gate, link = self.search.gate, self.search.link
            before = gate.stop, gate.f_target, gate.pinned, gate.held_back, link.n_known
            gate.stop, gate.f_target, gate.pinned = stops.RUNNING, -math.inf, True
            gate.held_back = link.n_known = 0  # a known design would come without its residuals
            gate.maxfev += self._kept
            try:
                yield
            finally:
                gate.maxfev -= self._kept
                gate.stop, gate.f_target, gate.pinned, gate.held_back, link.n_known = before

    def close(self) -> None:
        if self._saver is not None:
            self._saver.close()


def _still_valid(stored: Stored, search: Search) -> Intervals | None:
    """The intervals of a run that has ended, if they are whole and of the kind that is wanted."""
    saved, residuals = Intervals.from_header(stored.header), search.evaluator.model.residuals
    if saved is None or residuals is None or not saved.is_whole:
        return None
    kind = saved.level, stored.header["absolute_sigma"]
    return saved if kind == (search.settings.level, residuals.is_absolute) else None
