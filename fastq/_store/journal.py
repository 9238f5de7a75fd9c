"""The evaluations since a run's last snapshot, so that it can be brought back to any moment.

A run is fixed by its state and the values that it gets. To resume one, the snapshot is restored and
the steps are taken again, with the journal answering in place of the function. Each evaluation is
filed under its number in the run.
"""

from typing import Any, NamedTuple

import numpy as np

from .._evaluators.base import Evaluator
from ..kernels.engine.gate import Gate
from ..kernels.engine.link import CRASHED, PENDING


class Entries(NamedTuple):
    numbers: np.ndarray
    designs: np.ndarray
    raw: np.ndarray
    outcome: np.ndarray


class NotKnownError(Exception):
    """The journal has no evaluator to ask. `args` are the first number and the designs."""


class Journal(Evaluator):
    def __init__(self, inner: Evaluator, gate: Gate) -> None:
        super().__init__(inner.model, inner.failures)
        self.inner, self._gate = inner, gate
        self.may_evaluate = True
        self.matches = 0  # answers given from `known`
        self.known: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}
        self._batches: list[tuple[int, np.ndarray, np.ndarray, np.ndarray]] = []

    def learn(self, entries: Entries) -> None:
        self.known.update(zip(entries.numbers.tolist(), zip(*entries[1:])))

    def forget(self) -> None:
        """Drop what came before this moment, of which a snapshot has just been taken."""
        self._batches.clear()
        if self.known:
            now = self._gate.npoints
            self.known = {number: row for number, row in self.known.items() if number >= now}

    def entries(self) -> Entries:
        """All that is known, the finished part of a batch in progress included."""
        variables, n_raw = self.model.domain.size, self.model.limits.n_raw
        parts: list[Any] = [
            (np.zeros(0, int), np.zeros((0, variables)), np.zeros((0, n_raw)), np.zeros(0, int))
        ]
        if self.known:
            parts.append((list(self.known), *zip(*self.known.values())))
        parts += [(first + np.arange(len(rows[0])), *rows) for first, *rows in self._batches]
        numbers, designs, raw, outcome = (np.concatenate(column) for column in zip(*parts))
        # A design that ended the run by raising gets another chance.
        keep = (outcome != PENDING) & ((outcome < CRASHED) | self.failures.skips)
        return Entries(numbers[keep], designs[keep], raw[keep], outcome[keep])

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        first = self._gate.npoints
        if not self.known and self.may_evaluate:
            self._record(first, designs, raw, outcome)
            return
        for i, design in enumerate(designs):
            entry = self.known.get(first + i)
            if entry is not None and np.array_equal(entry[0], design):
                _, raw[i], outcome[i] = entry
                self.matches += 1
        edges = np.flatnonzero(np.diff(outcome == PENDING, prepend=False, append=False))
        for low, high in edges.reshape(-1, 2).tolist():
            if not self.may_evaluate:
                raise NotKnownError(first + low, designs[low:high].copy())
            self._record(first + low, designs[low:high], raw[low:high], outcome[low:high])

    def _record(
        self, first: int, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> None:
        self._batches.append((first, designs, raw, outcome))  # live, while results come in
        try:
            self.inner.evaluate(designs, raw, outcome)
        finally:
            self._batches[-1] = first, designs.copy(), raw.copy(), outcome.copy()

    def crashed(self, design: np.ndarray, raw: np.ndarray) -> None:
        self.inner.crashed(design, raw)

    def close(self) -> None:
        self.inner.close()
