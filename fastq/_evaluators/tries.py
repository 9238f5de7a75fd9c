"""`retries`: how often each design has failed in a row."""

import numpy as np

from .._tables.keys import design_of, key_of, keys_of


class Tries:
    def __init__(self, retries: int) -> None:
        self.retries = retries
        self._failed: dict[bytes, int] = {}

    @property
    def are_due(self) -> bool:
        """Whether a design that has failed is yet to be tried again."""
        return bool(self._failed)

    def are_left(self, design: np.ndarray) -> bool:
        """Whether a failure of this design now is not its last."""
        return self._failed.get(key_of(design), 0) < self.retries

    def note(self, designs: np.ndarray, have_failed: np.ndarray) -> np.ndarray:
        """Which of these designs are to be tried again. Copies in one batch count as one try."""
        again = have_failed & [self.are_left(design) for design in designs]
        before = {key: self._failed.pop(key, 0) for key in set(keys_of(designs))}
        self._failed |= {key: before[key] + 1 for key in keys_of(designs[again])}
        return again

    def saved(self) -> list[tuple[list[float], int]]:
        return [(design_of(key).tolist(), count) for key, count in self._failed.items()]

    def restore(self, saved: list[tuple[list[float], int]]) -> None:
        self._failed = {key_of(np.array(design)): count for design, count in saved}
