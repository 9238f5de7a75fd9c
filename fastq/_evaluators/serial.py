"""Python functions, called for one design after another."""

from time import monotonic, perf_counter
from typing import Any

import numpy as np

from .._numbering import finder
from .._problem.outputs import scalar
from ..kernels.engine.link import CRASHED, DONE, PENDING, RAW_SECONDS, SLOW, EvaluatorLink
from .base import Evaluator


class SerialEvaluator(Evaluator):
    def configure(self, link: EvaluatorLink) -> None:
        link.divisible = True

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        token = finder.set(lambda: int(self.numbers(len(outcome))[(outcome == PENDING).argmax()]))
        try:
            if self.model.is_plain:
                self._evaluate_objective(designs, raw, outcome)
            else:
                self._evaluate_all(designs, raw, outcome)
        finally:
            finder.reset(token)

    def _evaluate_all(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        evaluate, keep, began = self.model.evaluate, self.failures.code, perf_counter()
        for i, x in enumerate(designs):
            row = raw[i]
            reached, error = evaluate(x, row, keep)
            now = perf_counter()
            row[RAW_SECONDS], outcome[i] = now - began, reached
            if error is not None:
                self.failures.report(error, x, row)
            if now - began >= SLOW or monotonic() >= self.deadline:
                if not self.tick():
                    return
                now = perf_counter()
            began = now

    def _evaluate_objective(
        self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> None:
        """The same without constraints, where the loop's own cost can exceed the objective's."""
        objective, width = self.model.objective, raw.shape[1]
        out: Any = raw.data.cast("B").cast("d")
        outcomes: Any = outcome.data
        at, began = 0, perf_counter()
        alarm = began + min(SLOW, self.deadline - monotonic())  # a slow evaluation must pass it
        for i, x in enumerate(designs.copy()):  # the function may keep or change its row
            try:
                value = objective(x)
                out[at] = value if isinstance(value, float) else scalar(value)
                out[at + 1], outcomes[i] = (now := perf_counter()) - began, DONE
            except Exception as error:
                out[at + 1], outcomes[i] = (now := perf_counter()) - began, CRASHED
                self.failures.report(error, designs[i], raw[i])
            if now >= alarm:
                left = self.deadline - monotonic()
                if (now - began >= SLOW or left <= 0) and not self.tick():
                    return
                now = perf_counter()
                alarm = now + min(SLOW, self.deadline - monotonic())
            at += width
            began = now
