"""A fit's residuals in its file. They are kept only until the next snapshot, for the replay.

Each write adds an array whose rows are an evaluation's number and its residuals.
"""

import numpy as np

from .journal import Entries

PREFIX = "residuals "  # of such an array's name, which ends with the largest of its numbers


def residual_arrays(entries: Entries, size: int) -> dict[str, np.ndarray]:
    if not (size and len(entries.numbers)):
        return {}
    rows = np.column_stack([entries.numbers, entries.raw[:, 1 : 1 + size]])
    return {f"{PREFIX}{entries.numbers.max()}": rows}


def residuals_among(arrays: dict[str, np.ndarray], first: int = 0) -> dict[str, np.ndarray]:
    """Those arrays that have a number from `first` on."""
    return {
        name: rows
        for name, rows in arrays.items()
        if name.startswith(PREFIX) and int(name.removeprefix(PREFIX)) >= first
    }


def residuals_by_number(arrays: dict[str, np.ndarray]) -> dict[int, np.ndarray]:
    return {int(row[0]): row[1:] for rows in residuals_among(arrays).values() for row in rows}
