"""One process of our own: the parent's handle on it, and the loop that runs inside."""

import contextlib
import math
import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Hashable
from typing import Any

from .family import HAS_GUARDS, be_guarded, kill_family
from .shipping import Raised, Task
from .timing import timed

#: To the worker: `LOAD` a task, `RUN` it on an item, `REST` between runs and `WAKE` for the next.
#: From it: `READY` once it has started, `LOADED`, a report of its `CLOCK`, and the `RESULT` of a
#: run or of a failed load.
LOAD, RUN, REST, WAKE, READY, LOADED, CLOCK, RESULT = range(8)
REST_SECONDS = 30.0
_starting = threading.Lock()


class Worker:
    def __init__(self, is_timed: bool) -> None:
        from joblib.externals.loky.backend import get_context

        context = get_context("loky")  # unlike "spawn", it does not run the user's script again
        self.connection, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, os.getpid(), is_timed), daemon=True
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
        if not HAS_GUARDS:
            kill_family(self.process.pid)
        self.process.terminate()
        self.connection.close()
        self.process.join()


def _serve(connection: Any, parent_pid: int, is_timed: bool) -> None:
    import cloudpickle

    def report(used: float) -> None:
        connection.send_bytes(pickle.dumps((CLOCK, used)))

    if sys.platform != "win32":
        os.set_inheritable(connection.fileno(), False)
        if is_timed and not HAS_GUARDS:  # then even programs that lose their parent can be found
            os.setsid()
    multiprocessing.current_process().daemon = False  # the function may have workers of its own
    be_guarded(parent_pid)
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
                    item = pickle.loads(content)
                    result = timed(task, report, item) if is_timed else task(item)
                    answer = cloudpickle.dumps((RESULT, result))
            except BaseException as error:
                answer = pickle.dumps((RESULT, Raised(error)))
            for stream in (sys.stdout, sys.stderr):  # a worker that is killed cannot do it later
                with contextlib.suppress(AttributeError, ValueError, OSError):
                    stream.flush()
            connection.send_bytes(answer)
