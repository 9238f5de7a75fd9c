"""One run of a method: its state, and the Python side of the kernels' requests."""

import functools
import math
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import MAX_STATE_BYTES
from .._evaluators.base import Evaluator
from .._methods import get_method
from ..kernels.compiler.struct import TooLargeError, allocate
from ..kernels.engine import link as requests
from ..kernels.engine.gate import (
    ABORTED,
    FIND_OUT,
    MAXTIME,
    RUNNING,
    SAID_EXACT,
    SAID_NOISY,
    UNLIMITED,
    Gate,
    reserve_gate,
    seed_gate,
)
from ..kernels.engine.link import EvaluatorLink, reserve_link
from .result import Result, make_result
from .settings import Settings

_BEAT_SECONDS = 0.03
_BATCH_WORDS = 2**21  # a larger batch is evaluated in pieces, so that memory stays bounded


class Search:
    """`gate` and `state` are the run; `link` connects it to the evaluator.

    `log` is a number of evaluations: after each so many, `on_log` receives their designs and value
    rows. Each of `on_beat` is called every few hundredths of a second, also in the middle of a
    step. Either may set `gate.stop`, or `link.pause` to have `advance` return after the step.
    """

    def __init__(self, evaluator: Evaluator, settings: Settings, seed: int, log: int = 0) -> None:
        self.evaluator, self.settings = evaluator, settings
        self.domain, limits = evaluator.model.domain, evaluator.model.limits
        self.method = get_method(settings.method)
        self.on_beat: list[Callable[[], None]] = []
        self.on_log: Callable[[np.ndarray, np.ndarray], None] | None = None
        self.error: BaseException | None = None  # the kernels put an exception here
        self.deadline = math.inf

        self.gate = gate = Gate(
            space=self.domain.space,
            limits=limits,
            maxfev=1 if self.domain.all_fixed else settings.maxfev,
            maxiter=settings.maxiter,
            f_target=settings.f_target,
            open_ended=settings.open_ended,
            noisy={None: FIND_OUT, True: SAID_NOISY, False: SAID_EXACT}[settings.noisy],
        )
        gate.stream.counter = seed
        allocate(gate, reserve_gate)
        if settings.start is not None:
            gate.has_x0 = True
            gate.start[0], gate.x0[:] = settings.start
        self.state = self._allocate(
            self.method.state(settings.options, gate), self.method.reserve, gate
        )

        variables = self.domain.size
        batch = max(1, min(gate.batch, _BATCH_WORDS // (variables + limits.n_raw)))
        matrix_rows = np.array(evaluator.matrix_rows, dtype=np.int64)
        gate.link = self.link = link = self._allocate(
            EvaluatorLink(host=id(self)), reserve_link, limits, variables, batch, log, matrix_rows
        )
        self._designs, self._raw, self._outcome = link.designs, link.raw[:, :-2], link.outcome
        evaluator.configure(link)
        evaluator.tick = functools.partial(_tick, weakref.ref(self))

    def _allocate(self, header: Any, reserve: Callable[..., None], *args: Any) -> Any:
        try:
            return allocate(header, reserve, *args, limit=MAX_STATE_BYTES)
        except TooLargeError as error:
            raise ValueError(
                f"a run's memory is limited to {MAX_STATE_BYTES // 2**30} GiB; method "
                f"{self.settings.method!r} would need {error.args[0] / 2**30:,.1f} GiB for "
                f"{self.gate.n:,} variables and {self.gate.width - 2:,} constraints. "
                "Use a smaller population or another method."
            ) from None

    @property
    def running(self) -> bool:
        return self.gate.stop == RUNNING

    def advance(self, steps: int = UNLIMITED, until: int = UNLIMITED) -> None:
        """Take steps, as `loop_of` describes, and raise what was raised meanwhile."""
        self.link.next_beat = min(time.monotonic() + _BEAT_SECONDS, self.deadline)
        self.method.advance(self.state, self.gate, steps, until)
        error, self.error = self.error, None
        if error is not None:
            self.gate.stop = ABORTED
            raise error

    def snapshot(self) -> tuple[np.ndarray, np.ndarray]:
        """A copy of the run, between steps, for `restore` on this same object."""
        return self.gate.block.copy(), self.state.block.copy()

    def restore(self, snapshot: tuple[np.ndarray, np.ndarray]) -> None:
        self.gate.block[:], self.state.block[:] = snapshot

    def restart(
        self, fresh: tuple[np.ndarray, np.ndarray], evaluator: Evaluator, seed: int
    ) -> None:
        """Become a new search of the same shape, from a snapshot taken before the first step."""
        self.restore(fresh)
        seed_gate(self.gate, seed)
        self.evaluator = evaluator
        evaluator.configure(self.link)

    def result(self) -> Result:
        return make_result(self.gate, self.domain, self.evaluator.failures.first)

    def __call__(self, request: int, count: int) -> None:
        """Answer a kernel; see `kernels.engine.link`."""
        if request == requests.EVALUATE:
            self.evaluator.evaluate(self._designs[:count], self._raw[:count], self._outcome[:count])
        elif request == requests.HEARTBEAT:
            self._beat()
        elif request == requests.DIFFERENTIATE:
            self._differentiate()
        elif request == requests.CRASH:
            self.evaluator.crashed(self._designs[count].copy(), self._raw[count])
        elif request == requests.LOAD:
            began = time.monotonic()
            self.link.entries[count] = self.method.parts[count]()
            self.deadline += time.monotonic() - began  # compiling does not count against the time
        elif self.on_log is not None:
            self.on_log(self.link.log_designs, self.link.log_values)

    def _beat(self) -> None:
        if time.monotonic() >= self.deadline:
            self.gate.stop = MAXTIME
        for listener in self.on_beat:
            listener()
        self.link.next_beat = min(time.monotonic() + _BEAT_SECONDS, self.deadline)

    def _differentiate(self) -> None:
        derivatives, x = self.link.derivatives, self._designs[0]
        try:
            self.evaluator.model.differentiate(x, derivatives)
        except Exception as error:
            derivatives[:] = np.nan
            self.evaluator.failures.report(error, x)


def _tick(reference: "weakref.ref[Search]") -> bool:
    """A heartbeat from within an evaluator. The reference is weak so that a run's memory is freed
    at once, without waiting for the garbage collector."""
    search = reference()
    if search is not None and time.monotonic() >= search.link.next_beat:
        search._beat()
    return search is not None and search.running
