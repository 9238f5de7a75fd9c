"""One run of a method: its state, and the Python side of the kernels' requests."""

import functools
import math
import time
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import MAX_STATE_BYTES
from .._compile.notices import watching
from .._compile.parts import Parts
from .._evaluators.base import Evaluator
from .._methods import get_method
from .._numbering import Numbering
from .._result.fit import show_fit
from .._result.front import Candidates
from .._result.intervals import Intervals
from .._result.reporting import make_result
from .._result.result import Result
from .._result.table import Columns, Table
from ..kernels.compiler.struct import TooLargeError, allocate
from ..kernels.engine import link as requests
from ..kernels.engine.accounting import account
from ..kernels.engine.gate import (
    ABORTED,
    FIND_OUT,
    MAXTIME,
    RESIZED,
    RUNNING,
    SAID_EXACT,
    SAID_NOISY,
    UNLIMITED,
    Gate,
    reserve_gate,
    seed_gate,
)
from ..kernels.engine.link import EvaluatorLink, reserve_link
from ..kernels.engine.lookup import index_rows
from . import recycling
from .given import count_guides, give_known, give_starts
from .known import Known
from .lookout import Lookout
from .settings import Settings

_TIME_FOR_REPEATS = 0.05  # of maxtime, kept for fresh values of a noisy answer
_BEAT_SECONDS = 0.03
_BATCH_WORDS = 2**21  # a larger batch is evaluated in pieces, so that memory stays bounded
_COPY_WORDS = 2**16
_LEAST_FIT_BATCH = 16  # so that workers share a Jacobian, however many residuals it has
# Screened and known designs cost nothing, up to so many for each of the budget and so many more.
# A run in which every design is one of those must still end.
_EXCUSED_EACH, _EXCUSED_ANYWAY = 100, 50_000


