"""One writer for each file.

The lock is SQLite's, on an empty file beside the run's: it holds between threads and between
machines, on every system, and ends with its process however that ends.
"""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path


class InUseError(RuntimeError, ValueError):
    """Another run holds the file. Like every refusal of a file, it is a `ValueError`."""


@contextlib.contextmanager
def sole_use(path: Path) -> Iterator[None]:
    name = path.with_name(f".{path.name}.lock")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} for {path.name}")
    lock = _take(name, path)
    try:
        yield
    finally:
        if lock is not None:
            with contextlib.suppress(OSError):  # first, so that nobody takes a lock about to go
                name.unlink()
            lock.close()
            if os.name == "nt":  # where an open file cannot be removed
                with contextlib.suppress(OSError):
                    name.unlink()


def _take(name: Path, path: Path) -> sqlite3.Connection | None:
    """None where nothing can be locked, as in a read-only folder."""
    while True:
        lock = None
        try:
            lock = sqlite3.connect(name, timeout=0, isolation_level=None, check_same_thread=False)
            opened = name.stat()
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            if os.path.samestat(opened, name.stat()):
                return lock
        except FileNotFoundError:  # its last holder has just removed it
            pass
        except sqlite3.Error as error:
            if lock is not None:
                lock.close()
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                raise InUseError(
                    f"{path} is in use by another run. Give each run a file of its own; "
                    "fastq.load reads one at any time."
                ) from None
            return None
        if lock is not None:
            lock.close()
