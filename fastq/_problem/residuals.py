"""Reading what the function of a fit returns."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import shown
from ..kernels.numerics.losses import total_loss
from .outputs import OutputError, Outputs, is_failure, store_matrix
from .residual_form import NAME, ResidualForm, flattened, part, read

_ADVICE = (
    "Where the model fails, as an ODE solver may halfway, return NaN; or pass on_error='skip', "
    "which makes the shorter ones failed points"
)


class TooFewResidualsError(ValueError):
    """The design's fault and not the program's, so `on_error="skip"` lets it pass."""


class Residuals(NamedTuple):
    """What makes a problem a fit."""

    form: ResidualForm
    loss: int
    scale: float
    is_absolute: bool = False  # the argument `absolute_sigma`
    stated: int = 0  # the argument `n_residuals`
    skips: bool = False  # `on_error="skip"`: more residuals show that all fewer were failures

    @property
    def size(self) -> int:
        return self.form.size

    @property
    def for_kernels(self) -> tuple[int, int, float]:
        return self.size, self.loss, self.scale

    def total(self, values: np.ndarray) -> float:
        return float(total_loss(self.loss, self.scale, values))


class Fullest(NamedTuple):
    """The fullest form that has been seen, and its evaluations if the run has no room for them."""

    form: ResidualForm
    losses: frozenset[float] = frozenset()
    best: tuple[float, np.ndarray] | None = None  # the least of those, with its residuals
    has_grown: bool = False  # a lesser form has been taken for it

    def joined(self, other: "Fullest") -> "Fullest":
        form = self.form.joined(other.form)
        full = [each for each in (self, other) if each.form == form]
        found = [each.best for each in full if each.best is not None]
        return Fullest(
            form,
            frozenset().union(*(each.losses for each in full)),
            min(found, key=lambda best: best[0], default=None),
            self.has_grown
            or other.has_grown
            or any(each.form.size and each.form != form for each in (self, other)),
        )


class Missing(NamedTuple):
    """Of the residuals of failed points, before any has worked."""

    always: np.ndarray  # which have never been finite
    ever: np.ndarray  # which have been NaN

    def joined(self, other: "Missing | None") -> "Missing":
        if other is None or len(other.always) < len(self.always):
            return self
        if len(other.always) > len(self.always):
            return other
        return Missing(self.always & other.always, self.ever | other.ever)


class FitOutputs(Outputs):
    """Reads `(residuals, g, h)`, and makes f of the residuals.

    A raw row has room only for the run's own form, which at first is none. Of a fuller one it gets
    just f, and `fullest` tells the run that it must be laid out anew.
    """

    def __init__(self, n_ineq: int, n_eq: int, residuals: Residuals) -> None:
        super().__init__(n_ineq, n_eq, width=1 + residuals.size)
        self.residuals, self.fullest = residuals, Fullest(residuals.form)
        self.missing: Missing | None = None

    @property
    def may_grow(self) -> bool:
        residuals = self.residuals
        return bool(residuals.form.gaps) or (residuals.skips and not residuals.stated)

    def store_value(self, value: Any, out: np.ndarray) -> None:
        array, known = self._checked(value), self.fullest.form
        values, form = flattened(array, known)
        if form == known == self.residuals.form:
            out[1:] = values
            out[0] = self.residuals.total(out[1:])
            return
        out[:] = np.nan
        if is_failure(array, ()) or (form.gaps and form.mask.all()):
            return
        self._check_size(form, known)
        values = values.copy()
        if not math.isfinite(f := self.residuals.total(values)):
            if not known.size:
                self._note_missing(values.view(complex) if form.is_complex else values)
                out[0] = f
            return
        is_lesser = form != known == known.joined(form)
        if not is_lesser:
            self.fullest = self.fullest.joined(Fullest(form, frozenset([f]), (f, values)))
        if form == self.fullest.form:
            out[0] = f

    def _check_size(self, form: ResidualForm, known: ResidualForm) -> None:
        wanted, got = self.residuals.stated or known.returned, form.returned
        if wanted and got != wanted:
            if got < wanted:
                raise TooFewResidualsError(
                    f"fun must return {wanted:,} residuals each time; got {got:,}"
                    + f". {_ADVICE}" * (not self.residuals.skips)
                )
            if self.residuals.stated:
                raise OutputError(f"fun must return {wanted:,} residuals each time; got {got:,}")
            if not self.residuals.skips:
                raise OutputError(
                    f"fun must return as many residuals each time; got {got:,} here, and only "
                    f"{wanted:,} before. {_ADVICE}"
                )

    def _note_missing(self, values: np.ndarray) -> None:
        if not (is_lacking := ~np.isfinite(values)).all():
            self.missing = Missing(is_lacking, np.isnan(values)).joined(self.missing)

    def _store_values(self, value: Any, out: np.ndarray) -> None:
        array, count = self._checked(value), out.shape[1]
        if is_failure(array, (count,)):
            out[:] = np.nan
            return
        is_joined = array.ndim == 1 and isinstance(value, (list, tuple, dict))  # of unequal parts
        if not (
            array.shape[-1:] == (count,) or count == 1 or (is_joined and not array.size % count)
        ):
            raise OutputError(
                f"with vectorized=True, {NAME} must have shape (m, {count}); got {array.shape}"
            )
        for residuals, column in zip(array.reshape(-1, count).T, out.T):
            row = np.empty(len(column))
            self.store_value(residuals, row)
            column[:] = row

    def store_slopes(self, value: Any, as_matrix: Callable[[Any], Any], out: np.ndarray) -> None:
        """Put the value of `jac` into `out`, which has a row for each real residual."""
        form = self.residuals.form
        if self.fullest.has_grown:  # the step is only running out
            out[:] = 0.0
        elif form.is_complex:
            for which, rows in ((np.real, out[::2]), (np.imag, out[1::2])):
                store_matrix("the value of jac", as_matrix(part(which, value)), rows)
        else:
            store_matrix("the value of jac", as_matrix(value), out)
        if form.gaps:
            out[form.mask] = 0.0

    def _checked(self, value: Any) -> np.ndarray:
        is_split = type(value) is tuple and len(value) in (2, 3) and not (self.n_ineq or self.n_eq)
        if is_split and np.ndim(value[0]) and len({np.shape(each) for each in value}) > 1:
            raise OutputError(
                "fun returned a tuple of arrays: set n_ineq or n_eq if it has constraints, or else "
                "join the residuals with numpy.concatenate"
            )
        array = read(value)
        if not array.size:
            raise TooFewResidualsError(f"fun must return at least one residual; got {shown(value)}")
        return array

    def seen(self) -> tuple[Any, ...]:
        return super().seen(), self.fullest, self.missing

    def merge(self, seen: tuple[Any, ...], raw: np.ndarray) -> None:
        names, fullest, missing = seen
        super().merge(names, raw)
        if fullest.form != self.residuals.form or fullest.has_grown:
            self.fullest = self.fullest.joined(fullest)
        if missing is not None:
            self.missing = missing.joined(self.missing)
