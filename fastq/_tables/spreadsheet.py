"""CSV in which text stays text."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

#: A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_MARKS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, (int, float)):
        return value
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")  # a bare one would end the row
    is_formula = text.lstrip().startswith(_FORMULA_MARKS) or text.startswith(("\t", "\n"))
    return f"'{text}" if is_formula else text


def unescaped(text: str) -> str:
    """What a cell held before it was written."""
    return text[1:] if _cell(text[1:]) == text else text


def write_csv(file: TextIO, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers keep every digit. Text that would be a formula gets an apostrophe in front."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, headings))
    writer.writerows(map(_cell, row) for row in rows)
