"""One process of our own: the parent's handle on it, and the loop that runs inside."""

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Hashable
from typing import Any

from .shipping import Raised, Task

#: To the worker: `LOAD` a task, `RUN` it on an item, `REST` between runs and `WAKE` for the next.
#: From it: `READY` once it has started, `LOADED`, and the `RESULT` of a run or of a failed load.
LOAD, RUN, REST, WAKE, READY, LOADED, RESULT = range(7)
REST_SECONDS = 30.0
_WATCH_SECONDS = 0.25
_starting = threading.Lock()


class Worker:
    def __init__(self, own_session: bool) -> None:
        """In its `own_session`, even programs that have lost their parent can be found."""
        from joblib.externals.loky.backend import get_context

        context = get_context("loky")  # unlike "spawn", it does not run the user's script again
        self.connection, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, os.getpid(), own_session), daemon=True
        )
        # A daemon may not have children for fear of orphans, but ours end with their parent.
        with _starting:
            parent = multiprocessing.current_process()
            was_daemon, parent.daemon = parent.daemon, False
            try:
                self.process.start()
            finally:
                parent.daemon = was_daemon
        theirs.close()
        self.is_ready = False
        self.task: Task | None = None  # the one that it holds
        self.job: tuple[Any, Hashable] | None = None  # an item and its key
        self.began = math.inf

    def send(self, kind: int, content: Any = None) -> None:
        """If the worker is gone, the next `receive` will say so."""
        import cloudpickle

        message = bytes([kind]) + cloudpickle.dumps(content)
        with contextlib.suppress(OSError):
            self.connection.send_bytes(message)

    def receive(self) -> tuple[int, Any] | None:
        """None if the worker has died."""
        try:
            message = self.connection.recv_bytes() if self.connection.poll() else None
        except (EOFError, OSError):
            return None
        return None if message is None else pickle.loads(message)

    def end(self) -> None:
        """Kill it and the programs that it started."""
        _kill_family(self.process.pid)
        self.process.terminate()  # in case the system would not list its processes
        self.connection.close()
        self.process.join()


def _kill_family(pid: int) -> None:
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        head = psutil.Process(pid)
        if os.getpid() == pid:
            family = [*head.children(recursive=True)]
        elif os.getpid() in (parent.pid for parent in head.parents()):  # not a reused number
            head.suspend()  # so that it starts no more
            family = [*head.children(recursive=True), head]
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    if sys.platform != "win32":
        with contextlib.suppress(OSError):  # there is no such group unless it has its own session
            os.killpg(pid, signal.SIGKILL)


def end_with(parent_pid: int) -> None:
    """End with the parent, even if that is killed in the middle of an evaluation."""
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    _kill_family(os.getpid())
    os._exit(1)


def _serve(connection: Any, parent_pid: int, own_session: bool) -> None:
    import cloudpickle

    if sys.platform != "win32":
        os.set_inheritable(connection.fileno(), False)
        if own_session:
            os.setsid()
    multiprocessing.current_process().daemon = False  # the function may have workers of its own
    threading.Thread(target=end_with, args=(parent_pid,), daemon=True).start()
    task: Any = None
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        connection.send_bytes(pickle.dumps((READY, None)))
        while True:
            message = connection.recv_bytes()
            kind, content = message[0], memoryview(message)[1:]
            if kind == REST and not connection.poll(1.2 * REST_SECONDS):
                return
            if kind in (REST, WAKE):
                continue
            try:
                if kind == LOAD:
                    task, answer = pickle.loads(content), pickle.dumps((LOADED, None))
                else:
                    answer = cloudpickle.dumps((RESULT, task(pickle.loads(content))))
            except BaseException as error:
                answer = pickle.dumps((RESULT, Raised(error)))
            for stream in (sys.stdout, sys.stderr):  # a worker that is killed cannot do it later
                with contextlib.suppress(AttributeError, ValueError, OSError):
                    stream.flush()
            connection.send_bytes(answer)
