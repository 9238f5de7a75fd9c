"""What a run's evaluations show that was not known when it was laid out."""

import numpy as np

from .._checks import warn
from .._evaluators.base import Evaluator, summary
from .._evaluators.pools import LateError
from .._problem.comparisons import COMPARISON
from .._problem.residuals import FitOutputs
from ..kernels.engine.gate import RESIZED, Gate
from ..kernels.engine.link import DONE, EvaluatorLink


class Lookout:
    """Warns once of what is amiss with the first evaluations, and stops a run that has too little
    room for what `fun` returns."""

    def __init__(self, evaluator: Evaluator, is_asynchronous: bool) -> None:
        model = evaluator.model
        self._model, self._failures = model, evaluator.failures
        self._is_asynchronous, self._is_quiet = is_asynchronous, False
        self._may_grow = isinstance(model.outputs, FitOutputs) and model.outputs.may_grow
        self._is_unsized = model.roles is not None and model.roles.shapes is None
        self.is_needed = True

    @property
    def is_outgrown(self) -> bool:
        """Whether a fit has seen more residuals than it has room for."""
        return self._may_grow and self._model.is_outgrown

    def shows_other_sizes(self) -> bool:
        """Whether a limited output, taken for a number until one was seen, is an array."""
        if (roles := self._model.roles) is None or not self._is_unsized:
            return False
        sized = roles.sized_by(self._failures.reasons)
        is_other = any(sized.shape(name) != roles.shape(name) for name in roles.limits)
        self._is_unsized = is_other or sized.shapes is None
        return is_other

    def look(self, gate: Gate, link: EvaluatorLink, outcome: np.ndarray) -> None:
        """At evaluations that the gate has yet to count."""
        if not self.is_needed:
            return
        if self.is_outgrown:
            link.pause = True  # a whole step, however its batches are cut up
        if self.shows_other_sizes() or (self._is_asynchronous and self.is_outgrown):
            gate.stop = RESIZED
        if not self._is_quiet:
            self._is_quiet = gate.nfev > gate.ncrashed or DONE in outcome.tolist()
            self._warn()
        self.is_needed = self._is_unsized or self._may_grow or not self._is_quiet

    def _warn(self) -> None:
        failures = self._failures
        if self._model.outputs.compares:
            self._is_quiet = True
            warn(COMPARISON)
        elif failures.first is not None and not (
            self._is_quiet or failures.has_warned or failures.tries.are_due
        ):
            failures.has_warned = True
            hint = LateError.HINT if isinstance(failures.first, LateError) else ""
            warn(f"the first evaluation failed, and was skipped: {summary(failures.first)}{hint}")
