"""`checkpoint=`: when a run is saved, and how it resumes."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .._run.search import Search
from ..kernels.engine import gate as stops
from . import storage
from .replay import Replay, saved_scalar

_LEAST_INTERVAL = 1.0  # seconds between writes
_USUAL_INTERVAL = 4.0  # exceeded only where writing would take over 1/60 of the time
_QUICK = 1e-4  # seconds; compiled evaluations that take less are cheaper to repeat than to keep
_STEP_BATCHES = 8  # no step evaluates more than so many of its largest batch


class Checkpoint:
    """Advances a search in place of `Search.advance`, and saves it as it goes."""

    def __init__(self, search: Search, path: Path, name: str | None) -> None:
        self.search, self.path = search, path
        self.replay = Replay(search, name)
        self._compiled = search.link.compiled
        self._is_quick = self._is_over = False
        self._due = 0.0
        if path.exists():
            self._resume(storage.read(path))
        else:
            self._write()  # if it cannot be written, better to know before any evaluation
        search.on_beat.append(self._beat)

    def _resume(self, stored: storage.Stored) -> None:
        gate = self.search.gate
        stop = saved_scalar(stored, "stop")
        if stop == stops.CONVERGED:
            self._is_over = gate.open_ended
        elif stop == stops.TARGET:
            self._is_over = gate.f_target >= saved_scalar(stored, "f_target")
        limits = {stops.MAXFEV: (gate.maxfev, "npoints"), stops.MAXITER: (gate.maxiter, "nit")}
        for reason, (limit, count) in limits.items():
            if saved_scalar(stored, "npoints") > 0 and limit <= saved_scalar(stored, count):
                self._is_over, stop = True, stop if self._is_over else reason
        self._is_over |= stop == stops.EXHAUSTED
        self.replay.check(stored, self.path)
        if self._is_over:
            self.replay.adopt_gate(stored, stored.latest)
            gate.stop = stop
        else:
            self.replay.load(stored, self.path)

    def advance(self, steps: int = stops.UNLIMITED, until: int = stops.UNLIMITED) -> None:
        search, gate = self.search, self.search.gate
        if self._compiled:
            # Quick compiled evaluations bypass the journal, except those near the budget's end.
            safe = (gate.maxfev - gate.npoints) // (_STEP_BATCHES * gate.batch)
            direct = self._is_quick and safe > 0 and not self.replay.journal.known
            if search.link.compiled != direct and gate.started:
                self.replay.mark()
            search.link.compiled = direct
            steps = min(steps, safe if direct else 1)
        began, before = time.perf_counter(), gate.npoints
        search.advance(steps, until)
        if gate.npoints > before:
            self._is_quick = time.perf_counter() - began < _QUICK * (gate.npoints - before + 2)
        # These two stops come between steps. Any other may have cut one short.
        if gate.stop in (stops.CONVERGED, stops.MAXITER):
            self.replay.mark()
        elif search.running and time.monotonic() >= self._due:
            self.replay.mark()
            self._write_or_warn()

    def _beat(self) -> None:
        """A write is due. A step that does not end soon is saved as far as it has come."""
        overdue = time.monotonic() - self._due
        if overdue >= 0:
            if self.search.link.pause and not self.search.link.compiled:
                self._write_or_warn()
            self.search.link.pause = True

    def _write(self) -> None:
        began = time.monotonic()
        storage.write(self.path, self.replay.stored())
        cost = (now := time.monotonic()) - began
        self._due = now + max(_LEAST_INTERVAL, min(250 * cost, _USUAL_INTERVAL), 60 * cost)

    def _write_or_warn(self) -> None:
        """A full disk is no reason to lose the run."""
        try:
            self._write()
        except OSError as error:
            self._due = time.monotonic() + 10 * _LEAST_INTERVAL
            warnings.warn(f"the checkpoint could not be written: {error}", stacklevel=2)

    def close(self) -> None:
        if not self._is_over:
            self._write_or_warn()


def checkpoint_at(path: Path | None, name: str | None) -> Callable[[Search], Checkpoint] | None:
    """For `drive`. `name` is the problem's, by which the file knows it."""
    return partial(Checkpoint, path=path, name=name) if path else None
