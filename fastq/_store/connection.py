"""Opening a run's file, on a file system with locks or without."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from .._lock import can_lock, has_live_run, turn

PATIENCE_SECONDS = 10.0  # for a reader or a writer to finish, where there is no other way
#: With SQLite's `nolock=1`, undoing a write that was cut off would still ask for a lock.
NO_LOCKS = "vfs=win32-none" if os.name == "nt" else "vfs=unix-none"


def connect(path: Path, seconds: float = 0.0, option: str = "") -> sqlite3.Connection:
    """To a file that exists. It waits so many `seconds` for a lock."""
    # SQLite takes no host, so that of a Windows share must be part of the path.
    address = "file://" + path.absolute().as_uri().removeprefix("file:").replace("///", "/", 1)
    return sqlite3.connect(
        f"{address}?mode=rw&{option}",
        timeout=seconds,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    with contextlib.ExitStack() as stack:
        option = ""
        if not can_lock(path):
            stack.enter_context(turn(path, PATIENCE_SECONDS))
            # A writer that has locks takes no turns. SQLite would undo its write, as if crashed.
            option = "immutable=1" if has_live_run(path, with_locks=True) else NO_LOCKS
        yield stack.enter_context(contextlib.closing(connect(path, PATIENCE_SECONDS, option)))


def code_of(error: BaseException) -> int:
    """SQLite's primary code; 0 for other errors."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
