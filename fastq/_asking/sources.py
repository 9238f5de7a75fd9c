"""Where the next designs come from."""

import functools
import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._methods.base import Scheduler
from .._store.journal import Entries
from .._store.replay import Replay
from .._store.resume import Resumption
from .._store.stored import Stored, layout, value_rows
from ..kernels.engine.gate import decode_points


class Source:
    """A method, seen as something that gives designs and takes values in any order."""

    def ask(self, count: int, out: Mapping[bytes, list[Any]]) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` points and their designs. `out` has an item for each that is out."""
        raise NotImplementedError

    def tell(self, points: np.ndarray, told: Entries, values: np.ndarray) -> None:
        """The gate has counted these already."""
        raise NotImplementedError

    def batch(self) -> int:
        """How many designs a plain `ask()` should give."""
        raise NotImplementedError

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Its part of the header and of the arrays; `replay.base` is saved too."""
        raise NotImplementedError


class Scheduled(Source):
    """A method that has a `Scheduler`. The search's own state is the one that moves on."""

    def __init__(self, replay: Replay, kernels: Scheduler, saved: Resumption | None = None) -> None:
        """The gate shows all that is known, of which the state at `replay.base` may lack a part."""
        self._replay, self._kernels, search = replay, kernels, replay.search
        self._search, recent = search, replay.journal.entries()
        search.state.block[:] = replay.base[1]
        gate = search.gate.block.copy()
        self._own = search.allocate(kernels.kind(), kernels.reserve, search.state, search.gate)
        self.fits = saved is None or self._adopt(saved.stored)
        if saved is not None:  # `reserve` may have begun something
            search.gate.block[:], search.state.block[:] = gate, replay.base[1]
        self._designs = search.link.designs
        self._points = np.empty((len(self._designs), search.gate.n))
        replay.journal.known.clear()
        points = search.domain.nearest_point(recent.designs)
        values = value_rows(search.columns, replay.rows(recent), search.gate.maximizes)
        for first in range(0, len(points), len(self._points)):
            rows = slice(first, first + len(self._points))
            self.tell(points[rows], recent, values[rows])

    @functools.cached_property
    def _layout(self) -> dict[str, list[Any]]:
        """It has thousands of fields, and takes most of the time of loading."""
        return layout(self._own)

    @functools.cached_property
    def _digest(self) -> str:
        """Saved in place of the layout, which for all the lanes would be most of the file."""
        return hashlib.sha256(repr(self._layout).encode()).hexdigest()

    def _adopt(self, stored: Stored) -> bool:
        if stored.header.get("scheduler") != self._digest:
            return False
        block, saved = self._own.block, stored.arrays["scheduler"]
        for first, _, shape in self._layout.values():  # the words between them are addresses
            words = slice(first, first + math.prod(shape))
            block[words] = saved[words]
        return True

    def ask(self, count: int, out: Mapping[bytes, list[Any]]) -> tuple[np.ndarray, np.ndarray]:
        search = self._search
        count = self._kernels.ask(self._own, search.state, search.gate, self._points[:count])
        search.raise_error()
        points = self._points[:count].copy()
        decode_points(search.gate, points, 0)
        return points, self._designs[:count].copy()

    def tell(self, points: np.ndarray, told: Entries, values: np.ndarray) -> None:
        search = self._search
        self._kernels.tell(self._own, search.state, search.gate, points, values)
        search.raise_error()

    def batch(self) -> int:
        return max(self._search.gate.n + 1, self._search.settings.options.get("parallel") or 1)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        self._replay.mark()
        return {"scheduler": self._digest}, {"scheduler": self._own.block.copy()}
