"""A part of a review, which the terminal and the page each lay out in their own way."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._text.tables import format_table

CANNOT_TELL = "cannot tell"
_MOST_PRINTED, _MOST_ON_PAGE = 30, 200


class Section(NamedTuple):
    title: str
    sentences: Sequence[str]
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    def _rows(self, most: int) -> list[Sequence[str]]:
        rest = [f"{len(self.rows) - most:,} more", *[""] * (len(self.headings) - 1)]
        return [*self.rows[:most], *[rest] * (len(self.rows) > most)]

    def as_text(self) -> str:
        lines = [self.title, *(f"  {sentence}" for sentence in self.sentences)]
        # A variable may be named as another column is, and a dict holds each key once.
        keys = [name + " " * self.headings[:k].count(name) for k, name in enumerate(self.headings)]
        table = format_table([dict(zip(keys, row)) for row in self._rows(_MOST_PRINTED)])
        return "\n".join(lines + [f"  {line}" for line in table.splitlines()])

    def as_html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(element(tag, cell) for cell in cells)}</tr>"

        parts = [element("h2", self.title), *(element("p", text) for text in self.sentences)]
        if self.rows:
            rows = "".join(line("td", row) for row in self._rows(_MOST_ON_PAGE))
            parts.append(f"<div><table>{line('th', self.headings)}{rows}</table></div>")
        return "\n".join(parts)


def element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"


def cell(value: Any, digits: int = 3) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.size:,} values"
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return CANNOT_TELL
    rounded = float(f"{value + 0.0:.{digits}g}")
    return f"{rounded:.{max(digits, 6)}g}"  # 1230, not 1.23e+03
