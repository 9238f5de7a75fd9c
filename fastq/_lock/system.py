"""What the operating system can tell of a lock's holder: file locks, and processes."""

import contextlib
import errno
import os
import socket
import struct
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

#: Far beyond the content, which Windows would keep from readers. Older releases lock it too.
_BYTE = 2**30
_T = TypeVar("_T")


def lock(file: int) -> bool:
    """False where the file system has no locks.

    The lock belongs to this descriptor. A classic POSIX lock would belong to the process, and be
    dropped when anything in it, such as a backup, closed the same file.
    """
    try:
        if sys.platform == "win32":
            _lock_byte(file, msvcrt.LK_LOCK)
        elif sys.platform == "linux":  # some clusters keep `flock` to one machine, but not this
            fcntl.fcntl(file, fcntl.F_OFD_SETLKW, _request(fcntl.F_WRLCK))
        else:
            fcntl.flock(file, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def is_locked(file: int) -> bool | None:
    """Through another descriptor. None where the file system has no locks."""
    try:
        if sys.platform == "win32":
            _lock_byte(file, msvcrt.LK_NBLCK)
            _lock_byte(file, msvcrt.LK_UNLCK)
        elif sys.platform == "linux":
            answer = fcntl.fcntl(file, fcntl.F_OFD_GETLK, _request(fcntl.F_RDLCK))
            return bool(struct.unpack_from("h", answer)[0] != fcntl.F_UNLCK)
        else:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)  # until the file is closed
    except OSError as error:
        return True if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return False


def has_posix_locks(file: int) -> bool:
    """Those that SQLite takes. Its own errors do not tell a lock that is held from none at all."""
    if sys.platform != "win32":
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True


def _request(kind: int) -> bytes:
    return struct.pack("hhqqi4x", kind, os.SEEK_SET, _BYTE, 1, 0)  # Linux's struct flock


if sys.platform == "win32":

    def _lock_byte(file: int, mode: int) -> None:
        os.lseek(file, _BYTE, os.SEEK_SET)
        msvcrt.locking(file, mode, 1)
        os.lseek(file, 0, os.SEEK_SET)


def patiently(action: Callable[[], _T]) -> _T:
    """Windows refuses to remove, replace or make again a file while a reader has it open."""
    for _ in range(200 if os.name == "nt" else 0):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(0.01)
    return action()


def machine() -> str:
    """The same for processes that are sure to see one another's locks, as containers do."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


def process_table() -> str | None:
    """The same for processes that can look one another up with `birth`."""
    try:
        table = os.readlink("/proc/self/ns/pid"), os.stat("/proc/self").st_uid
        is_ours = os.readlink("/proc/self") == str(os.getpid())
    except OSError:
        return None
    return f"{machine()} {socket.gethostname()} {table}" if is_ours else None


def birth(pid: int) -> int | None:
    """When a process began, for its number is used again. None if it has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return None
    return None if fields[0] in (b"Z", b"X") else int(fields[19])
