"""Standard output, which a command shares with the user's functions and their programs."""

import contextlib
import os
import select
import sys
from collections.abc import Iterator

_OUT, _ERR = 1, 2


def _descriptor() -> int | None:
    try:
        return sys.stdout.fileno()
    except (AttributeError, OSError, ValueError):  # a caller has put something else there
        return None


@contextlib.contextmanager
def only_our_output(for_good: bool) -> Iterator[None]:
    """Only `sys.stdout` reaches standard output. What programs, workers and C code write goes to
    standard error: `for_good` if the process is ours, since C and Fortran flush as it ends."""
    ours = sys.stdout
    ours.flush()
    with open(os.dup(_OUT), "w", encoding=ours.encoding, errors=ours.errors) as real:
        os.dup2(_ERR, _OUT)
        try:
            with contextlib.redirect_stdout(real if _descriptor() == _OUT else ours):
                yield
        finally:
            ours.flush()
            if not for_good:
                os.dup2(real.fileno(), _OUT)


def has_lost_reader() -> bool:
    if (descriptor := _descriptor()) is None:
        return False
    if sys.platform == "win32":  # it cannot be asked
        return True
    poll = select.poll()
    poll.register(descriptor, select.POLLOUT)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


def discard_output() -> None:
    """So that the last flush does not fail as well."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
