"""All that a run's file should hold, so that it can be written anew at any moment."""

import contextlib
import itertools
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from . import storage
from .residuals import PREFIX, residuals_among
from .storage import Block
from .stored import Stored

_MOST_BYTES = 2**24  # of blocks in memory; the others wait in a temporary file


class Mirror:
    def __init__(self, stored: Stored) -> None:
        self._header = stored.header | {"row_width": stored.rows.shape[1]}
        self._arrays = dict(stored.arrays)
        self._counted, self._since = storage.blocks_around_snapshot(stored)
        self._shelf: sqlite3.Connection | None = None

    def add(self, blocks: list[Block], header: dict[str, Any], arrays: dict[str, Any]) -> None:
        self._since += blocks
        self._header |= header
        self._arrays |= arrays

    def snapshot(self, header: dict[str, Any], arrays: dict[str, np.ndarray], first: int) -> None:
        """As `Writer.snapshot`."""
        others = {name: a for name, a in self._arrays.items() if not name.startswith(PREFIX)}
        self._arrays = others | residuals_among(self._arrays, first) | arrays
        self._header |= header
        blocks, self._since = self._counted + self._since, []
        self._counted = [b for b in blocks if b.table != "journal" or b.last >= first]
        if sum(len(block.records) + len(block.reasons) for block in self._counted) > _MOST_BYTES:
            with contextlib.suppress(sqlite3.Error):  # then they stay in memory
                self._shelve()

    def _shelve(self) -> None:
        if self._shelf is None:
            self._shelf = sqlite3.connect("", check_same_thread=False)  # it has no name to clear up
        with self._shelf as shelf:
            shelf.execute("CREATE TABLE IF NOT EXISTS blocks (name, last, records, reasons)")
            lasting = (block for block in self._counted if block.table != "journal")
            shelf.executemany("INSERT INTO blocks VALUES (?, ?, ?, ?)", lasting)
        self._counted = [block for block in self._counted if block.table == "journal"]

    def write(self, path: Path) -> None:
        shelved = self._shelf.execute("SELECT * FROM blocks") if self._shelf else ()
        counted = itertools.chain(map(Block._make, shelved), self._counted)
        storage.write_parts(path, self._header, self._arrays, counted, self._since)

    def close(self) -> None:
        if self._shelf is not None:
            self._shelf.close()
