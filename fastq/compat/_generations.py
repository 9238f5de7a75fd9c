"""A search, reported in SciPy's terms: generations, a population and its convergence."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._api.scipy_conventions import has_settled, takes_result
from .._methods.auto import progress
from .._run.search import Search
from ..kernels.engine.gate import CALLBACK, CONVERGED, MAXITER
from ..kernels.engine.penalty import C, F, V

_EPSILON = np.finfo(float).eps
# Generations without a better basin, after which the search counts as finished. SciPy's own grow
# with the digits that `tol` asks for, so these do too, for a search that has settled: so many for
# each digit if its descents all end at one minimum, and otherwise for each digit and variable.
_PATIENCE, _WITH_ONE_MINIMUM, _WITH_SEVERAL = 100, 8, 10
_FLAT_GENERATIONS = 3  # where SciPy gives a function with only one value 1


class Generations:
    """Follows a search's log. Each time that fills, with S evaluations, a generation is over.

    The population is the best S points so far. Once the search has finished, copies of the best
    displace the worst, as in a differential evolution that converges.
    """

    def __init__(
        self,
        search: Search,
        maxiter: float,
        tol: float,
        atol: float,
        disp: bool,
        callback: Callable[..., Any] | None,
        describe: Callable[[OptimizeResult], None],
    ) -> None:
        self.search, self.maxiter, self.tol, self.atol, self.disp = search, maxiter, tol, atol, disp
        self.callback, self.describe = callback, describe
        self._takes_result = callback is not None and takes_result(callback)
        self.size = len(search.link.log_values)
        self.nit = -1
        self._designs = np.empty((0, search.domain.size))
        self._values = np.empty((0, 2))
        self._is_flat = False
        search.on_log = self._end_generation

    def merge(self, designs: np.ndarray, values: np.ndarray) -> None:
        designs = np.concatenate([self._designs, designs])
        values = np.concatenate([self._values, values[:, :2]])
        order = np.lexsort((values[:, F], values[:, V]))[: self.size]
        if len(order) < self.size:  # the space has fewer points than that
            order = order[np.arange(self.size) * len(order) // self.size]
        self._designs, self._values = designs[order], values[order]

    def take_over(self, count: int) -> None:
        """Replace the worst `count` members by copies of the best."""
        self.merge(self._designs[[0] * count], self._values[[0] * count])

    def _spread(self) -> tuple[float, float]:
        """The standard deviation of the population's values, and the size of their mean."""
        energies = self._values[:, F]
        if energies[0] == np.inf or energies[-1] == np.inf:
            return np.inf, 0.0
        with np.errstate(all="ignore"):
            above = energies - energies[0]
            mean = above.sum() / self.size
            return np.sqrt(np.square(above - mean).sum() / self.size), abs(energies[0] + mean)

    def _end_generation(self, designs: np.ndarray, values: np.ndarray) -> None:
        gate = self.search.gate
        self.merge(designs, values)
        self.nit += 1
        if self.nit == 0:
            # A first population within `atol` ends the run, as in SciPy. One within `tol` does
            # not: that would let a constant added to the function cut the search short.
            self._is_flat = 0 < self.atol >= self._spread()[0]
        else:
            finished = self._is_finished()
            if finished:
                self.take_over(self.size // 4)
            if self.disp:
                print(f"differential_evolution step {self.nit}: f(x)= {self._values[0, F]}")
            if self.callback is not None and self._callback_stops(self.callback):
                self.search.stop(CALLBACK)
                return
            if finished or self._is_flat or (self.nit >= self.maxiter and has_settled(gate)):
                deviation, mean = self._spread()
                if deviation <= self.atol + self.tol * mean:
                    self.search.stop(CONVERGED)
        if self.nit >= self.maxiter and self.search.running:
            self.search.stop(MAXITER)

    def _is_finished(self) -> bool:
        gate, so_far = self.search.gate, progress(self.search.state)
        stalled = gate.npoints - so_far.since
        if so_far.is_finished or (
            self.nit >= _FLAT_GENERATIONS and gate.worst_f == self._values[0, F]
        ):
            return True
        if stalled <= so_far.since:
            return False
        digits = max(1.0, -math.log10(max(self.tol, _EPSILON)))
        # Constraints cut the box into small basins, which a few descents can all miss.
        has_one = so_far.has_one_minimum and gate.width == C
        each = _WITH_ONE_MINIMUM if has_one else _WITH_SEVERAL * gate.n
        generations = stalled / self.size
        return generations > _PATIENCE or (generations > digits * each and has_settled(gate))

    def _callback_stops(self, callback: Callable[..., Any]) -> bool:
        deviation, mean = self._spread()
        convergence = self.tol / (deviation / (mean + _EPSILON) + _EPSILON)
        try:
            if not self._takes_result:
                return bool(callback(self._designs[0].copy(), convergence))
            result = self.result("in progress", True)
            result.convergence = convergence
            return bool(callback(intermediate_result=result))
        except StopIteration:
            return True

    def result(self, message: str, success: bool) -> OptimizeResult:
        result = OptimizeResult(
            x=self._designs[0].copy(),
            fun=self._values[0, F],
            nfev=self.search.gate.nfev,
            nit=max(0, self.nit),
            message=message,
            success=success,
            population=self._designs.copy(),
            population_energies=self._values[:, F].copy(),
        )
        self.describe(result)
        return result
