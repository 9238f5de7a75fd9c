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
from .._lock import can_lock, confirm, turn
from . import storage
from .connection import NO_LOCKS, PATIENCE_SECONDS, code_of, connect
from .mirror import Mirror
from .residuals import PREFIX, residuals_among
from .stored import Stored

_SYNC_SHARE = 0.02  # of the time, at most, is spent waiting for the disk itself
_ANEW_SHARE = 0.1  # and this on writing the file anew because of readers
_RETRY_SECONDS = 1.0
_READER_SECONDS = 0.1  # one that takes longer is left with the old file
_DROP_RESIDUALS = (
    f"DELETE FROM arrays WHERE name GLOB '{PREFIX}*' "
    f"AND CAST(substr(name, {len(PREFIX) + 1}) AS INTEGER) < ?"
)


class _ChangedError(Exception):
    """The file is not as it was left."""


class Writer:
    """Every write is one transaction. One that fails is kept and tried again with the next.

    If the file is gone, changed by others or held by a reader, a new one takes its place.
    """

    def __init__(self, path: Path, stored: Stored) -> None:
        """The file is to hold `stored`, and is written anew unless `adopt` is called."""
        self.path, self._mirror, self._has_locks = path, Mirror(stored), can_lock(path)
        self._database: sqlite3.Connection | None = None
        self._sync_due = self._retry_due = self._anew_due = self._rest_until = 0.0
        self._clear()

    def _clear(self) -> None:
        self._blocks: list[storage.Block] = []
        self._header: dict[str, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._residuals: dict[str, np.ndarray] = {}
        self._snapshot: tuple[int, int] | None = None  # the blocks that it counts, and its number

    def adopt(self) -> None:
        """The file holds all that it should, so add to it from now on."""
        ids = "SELECT max(id) FROM evaluations UNION SELECT max(id) FROM journal"
        counted = "SELECT CAST(value AS INTEGER) FROM header WHERE key = 'counted'"
        self._syncs: bool | None = None
        try:
            self._status = os.stat(self.path)
            option = "" if self._has_locks else NO_LOCKS
            self._database = database = connect(self.path, _READER_SECONDS, option)
            database.execute("PRAGMA secure_delete = OFF")  # some builds wipe what is deleted
            self._version = database.execute("PRAGMA data_version").fetchall()
            self._last: int = max(n or 0 for (n,) in database.execute(f"{ids} UNION {counted}"))
        except (OSError, sqlite3.Error):
            self._let_go()

    def add(
        self,
        blocks: Iterable[storage.Block],
        header: dict[str, Any],
        residuals: dict[str, np.ndarray] | None = None,
    ) -> None:
        self._mirror.add(blocks := list(blocks), header, residuals or {})
        self._blocks += blocks
        self._residuals |= residuals or {}
        self._header |= header

    def snapshot(self, header: dict[str, Any], arrays: dict[str, np.ndarray], first: int) -> None:
        """`arrays` have seen all rows so far, and need none with a number before `first`."""
        self._mirror.snapshot(header, arrays, first)
        self._header |= header
        self._residuals = residuals_among(self._residuals, first)
        self._arrays, self._snapshot = arrays, (len(self._blocks), first)

    def flush(self, is_last: bool = False) -> None:
        """A full disk is no reason to lose the run."""
        if time.monotonic() < max(self._retry_due, self._rest_until) and not is_last:
            return
        try:
            self._write(is_last)
            self._retry_due = 0.0
        except (OSError, sqlite3.Error, _ChangedError) as error:
            is_news, self._retry_due = not self._retry_due, time.monotonic() + _RETRY_SECONDS
            # Where warnings are errors, the last one would take the place of the result.
            with contextlib.suppress(Warning):
                if is_news or is_last:
                    warn(f"the checkpoint {self.path} could not be written: {error}")

    def _write(self, is_last: bool) -> None:
        try:
            self._append(is_last, _READER_SECONDS)
        except (sqlite3.Error, TimeoutError, _ChangedError) as error:
            if isinstance(error, TimeoutError) or code_of(error) == sqlite3.SQLITE_BUSY:
                self._get_past_reader(is_last)
            elif self._shows_change(error):
                self._let_go()
                self.write_anew()
            else:
                raise

    def _shows_change(self, error: Exception) -> bool:
        """A reader of the file that was replaced may take away the new one's journal."""
        return (
            isinstance(error, _ChangedError)
            or code_of(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            or getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_DELETE_NOENT
            or not self._is_in_place()
        )

    def _get_past_reader(self, is_last: bool) -> None:
        if os.name == "nt":  # where an open file cannot be replaced
            if is_last:
                self._append(True, PATIENCE_SECONDS)
        elif (began := time.monotonic()) >= self._anew_due or is_last:
            self.write_anew()
            self._anew_due = began + (time.monotonic() - began) / _ANEW_SHARE
        self._rest_until = time.monotonic() + _RETRY_SECONDS * bool(self._blocks)

    def write_anew(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        confirm(self.path)
        self._mirror.write(self.path)
        self._let_go()
        self._clear()
        self.adopt()

    def _is_in_place(self) -> bool:
        try:
            return os.path.samestat(self._status, os.stat(self.path))
        except OSError:
            return False

    def _append(self, is_last: bool, seconds: float) -> None:
        database, began = self._database, time.monotonic()
        if database is None or not self._is_in_place():
            raise _ChangedError("it was moved")
        with contextlib.nullcontext() if self._has_locks else turn(self.path, seconds):
            # Without locks, nothing else would send a write to the file server.
            syncs = is_last or began >= self._sync_due or not self._has_locks
            if is_last:
                database.execute(f"PRAGMA busy_timeout = {1000 * seconds:.0f}")
            if syncs != self._syncs:
                database.execute(f"PRAGMA synchronous = {'NORMAL' if syncs else 'OFF'}")
                self._syncs = syncs
            with database:
                database.execute("BEGIN EXCLUSIVE")
                if database.execute("PRAGMA data_version").fetchall() != self._version:
                    raise _ChangedError("it was overwritten")
                self._put(database)
        self._last += len(self._blocks)
        self._clear()
        if syncs:
            self._sync_due = began + (time.monotonic() - began) / _SYNC_SHARE

    def _put(self, database: sqlite3.Connection) -> None:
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

    def _let_go(self) -> None:
        if self._database is not None:
            self._database.close()
            self._database = None

    def close(self) -> None:
        self._let_go()
        self._mirror.close()
