"""The evaluations since a run's last snapshot, so that it can be brought back to any moment.

A run is fixed by its state and the values that it gets. To resume one, the snapshot is restored and
the steps are taken again, with the journal answering in place of the function. Each evaluation is
filed under its number in the run.
"""

from typing import Any, NamedTuple

import numpy as np

from .._evaluators.base import Evaluator
from .._result.table import Columns
from .._tables.keys import key_of
from ..kernels.engine.gate import Gate
from ..kernels.engine.limits import Limits
from ..kernels.engine.link import CRASHED, LATE, PENDING, RAW_REASON, RAW_SECONDS, SLOW
from ..kernels.engine.penalty import C, F
from ..kernels.engine.records import NUMBER, OUTCOME, REASON, SECONDS, write_records


class Entries(NamedTuple):
    numbers: np.ndarray
    designs: np.ndarray
    raw: np.ndarray
    outcome: np.ndarray

    @classmethod
    def from_rows(cls, rows: np.ndarray, columns: Columns, limits: Limits) -> "Entries":
        """A fit's residuals are in no row, and become NaN."""
        raw = np.full((len(rows), limits.n_raw - RAW_SECONDS), np.nan)
        values = columns.values(rows)
        own = limits.source < limits.n_own
        raw[:, 0], raw[:, limits.source[own]] = values[:, F], values[:, C:][:, own]
        raw[:, limits.n_own : limits.n_raw] = rows[:, rows.shape[1] - limits.n_raw + limits.n_own :]
        raw[:, RAW_SECONDS], raw[:, RAW_REASON] = rows[:, SECONDS], rows[:, REASON]
        numbers, outcome = rows[:, NUMBER].astype(np.int64), rows[:, OUTCOME].astype(np.int64)
        return cls(numbers, np.array(columns.designs(rows)), raw, outcome)

    def rows(self, columns: Columns, limits: Limits) -> np.ndarray:
        """Each one's record, followed by the raw values that a record does not give back."""
        rows = np.empty((len(self.numbers), columns.width + limits.n_raw - limits.n_own))
        write_records(limits, *self, rows)
        rows[:, columns.width :] = self.raw[:, limits.n_own : limits.n_raw]
        return rows


class NotKnownError(Exception):
    """The journal has no evaluator to ask. `args` are the numbers and the designs."""


class Journal(Evaluator):
    def __init__(self, inner: Evaluator, gate: Gate) -> None:
        super().__init__(inner.model, inner.failures)
        self.inner, self.gate = inner, gate
        self.may_evaluate = True
        self.known: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}
        self.words = 0  # in the raw rows since the snapshot
        self.matches = 0  # answers given from `known`
        self.raised: list[Entries] = []  # designs that ended the run, and get another chance
        self._new: list[Entries] = []
        self._has_slow = False
        self._live: tuple[Entries, np.ndarray] | None = None  # a batch, and its rows in `_new`

    def learn(self, entries: Entries) -> None:
        self.known.update(zip(entries.numbers.tolist(), zip(*entries[1:])))

    def forget(self) -> None:
        """Drop what came before this moment, of which a snapshot has just been taken."""
        self.words = 0
        if self.known:
            now = self.gate.npoints
            self.known = {number: row for number, row in self.known.items() if number >= now}

    def entries(self) -> Entries:
        """All that is in `known`."""
        known = sorted(self.known)
        rows = [self.known[number] for number in known]
        return self._joined([(known, *zip(*rows))] if rows else [])

    def _joined(self, parts: list[Any]) -> Entries:
        variables, width = self.model.domain.size, self.model.limits.n_raw - RAW_SECONDS
        none = np.zeros(0, np.int64)
        parts = [(none, np.zeros((0, variables)), np.zeros((0, width)), none), *parts]
        return Entries(*map(np.concatenate, zip(*parts)))

    def has_slow(self) -> bool:
        """Whether `take_new` has an evaluation that is too dear to be lost."""
        self._collect()
        return self._has_slow

    def take_new(self) -> Entries:
        """What has been evaluated since the last call, even if its batch goes on."""
        self._collect()
        new = self._new[0] if len(self._new) == 1 else self._joined(self._new)
        self._new, self._has_slow = [], False
        ended_run = (new.outcome >= CRASHED) & (new.outcome != LATE) & (not self.failures.skips)
        if self.failures.may_skip and ended_run.any():  # all but the last try were failed points
            last = np.flatnonzero(ended_run & (new.designs == self.failures.fatal).all(axis=1))[-1:]
            ended_run = np.isin(np.arange(len(ended_run)), last)
        if ended_run.any():
            self.raised.append(Entries(*(column[ended_run] for column in new)))
            return Entries(*(column[~ended_run] for column in new))
        return new

    def _collect(self) -> None:
        if self._live is not None:
            batch, taken = self._live
            rows = ((batch.outcome != PENDING) > taken).nonzero()[0]
            if len(rows):
                new = Entries(*[column[rows] for column in batch])
                taken[rows] = True
                self._new.append(new)
                self.words += new.raw.size
                seconds = new.raw[:, RAW_SECONDS]
                took = seconds.sum() if self.model.vectorized else seconds.max()
                self._has_slow |= not took < SLOW

    def evaluate(self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray) -> None:
        first = self.gate.npoints
        if self.known:
            self._answer(first, designs, raw, outcome)
        if self.may_evaluate:
            try:
                self.inner.evaluate_pending(designs, raw, outcome, self._watch)
            finally:
                self._collect()
                self._live = None
        elif len(rows := np.flatnonzero(outcome == PENDING)):
            raise NotKnownError(first + rows, designs[rows])

    def _answer(
        self, first: int, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> None:
        """Fill the pending rows whose design is known under its number, counted from `first`."""
        for i, design in enumerate(designs):
            entry = self.known.get(first + i)
            if entry is not None and outcome[i] == PENDING and key_of(entry[0]) == key_of(design):
                _, raw[i], outcome[i] = entry
                self.matches += 1

    def evaluate_pending(
        self, designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray, watch: Any = None
    ) -> None:
        self.evaluate(designs, raw, outcome)

    def _watch(self, rows: np.ndarray, *batch: np.ndarray) -> None:
        self._collect()
        self._live = Entries(self.gate.npoints + rows, *batch), np.zeros(len(rows), bool)

    def crashed(self, design: np.ndarray, raw: np.ndarray) -> None:
        self.inner.crashed(design, raw)

    def close(self) -> None:
        self.inner.close()
