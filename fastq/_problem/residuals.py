"""Reading what the function of a fit returns."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import shown
from ..kernels.numerics.losses import total_loss
from .outputs import OutputError, Outputs, is_failure, numbers, store_matrix

_NAME = "the residuals of fun"


class Residuals(NamedTuple):
    """What makes a problem a fit."""

    size: int  # 0 until `fun` has returned some
    loss: int
    scale: float
    is_absolute: bool = False  # the argument `absolute_sigma`

    def total(self, values: np.ndarray) -> float:
        return float(total_loss(self.loss, self.scale, values))


class FitOutputs(Outputs):
    """Reads `(residuals, g, h)`, and makes f of the residuals.

    While their number is unknown a raw row has no room for them, and `first` keeps the best.
    """

    def __init__(self, n_ineq: int, n_eq: int, residuals: Residuals) -> None:
        super().__init__(n_ineq, n_eq, width=1 + residuals.size)
        self.residuals = residuals

    def store_value(self, value: Any, out: np.ndarray) -> None:
        array, size = self._checked(value).ravel(), self._size()
        if size and array.size != size:
            if not is_failure(array, ()):
                raise OutputError(
                    f"fun must return {size:,} residuals each time; got {array.size:,}. "
                    "Where the model fails, as an ODE solver may halfway, return NaN."
                )
            out[:] = np.nan
        elif self.residuals.size:
            out[1:] = array
            out[0] = self.residuals.total(out[1:])
        else:
            array = array.copy()
            out[0] = self.residuals.total(array)
            self.offer_first((out[0], array))

    def _store_values(self, value: Any, out: np.ndarray) -> None:
        array, count = self._checked(value), out.shape[1]
        if is_failure(array, (count,)):
            out[:] = np.nan
            return
        size = self._size() or array.size // count
        if array.ndim > 2 and array.shape[-1] == count:
            array = array.reshape(-1, count)
        rows = np.empty((count, size))
        store_matrix(f"with vectorized=True, {_NAME}", array, rows.T)
        for row, column in zip(rows, out.T):
            self.store_value(row, column)

    def _size(self) -> int:
        return self.residuals.size or (0 if self.first is None else len(self.first[1]))

    def _checked(self, value: Any) -> np.ndarray:
        is_split = type(value) is tuple and len(value) in (2, 3) and not (self.n_ineq or self.n_eq)
        if is_split and np.ndim(value[0]) and len({np.shape(part) for part in value}) > 1:
            raise OutputError(
                "fun returned a tuple of arrays: set n_ineq or n_eq if it has constraints, or else "
                "join the residuals with numpy.concatenate"
            )
        array = numbers(_NAME, value)
        if not array.size:
            raise OutputError(f"fun must return at least one residual; got {shown(value)}")
        return array
