"""What every evaluator is, and what it does about an exception in the user's code."""

from collections.abc import Callable, Sequence

import numpy as np

from .._checks import one_of
from .._problem.model import Model
from .._problem.outputs import OutputError, note_design
from ..kernels.engine.link import EvaluatorLink


class Failures:
    """The policy `on_error`, and the first exception that it let pass."""

    def __init__(self, on_error: str = "raise") -> None:
        self.on_error = one_of("on_error", on_error, ("raise", "skip"))
        self.skips = on_error == "skip"
        self.first: BaseException | None = None

    def report(self, error: BaseException, x: np.ndarray) -> None:
        """Raise `error`, unless it only makes `x` a failed point."""
        if self.skips and isinstance(error, Exception) and not isinstance(error, OutputError):
            if self.first is None:
                note_design(error, x)
                self.first = error
            return
        note_design(error, x)
        raise error


class Evaluator:
    """Fills the raw rows and outcomes of a batch. `kernels.engine.link` says what they are."""

    #: For each compiled part, its rows if it is a matrix and 0 otherwise.
    matrix_rows: Sequence[int] = ()

    def __init__(self, model: Model, failures: Failures) -> None:
        self.model = model
        self.failures = failures
        #: To be called during long waits. It returns whether the run is to go on.
        self.tick: Callable[[], bool] = lambda: True

    def configure(self, link: EvaluatorLink) -> None:
        """Set the fields of `link` that say how to evaluate."""

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        """Evaluate each row of `designs`, which must not be changed or kept.

        If this raises, the rows whose `outcome` is no longer `PENDING` still count.
        """
        raise NotImplementedError

    def crashed(self, design: np.ndarray, raw: np.ndarray) -> None:
        """Deal with the failure of a compiled function at `design`, whose row is `raw`."""
        raise NotImplementedError

    def close(self) -> None:
        """Release workers. Called once, however the run ends."""
