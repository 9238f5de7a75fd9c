"""Failures that may not be the design's fault, where designs go out one by one.

In steps, `kernels.engine.evaluation` does the same.
"""

from typing import Any

import numpy as np

from .._run.search import Search
from .._tables.keys import design_of, key_of, keys_of
from ..kernels.engine.gate import MAXFEV, OUTAGE, RUNNING, suspects_outage
from ..kernels.engine.link import RECALLED
from ..kernels.engine.penalty import F, V
from .outstanding import Outstanding


class Setbacks:
    """Sends a failed design out again, and after a streak of failures the best one."""

    def __init__(self, search: Search, out: Outstanding, saved: dict[str, Any]) -> None:
        self._gate, self._out = search.gate, out
        self._tries, search.link.retries = search.evaluator.failures.tries, 0
        self._tries.restore(saved.get("tries", ()))
        self._trial = key_of(np.array(saved["trial"])) if saved.get("trial") else b""

    def saved(self) -> dict[str, Any]:
        return {"tries": self._tries.saved(), "trial": design_of(self._trial).tolist()}

    @property
    def are_possible(self) -> bool:
        return bool(self._gate.streak or self._tries.retries or self._trial)

    def withhold(
        self, points: np.ndarray, designs: np.ndarray, outcome: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """Which of these evaluations, just counted, the method is not to hear of."""
        gate = self._gate
        failed = (values[:, F] == np.inf) & (values[:, V] == np.inf) & (outcome != RECALLED)
        withheld = self._tries.note(designs, failed)
        for i in np.flatnonzero(withheld).tolist():
            withheld[i] = self._send(points[i], designs[i])
        keys = keys_of(designs)
        if self._trial in keys and not withheld[i := keys.index(self._trial)]:
            withheld[i], self._trial = True, b""
            if failed[i] and gate.streak > 1 and gate.stop in (RUNNING, MAXFEV):
                gate.stop = OUTAGE
        is_waiting = self._trial in self._out.points
        if gate.streak and not is_waiting and suspects_outage(gate):
            point, design = gate.best_point.copy(), gate.best_design.copy()
            self._trial = key_of(design) if self._send(point, design) else b""
        return withheld

    def _send(self, point: np.ndarray, design: np.ndarray) -> bool:
        gate = self._gate
        if gate.stop != RUNNING or gate.npoints + self._out.count >= gate.maxfev - gate.held_back:
            return False
        self._out.add(point[None].copy(), design[None])
        self._out.queue(design[None].copy())
        return True
