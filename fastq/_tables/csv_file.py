"""Reading CSV as people and spreadsheets save it."""

import contextlib
import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from .._checks import shown
from .._text.decoding import read_text
from .._text.spelling import listed, respelt
from .csv_numbers import marks_shown, readings, settled
from .spreadsheet import unescaped

MOST_MIB = 32
_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # lines that are not empty
_END = "\ufeff"  # a last row that no text has; an open quotation mark swallows it


class CsvTable(NamedTuple):
    path: str | os.PathLike[str]
    columns: dict[str, list[Any]]  # each of floats, with NaN for an empty cell, or of text
    lines: list[int]  # for each row

    def place(self, row: int) -> str:
        """For a message."""
        return f"{self.path}, line {self.lines[row]}"


class _Header(NamedTuple):
    separator: str
    line: int
    names: list[str]


def read_csv(
    path: str | os.PathLike[str], expected_names: Collection[str], text_names: Collection[str] = ()
) -> CsvTable:
    """The columns of a file, whose header is the row that has most of the names given.

    Those columns are spelt as given, and the caller says if one is lacking. `text_names` stay
    text, as labels must; the other `expected_names` must be numbers. Any further column is numbers
    if all its cells are. A fault is a ValueError that names its line.
    """
    text = read_text(path, MOST_MIB)
    header = _find_header(path, text, [*expected_names, *text_names])
    numeric = set(expected_names) - set(text_names)
    rows = dict(_body(path, text, header, numeric))
    cells = {name: [row[i] for row in rows.values()] for i, name in enumerate(header.names) if name}
    table = CsvTable(path, cells, list(rows))
    marks = {
        name: marks_shown(map(readings, column))
        for name, column in cells.items()
        if name in numeric or (name not in text_names and all(map(readings, column)))
    }
    in_file = set().union(*marks.values())
    for name, in_column in marks.items():
        values = [settled(cell, in_column, in_file, header.separator) for cell in cells[name]]
        if None not in values:
            table.columns[name] = values
        elif name in numeric:
            row = values.index(None)
            raise ValueError(f"{table.place(row)}: {_fault(name, cells[name][row])}")
    return table


def read_cell(name: str, cell: str, is_numeric: bool) -> float | str:
    """One value on its own, as on a command line."""
    value = settled(cell.strip(), set(), set(), ",")
    if value is None and is_numeric:
        raise ValueError(_fault(name, cell.strip()))
    return cell if value is None else value


def _fault(name: str, cell: str) -> str:
    if not (values := readings(cell)):
        return f"{name} must be a number, or empty if there is none; got {shown(cell)}"
    small, large = sorted(values.values(), key=abs)
    return (
        f"{name} is {cell}, which may mean {small:g} or {large:g}. Write {small:.4f} or {large:g}"
    )


def _rows(path: Any, text: str, separator: str, after: int) -> Iterator[tuple[int, list[str]]]:
    """Those below the line `after` that are not empty, each with the line on which it begins."""
    lines = itertools.islice(io.StringIO(f"{text}\n{_END}"), after, None)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), after + 1
    with contextlib.suppress(csv.Error):
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                break
            if any(cells := _cleaned(row)):
                yield line, cells
            line = after + reader.line_num + 1
    raise ValueError(
        f"{path}, line {line}: a quotation mark is not closed, or a cell has more than "
        f"{csv.field_size_limit():,} characters"
    )


def _cleaned(row: list[str]) -> list[str]:
    return [unescaped(cell.strip()) for cell in row]


def _find_header(path: Any, text: str, names: list[str]) -> _Header:
    stated = re.match(r'\s*"?sep=(.)', text, re.IGNORECASE)
    filled = ((i, line) for i, line in enumerate(io.StringIO(text), 1) if line.strip(",; \t\n"))
    lines = list(itertools.islice(filled, _HEADER_WITHIN))
    if not lines:
        raise ValueError(f"{path} is empty")
    best, most, wanted = None, 0, set(names)
    for (number, line), separator in itertools.product(lines, stated[1] if stated else _SEPARATORS):
        try:
            row = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            continue
        cells = respelt(_cleaned(row), names)
        if (count := len(wanted.intersection(cells))) > most:
            best, most = _Header(separator, number, cells), count
    if best is None:
        raise ValueError(
            f"{path} needs a header with names such as {listed(names)}, separated by commas, "
            f"semicolons or tabs; it begins with {lines[0][1].strip()[:80]!r}"
        )
    for name, count in Counter(filter(None, best.names)).items():
        if count > 1 and name in wanted:
            raise ValueError(f"{path}, line {best.line}: {count} columns are called {name}")
    return best


def _body(
    path: Any, text: str, header: _Header, numeric: set[str]
) -> Iterator[tuple[int, list[str]]]:
    """Rows as wide as the header, without comments and the headers of files that were joined."""
    names = header.names
    width = max(i for i, name in enumerate(names, 1) if name)
    needed = max((i for i, name in enumerate(names, 1) if name in numeric), default=0)
    for line, cells in _rows(path, text, header.separator, header.line):
        is_comment = cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:]))
        if is_comment or cells[:width] == names[:width]:
            continue
        # A decimal comma may have pushed a number into a column of remarks that was empty.
        has_spilt = len(cells) > len(names) and any(map(str.isdigit, cells[needed:width]))
        is_shifted = any(cells[width:]) or (has_spilt and header.separator == ",")
        if is_shifted or len(cells) < needed:
            hint = ". With decimal commas, separate the cells by semicolons"
            raise ValueError(
                f"{path}, line {line}: the header has {width} cells, and this row {len(cells)}"
                + hint * (is_shifted and header.separator == ",")
            )
        yield line, cells + [""] * (len(names) - len(cells))
