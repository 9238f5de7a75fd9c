"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

from .._text.numerals import parse_number

_MISSING = ("", "na", "n/a", "#n/a", "<na>", "null", "none")
#: Most cells, for speed. With three decimals the point could set off thousands.
_USUAL = re.compile(r"-?[0-9]+\.(?:[0-9]{4,}|[0-9]{1,2})(?:[eE][+-]?[0-9]+)?")
_GROUPED = {
    mark: re.compile(
        rf"[+\-\u2212]?[1-9]\d{{0,2}}([{other}'\u2019 \u00a0\u2009\u202f])\d{{3}}(\1\d{{3}})*"
        rf"([{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}


def readings(cell: str) -> dict[str, float]:
    """Its value for each decimal mark with which it is a number. 1,234 has two values."""
    if _USUAL.fullmatch(cell):
        return {".": float(cell)}
    if cell.casefold() in _MISSING:
        return dict.fromkeys(".,", math.nan)
    if "," not in cell and "." not in cell and (value := parse_number(cell)) is not None:
        return dict.fromkeys(".,", value)
    found = {}
    for mark, other in (".,", ",."):
        plain = cell.replace(groups[1], "") if (groups := _GROUPED[mark].fullmatch(cell)) else cell
        if other not in plain and (value := parse_number(plain.replace(mark, "."))) is not None:
            found[mark] = value
    return found


def marks_shown(cells: Iterable[dict[str, float]]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    return {mark for cell in cells if len(cell) == 1 for mark in cell}


def settled(text: str, column: set[str], file: set[str], separator: str) -> float | None:
    """The value of a cell, given the marks shown in its column and its file. None if in doubt."""
    if not (cell := readings(text)):
        return None
    values = list(cell.values())
    if len(values) == 1 or values[0] == values[1] or math.isnan(values[0]):
        return values[0]
    if len(column) == 1:
        return cell[min(column)]
    # Another column may come from another hand, so it is no proof that a mark sets off thousands.
    own = min(cell, key=lambda mark: abs(cell[mark]))
    is_usual = own == "." or separator == ";"
    if file == {own} or (is_usual and not file):
        return cell[own]
    return cell["."] if separator == "," and file == {"."} else None
