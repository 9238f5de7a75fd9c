"""Rows of values as a text table, which is also Markdown."""

from collections.abc import Mapping, Sequence
from typing import Any


def _cell(value: Any, digits: int) -> str:
    if value is None:
        return "-"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def format_table(rows: Sequence[Mapping[str, Any]], digits: int = 7) -> str:
    """The keys of the first row are the headings."""
    if not rows:
        return ""
    lines = [list(rows[0]), *([_cell(row[key], digits) for key in rows[0]] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)
