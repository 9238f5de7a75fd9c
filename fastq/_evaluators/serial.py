"""Python functions, called for one design after another."""

import numpy as np

from .._problem.outputs import scalar
from ..kernels.engine.link import CRASHED, DONE, EvaluatorLink
from .base import Evaluator


class SerialEvaluator(Evaluator):
    def configure(self, link: EvaluatorLink) -> None:
        link.divisible = True

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        if raw.shape[1] == 1 and not self.model.constraints:
            self._evaluate_objective(designs, raw, outcome)
            return
        evaluate = self.model.evaluate
        for i, x in enumerate(designs):
            outcome[i], error = evaluate(x, raw[i])
            if error is not None:
                self.failures.report(error, x)

    def _evaluate_objective(
        self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> None:
        """The same without constraints, where the loop's own cost can exceed the objective's."""
        objective = self.model.objective
        values: list[float] = []
        crashed = []
        try:
            for x in designs.copy():  # the function may keep or change its row
                try:
                    value = objective(x)
                    values.append(value if isinstance(value, float) else scalar(value))
                except Exception as error:
                    crashed.append(len(values))
                    values.append(np.nan)
                    self.failures.report(error, designs[crashed[-1]])
        finally:
            raw[: len(values), 0] = values
            outcome[: len(values)] = DONE
            if crashed:
                outcome[crashed] = CRASHED
