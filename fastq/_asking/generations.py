"""Any method as a source of single designs: it keeps its generations, and is replayed for each.

The method has a gate of its own, in `replay.base`, which sees only the designs that it wanted.
The search's gate counts everything, and is put aside while the method runs.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._store.journal import Entries
from .._store.replay import Replay
from .._store.resume import Resumption
from .._tables.keys import key_of
from ..kernels.engine.answer import hold_back_repeats
from ..kernels.engine.gate import MAXFEV, RANDOM, RUNNING, SAID_NOISY, UNLIMITED, Gate, halt
from ..kernels.engine.link import RECALLED
from .sources import Source
from .spares import spare_designs

_MOST_IDLE = 20  # batches in a row with nothing new, before a call leaves it to the spares
_REMEMBERED_BYTES, _ENTRY_BYTES = 2**26, 400
_INNER = tuple(f"method_{name}" for name in Entries._fields)


def _is_pinned(gate: Gate) -> bool:
    """Whether the method has chosen the answer, which fresh values have yet to confirm."""
    return gate.pinned and not gate.confirmed


class Generations(Source):
    fits = True

    def __init__(
        self, replay: Replay, earlier: np.ndarray, saved: Resumption | None = None
    ) -> None:
        """The gate shows all that is known. `earlier` has the rows that have been kept."""
        self._replay, self._search = replay, replay.search
        if saved is not None:
            replay.journal.learn(Entries(*(saved.stored.arrays[name] for name in _INNER)))
        #: Points and value rows that the method did not ask for, and has yet to `admit`.
        self._unasked = [] if saved is None else list(saved.stored.arrays.get("unasked", ()))
        entry_bytes = _ENTRY_BYTES + 8 * (self._search.domain.size + self._search.link.raw.shape[1])
        self._room = _REMEMBERED_BYTES // entry_bytes
        self._seen: dict[bytes, tuple[np.ndarray, int]] = {}
        self._remember(replay.entries(earlier[-max(1, self._room) :]))
        self._waiting: dict[bytes, list[int]] = {}  # the numbers of what the method wants
        self._unsent: deque[np.ndarray] = deque()
        self._has_ended, self._left = False, 0
        replay.fills_table = False
        self._refill()

    @property
    def _wants_repeats(self) -> bool:
        gate, method = self._search.gate, self._search.method
        return gate.noisy == SAID_NOISY or gate.noise_kind == RANDOM or method.repeats(gate)

    def _remember(self, told: Entries) -> None:
        if len(self._seen) > self._room:
            self._seen = dict(list(self._seen.items())[self._room // 2 :])
        for design, raw, outcome in zip(*told[1:]):
            self._seen[key_of(design)] = raw.copy(), outcome

    def _refill(self) -> None:
        """Run the method until it wants a design whose values are not known."""
        for _ in range(_MOST_IDLE):
            if self._waiting or self._has_ended or not self._search.running:
                return
            self._unsent.clear()
            numbers, designs = self._wanted()
            is_test = len(numbers) == 1 and self._search.method.repeats_singly
            for number, design in zip(numbers, designs):
                key = key_of(design)
                if key in self._seen and not (self._wants_repeats or is_test):
                    self._replay.journal.known[int(number)] = design, *self._seen[key]
                else:
                    self._waiting.setdefault(key, []).append(int(number))
                    self._unsent.append(design)

    def _wanted(self) -> tuple[Any, Any]:
        """Replay the method, and return the numbers and designs that it lacks.

        The search's gate then gets its own counts back, but keeps what the method has learnt.
        """
        search, replay = self._search, self._replay
        gate, link = search.gate, search.link
        block, hooks = gate.block.copy(), (link.tabulates, search.on_beat)
        self._left = gate.maxfev - gate.npoints
        was_pinned = _is_pinned(gate)
        link.tabulates, search.on_beat, replay.on_mark = False, [], self._between_steps
        try:
            wanted = replay.catch_up()
            scalars = gate.stop, gate.nit, gate.noise_kind, gate.ends_differ
            arrays = [gate.noise, gate.ends, gate.wrong_slopes, *search.method.findings(gate)]
            is_pinned = _is_pinned(gate)
            has_let_go = was_pinned and not (gate.pinned or gate.confirmed)
            if is_pinned or has_let_go:
                arrays += [gate.best_point, gate.best_design, gate.best_values]
            learnt = [array.copy() for array in arrays]
        finally:
            gate.block[:], (link.tabulates, search.on_beat), replay.on_mark = block, hooks, None
        stop, gate.nit, gate.noise_kind, ends_differ = scalars
        gate.ends_differ |= ends_differ
        for array, content in zip(arrays, learnt):
            array[:] = content
        if is_pinned or has_let_go:
            gate.pinned = is_pinned
        if gate.noise_kind == RANDOM:
            hold_back_repeats(gate)
        self._has_ended = wanted is None
        if stop not in (RUNNING, MAXFEV):
            halt(gate, stop)
        return wanted or ((), ())

    def _between_steps(self) -> None:
        self._share_budget()
        search = self._search
        if self._unasked and search.gate.started and search.method.admit:
            points, values = map(np.array, np.split(np.array(self._unasked), [search.gate.n], 1))
            search.method.admit(search.state, search.gate, points, values)
            self._unasked.clear()

    def _share_budget(self) -> None:
        """The method's schedule follows the run's budget, whoever has spent it."""
        gate = self._search.gate
        if gate.maxfev < UNLIMITED:
            change = self._left - (gate.maxfev - gate.npoints)
            gate.maxfev, gate.excused = gate.maxfev + change, gate.excused + change

    def ask(self, count: int, out: Mapping[bytes, list[Any]]) -> tuple[np.ndarray, np.ndarray]:
        self._refill()
        search, wants_repeats = self._search, self._wants_repeats
        chosen: list[np.ndarray] = []
        taken: dict[bytes, int] = {}
        while self._unsent and len(chosen) < count:
            key = key_of(design := self._unsent.popleft())
            needed = len(self._waiting.get(key, ()))
            if len(out.get(key, ())) + taken.get(key, 0) < (
                needed if wants_repeats else min(1, needed)
            ):
                taken[key] = taken.get(key, 0) + 1
                chosen.append(design)
        if chosen or not search.running:
            designs = np.reshape(chosen, (-1, search.domain.size))
            return search.domain.nearest_point(designs), designs
        unwanted = (out,) if wants_repeats else (out, self._seen)
        used = () if search.gate.noisy == SAID_NOISY else unwanted
        return spare_designs(search, count, used, len(out), self._suggested(count, out))

    def _suggested(self, count: int, out: Mapping[bytes, list[Any]]) -> np.ndarray | None:
        """Points for spare workers from the method's surrogate, if it has one at work."""
        search, surrogate = self._search, self._search.method.surrogate
        if not (search.settings.expensive and surrogate and surrogate.suggest):
            return None
        gate = search.gate
        waiting = [np.append(p, np.full(gate.width, np.nan)) for ps in out.values() for p in ps]
        rows = np.reshape([*self._unasked, *waiting], (-1, gate.n + gate.width))
        points = np.empty((min(count, len(search.link.designs)), gate.n))
        search.state.block[:] = self._replay.base[1]
        news = map(np.array, np.split(rows, [gate.n], 1))
        has_points = surrogate.suggest(search.state, gate, *news, points)
        search.raise_error()
        return points if has_points else None

    def tell(self, points: np.ndarray, told: Entries, values: np.ndarray) -> None:
        self._remember(told)
        takes_unasked = self._search.method.admit is not None and not self._has_ended
        for i, (design, raw, outcome) in enumerate(zip(*told[1:])):
            numbers = self._waiting.get(key := key_of(design), [])
            if takes_unasked and not numbers:
                self._unasked.append(np.append(points[i], values[i]))
            for _ in numbers[: 1 if self._wants_repeats and outcome != RECALLED else None]:
                self._replay.journal.known[numbers.pop(0)] = design.copy(), raw.copy(), outcome
            if not numbers:
                self._waiting.pop(key, None)
        self._refill()

    def batch(self) -> int:
        return len(self._unsent) or self._search.gate.n + 1

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays, gate = dict(zip(_INNER, self._replay.journal.entries())), self._search.gate
        if self._search.method.admit is not None:
            arrays["unasked"] = np.reshape(self._unasked, (-1, gate.n + gate.width))
        return {"scheduler": None}, arrays
