"""The file of a run in progress: what is added to it, and what waits if it cannot be."""

import contextlib
import os
import sqlite3
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import warn
from . import storage
from .residuals import PREFIX, residuals_among
from .stored import Stored

_SYNC_SHARE = 0.02  # of the time, at most, is spent waiting for the disk itself
_RETRY_SECONDS = 1.0
_DROP_RESIDUALS = (
    f"DELETE FROM arrays WHERE name GLOB '{PREFIX}*' "
    f"AND CAST(substr(name, {len(PREFIX) + 1}) AS INTEGER) < ?"
)


class Writer:
    """Every write is one transaction. One that fails is kept and tried again with the next."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._database: sqlite3.Connection | None = None
        self._whole: Stored | None = None
        self._blocks: list[storage.Block] = []
        self._header: dict[str, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._residuals: dict[str, np.ndarray] = {}
        self._snapshot: tuple[int, int] | None = None  # the blocks that it counts, and its number
        self._last = -1  # the id of the last block in the file; -1 until that is open
        self._sync_due = self._retry_due = 0.0
        self._syncs: bool | None = None

    def replace(self, stored: Stored) -> None:
        """Before anything is added."""
        self._whole = stored

    def add(
        self,
        blocks: Iterable[storage.Block],
        header: dict[str, Any],
        residuals: dict[str, np.ndarray] | None = None,
    ) -> None:
        self._blocks += blocks
        self._residuals |= residuals or {}
        self._header |= header

    def snapshot(self, header: dict[str, Any], arrays: dict[str, np.ndarray], first: int) -> None:
        """`arrays` have seen all rows so far, and need none with a number before `first`."""
        self._header |= header
        self._residuals = residuals_among(self._residuals, first)
        self._arrays, self._snapshot = arrays, (len(self._blocks), first)

    def flush(self, is_last: bool = False) -> None:
        """A full disk is no reason to lose the run."""
        if time.monotonic() < self._retry_due and not is_last:
            return
        try:
            self._write(is_last)
            self._retry_due = 0.0
        except (OSError, sqlite3.Error) as error:
            is_news, self._retry_due = not self._retry_due, time.monotonic() + _RETRY_SECONDS
            # Where warnings are errors, the last one would take the place of the result.
            with contextlib.suppress(Warning):
                if is_news or is_last:
                    warn(f"the checkpoint {self.path} could not be written: {error}")

    def _open(self) -> sqlite3.Connection:
        if self._whole is not None:
            storage.write(self.path, self._whole)
            self._whole = None
        if self._database is None:
            os.stat(self.path)  # SQLite would make an empty one
            self._database = storage.connect(self.path)
        if self._last < 0:
            ids = "SELECT max(id) FROM evaluations UNION SELECT max(id) FROM journal"
            counted = "SELECT CAST(value AS INTEGER) FROM header WHERE key = 'counted'"
            self._last = max(n or 0 for (n,) in self._database.execute(f"{ids} UNION {counted}"))
        return self._database

    def _write(self, is_last: bool) -> None:
        database, began = self._open(), time.monotonic()
        syncs = is_last or began >= self._sync_due
        if syncs != self._syncs:
            database.execute(f"PRAGMA synchronous = {'NORMAL' if syncs else 'OFF'}")
            self._syncs = syncs
        with database:
            database.execute("BEGIN IMMEDIATE")
            for number, block in enumerate(self._blocks, self._last + 1):
                storage.put_block(database, number, block)
            storage.put_header(database, self._header)
            storage.put_arrays(database, self._residuals)
            if self._snapshot is not None:
                counted, first = self._last + self._snapshot[0], self._snapshot[1]
                storage.put_header(database, {"counted": counted})
                storage.put_arrays(database, self._arrays)
                database.execute("DELETE FROM journal WHERE last < ? AND id <= ?", (first, counted))
                database.execute(_DROP_RESIDUALS, (first,))
        self._last, self._blocks, self._snapshot = self._last + len(self._blocks), [], None
        self._header, self._arrays, self._residuals = {}, {}, {}
        if syncs:
            self._sync_due = began + (time.monotonic() - began) / _SYNC_SHARE

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
