"""The table of a run's evaluations: as the kernels' records, and as the user's columns."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._problem.domain import Domain
from ..kernels.compiler.struct_types import address_of_buffer
from ..kernels.engine.link import CRASHED, DONE, LATE, EvaluatorLink
from ..kernels.engine.penalty import C, F, V
from ..kernels.engine.records import DESIGN, OUTCOME, REASON, SECONDS

USUAL_BYTES = 64 * 2**20
_FIRST_ROWS = 64
_TEXT_BYTES = 2**22  # of reasons at a fixed width; beyond that they are shared objects


class Columns(NamedTuple):
    """What it takes to read a run's records."""

    domain: Domain
    n_ineq: int  # as the gate counts them: with the objectives after the first
    tolerance: np.ndarray  # of each constraint
    given: Mapping[str, Sequence[str]]  # the names of "fun" and the leading "g" and "h", if any
    n_obj: int = 1

    @property
    def width(self) -> int:
        """Of a record."""
        return DESIGN + self.domain.size + C + len(self.tolerance)

    def designs(self, records: np.ndarray) -> np.ndarray:
        return records[..., DESIGN : DESIGN + self.domain.size]

    def values(self, records: np.ndarray) -> np.ndarray:
        return records[..., DESIGN + self.domain.size : self.width]

    @property
    def outputs(self) -> list[int]:
        """The columns of a value row that have the objectives and the constraints."""
        return [F, *range(C, C + len(self.tolerance))]

    def typed(self, designs: np.ndarray) -> list[np.ndarray]:
        """A column for each variable, with integers and labels as themselves."""
        return [
            column if is_real else self.domain.column(i, column)
            for i, (column, is_real) in enumerate(zip(designs.T, self.domain.is_real))
        ]

    def names(self, kind: str) -> list[str]:
        """Of the values of "fun", "g" or "h"."""
        if kind == "fun" and self.n_obj == 1:
            return [kind]
        n_eq = len(self.tolerance) - self.n_ineq
        count = {"fun": self.n_obj, "g": self.n_ineq + 1 - self.n_obj, "h": n_eq}[kind]
        given = self.given.get(kind, ())
        return [*given, *(f"{kind}{j}" for j in range(len(given), count))]

    def headings(self) -> list[str]:
        """The variables, the objectives, the constraints, `feasible`, `seconds` and `error`.

        A name that is taken gains an underscore. The variables choose first, the constraints last.
        """
        taken: dict[str, None] = {}
        own = [*self.names("fun"), "feasible", "seconds", "error"]
        for name in (*self.domain.columns, *own, *self.names("g"), *self.names("h")):
            while name in taken or not name:
                name += "_"
            taken[name] = None
        names, n = list(taken), self.domain.size + self.n_obj
        return names[:n] + names[n + 3 :] + names[n : n + 3]

    def has_failed(self, records: np.ndarray) -> np.ndarray:
        values, outcome = self.values(records), records[:, OUTCOME]
        lacks_value = ~np.isfinite(values[:, F]) | np.isnan(values[:, C:]).any(axis=1)
        lacks_value |= np.isinf(values[:, C : C + self.n_obj - 1]).any(axis=1)
        return (outcome >= CRASHED) | ((outcome == DONE) & lacks_value)

    def table(self, records: np.ndarray, reasons: Sequence[str]) -> np.ndarray:
        """The structured array that users see."""
        headings, domain, values = self.headings(), self.domain, self.values(records)
        columns, outputs = self.typed(self.designs(records)), self.outputs
        errors = np.full(len(records), "", dtype=object)
        for i in np.flatnonzero(failed := self.has_failed(records)):
            errors[i] = reasons[int(records[i, REASON])] or _lacking(
                values[i, outputs], headings[domain.size :], self.n_obj
            )
        longest = max(map(len, errors[errors != ""]), default=0)
        if 4 * longest * len(errors) <= _TEXT_BYTES:  # NumPy is much quicker without objects
            errors = errors.astype(f"U{max(1, longest)}")
        columns += [values[:, j] for j in outputs]
        columns += [(values[:, V] == 0) & ~failed, records[:, SECONDS], errors]
        table = np.empty(len(records), [(n, c.dtype) for n, c in zip(headings, columns)])
        for name, column in zip(headings, columns):
            table[name] = column
        return table


def _lacking(outputs: np.ndarray, names: Sequence[str], n_obj: int) -> str:
    first = int(np.append(~np.isfinite(outputs[:n_obj]), np.isnan(outputs[n_obj:])).argmax())
    return f"{names[first]} is {outputs[first]}".replace(" is nan", " is NaN")


def are_calls(records: np.ndarray) -> np.ndarray:
    """Which records are calls of `fun`, and so belong in the table."""
    outcome = records[:, OUTCOME]
    return (outcome == DONE) | (outcome == CRASHED) | (outcome == LATE)


class Table:
    """The memory into which the gate writes records. Rows once written stay valid, also after
    `grow` or a replay, so `records` may be kept without a copy."""

    def __init__(self, link: EvaluatorLink, width: int, is_capped: bool) -> None:
        self._link, self.is_full = link, False
        self._most = USUAL_BYTES // (8 * width) if is_capped else 2**62
        self._use(np.empty((min(_FIRST_ROWS, self._most), width)), 0)
        link.tabulates = True

    def __len__(self) -> int:
        return self._link.table_used

    @property
    def records(self) -> np.ndarray:
        return self._memory[: self._link.table_used]

    def grow(self) -> None:
        if len(self) >= self._most:
            self.is_full, self._link.tabulates = True, False
        else:
            self._move(self.records, max(_FIRST_ROWS, 2 * len(self)))

    def replace(self, records: np.ndarray) -> None:
        self._move(records[: self._most, : self._memory.shape[1]], len(records))
        self.is_full, self._link.tabulates = len(records) > self._most, True

    def cut(self, length: int) -> None:
        self._link.table_used, self._link.tabulates = length, True

    def _move(self, records: np.ndarray, room: int) -> None:
        memory = np.empty((min(room, self._most), records.shape[1]))
        memory[: len(records)] = records
        self._use(memory, len(records))

    def _use(self, memory: np.ndarray, used: int) -> None:
        link = self._link
        link.table_room = link.table_used = 0  # whatever interrupts this, nothing is overrun
        self._memory, link.table = memory, address_of_buffer(memory) if len(memory) else 0
        link.table_room, link.table_used = len(memory), used
