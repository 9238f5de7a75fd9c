"""The table of a run's evaluations: as the kernels' records, and as the user's columns."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._problem.domain import Domain
from .._problem.roles import Roles
from .._tables.elements import by_element, by_name, text_column
from ..kernels.compiler.struct_types import address_of_buffer
from ..kernels.engine.link import CRASHED, DONE, LATE, EvaluatorLink
from ..kernels.engine.penalty import C, F, V
from ..kernels.engine.records import DESIGN, OUTCOME, REASON, SECONDS

USUAL_BYTES = 64 * 2**20
_FIRST_ROWS = 64


class Columns(NamedTuple):
    """What it takes to read a run's records."""

    domain: Domain
    n_ineq: int  # as the gate counts them: with the objectives after the first
    tolerance: np.ndarray  # of each constraint
    given: Mapping[str, Sequence[str]]  # the names of "fun" and the leading "g" and "h", if any
    n_obj: int = 1
    roles: Roles | None = None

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
        first = 0 if self.roles else len(given)  # other limits must not change these names
        return [*given, *(f"{kind}{first + j}" for j in range(count - len(given)))]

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

    def heading_of(self, output: str) -> str:
        """Of a named output's column."""
        taken = {*self.domain.columns, *self.headings()[-3:]}
        for kind in "gh":
            taken |= set(self.names(kind)[len(self.given[kind]) :])
        if self.roles is not None and self.n_obj == 1 and "fun" not in self.roles.objectives:
            taken.add("fun")
        while output in taken or not output:
            output += "_"
        return output

    def named_columns(self, outputs: Sequence[Mapping[str, Any]]) -> dict[str, np.ndarray]:
        """For evaluations with these named outputs."""
        assert self.roles is not None
        found = by_name(outputs)
        if not found:  # every point has failed
            nothing = np.full(len(outputs), np.nan)
            found = dict.fromkeys((*self.roles.objectives, *self.roles.limits), nothing)
        renamed: dict[str, np.ndarray] = {}
        for name, array in found.items():
            heading = self.heading_of(name)
            while heading in renamed or (heading != name and heading in found):
                heading += "_"
            renamed[heading] = array
        return by_element(renamed)

    def table(self, records: np.ndarray, notes: Sequence[Any]) -> np.ndarray:
        """The structured array that users see."""
        headings, size, values = self.headings(), self.domain.size, self.values(records)
        names = headings[size:-3]
        outputs = dict(zip(names, values[:, self.outputs].T))
        if self.roles is not None:
            own = {kind: len(self.given[kind]) for kind in "gh"}
            first_h = self.n_obj + len(self.names("g"))
            others = names[self.n_obj + own["g"] : first_h] + names[first_h + own["h"] :]
            outputs = {name: outputs[name] for name in names[: self.n_obj == 1] + others}
            named = self.named_columns(outputs_of(records, notes))
            outputs = dict(list(outputs.items())[: self.n_obj == 1]) | named | outputs
            names = [*self.roles.objectives, *self.names("g"), *self.names("h")]
        errors = [""] * len(records)
        for i in np.flatnonzero(failed := self.has_failed(records)):
            reason = notes[int(records[i, REASON])]
            is_said = reason and isinstance(reason, str)
            errors[i] = reason if is_said else _lacking(values[i, self.outputs], names, self.n_obj)
        ending = (values[:, V] == 0) & ~failed, records[:, SECONDS], text_column(errors)
        columns = dict(zip(headings, self.typed(self.designs(records))))
        columns |= outputs | dict(zip(headings[-3:], ending))
        table = np.empty(len(records), [(name, column.dtype) for name, column in columns.items()])
        for name, column in columns.items():
            table[name] = column
        return table


def outputs_of(records: np.ndarray, notes: Sequence[Any]) -> list[dict[str, Any]]:
    """The named outputs of each record."""
    found = (notes[code] for code in records[:, REASON].astype(int).tolist())
    return [note if isinstance(note, dict) else {} for note in found]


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
