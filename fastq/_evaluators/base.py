"""What every evaluator is, and what it does about an exception in the user's code."""

import math
import subprocess
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import one_of
from .._numbering import Numbering, given
from .._problem.model import Model
from .._problem.outputs import MissingOutputError, OutputError, note_design
from ..kernels.engine.link import PENDING, RAW_REASON, EvaluatorLink
from .tries import Tries

# These bound the memory of a run in which every failure has a message of its own.
_LONGEST_REASON, _MOST_REASONS = 1000, 20_000


def summary(error: BaseException) -> str:
    try:
        text = str(error)
    except Exception:
        text = ""
    if isinstance(error, subprocess.CalledProcessError) and error.stderr:  # which has the cause
        said = error.stderr
        said = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
        if last_line := said.strip().rpartition("\n")[2].strip():
            text += f" {last_line}"
    return type(error).__name__ + (text and f": {text}")


class Failures:
    """The policy `on_error`, the first failure that it let pass, and the reasons for all."""

    def __init__(self, on_error: str = "raise", retries: int = 0) -> None:
        self.on_error = one_of("on_error", on_error, ("raise", "skip"))
        self.skips, self.tries = on_error == "skip", Tries(retries)
        #: Whether an exception may be no more than a failed point.
        self.may_skip = self.skips or retries > 0
        self.fatal: np.ndarray | None = None  # the design whose exception was raised
        self.first: BaseException | None = None
        self.has_warned = False
        self.earlier: str | None = None  # the first failure before the run was resumed
        #: The notes of records: why a point failed, or the named outputs of one that did not.
        self.reasons: list[Any] = [""]
        self._codes = {"": 0}

    @property
    def first_text(self) -> str | None:
        if self.earlier is not None or self.first is None:
            return self.earlier
        return "\n".join([summary(self.first), *getattr(self.first, "__notes__", ())])

    def code(self, reason: str | dict[str, Any]) -> int:
        """The index of `reason` in `reasons`."""
        if not isinstance(reason, str):
            self.reasons.append(reason)
            return len(self.reasons) - 1
        if len(reason) > _LONGEST_REASON:  # a program's output says most at its two ends
            reason = (
                f"{reason[: _LONGEST_REASON // 2 - 3]} ... {reason[2 - _LONGEST_REASON // 2 :]}"
            )
        if reason not in self._codes and len(self._codes) > _MOST_REASONS:
            reason = reason.partition(":")[0]
        if reason not in self._codes:
            self._codes[reason] = len(self.reasons)
            self.reasons.append(reason)
        return self._codes[reason]

    def note(self, error: BaseException, x: np.ndarray, raw: np.ndarray | None = None) -> None:
        """`error` makes `x`, whose raw row is `raw`, a failed point."""
        if raw is not None:
            raw[..., RAW_REASON] = self.code(summary(error))
        if self.first is None:
            note_design(error, x)
            self.first = error

    def lacks_known_output(self, error: BaseException) -> bool:
        """If another design has had it, the name is not misspelt: the solver stopped early."""
        return isinstance(error, MissingOutputError) and dict in map(type, self.reasons)

    def report(self, error: BaseException, x: np.ndarray, raw: np.ndarray | None = None) -> None:
        """Raise `error`, unless it only makes `x` a failed point."""
        is_skipped = self.skips or self.tries.are_left(x)
        is_mistake = isinstance(error, OutputError) and not self.lacks_known_output(error)
        if is_skipped and isinstance(error, Exception) and not is_mistake:
            self.note(error, x, raw)
            return
        if raw is not None:
            raw[..., RAW_REASON] = self.code(summary(error))
        note_design(error, x)
        self.fatal = x.copy()
        raise error

    def report_skipped(self, error: BaseException, x: np.ndarray) -> None:
        """For what a worker has let pass, which knows nothing of earlier tries."""
        if self.first is None:
            self.first = error
        if not (self.skips or self.tries.are_left(x)):
            self.fatal = x.copy()
            raise error


class Evaluator:
    """Fills the raw rows and outcomes of a batch. `kernels.engine.link` says what they are."""

    #: For each compiled part, its rows if it is a matrix and 0 otherwise.
    matrix_rows: Sequence[int] = ()
    #: No evaluation begins after this moment of `time.monotonic`.
    deadline = math.inf

    def __init__(self, model: Model, failures: Failures) -> None:
        self.model = model
        self.failures = failures
        self.numbering = Numbering()
        #: The `evaluation_number` of each design of a batch of this length, found only if wanted.
        self.numbers: Callable[[int], np.ndarray] = np.arange
        #: To be called after a slow evaluation and during waits. It says whether to go on.
        self.tick: Callable[[], bool] = lambda: True

    def configure(self, link: EvaluatorLink) -> None:
        """Set the fields of `link` that say how to evaluate."""

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        """Evaluate each row of `designs`, which must not be changed or kept.

        If this raises, the rows whose `outcome` is no longer `PENDING` still count.
        """
        raise NotImplementedError

    def evaluate_pending(
        self,
        designs: np.ndarray,
        raw: np.ndarray,
        outcome: np.ndarray,
        watch: Callable[..., None] | None = None,
    ) -> None:
        """Evaluate the rows that are `PENDING`. `watch` gets their indices and live arrays."""
        of_batch, numbers = self.numbers, self.numbers(len(designs))
        while len(rows := (outcome == PENDING).nonzero()[0]):
            if self.matrix_rows:  # compiled functions work on the link's own rows
                rows = rows[rows - rows[0] == np.arange(len(rows))]
            in_place = rows[-1] - rows[0] < len(rows)
            index: Any = slice(rows[0], rows[-1] + 1) if in_place else rows
            part = designs[index], raw[index], outcome[index]
            if watch is not None:
                watch(rows, *part)
            try:
                self.numbers = given(numbers[index])
                self.evaluate(*part)
            finally:
                self.numbers = of_batch
                if not in_place:
                    raw[index], outcome[index] = part[1:]
            if not self.tick():
                return

    def crashed(self, design: np.ndarray, raw: np.ndarray) -> None:
        """Deal with the failure of a compiled function at `design`, whose row is `raw`."""
        raise NotImplementedError

    def close(self) -> None:
        """Release workers. Called once, however the run ends."""