class Search:
    """`gate` and `state` are the run; `link` connects it to the evaluator.

    `log` is a number of evaluations: after each so many, `on_log` receives their designs and value
    rows. Each of `on_beat` is called every few hundredths of a second, also in the middle of a
    step. Either may set `gate.stop`, or `link.pause` to have `advance` return after the step.
    """

    def __init__(self, evaluator: Evaluator, settings: Settings, seed: int, log: int = 0) -> None:
        model = evaluator.model
        settings = settings.for_function(model.is_compiled)
        self.evaluator, self.settings, self.seed, self._log = evaluator, settings, seed, log
        self.domain, limits = model.domain, model.limits
        self.method = get_method(settings.method)
        self.parts = Parts(
            settings.method, self.domain.space, settings.maxfev, bool(settings.expensive)
        )
        self.columns = Columns(
            self.domain,
            limits.n_ineq,
            limits.tolerance,
            model.outputs.names,
            model.n_obj,
            model.roles,
        )
        self.budget = 1 if self.domain.all_fixed else settings.maxfev
        self.records = not model.is_compiled if settings.record is None else settings.record
        self.records |= model.roles is not None  # the table is where named outputs are kept
        #: Of those known designs that may be the answer without having been evaluated.
        self.known_outputs: dict[bytes, dict[str, Any]] = {}
        self.remark = ""  # for the end of a fit's message
        self.lookout = Lookout(evaluator, settings.asynchronous)
        self.on_beat: list[Callable[[], None]] = []
        self.on_log: Callable[[np.ndarray, np.ndarray], None] | None = None
        self.on_tick: Callable[[], None] | None = None  # evaluations may just have ended
        #: An exception ends the run, and its result is about to be made.
        self.on_abort: Callable[[BaseException], None] | None = None
        self.error: BaseException | None = None  # the kernels put an exception here
        self._deadline, self._time_held = math.inf, 0.0
        self.intervals: Intervals | None = None  # of a fit, once they have been worked out
        self._functions = evaluator  # a journal may come to stand before it
        evaluator.tick = functools.partial(_tick, weakref.ref(self))
        itself: Any = weakref.proxy(self)  # as in `_tick`
        evaluator.numbers = functools.partial(Search._numbers, itself)
        known = settings.known if isinstance(settings.known, Known) else None
        starts = settings.starts
        self.memory: recycling.Memory | None = None
        if known is not None or len(starts) > 1 or limits.n_further or limits.n_residuals:
            self.build(starts, known)
        else:
            self._recycle(starts)
        if settings.preset is not None:
            settings.preset.prepare(self.state, self.gate)

    def _recycle(self, starts: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """As `build`, in the memory of the last run if that is fit for this one."""
        settings, evaluator = self.settings, self.evaluator
        structs = self.domain.space, evaluator.model.limits
        shape = *structs, settings.of_layout, evaluator.matrix_rows, self._log
        self.memory = memory = recycling.take(shape)
        if memory is not None and memory.fresh:
            self.gate, self.state, self.link = memory.structs
            self.link.host = id(self)
            seed_gate(self.gate, self.seed)
            if starts:
                give_starts(self.gate, starts)
        else:
            self._lay_out(starts, None)
            self._lay_out_link(None)
            self.memory = recycling.note(shape, (self.gate, self.state, self.link), bool(memory))
        self._attach(None)

    def build(
        self, starts: list[tuple[np.ndarray, np.ndarray]], known: Known | None, guides: int = -1
    ) -> None:
        """Lay the run out afresh. The method sees the best `guides` of `known`."""
        self._lay_out(starts, known, guides)
        self.connect(known)

    def _lay_out(
        self, starts: list[tuple[np.ndarray, np.ndarray]], known: Known | None, guides: int = -1
    ) -> None:
        settings, limits = self.settings, self.evaluator.model.limits
        excused = min(_EXCUSED_EACH * self.budget + _EXCUSED_ANYWAY, UNLIMITED)
        self.gate = gate = Gate(
            space=self.domain.space,
            limits=limits,
            maxfev=self.budget,
            most_excused=0 if self.domain.all_fixed else excused,
            maxiter=settings.maxiter,
            maximizes=settings.maximizes,
            f_target=settings.f_target,
            open_ended=settings.open_ended,
            noisy={None: FIND_OUT, True: SAID_NOISY, False: SAID_EXACT}[settings.noisy],
            n_starts=len(starts),
            n_known=0 if known is None else count_guides(known) if guides < 0 else guides,
        )
        gate.stream.counter = self.seed
        watching(self.parts.compile_ahead, self._reserve, starts, known)

    def _reserve(self, starts: list[tuple[np.ndarray, np.ndarray]], known: Known | None) -> None:
        gate = self.allocate(self.gate, reserve_gate)
        if starts:
            give_starts(gate, starts)
        if known is not None:
            give_known(gate, self.domain, known)
        state = self.method.state(self.settings.options, gate)
        if self.settings.expensive and self.method.surrogate is not None:
            self.method.surrogate.switch_on(state)
        self.state = self.allocate(state, self.method.reserve, gate)

    def connect(self, known: Known | None) -> None:
        """Give the run a new link, through which `known` is recalled, and an empty table."""
        self._lay_out_link(known)
        self._attach(known)

    def _lay_out_link(self, known: Known | None) -> None:
        evaluator, gate, variables = self._functions, self.gate, self.domain.size
        limits = gate.limits
        batch = max(1, min(gate.batch, _BATCH_WORDS // (variables + limits.n_raw)))
        fit_rows = gate.fit.rows if limits.n_residuals else 0
        batch = max(batch, min(fit_rows, _LEAST_FIT_BATCH))
        matrix_rows = np.array(evaluator.matrix_rows, dtype=np.int64)
        header = EvaluatorLink(host=id(self), n_known=0 if known is None else len(known.designs))
        header.residual_rows = fit_rows
        gate.link = self.link = link = self.allocate(
            header, reserve_link, limits, variables, batch, self._log, matrix_rows
        )
        if known is not None:
            link.known_designs[:], link.known_values[:] = known
            index_rows(link.known_designs, link.known_slots)

    def _attach(self, known: Known | None) -> None:
        self.known, gate, link = known, self.gate, self.link
        self._designs, self._raw, self._outcome = link.designs, link.raw, link.outcome
        self._recalls = link.n_known > 0
        self.candidates = None  # for the front, if there are several objectives
        if self.columns.n_obj > 1:
            self.candidates = Candidates(gate, self.state, self.settings.options["size"], known)
        self._functions.configure(link)
        link.retries = self.settings.retries
        self._open_table()

    def _open_table(self) -> None:
        self.table = None
        if self.records:
            is_capped = not (self.settings.record or self.columns.roles)
            self.table = Table(self.link, self.columns.width, is_capped)
            self.link.timed = True

    @property
    def deadline(self) -> float:
        """The moment of `time.monotonic` after which no evaluation begins."""
        return self._deadline

    @deadline.setter
    def deadline(self, moment: float) -> None:
        self._deadline = self._functions.deadline = self.link.deadline = moment
        self.link.timed |= moment < math.inf

    def extend_deadline(self, seconds: float) -> None:
        self.deadline += seconds

    def allocate(self, header: Any, reserve: Callable[..., None], *args: Any) -> Any:
        try:
            return allocate(header, reserve, *args, limit=MAX_STATE_BYTES)
        except TooLargeError as error:
            rest = (
                f"{self.gate.width - 2:,} constraints. Use a smaller population or another method"
            )
            if count := self.gate.limits.n_residuals:
                rest = f"{count:,} residuals. Fit a sample of the data, or use fastq.minimize"
            raise ValueError(
                f"a run's memory is limited to {MAX_STATE_BYTES // 2**30} GiB; method "
                f"{self.settings.method!r} would need {error.args[0] / 2**30:,.1f} GiB for "
                f"{self.gate.n:,} variables and {rest}."
            ) from None

    @property
    def running(self) -> bool:
        return self.gate.stop == RUNNING

    def stop(self, reason: int) -> None:
        """End the run, for a reason that comes before any that it has."""
        self.gate.stop = reason

    def advance(self, steps: int = UNLIMITED, until: int = UNLIMITED) -> None:
        """Take steps, as `loop_of` describes, and raise what was raised meanwhile."""
        self.link.next_beat = min(time.monotonic() + _BEAT_SECONDS, self.deadline)
        self.method.advance(self.state, self.gate, steps, until)
        self.raise_error()
        if self.lookout.is_outgrown:
            self.gate.stop = RESIZED

    def raise_error(self) -> None:
        """After a kernel has returned: raise what its requests to Python raised."""
        error, self.error = self.error, None
        if error is not None:
            self.gate.stop = ABORTED
            raise error

    def snapshot(self) -> tuple[np.ndarray, np.ndarray]:
        """A copy of the run, between steps, for `restore` on this same object."""
        return _copy(self.gate.block), _copy(self.state.block)

    def restore(self, snapshot: tuple[np.ndarray, np.ndarray]) -> None:
        self.gate.block[:], self.state.block[:] = snapshot

    def restart(
        self, fresh: tuple[np.ndarray, np.ndarray], evaluator: Evaluator, seed: int
    ) -> None:
        """Become a new search of the same shape, from a snapshot taken before the first step."""
        self.restore(fresh)
        seed_gate(self.gate, seed)
        evaluator.numbers = self._functions.numbers
        self.evaluator = self._functions = evaluator
        if self.lookout.is_needed:
            self.lookout = Lookout(evaluator, self.settings.asynchronous)
        evaluator.configure(self.link)
        self._open_table()

    def result(self) -> Result:
        """It takes the same time however long the run: the table is made when it is first read."""
        failures, table = self.evaluator.failures, self.table
        recorded = None if table is None else (table.records, failures.reasons)
        is_full = table is not None and table.is_full
        front = None
        if self.candidates is not None:
            front = self.candidates.rows().front(self.columns.n_obj, self.settings.options["size"])
        result = make_result(
            self.gate,
            self.columns,
            failures.first_text,
            recorded,
            is_full,
            front,
            self.known_outputs,
        )
        if (residuals := self.evaluator.model.residuals) is not None:
            show_fit(result, self.gate, self.gate.fit, self.columns, residuals, self.intervals)
            result["message"] += self.remark
        return result

    def __call__(self, request: int, count: int) -> None:
        """Answer a kernel; see `kernels.engine.link`."""
        if request == requests.EVALUATE:
            evaluator, outcome = self.evaluator, self._outcome[:count]
            evaluate = evaluator.evaluate_pending if self._recalls else evaluator.evaluate
            evaluate(self._designs[:count], self._raw[:count], outcome)
            if self.link.retries:
                self._count_tries(slice(count))
            if self.lookout.is_needed:
                self.lookout.look(self.gate, self.link, outcome)
        elif request == requests.HEARTBEAT:
            self.beat()
        elif request == requests.TABLE_FULL and self.table is not None:
            self.table.grow()
        elif request == requests.DIFFERENTIATE:
            self._differentiate(self.evaluator.model.differentiate)
        elif request == requests.LINEARISE:
            self._differentiate(self.evaluator.model.linearise)
        elif request == requests.CRASH:
            self.evaluator.crashed(self._designs[count].copy(), self._raw[count])
            self._count_tries(slice(count, count + 1))
            self.lookout.look(self.gate, self.link, self._outcome[:count])
        elif request == requests.LOAD:
            self.link.entries[count] = self.parts.address(count)
        elif self.on_log is not None:
            self.on_log(self.link.log_designs, self.link.log_values)

    @property
    def numbering(self) -> Numbering:
        return self._functions.numbering

    def _numbered(self) -> int:
        """How many points have had a number. Known designs get none, unless the gate counts them
        together with screened ones."""
        gate = self.gate
        return gate.npoints if gate.limits.screens else gate.npoints - gate.excused

    def _numbers(self, count: int) -> np.ndarray:
        """The `evaluation_number` of each of the link's first rows."""
        numbering, takes_one = self.numbering, np.ones(count, bool)
        if self._recalls and not self.gate.limits.screens:
            takes_one = self._outcome[:count] != requests.RECALLED
        # Numbers beyond the count are in use if some of the last batch were given up.
        return max(self._numbered() + numbering.shift, numbering.unused) - 1 + takes_one.cumsum()

    def skip_used_numbers(self) -> None:
        self.numbering.skip_used(self._numbered())

    def _count_tries(self, rows: slice) -> None:
        """The gate does the trying. This is so that only the last exception is raised."""
        outcome, raw = self._outcome[rows], self._raw[rows, : self.gate.limits.n_raw]
        lacks_value = np.isnan(raw).any(axis=1) | np.isinf(raw[:, 0])
        failed = (outcome >= requests.CRASHED) | (lacks_value & (outcome == requests.DONE))
        self.evaluator.failures.tries.note(self._designs[rows], failed)

    def take_in(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> np.ndarray:
        """Count evaluations that the method has not asked for, and return their value rows."""
        values, link = np.empty((len(designs), self.gate.width)), self.link
        was_compiled, link.compiled = link.compiled, False  # their crashes have been dealt with
        for i, point in enumerate(self.domain.nearest_point(designs)):
            self._designs[0], self._raw[0], self._outcome[0] = designs[i], raw[i], outcome[i]
            account(self.gate, point[None], values[i : i + 1])
        link.compiled = was_compiled
        return values

    def beat(self) -> None:
        wants_repeats = self.gate.held_back and self.running
        if wants_repeats and not self._time_held and self.deadline < math.inf:
            self._time_held = _TIME_FOR_REPEATS * self.settings.maxtime
            self.deadline -= self._time_held
        if time.monotonic() >= self.deadline:
            if self.running:
                self.gate.stop = MAXTIME
            self.deadline, self._time_held = self.deadline + self._time_held, 0.0
        for listener in self.on_beat:
            listener()
        self.link.next_beat = min(time.monotonic() + _BEAT_SECONDS, self.deadline)

    def _differentiate(self, fill: Callable[[np.ndarray, np.ndarray], None]) -> None:
        derivatives, x = self.link.derivatives, self._designs[0]
        try:
            fill(x, derivatives)
        except Exception as error:
            derivatives[:] = np.nan
            self.evaluator.failures.report(error, x)


def _copy(block: np.ndarray) -> np.ndarray:
    """Zeros take no memory until they are written to, and much of a large state is never used."""
    if len(block) <= _BATCH_WORDS:
        return block.copy()
    copy = np.zeros(len(block), block.dtype)
    for first in range(0, len(block), _COPY_WORDS):
        if (part := block[first : first + _COPY_WORDS]).view(np.uint64).max():
            copy[first : first + _COPY_WORDS] = part
    return copy


def _tick(reference: "weakref.ref[Search]") -> bool:
    """A heartbeat from within an evaluator. The reference is weak so that a run's memory is freed
    at once, without waiting for the garbage collector."""
    search = reference()
    if search is None:
        return False
    if search.on_tick is not None:
        search.on_tick()
    if time.monotonic() >= search.link.next_beat:
        search.beat()
    return search.running
