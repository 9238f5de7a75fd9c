"""Functions that take a whole batch, as an array of shape (n, S)."""

import numpy as np

from ..kernels.bench import CRASHED, CRASHED_EARLY, DONE, SCREENED, is_screened
from ..kernels.vectors import multiply
from .base import Evaluator
from .outputs import OutputError, split, store_matrix


class VectorizedEvaluator(Evaluator):
    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        """With `on_error="skip"`, a call that raises is repeated on halves of its batch, so that
        only the designs at fault fail. Each design still counts once."""
        reached = np.full(len(designs), CRASHED_EARLY)
        try:
            self._call(designs, raw, reached)
        except Exception as error:
            half = len(designs) // 2
            if self.failures.skips and half and not isinstance(error, OutputError):
                self.evaluate(designs[:half], raw[:half], outcome[:half])
                self.evaluate(designs[half:], raw[half:], outcome[half:])
                return
            outcome[:] = reached
            self.failures.report(error, designs if half else designs[0])
        outcome[:] = reached

    def _call(self, designs: np.ndarray, raw: np.ndarray, reached: np.ndarray) -> None:
        model = self.model
        for constraint, columns in model.constraints:
            if constraint.matrix is not None:
                for x, row in zip(designs, raw):
                    multiply(constraint.matrix, x, row[columns])
            else:
                value = constraint.fun(designs.T.copy(), *constraint.args)
                store_matrix(f"the value of {constraint.name}", value, raw[:, columns].T)
        called = np.ones(len(designs), bool)
        if model.limits.screens:
            called[:] = [not is_screened(model.limits, row) for row in raw]
        reached[:] = np.where(called, CRASHED, SCREENED)
        if called.any():
            raw[called, : model.limits.n_own] = self._objective(designs[called]).T
            reached[called] = DONE

    def _objective(self, designs: np.ndarray) -> np.ndarray:
        n_ineq, n_eq = self.model.n_ineq, self.model.n_eq
        out = np.empty((1 + n_ineq + n_eq, len(designs)))
        value = self.model.objective(designs.T.copy())
        if n_ineq or n_eq:
            value, g, h = split(value, n_ineq, n_eq)
            store_matrix("g (n_ineq)", g, out[1 : 1 + n_ineq])
            store_matrix("h (n_eq)", h, out[1 + n_ineq :])
        store_matrix("with vectorized=True, the value of fun", value, out[:1])
        return out
