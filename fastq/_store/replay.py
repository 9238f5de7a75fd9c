"""A search that can be saved and resumed at any moment: a snapshot, and a journal since."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._problem.variables import Categorical
from .._run.search import Search
from .._tables.keys import design_of
from ..kernels.engine.gate import RUNNING
from ..kernels.engine.penalty import C
from ..kernels.engine.records import NUMBER, REASON
from .digests import Digests
from .identity import describe, plain_label
from .journal import Entries, Journal, NotKnownError
from .notes import to_text
from .stored import FRONT, Stored, layout


class Replay:
    """Puts a journal between `search` and its evaluator."""

    def __init__(
        self, search: Search, name: str | None = None, data: Digests | None = None
    ) -> None:
        self.search, self._name, self._data = search, name, data
        search.evaluator = self.journal = Journal(search.evaluator, search.gate)
        self.fills_table = True  # a replay is the run itself, and not only a method's part of it
        self.on_mark: Callable[[], None] | None = None
        self.steps = 0  # whole ones from `base` to where `catch_up` ended
        self.mark()

    @functools.cached_property
    def problem(self) -> dict[str, Any]:
        return describe(self.search, self._name, self._data)

    def labels(self) -> list[tuple[Any, ...]]:
        return [v.labels for v in self.search.domain.declared if isinstance(v, Categorical)]

    def mark(self) -> None:
        """Make this moment, which must be between steps, the one to replay from."""
        search = self.search
        if self.on_mark is not None:
            self.on_mark()
        self.base, self.first = search.snapshot(), search.gate.npoints
        self._rows, self.steps = len(search.table or ()), 0
        self.journal.gate = search.gate
        self.journal.forget()

    def rewind(self) -> None:
        self.search.restore(self.base)
        if self.search.table is not None and self.fills_table:
            self.search.table.cut(self._rows)

    def catch_up(self, most: float = np.inf) -> tuple[np.ndarray, np.ndarray] | None:
        """Replay as far as the journal goes, or `most` steps; return the numbers and designs that
        are wanted next, if any.

        Afterwards the gate shows all that is known, but the state is of no use until `rewind`.
        """
        search, journal, link = self.search, self.journal, self.search.link
        self.rewind()
        was = link.compiled, link.divisible
        link.compiled = link.divisible = journal.may_evaluate = False
        # Snapshots can be large, so only the one after the last known value is taken.
        last_known, known = max(journal.known, default=-1), len(journal.known)
        self.steps = journal.matches = 0
        try:
            while search.running and self.steps < most:
                nit, npoints = search.gate.nit, search.gate.npoints
                search.advance(steps=1)
                self.steps += search.running
                is_last = npoints <= last_known < search.gate.npoints
                if search.running and is_last and journal.matches == known:
                    self.mark()
        except NotKnownError as wanted:
            search.gate.stop, search.gate.nit = RUNNING, nit
            return wanted.args[0], wanted.args[1]
        finally:
            (link.compiled, link.divisible), journal.may_evaluate = was, True
        return None

    def rows(self, entries: Entries) -> np.ndarray:
        return entries.rows(self.search.columns, self.search.gate.limits)

    def first_rows(self) -> np.ndarray:
        """Those of a run that is not resumed: what it evaluated before there was a journal."""
        rows, table = self.rows(self.journal.entries()), self.search.table
        if table is None or not len(table):
            return rows
        limits, records = self.search.gate.limits, table.records
        raw = np.zeros((len(records), limits.n_raw))
        raw[:, limits.source] = (
            self.search.columns.values(records)[:, C:] * limits.sign + limits.shift
        )
        return np.hstack([records, raw[:, limits.n_own :]])

    def entries(self, rows: np.ndarray) -> Entries:
        return Entries.from_rows(rows, self.search.columns, self.search.gate.limits)

    def raised(self, ended_run: list[Entries]) -> list[tuple[list[float], str]]:
        """For the header: the row and the reason of each evaluation that ended the run."""
        rows = [row for entries in ended_run for row in self.rows(entries)]
        return [(row.tolist(), self.journal.failures.reasons[int(row[REASON])]) for row in rows]

    def news(self) -> dict[str, Any]:
        """The part of the header that changes during a run."""
        names = dict(self.search.columns.given)
        return {
            "first_error": self.journal.failures.first_text,
            "constraint_names": names,
            "numbering": self.search.numbering.saved(),
        } | self._news_of_fit()

    def _news_of_fit(self) -> dict[str, Any]:
        residuals, intervals = self.journal.model.residuals, self.search.intervals
        if residuals is None:
            return {}
        return {
            "absolute_sigma": residuals.is_absolute,
            "intervals": intervals and intervals.for_header(),
        }

    def arrays(self) -> dict[str, np.ndarray]:
        candidates = self.search.candidates
        front = zip(FRONT, () if candidates is None else candidates.rows())
        return {name: array for name, array in front if array is not None} | {
            "gate": self.base[0],
            "state": self.base[1],
            "latest": self.search.gate.block.copy(),
        }

    def told_rows(self) -> np.ndarray:
        """Every row of a run whose values were all told."""
        table, recent = self.search.table, self.rows(self.journal.entries())
        recent = recent if self.fills_table else recent[:0]
        if table is None:
            return recent
        return np.vstack(
            [table.records, recent[~np.isin(recent[:, NUMBER], table.records[:, NUMBER])]]
        )

    def stored(
        self, rows: np.ndarray, header: dict[str, Any], arrays: dict[str, np.ndarray]
    ) -> Stored:
        """The whole run. The gate must have counted all `rows`."""
        search = self.search
        fixed = {
            "problem": self.problem,
            "gate": layout(search.gate),
            "state": layout(search.state),
            "labels": [list(map(plain_label, labels)) for labels in self.labels()],
            "tolerance": search.columns.tolerance.tolist(),
            "records": search.records,
            "expensive": search.settings.expensive,
            "noisy": search.settings.noisy,
        }
        if (roles := search.columns.roles) is not None:
            known = [(design_of(key), outputs) for key, outputs in search.known_outputs.items()]
            fixed |= {"seed": search.seed, "shapes": roles.shapes, "known_outputs": to_text(known)}
        if search.known is not None:
            arrays = arrays | dict(zip(("known_designs", "known_values"), search.known))
        reasons = list(self.journal.failures.reasons)
        counted = np.ones(len(rows), bool)
        return Stored(fixed | self.news() | header, self.arrays() | arrays, rows, counted, reasons)
