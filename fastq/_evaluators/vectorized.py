"""Functions that take a whole batch, as an array of shape (n, S)."""

import time

import numpy as np

from .._numbering import finder
from .._problem.outputs import OutputError
from ..kernels.engine.link import CRASHED_EARLY, RAW_SECONDS, SCREENED
from .base import Evaluator


class VectorizedEvaluator(Evaluator):
    def evaluate(
        self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray, first: int = 0
    ) -> None:
        """With `on_error="skip"`, a call that raises is repeated on halves of its batch, so that
        only the designs at fault fail. Each design still counts once, and has an equal share of
        its call's time. `first` is the place of such a half in the batch."""
        reached, began = np.full(len(designs), CRASHED_EARLY), time.perf_counter()
        last = first + len(designs)
        token = finder.set(lambda: self.numbers(last)[first:last][reached != SCREENED])
        try:
            self.model.evaluate_batch(designs, raw, reached, self.failures.code)
        except Exception as error:
            raw[:, RAW_SECONDS] = (time.perf_counter() - began) / len(designs)
            half = len(designs) // 2
            if self.failures.may_skip and half and not isinstance(error, OutputError):
                self.evaluate(designs[:half], raw[:half], outcome[:half], first)
                if self.tick():
                    self.evaluate(designs[half:], raw[half:], outcome[half:], first + half)
                return
            outcome[:] = reached
            self.failures.report(error, designs if half else designs[0], raw)
        else:
            raw[:, RAW_SECONDS] = (time.perf_counter() - began) / len(designs)
            outcome[:] = reached
        finally:
            finder.reset(token)
