"""Python functions, called for one design after another."""

from time import monotonic, perf_counter
from typing import Any

import numpy as np

from .._problem.outputs import scalar
from ..kernels.engine.link import CRASHED, DONE, RAW_SECONDS, SLOW, EvaluatorLink
from .base import Evaluator


class SerialEvaluator(Evaluator):
    def configure(self, link: EvaluatorLink) -> None:
        link.divisible = True

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        """This loop can cost more than the objective, so it writes through memoryviews."""
        model, is_plain = self.model, self.model.is_plain
        objective = model.objective
        out: Any = raw.data
        outcomes: Any = outcome.data
        began = perf_counter()
        end = self.deadline - monotonic() + began
        # The function may keep or change its row.
        for i, x in enumerate(designs.copy() if is_plain else designs):
            if is_plain:
                try:
                    value = objective(x)
                    out[i, 0] = value if isinstance(value, float) else scalar(value)
                    reached, error = DONE, None
                except Exception as raised:
                    reached, error = CRASHED, raised
            else:
                reached, error = model.evaluate(x, raw[i])
            now = perf_counter()
            out[i, RAW_SECONDS] = seconds = now - began
            outcomes[i], began = reached, now
            if error is not None:
                self.failures.report(error, designs[i], raw[i])
            if seconds >= SLOW or now >= end:
                if not self.tick():
                    return
                began = perf_counter()
