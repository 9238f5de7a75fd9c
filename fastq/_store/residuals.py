"""A fit's residuals in its file. They are kept only until the next snapshot, for the replay.

Each write adds an array whose rows are an evaluation's number and its residuals.
"""

import numpy as np

from ..kernels.engine.link import RAW_SECONDS
from .journal import Entries

PREFIX = "residuals "  # of such an array's name, which ends with the largest of its numbers
_FEW_WORDS = 2**16  # are always written
WORDS_PER_SECOND = 2**22  # of evaluating; about a tenth of what can be written in that time


class Backlog:
    """Residuals that are not written yet, since it is cheaper to work them out again."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._held: list[Entries] = []

    def add(self, entries: Entries) -> None:
        if self._size and len(entries.numbers):
            self._held.append(entries)

    def is_worth_writing(self) -> bool:
        words = sum(entries.raw.size for entries in self._held)
        seconds = sum(entries.raw[:, RAW_SECONDS].sum() for entries in self._held)
        return not words > _FEW_WORDS + WORDS_PER_SECOND * seconds

    def forget(self, first: float) -> None:
        """Those with a number before `first`."""
        self._held = [entries for entries in self._held if entries.numbers.max() >= first]

    def take(self) -> dict[str, np.ndarray]:
        held, self._held = self._held, []
        return {
            f"{PREFIX}{entries.numbers.max()}": np.column_stack(
                [entries.numbers, entries.raw[:, 1 : 1 + self._size]]
            )
            for entries in held
        }


def residuals_among(arrays: dict[str, np.ndarray], first: int = 0) -> dict[str, np.ndarray]:
    """Those arrays that have a number from `first` on."""
    return {
        name: rows
        for name, rows in arrays.items()
        if name.startswith(PREFIX) and int(name.removeprefix(PREFIX)) >= first
    }


def last_with_residuals(arrays: dict[str, np.ndarray]) -> int:
    return max((int(name.removeprefix(PREFIX)) for name in residuals_among(arrays)), default=-1)


def residuals_by_number(arrays: dict[str, np.ndarray]) -> dict[int, np.ndarray]:
    return {int(row[0]): row[1:] for rows in residuals_among(arrays).values() for row in rows}
