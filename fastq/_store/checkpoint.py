"""`checkpoint=`: when a run is saved, and how it resumes."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._evaluators.interrupts import holding_interrupts
from .._run.search import Search
from ..kernels.engine import gate as stops
from ..kernels.engine.records import NUMBER
from .digests import Digests
from .keeper import Keeper
from .replay import Replay
from .residuals import residuals_among
from .resume import Resumption
from .stored import Stored, layout

_QUICK = 1e-4  # seconds; compiled evaluations that take less are cheaper to repeat than to keep
_STEP_BATCHES = 8  # no step evaluates more than so many of its largest batch


class Checkpoint:
    """Advances a search in place of `Search.advance`, and saves it as it goes."""

    def __init__(
        self,
        search: Search,
        path: Path,
        stored: Stored | None,
        name: str | None,
        data: Digests | None,
    ) -> None:
        self.search, self.replay = search, Replay(search, name, data)
        self.keeper, self.journal = Keeper(self.replay, path), self.replay.journal
        self._compiled = search.link.compiled
        self._is_quick = False
        self._ended: Resumption | None = None  # the file's run, if that needs no more steps
        if stored is None:
            self.keeper.begin(self.replay.stored(self.replay.first_rows(), {}, {}), None)
        else:
            self._resume(Resumption(self.replay, stored, path), stored)
        search.on_beat.append(self._beat)
        search.on_tick = self._tick

    def _resume(self, saved: Resumption, in_file: Stored) -> None:
        replay, stop = self.replay, saved.ending()
        if stop != stops.RUNNING:
            self._ended = saved
            saved.show(stop)
            return
        is_exact = saved.go_on()
        if not is_exact or not _can_be_added_to(saved):
            stored = replay.stored(saved.rows, {}, residuals_among(saved.stored.arrays))
            if is_exact:  # its gate is back at the snapshot
                stored = stored._replace(counted=saved.rows[:, NUMBER] < replay.first)
            self.keeper.begin(stored, saved.stored)
        else:
            self.keeper.go_on(in_file)

    @property
    def running(self) -> bool:
        return self.search.running

    def advance(self, steps: int = stops.UNLIMITED, until: int = stops.UNLIMITED) -> None:
        search, gate, link = self.search, self.search.gate, self.search.link
        if self._compiled:
            # Quick compiled evaluations bypass the journal, except those near the budget's end.
            safe = (gate.maxfev - gate.npoints) // (_STEP_BATCHES * gate.batch)
            direct = self._is_quick and safe > 0 and not (self.journal.known or search.records)
            if link.compiled != direct and gate.started:
                self.replay.mark()
            link.compiled, link.timed = direct, not direct or search.deadline < np.inf
            steps = min(steps, safe if direct else 1)
        began, before = time.perf_counter(), gate.npoints
        search.advance(steps, until)
        if gate.npoints > before:
            self._is_quick = time.perf_counter() - began < _QUICK * (gate.npoints - before + 2)
        # These two stops come between steps. Any other may have cut one short.
        if gate.stop in (stops.CONVERGED, stops.MAXITER) and not stops.is_hopeless(gate):
            self.replay.mark()
        elif search.running and gate.started:
            if time.monotonic() >= self.keeper.due:
                self.replay.mark()
                self._save(False)
            elif self.keeper.wants_mark():
                self.replay.mark()
                self.keeper.add(self.journal.take_new(), self.replay.first)
            elif self.journal.known and max(self.journal.known) < gate.npoints:
                self.replay.mark()

    @contextlib.contextmanager
    def afterwards(self) -> Iterator[None]:
        if self._ended is not None:
            self.keeper.take_up(self._ended)
        self._ended, self.search.link.compiled = None, False
        self.journal.known.clear()
        try:
            yield
        finally:
            self.replay.mark()  # no step would ask for these evaluations again
        self.keeper.add(self.journal.take_new(), self.replay.first)
        if time.monotonic() >= self.keeper.due:
            self._save(False)

    def _tick(self) -> None:
        self.search.link.pause |= self.keeper.wants_mark()
        if self.journal.has_slow():
            self._save_rows()

    def _beat(self) -> None:
        """A snapshot is due. A step that does not end soon is saved as far as it has come."""
        if time.monotonic() >= self.keeper.due:
            if self.search.link.pause and not self.search.link.compiled:
                self._save_rows()
            self.search.link.pause = True

    @holding_interrupts()  # between the journal and the writer, rows are in neither
    def _save_rows(self, is_last: bool = False) -> None:
        new = self.journal.take_new()
        if len(new.numbers) or is_last:
            self.keeper.add(new)
            if is_last:
                self.keeper.add_residuals()
            self.keeper.writer.flush(is_last)

    @holding_interrupts()
    def _save(self, is_last: bool) -> None:
        if max(self.journal.known, default=-1) >= self.search.gate.npoints:
            self._save_rows(is_last)  # the file is still ahead of the gate
            return
        self.keeper.add(self.journal.take_new(), self.replay.first)
        header = {"raised": self.replay.raised(self.journal.raised)}
        self.keeper.snapshot(header, {}, self.replay.first, is_last)

    def close(self) -> None:
        try:
            if self._ended is None:
                self._save(True)
        finally:
            self.search.on_tick = None
            self.search.on_beat.remove(self._beat)
            if self._ended is None:
                self.keeper.writer.close()


def _can_be_added_to(saved: Resumption) -> bool:
    """Whether the file is a whole checkpoint of this format, with this run's layout."""
    header, search = saved.stored.header, saved.search
    is_same = header["gate"] == layout(search.gate) and header["state"] == layout(search.state)
    return is_same and not header.keys() & {"fastq_format", "optimizer", "is_torn", "is_resized"}
