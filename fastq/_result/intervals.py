"""A fit's profile intervals, as its result and its file have them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Intervals(NamedTuple):
    level: float
    ends: list[list[float]]  # for each entry of a design; NaN where an end was not found
    doubts: list[str]
    kept: int = 0  # evaluations of `maxfev` that the search had to leave for them

    @property
    def is_whole(self) -> bool:
        return not np.isnan(self.ends).any()

    def for_header(self) -> list[Any]:
        """The ends become text, since JSON has no infinity."""
        return [self.level, [list(map(repr, pair)) for pair in self.ends], self.doubts, self.kept]

    @classmethod
    def from_header(cls, header: Mapping[str, Any]) -> "Intervals | None":
        if not header.get("intervals"):
            return None
        level, ends, *rest = header["intervals"]
        return cls(level, [list(map(float, pair)) for pair in ends], *rest)
