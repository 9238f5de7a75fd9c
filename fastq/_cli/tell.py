"""Hand in the outputs of designs, from CSV files or the command line."""

import argparse
import contextlib
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._asking.loading import resized_if_due
from .._asking.tickets import id_heading
from .._asking.told import read_ids, read_values
from .._checks import shown
from .._files.problem_file import read_problem_file
from .._problem.problem import Problem
from .._problem.variables import Categorical
from .._run.search import Search
from .._tables.csv_file import read_cell, read_csv
from .._tables.elements import as_rows
from .._tables.labels import lenient_indices
from .._text.spelling import listed, respelt
from ..kernels.engine.gate import OUTAGE
from ..kernels.engine.link import RAW_REASON
from .arguments import UsageError, end_quickly, plain_messages, say, usage_errors
from .queue import Queue, held_queue, problem_of


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", help="the problem file")
    text = "CSV files with the outputs, and id or the variables; or one design's NAME=VALUE ..."
    # With nargs="*", argparse would take none for an answer as soon as it has seen `problem`.
    add("results", nargs="+", default=[], help=text).required = False
    add("--id", type=int, help="the design that NAME=VALUE or --failed is about")
    add("--failed", metavar="REASON", help="it gave no outputs; that counts against maxfev")
    add("--give-up", type=int, nargs="+", metavar="ID", help="their jobs are lost: ask anew")


class _Row(NamedTuple):
    place: str  # begins a message
    id: int | None
    design: dict[int, float]  # the entries that were given
    outputs: dict[str, Any]
    reason: str


class _Reader:
    """Sorts named cells into the id, the design, the outputs, and the reason for a failure."""

    def __init__(self, problem: Problem) -> None:
        assert problem._roles is not None
        self._domain, self._id = problem._domain, id_heading(problem._domain)
        self._wanted = [*problem._roles.objectives, *problem._roles.limits]
        self._names = [self._id, *self._domain.columns, *self._wanted]
        self._error = None if "error" in self._names else "error"
        variables = zip(self._domain.columns, self._domain.variables)
        self._labels = {name: v.labels for name, v in variables if isinstance(v, Categorical)}
        self._texts = [*self._labels, *filter(None, [self._error])]

    def of_file(self, path: str) -> Iterator[_Row]:
        table = read_csv(path, self._names, self._texts)
        if not table.lines:
            raise ValueError(f"{path} has no rows below its header")
        for k, cells in enumerate(as_rows(table.columns)):
            yield self._row(f"{table.place(k)}: ", cells)

    def of_arguments(self, pairs: list[str], id_: int | None, reason: str | None) -> _Row:
        cells: dict[str, Any] = {} if id_ is None else {self._id: [id_]}
        typed = [pair.partition("=") for pair in pairs]
        names = respelt([name for name, _, _ in typed], [*self._names, *self._texts])
        for name, (_, _, text) in zip(names, typed):
            if name in cells or not name:
                raise ValueError(f"{name} is given twice" if name else f"={text} has no name")
            is_text = name in self._texts
            cells[name] = [text if is_text else read_cell(name, text, name in self._names)]
        row = self._row("", (as_rows(cells) or [{}])[0])
        return row if reason is None else row._replace(reason=reason.strip() or "it failed")

    def _row(self, place: str, cells: dict[str, Any]) -> _Row:
        with _blamed(place):
            id_, reason = cells.pop(self._id, math.nan), cells.pop(self._error or "", "")
            design = {
                i: self._entry(name, cells[name])
                for i, name in enumerate(self._domain.columns)
                if name in cells and cells[name] == cells[name] != ""
            }
            others = {*self._domain.columns} - {*self._wanted}
            outputs = {name: cell for name, cell in cells.items() if name not in others}
            return _Row(place, read_ids(id_)[0] if id_ == id_ else None, design, outputs, reason)

    def _entry(self, name: str, cell: Any) -> float:
        if name not in self._labels:
            return float(cell)
        if math.isnan(index := lenient_indices(self._labels[name], [cell])[0]):
            raise ValueError(f"{name} must be one of {shown(self._labels[name])}; got {cell!r}")
        return index


@contextlib.contextmanager
def _blamed(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{place}{str(error).rstrip('.')}. Nothing was told") from None


def _read(arguments: argparse.Namespace, problem: Problem) -> list[_Row]:
    files = [item for item in arguments.results if "=" not in item or os.path.isfile(item)]
    pairs = [item for item in arguments.results if item not in files]
    is_single = bool(pairs) or arguments.id is not None or arguments.failed is not None
    if is_single + bool(files) + bool(arguments.give_up) != 1:
        raise UsageError(
            "give one of: CSV files; --id ID with NAME=VALUE for each output, or with --failed "
            "REASON; --give-up ID" + (f". Got {listed(files)}" if files else "")
        )
    reader = _Reader(problem)
    if is_single:
        return [reader.of_arguments(pairs, arguments.id, arguments.failed)]
    return [row for path in files for row in reader.of_file(path)]


def _spelt(row: _Row, search: Search) -> dict[str, Any]:
    """Its outputs, in the letter case of the problem file and of those that were told last."""
    assert search.columns.roles is not None
    notes = reversed(search.evaluator.failures.reasons)
    names = [*search.columns.roles.limits, *next((n for n in notes if isinstance(n, dict)), ())]
    return dict(zip(respelt(list(row.outputs), names), row.outputs.values()))


def _tell(queue: Queue, row: _Row) -> None:
    desk, search = queue.desk, queue.desk.replay.search
    if row.id is None:
        design, (lower, upper) = search.domain.axes.lower.copy(), search.domain.ends()
        free = [i for i in np.flatnonzero(lower < upper) if i not in row.design]
        if lacking := [search.domain.columns[i] for i in free]:
            raise ValueError(f"there is no id, and no value for {listed(lacking)}")
    else:
        design = desk.identify([row.id], None)[1][0]
    design[list(row.design)] = list(row.design.values())
    ids, designs = desk.identify(None if row.id is None else [row.id], design[None])
    raw = read_values(
        search.evaluator, 1, [None if row.reason else _spelt(row, search)], None, None
    )
    if row.reason:
        raw[0, RAW_REASON] = search.evaluator.failures.code(row.reason)
    desk.tell(ids, designs, raw, had_ids=row.id is not None)
    queue.desk = resized_if_due(desk)


def run(arguments: argparse.Namespace) -> int:
    end_quickly()
    with usage_errors(), plain_messages("tell"):
        file = read_problem_file(arguments.problem)
        rows = _read(arguments, problem_of(file))
        with held_queue(file) as queue:
            failed_before, met = queue.desk.replay.search.gate.nfailed, set[int | None]()
            # Those with ids come first, so that no other row is taken for one of their designs.
            for row in sorted(rows, key=lambda row: row.id is None):
                with _blamed(row.place):
                    if row.id is not None and row.id in met:
                        raise ValueError(f"id {row.id} is given twice")
                    met.add(row.id)
                    _tell(queue, row)
            queue.desk.give_up(arguments.give_up or [])
    gate, out = queue.desk.replay.search.gate, len(queue.desk.tickets.out)
    if gate.stop == OUTAGE:
        say(
            "tell", "a design that had worked has failed, as in an outage; ask repeats the failures"
        )
    done = f"{len(rows):,} told" if rows else f"{len(arguments.give_up):,} given up"
    if failed := gate.nfailed - failed_before:
        done += f", of which {failed:,} failed"
    print(f"{done}; now {gate.nfev:,} in all, and {out:,} out")
    return 0
