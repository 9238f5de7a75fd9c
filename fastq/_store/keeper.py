"""Keeping a run's file up to date."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from . import storage
from .journal import Entries
from .replay import Replay
from .residuals import residual_arrays
from .stored import Stored
from .writer import Writer

_LEAST_INTERVAL = 1.0  # seconds between snapshots
_USUAL_INTERVAL = 4.0  # exceeded only where writing would take over 1/60 of the time
_RESIDUAL_WORDS = 2**20


class Keeper:
    """Writes a run's evaluations as they come, and its state when that is due."""

    def __init__(self, replay: Replay, path: Path) -> None:
        self.replay, self._path, self.due = replay, path, 0.0
        self._news: dict[str, Any] = {}
        self._words = 0  # of the residuals in the file

    def begin(self, stored: Stored, earlier: Stored | None) -> None:
        """Write the file anew."""
        stored.header["records"] |= earlier is not None and earlier.header["records"]
        self.writer = Writer(self._path, stored)
        if earlier is None:  # if it cannot be written, better to know before any evaluation
            self.writer.write_anew()
        else:
            self.writer.flush()
        self.due = time.monotonic() + _LEAST_INTERVAL

    def go_on(self, stored: Stored) -> None:
        """In place of `begin`: add to the file, which holds `stored`."""
        self.writer = Writer(self._path, stored)
        self.writer.adopt()

    def add(self, entries: Entries) -> None:
        replay, records = self.replay, self.replay.search.records
        news: dict[str, Any] = replay.news() | {"raised": []}
        if records:
            news["records"] = True
        blocks = storage.blocks_of(replay.rows(entries), replay.journal.failures.reasons, records)
        residuals = residual_arrays(entries, replay.search.gate.limits.n_residuals)
        self.writer.add(blocks, news if news != self._news else {}, residuals)
        self._news = news
        self._words += sum(rows.size for rows in residuals.values())
        self.hasten()

    def hasten(self) -> bool:
        """Make a snapshot due, if the residuals since the last one take much more room."""
        search = self.replay.search
        words = max(self._words, self.replay.journal.words) * bool(search.gate.limits.n_residuals)
        if is_due := words > max(_RESIDUAL_WORDS, 2 * search.state.block.size):
            self.due = 0.0
        return is_due

    def snapshot(
        self, header: dict[str, Any], arrays: dict[str, np.ndarray], first: int, is_last: bool
    ) -> None:
        began, self._words = time.monotonic(), 0
        self.writer.snapshot(self.replay.news() | header, self.replay.arrays() | arrays, first)
        self.writer.flush(is_last)
        cost = (now := time.monotonic()) - began
        self.due = now + max(_LEAST_INTERVAL, min(250 * cost, _USUAL_INTERVAL), 60 * cost)
