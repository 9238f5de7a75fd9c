"""Keeping a run's file up to date."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from . import storage
from .journal import Entries
from .replay import Replay
from .residuals import WORDS_PER_SECOND, Backlog
from .resume import Resumption
from .stored import TICKETS, Stored
from .writer import Writer

_LEAST_INTERVAL = 1.0  # seconds between snapshots
_USUAL_INTERVAL = 4.0  # exceeded only where writing would take over 1/60 of the time
_RESIDUAL_WORDS = 2**20


def _of_tickets(parts: dict[str, Any]) -> dict[str, Any]:
    return {name: part for name, part in parts.items() if name.startswith(TICKETS)}


class Keeper:
    """Writes a run's evaluations as they come, and its state when that is due."""

    def __init__(self, replay: Replay, path: Path) -> None:
        self.replay, self._path = replay, path
        self._news: dict[str, Any] = {}
        self.backlog = Backlog(replay.search.gate.limits.n_residuals)
        self._words = 0  # of the residuals in the file
        # A large fit's first snapshot waits until it is worth writing, as its residuals do.
        words = replay.search.state.block.size * bool(replay.search.gate.limits.n_residuals)
        self.due = time.monotonic() + max(_LEAST_INTERVAL, 4 * words / WORDS_PER_SECOND)

    def begin(self, stored: Stored, earlier: Stored | None) -> None:
        """Write the file anew."""
        stored.header["records"] |= earlier is not None and earlier.header["records"]
        if earlier is not None:  # the ids of designs that are out must stay valid
            stored.header.update(_of_tickets(earlier.header))
            stored.arrays.update(_of_tickets(earlier.arrays))
        self.writer = Writer(self._path, stored)
        if earlier is None:  # if it cannot be written, better to know before any evaluation
            self.writer.write_anew()
        else:
            self.writer.flush()

    def go_on(self, stored: Stored) -> None:
        """In place of `begin`: add to the file, which holds `stored`."""
        self.writer = Writer(self._path, stored)
        self.writer.adopt()
        self.due = 0.0  # for the limits of this call

    def take_up(self, ended: Resumption) -> None:
        """Prepare to add to a run that was only being shown."""
        stop = self.replay.search.gate.stop
        ended.restore()
        ended.end(stop)
        self.begin(self.replay.stored(ended.rows, {}, {}), ended.stored)

    def add(self, entries: Entries, first: int = 0) -> None:
        """No residuals are needed of those with a number before `first`."""
        replay, records = self.replay, self.replay.search.records
        news: dict[str, Any] = replay.news() | {"raised": []}
        if records:
            news["records"] = True
        blocks = storage.blocks_of(replay.rows(entries), replay.journal.failures.reasons, records)
        self.writer.add(blocks, news if news != self._news else {})
        self._news = news
        self.backlog.add(entries)
        self.backlog.forget(first)
        if self.backlog.is_worth_writing():
            self.add_residuals()

    def add_residuals(self) -> None:
        """Those of the backlog. If they take much more room than a snapshot, one becomes due."""
        self.writer.add([], {}, residuals := self.backlog.take())
        self._words += sum(rows.size for rows in residuals.values())
        if self._words > max(_RESIDUAL_WORDS, 2 * self.replay.search.state.block.size):
            self.due = 0.0

    def wants_mark(self) -> bool:
        """Whether a fit has too many residuals to replay: for memory, or for its last write."""
        gate, words = self.replay.search.gate, self.replay.journal.words
        if not gate.limits.n_residuals or words <= _RESIDUAL_WORDS:
            return False
        to_come = (gate.maxfev - gate.npoints) * gate.limits.n_residuals
        size = self.replay.search.state.block.size
        return words > (2 * size if to_come > size else size / 3)

    def snapshot(
        self, header: dict[str, Any], arrays: dict[str, np.ndarray], first: int, is_last: bool
    ) -> None:
        self.backlog.forget(first)
        self.writer.add([], {}, self.backlog.take())
        began, self._words = time.monotonic(), 0
        self.writer.snapshot(self.replay.news() | header, self.replay.arrays() | arrays, first)
        self.writer.flush(is_last)
        cost = (now := time.monotonic()) - began
        self.due = now + max(_LEAST_INTERVAL, min(250 * cost, _USUAL_INTERVAL), 60 * cost)
