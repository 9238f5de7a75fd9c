"""Ending a process of ours together with the programs that it started."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from typing import Any, NoReturn

#: Only Linux lets a process adopt orphans.
HAS_GUARDS = sys.platform == "linux"
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_WATCH_SECONDS = 0.25


def kill_family(pid: int) -> None:
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        head = psutil.Process(pid)
        if os.getpid() == pid:
            family = [*head.children(recursive=True)]
        elif os.getpid() in (parent.pid for parent in head.parents()):  # not a reused number
            head.suspend()  # so that it starts no more
            family = [*head.children(recursive=True), head]
    _kill(family)
    if sys.platform != "win32":
        with contextlib.suppress(OSError):  # there is no such group unless it has its own session
            os.killpg(pid, signal.SIGKILL)


def _kill(processes: list[Any]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()


def _wait_for_end(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)


def end_with(parent_pid: int) -> None:
    """For a thread: end with the parent, even if that is killed. It needs the GIL to do so."""
    _wait_for_end(parent_pid)
    kill_family(os.getpid())
    os._exit(1)


def be_guarded(parent_pid: int) -> None:
    """Go on in a process that ends with the parent, and leaves no programs behind.

    Where it can, the process forks, and this returns in the child. The other half is its guard,
    which runs none of the user's code, so that it is never kept from the GIL and does not crash.
    SIGTERM to the guard ends them all.
    """
    if not HAS_GUARDS:
        threading.Thread(target=end_with, args=(parent_pid,), daemon=True).start()
        return
    import psutil  # noqa: F401  (once, for both halves)

    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    if not (child := os.fork()):
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return
    os.setsid()  # a signal to the parent's whole group must leave the guard to clear up
    signal.signal(signal.SIGTERM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    _guard(child, parent_pid)


def _guard(child: int, parent_pid: int) -> NoReturn:
    import psutil

    def watch() -> None:
        _wait_for_end(parent_pid)
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
    # The child is reaped last, so that its number is not another's when SIGTERM comes.
    while (ended := os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)) and ended.si_pid != child:
        os.waitpid(ended.si_pid, 0)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    # The children of each that is killed become ours in turn. One of another user may refuse.
    while orphans := psutil.Process().children():
        _kill(orphans)
        if not psutil.wait_procs(orphans, timeout=1)[0]:
            break
    _exit_as(code)


def _exit_as(code: int) -> NoReturn:
    """With this exit code; a negative one is a signal."""
    import resource

    if code < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(OSError):  # SIGKILL has no handler
            signal.signal(-code, signal.SIG_DFL)
        signal.raise_signal(-code)
    os._exit(code)
