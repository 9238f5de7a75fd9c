"""Waiting for a file, and holding it for as long as it is needed."""

import contextlib
import errno
import math
import os
import random
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from .._checks import warn
from .claim import Claim, try_claim
from .holder import BEAT_SECONDS, Holder, allows_locks, look

_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.2  # seconds between two tries
_NAMELESS_SECONDS = 10.0  # a live holder that gives no name for so long counts as a run
_PATIENCE_SECONDS = 120.0  # behind one holder, before a warning names it
#: A file in a read-only folder can still be read, and one on a full disk be written later.
_UNWRITABLE = errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOSPC, errno.EDQUOT

_owned: dict[tuple[int, Path], "Ownership"] = {}  # by process, since a forked one owns nothing


class InUseError(RuntimeError, ValueError):
    """Another run holds the file. Like every refusal of a file, it is a `ValueError`."""


@contextlib.contextmanager
def sole_use(path: Path, waits: bool = False) -> Iterator[None]:
    """Be the only writer of `path`, as a whole run or, with `waits`, for a moment.

    Those who need it for a moment are waited for, and may nest in one thread. If a run has it,
    `InUseError` is raised.
    """
    if not path.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {path.parent} for {path.name}")
    outer = _owned.get((os.getpid(), path))
    if outer is not None and outer.thread is threading.current_thread():
        if outer.is_run or not waits:
            raise _in_use(path, None)
        yield
        return
    with Ownership(path, is_run=not waits) as ownership:
        if ownership.claim is not None and not ownership.claim.has_lock:
            warn(
                f"the file system of {path} has no locks. fastq does without them, but other "
                "programs must not open the file while it is being written"
            )
        yield


def can_lock(path: Path) -> bool:
    """Whether SQLite can keep the readers and the writer of `path` apart."""
    # The lock file first: closing the other would drop the locks of a writer in this process.
    for name in _lock_file(path), path:
        with contextlib.suppress(OSError):
            return allows_locks(name)
    return True


@contextlib.contextmanager
def turn(path: Path, seconds: float) -> Iterator[None]:
    """In place of SQLite's lock, for one reading or writing. It may raise `TimeoutError`."""
    claim = _wait_for(path.with_name(f"{path.name}-turn"), False, seconds)
    try:
        yield
    finally:
        if claim is not None:
            claim.release()


def has_live_run(path: Path, with_locks: bool = False) -> bool:
    """If `with_locks`, only one whose machine can lock the file counts."""
    try:
        holder, is_alive = look(_lock_file(path), time.time())
    except OSError:
        return False
    is_such = holder is None or (holder.is_run and (holder.has_lock or not with_locks))
    return is_such and is_alive is not False


def confirm(path: Path) -> None:
    """Raise `OSError` if this process has lost `path` to another."""
    if (ownership := _owned.get((os.getpid(), path))) is not None:
        ownership.renew()


class Ownership:
    """A context that holds the lock file of `path`, and shows other machines that it lives."""

    def __init__(self, path: Path, is_run: bool = True) -> None:
        self.path, self.is_run, self.thread = path, is_run, threading.current_thread()
        self.claim: Claim | None = None
        self._key = os.getpid(), path
        self._is_over, self._renewing = threading.Event(), threading.Lock()
        self._heart = threading.Thread(target=self._beat, name="fastq lock", daemon=True)

    def __enter__(self) -> Self:
        self.claim = _wait_for(self.path, self.is_run)
        if self.claim is not None:
            _owned[self._key] = self
            with contextlib.suppress(RuntimeError):  # no thread can start while Python exits
                self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.claim is None or os.getpid() != self._key[0]:
            return
        try:
            self._is_over.set()
            if self._heart.is_alive():
                self._heart.join()
        finally:
            _owned.pop(self._key, None)
            self.claim.release()

    def renew(self) -> None:
        """Touch the lock file, or make it again if it was removed."""
        with self._renewing:
            assert self.claim is not None
            if self.claim.is_in_place():
                os.utime(self.claim.name)
            elif isinstance(found := try_claim(self.claim.name, self.is_run), Claim):
                self.claim.close()
                self.claim = found
            else:
                raise OSError(f"another run has taken it{_described(found.holder)}")

    def _beat(self) -> None:
        while not self._is_over.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                self.renew()


def _wait_for(path: Path, is_run: bool, seconds: float = math.inf) -> Claim | None:
    """For `seconds` behind any one holder. None where no lock file can be made."""
    pause, last, since = _FIRST_PAUSE, None, time.monotonic()
    while True:
        try:
            found = try_claim(_lock_file(path), is_run)
        except OSError as error:
            if error.errno in _UNWRITABLE:
                return None
            raise
        if isinstance(found, Claim):
            return found
        if found != last:
            last, since = found, time.monotonic()
        holder, waited = found.holder, time.monotonic() - since
        if found.is_alive and (holder.is_run if holder else waited > _NAMELESS_SECONDS):
            raise _in_use(path, holder)
        if waited > seconds:
            raise TimeoutError(f"it is busy{_described(holder)}")
        if waited > _PATIENCE_SECONDS:
            warn(f"still waiting for another writer of {path}{_described(holder)}")
            since = time.monotonic()
        time.sleep(random.SystemRandom().uniform(0, pause))
        pause = min(2 * pause, _LONGEST_PAUSE)


def _lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")


def _described(holder: Holder | None) -> str:
    return f" (process {holder.pid} on {holder.host})" if holder else ""


def _in_use(path: Path, holder: Holder | None) -> InUseError:
    return InUseError(
        f"{path} is in use by another run{_described(holder)}. Give each run a file of its own; "
        "fastq.load reads one at any time."
    )
