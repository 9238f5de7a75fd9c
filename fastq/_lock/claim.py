"""Making, keeping and removing a lock file."""

import contextlib
import errno
import os
import time
from pathlib import Path

from . import system
from .holder import Holder, Sighting, look

_open: set["Claim"] = set()


class Claim:
    """The lock file `name`, made by this process. Only one can make it, on any file system."""

    def __init__(self, name: Path, is_run: bool) -> None:
        self.name = name
        self._file = os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        _open.add(self)
        try:
            self.has_lock = system.lock(self._file) and system.has_posix_locks(self._file)
            with contextlib.suppress(OSError):  # on a full disk it is held without a name
                os.write(
                    self._file, Holder.this_process(self._file, is_run, self.has_lock).encoded()
                )
                os.close(os.dup(self._file))  # which sends it to a file server
            self.made_at = os.fstat(self._file).st_mtime  # by the file server's clock
        except BaseException:
            self.release()
            raise

    def is_in_place(self) -> bool:
        try:
            return self in _open and os.path.samestat(os.fstat(self._file), self.name.stat())
        except OSError:
            return False

    def release(self) -> None:
        is_in_place = self.is_in_place()
        if os.name == "nt":  # where an open file cannot be removed, be it ours or the next one's
            self.close()
        if is_in_place:
            with contextlib.suppress(OSError):
                system.patiently(self.name.unlink)
        self.close()

    def close(self) -> None:
        if self in _open:
            _open.remove(self)
            with contextlib.suppress(OSError):
                os.close(self._file)


def try_claim(name: Path, is_run: bool) -> Claim | Sighting:
    """The file, or who has it. Raises `OSError` where it cannot be made."""
    while True:
        with contextlib.suppress(FileExistsError):
            if (claim := system.patiently(lambda: Claim(name, is_run))).is_in_place():
                return claim
            claim.close()  # this process stalled so long that it was taken for dead
        try:
            sighting = look(name, time.time())
            if sighting.is_alive is not False:
                return sighting
            if not _remove_if_dead(name):
                return Sighting(None, None)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE) or name.is_symlink():
                raise


def _remove_if_dead(name: Path) -> bool:
    """Under a lock of its own, or the second to find it dead might remove the first's new file."""
    guard = try_claim(name.with_name(f"{name.name}~"), False)
    if isinstance(guard, Sighting):
        return False
    try:
        if is_dead := look(name, guard.made_at).is_alive is False:
            name.unlink()
        return is_dead
    except PermissionError:
        if os.name != "nt":
            raise
        return False  # somebody is looking at it
    finally:
        guard.release()


def _close_all() -> None:
    """A forked worker would keep the locks of a parent that was killed."""
    for claim in list(_open):
        claim.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all)
