"""Who holds a lock file, and whether they are still alive."""

import json
import os
import socket
from pathlib import Path
from typing import NamedTuple

from . import system

BEAT_SECONDS = 1.0  # a holder touches its file so often
_LATE_SECONDS = 4.0  # without a touch, after which its life is in doubt
_LEASE_SECONDS = 30.0  # after which it is taken for dead, unless the system knows better


class Holder(NamedTuple):
    """The content of a lock file."""

    is_run: bool
    host: str
    pid: int
    birth: int | None
    machine: str
    process_table: str | None
    inode: int  # tells the file from a copy
    has_lock: bool

    @classmethod
    def this_process(cls, file: int, is_run: bool, has_lock: bool) -> "Holder":
        pid, table, inode = os.getpid(), system.process_table(), os.fstat(file).st_ino
        birth, host = system.birth(pid) if table else None, socket.gethostname()
        return cls(is_run, host, pid, birth, system.machine(), table, inode, has_lock)

    def encoded(self) -> bytes:
        return json.dumps(self._asdict()).encode()


class Sighting(NamedTuple):
    holder: Holder | None  # None if the file does not say, as just after it was made
    is_alive: bool | None  # None while that is in doubt


def look(name: Path, now: float) -> Sighting:
    """At a lock file, which must exist."""
    try:
        with open(name, "rb", buffering=0) as file:
            holder, status = _decoded(file.read(4096)), os.fstat(file.fileno())
            is_locked = system.is_locked(file.fileno())
    except PermissionError:  # it is another user's
        holder, status, is_locked = None, name.stat(), None
    if holder is not None and holder.machine == system.machine():
        if holder.has_lock and is_locked is False:
            return Sighting(holder, False)
        if holder.process_table and holder.process_table == system.process_table():
            is_original = is_locked or holder.inode == status.st_ino
            return Sighting(holder, is_original and system.birth(holder.pid) == holder.birth)
    # A free lock proves nothing of another machine: some clusters keep locks to each.
    silence = now - status.st_mtime
    if is_locked or silence < _LATE_SECONDS:
        return Sighting(holder, True)
    return Sighting(holder, None if silence < _LEASE_SECONDS else False)


def allows_locks(name: Path) -> bool:
    """Whether a file can be locked from here and, if it names a holder, from there."""
    with open(name, "rb", buffering=0) as file:
        holder = _decoded(file.read(4096))
        return system.has_posix_locks(file.fileno()) and (holder is None or holder.has_lock)


def _decoded(content: bytes) -> Holder | None:
    try:
        entries = json.loads(content)
        return Holder(*(entries[key] for key in Holder._fields))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
