"""The designs that have been asked for and not told."""

from collections import Counter, deque

import numpy as np

from .._tables.keys import design_of, key_of, keys_of


class Outstanding:
    """A design can be out several times, as when a noisy one is repeated.

    Some copies may be `queued`: they count as out, but have yet to be given to the caller. No more
    copies of a design are ever queued than are out.
    """

    def __init__(self) -> None:
        #: By design, the point of the unit cube at which each copy was asked for.
        self.points: dict[bytes, list[np.ndarray]] = {}
        self.count = 0
        self.queued: deque[np.ndarray] = deque()

    def add(self, points: np.ndarray, designs: np.ndarray) -> None:
        for i, key in enumerate(keys_of(designs)):
            self.points.setdefault(key, []).append(points[i])
        self.count += len(designs)

    def remove(self, design: np.ndarray) -> np.ndarray | None:
        """Take back one copy, and return its point; None if the design is not out."""
        key = key_of(design)
        if key not in self.points:
            return None
        if self.queued:
            copies = [k for k, queued in enumerate(self.queued) if key_of(queued) == key]
            if len(copies) == len(self.points[key]):
                del self.queued[copies[-1]]
        return self._pop(key)

    def _pop(self, key: bytes) -> np.ndarray:
        points = self.points[key]
        if len(points) == 1:
            del self.points[key]
        self.count -= 1
        return points.pop(0)

    def queue(self, designs: np.ndarray) -> None:
        """They must be out."""
        self.queued.extend([designs[0]] if len(designs) == 1 else designs)  # iterating is slow

    def queue_again(self, design: np.ndarray) -> None:
        """A copy that the caller has been given, if there is one."""
        key = key_of(design)
        if sum(key_of(queued) == key for queued in self.queued) < len(self.points.get(key, ())):
            self.queued.append(design)

    def unqueue(self, design: np.ndarray) -> bool:
        """Count a queued copy as given to the caller; False if there is none."""
        for k, queued in enumerate(self.queued):
            if key_of(queued) == key_of(design):
                del self.queued[k]
                return True
        return False

    def queue_all(self) -> None:
        self.queued = deque(design_of(key) for key, points in self.points.items() for _ in points)

    def cancel_queued(self, most_out: int = 0) -> None:
        """Take queued designs back, the last first, until at most `most_out` designs are out."""
        while self.queued and self.count > most_out:
            self._pop(key_of(self.queued.pop()))

    def among(self, designs: np.ndarray) -> np.ndarray:
        """Those of `designs` that are out, each at most as often as it is."""
        met, rows = Counter[bytes](), []
        for i, key in enumerate(keys_of(designs)):
            met[key] += 1
            if met[key] <= len(self.points.get(key, ())):
                rows.append(i)
        return designs[rows]

    def saved(self, size: int, n: int) -> dict[str, np.ndarray]:
        """The arrays of a file. A design has `size` entries, and a point has `n`."""
        copies = [(key, point) for key, points in self.points.items() for point in points]
        return {
            "out_designs": np.reshape([design_of(key) for key, _ in copies], (-1, size)),
            "out_points": np.reshape([point for _, point in copies], (-1, n)),
            "ready": np.reshape(list(self.queued), (-1, size)),
        }
