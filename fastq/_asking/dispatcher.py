"""The account of a run whose designs go out and come back in any order."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._store.journal import Entries
from .._store.replay import Replay
from .._store.resume import Resumption, reopen
from .._store.stored import fields, saved_front, value_rows
from .._tables.keys import design_of, key_of
from ..kernels.engine import gate as stops
from ..kernels.engine.answer import adopt_mean, go_on_if_lucky, hold_back_repeats
from ..kernels.engine.evaluation import recall
from ..kernels.engine.gate import RUNNING, halt
from ..kernels.engine.link import PENDING, RECALLED
from ..kernels.engine.penalty import F, V
from ..kernels.engine.repeats import count_admitted
from ..kernels.engine.told import account_told
from .generations import Generations
from .outstanding import Outstanding
from .setbacks import Setbacks
from .sources import Scheduled

#: After these a noisy run still confirms its answer.
_ORDERLY = (stops.CONVERGED, stops.MAXFEV, stops.MAXITER, stops.MAXTIME, stops.TARGET)


class Dispatcher:
    """It keeps the budget, knows what is out, and passes every value through the gate."""

    def __init__(self, replay: Replay, rows: np.ndarray, saved: Resumption | None = None) -> None:
        """The gate must show all that is known. `rows` are the records that have been kept."""
        self.replay, self.search = replay, replay.search
        self.gate, link = self.search.gate, self.search.link
        self._link_rows, self._recalls = (link.designs, link.raw, link.outcome), link.n_known > 0
        self._values = np.empty((len(link.designs), self.gate.width))
        self.out = Outstanding()
        state = {} if saved is None else saved.stored.header["dispatch"]
        self._setbacks = Setbacks(self.search, self.out, state)
        self._repeats: list[np.ndarray] = []  # value rows of the best point, at the very end
        self._repeats_due = 0
        #: Value rows that came after the snapshot of a resumed run, which may ask for them again.
        self._recovered: dict[bytes, np.ndarray] = {}
        self._may_repeat = self.gate.noisy != stops.SAID_EXACT
        #: By the key of a design that came back changed, what was evaluated in its place.
        self._changed: dict[bytes, np.ndarray] = {}
        for asked, design in () if saved is None else saved.stored.arrays.get("changed", ()):
            self._changed[key_of(asked)] = design
        if (candidates := self.search.candidates) is not None:
            candidates.changed = self._changed
            candidates.hold(candidates.rows() if saved is None else saved_front(saved.stored))
        if self.gate.noisy == stops.SAID_NOISY:
            hold_back_repeats(self.gate)
        kernels, answer = self.search.method.scheduler, key_of(self.gate.best_design)
        self.source: Scheduled | Generations = (
            Scheduled(replay, kernels, saved) if kernels else Generations(replay, rows, saved)
        )
        self._correct_answer(answer)

    @property
    def is_confirming(self) -> bool:
        return self._repeats_due > 0

    @property
    def _awaits_repeat(self) -> bool:
        """The last repeats go out one at a time, unless the user has said that values are noisy."""
        is_out = self.out.count > len(self.out.queued)
        return self.is_confirming and is_out and self.gate.noisy != stops.SAID_NOISY

    @property
    def _is_best_given_up(self) -> bool:
        return not count_admitted(self.gate, self.gate.best_point[None])

    @property
    def done(self) -> bool:
        gate = self.gate
        if gate.stop != RUNNING and not self._repeats_due:
            self.out.cancel_queued()
        if not self.out.count:  # only asking shows whether the method has more
            self.out.queue(self.ask(1))
        is_over = gate.stop != RUNNING and not self._repeats_due
        return is_over and not (gate.held_back and gate.stop in _ORDERLY)

    def ask(self, count: int) -> np.ndarray:
        gate, parts = self.gate, []
        if gate.stop != RUNNING and not self._repeats_due:
            self.out.cancel_queued()
        while self.out.queued and count and not self._awaits_repeat:
            parts.append(self.out.queued.popleft()[None])
            count -= 1
        while count and gate.stop == RUNNING:
            left = gate.maxfev - gate.held_back - gate.npoints - self.out.count
            if left <= 0:
                halt(gate, RUNNING if self.out.count else stops.MAXFEV)
                break
            most = min(count, left, len(self._values))
            points, designs = self._from_source(self.source.ask, most, self.out.points)
            if not len(designs):
                ending = stops.CONVERGED if gate.space.n_real else stops.EXHAUSTED
                halt(gate, RUNNING if self.out.count else ending)
                break
            if self._recalls or self._recovered:
                points, designs = self._without_known(points, designs)
            self.out.add(points, designs)
            parts.append(designs)
            count -= len(designs)
        if count and gate.held_back and not self.out.count and gate.stop in _ORDERLY:
            self._begin_repeats()
            return np.concatenate([*parts, self.ask(count)])
        return parts[0] if len(parts) == 1 else np.concatenate([self._link_rows[0][:0], *parts])

    def _without_known(self, points: np.ndarray, designs: np.ndarray) -> tuple[Any, Any]:
        count, (link_designs, raw, outcome) = len(designs), self._link_rows
        link_designs[:count], outcome[:count] = designs, PENDING
        recall(self.gate, count)
        known, best = outcome[:count] == RECALLED, self.gate.best_design
        if known.any():
            told = Entries(outcome[:0], designs[known], raw[:count][known], outcome[:count][known])
            self._account(points[known], told)
        if not self._recovered:
            return points[~known], designs[~known]
        for i in np.flatnonzero(~known):
            values = self._recovered.pop(key_of(designs[i]), None)
            # The best point is asked for again on purpose, to test for noise.
            if values is not None and not (self._may_repeat and (designs[i] == best).all()):
                self.source.tell(points[i : i + 1], self.replay.journal.entries(), values[None])
                known[i] = True
        return points[~known], designs[~known]

    def tell(
        self,
        designs: np.ndarray,
        raw: np.ndarray,
        outcome: np.ndarray,
        asked: np.ndarray | None = None,
    ) -> Entries:
        """Take values for designs, and return them with their numbers in the run.

        If any has come back changed, `asked` has them all as they went out. The method is told of
        those, while the table and the answer get what was evaluated.
        """
        gate, room = self.gate, len(self._values)
        points, asked = np.empty((len(designs), gate.n)), designs if asked is None else asked
        for i in range(len(designs)):
            points[i] = self._take_back(designs[i], None if asked is designs else asked[i])
        number = gate.npoints
        told = Entries(np.arange(number, number + len(designs)), designs, raw, outcome)
        if len(designs) <= room:
            self._account(points, told, None if asked is designs else asked)
        else:
            for first in range(0, len(designs), room):
                rows = slice(first, first + room)
                self._account(
                    points[rows], Entries(*(column[rows] for column in told)), asked[rows]
                )
        if gate.npoints >= gate.maxfev - gate.held_back:
            halt(gate, stops.MAXFEV)
        if gate.nit >= gate.maxiter:
            halt(gate, stops.MAXITER)
        return told

    def _take_back(self, design: np.ndarray, asked: np.ndarray | None) -> np.ndarray:
        """The point for which `design` was evaluated."""
        if (point := self.out.remove(design if asked is None else asked)) is None:
            return self.search.domain.nearest_point(design)
        if asked is not None and key_of(asked) != key_of(design):
            self._changed.setdefault(key_of(asked), design.copy())
        return point

    def stand_in(self, asked: np.ndarray, told: Entries) -> None:
        """Give the method, for a design that is out, the values of one that is counted already."""
        point = self._take_back(told.designs[0], asked)
        values = value_rows(self.search.columns, self.replay.rows(told), self.gate.maximizes)
        self._pass_on(point[None], told._replace(designs=asked[None]), values)

    def _from_source(self, call: Callable[..., Any], *args: Any) -> Any:
        """Under noise the method chooses the answer, but knows only the designs it asked for."""
        if not self._changed:
            return call(*args)
        before, returned = key_of(self.gate.best_design), call(*args)
        self._correct_answer(before)
        return returned

    def _correct_answer(self, before: bytes) -> None:
        if (key := key_of(self.gate.best_design)) != before and key in self._changed:
            self.gate.best_design[:] = self._changed[key]

    def _account(self, points: np.ndarray, told: Entries, asked: np.ndarray | None = None) -> None:
        search, count = self.search, len(points)
        (designs, raw, outcome), values = self._link_rows, self._values[:count]
        designs[:count], raw[:count], outcome[:count] = told[1:]
        search.lookout.look(self.gate, search.link, told.outcome)
        account_told(self.gate, points, values)
        search.raise_error()
        if search.candidates is not None:
            search.candidates.add(told.designs, values)
        told = told if asked is None else told._replace(designs=asked)
        if self._setbacks.are_possible:
            heard = ~self._setbacks.withhold(points, told.designs, told.outcome, values)
            if not heard.any():
                return
            if not heard.all():
                points, values = points[heard], values[heard]
                told = Entries(told.numbers[:0], *(column[heard] for column in told[1:]))
        self._pass_on(points, told, values)

    def _pass_on(self, points: np.ndarray, told: Entries, values: np.ndarray) -> None:
        if not self._repeats_due:
            self._from_source(self.source.tell, points, told, values)
            return
        for point, row in zip(points, values):
            if self._repeats_due and (point == self.gate.best_point).all():
                self._repeats.append(row.copy())
                self._repeats_due -= 1
        if self._is_best_given_up:
            self.out.cancel_queued()
            self._repeats_due = min(self._repeats_due, self.out.count)
        if not self._repeats_due:
            self._confirm()

    def run_out_of_time(self) -> None:
        """Make do with the repeats that are in."""
        if self._repeats_due:
            self._repeats_due = 0
            self._confirm()
        halt(self.gate, stops.MAXTIME)

    def _begin_repeats(self) -> None:
        """Under noise the lowest value is the luckiest, so the answer is a mean of new ones."""
        gate = self.gate
        count = max(0, min(gate.held_back, gate.maxfev - gate.npoints))
        gate.held_back, gate.confirmed, gate.was_pinned = 0, True, gate.pinned
        if gate.best_values[F] < math.inf and not self._is_best_given_up:
            gate.pinned, self._repeats, self._repeats_due = True, [], count
            designs = np.tile(gate.best_design, (count, 1))
            self.out.add(np.tile(gate.best_point, (count, 1)), designs)
            self.out.queue(designs)

    def _confirm(self) -> None:
        gate, design = self.gate, self.gate.best_design.copy()
        good = np.array([row for row in self._repeats if max(row[F], row[V]) < math.inf])
        if len(good):
            gaps = good - good[0]  # so that equal values have exactly their own mean
            mean = gaps.mean(axis=0)
            adopt_mean(gate, len(good), good[0] + mean, np.sum((gaps - mean) ** 2, axis=0))
            gate.best_design[:] = design
        go_on_if_lucky(gate)

    def saved(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        header, arrays = self.source.saved()
        size = self.search.domain.size
        recovered = [[*design_of(key), *row] for key, row in self._recovered.items()]
        changed = [(design_of(key), design) for key, design in self._changed.items()]
        arrays |= self.out.saved(size, self.gate.n) | {
            "changed": np.reshape(changed, (-1, 2, size)),
            "recovered": np.reshape(recovered, (-1, size + self.gate.width)),
            "repeats": np.reshape(self._repeats, (-1, self.gate.width)),
        }
        own = {"repeats_due": self._repeats_due} | self._setbacks.saved()
        return header | {"dispatch": own}, arrays

    @classmethod
    def resumed(cls, saved: Resumption, goes_on: bool) -> "Dispatcher":
        """If it `goes_on`, it is a new call with its own limits, and what was out is lost."""
        stored, replay, search = saved.stored, saved.replay, saved.search
        arrays, due = stored.arrays, stored.header["dispatch"]["repeats_due"]
        latest, self = fields(stored, "latest"), None
        is_same_kind = (search.method.scheduler is None) == (stored.header["scheduler"] is None)
        stop = int(latest["stop"])
        is_extended = goes_on and (search.budget != saved.latest.budget or stop == stops.MAXTIME)
        if is_same_kind and not (saved.has_news() or saved.had_outage) and saved.restore():
            saved.adopt_gate(latest)
            saved.fill_table(stored.counted)
            if not goes_on or (due and not is_extended):
                search.gate.stop = stop
            else:
                reopen(search.gate)
            self = cls(replay, saved.rows[stored.counted], saved)
        is_exact = self is not None and self.source.fits
        if self is None or not is_exact:
            replay.fills_table = True
            saved.restart()
            self = cls(replay, saved.rows_that_stand())
            if not (goes_on or due or saved.had_outage):
                halt(self.gate, saved.latest.stop)
        designs = arrays["out_designs"]
        if due and is_exact and not is_extended:
            self._repeats, self._repeats_due = list(arrays["repeats"]), due
        elif due and goes_on:
            designs = designs[:0]
        self.out.add(
            arrays["out_points"] if is_exact else search.domain.nearest_point(designs), designs
        )
        self.out.queue(designs if goes_on else self.out.among(arrays["ready"]))
        if is_exact:
            size = search.domain.size
            self._recovered = {key_of(row[:size]): row[size:] for row in arrays["recovered"]}
        recent = saved.entries(saved.rows[~stored.counted])
        for i, design in enumerate(recent.designs):
            if not is_exact:  # they are counted already
                self.out.remove(design)
                continue
            self.tell(*(column[i : i + 1] for column in recent[1:]))
            if isinstance(self.source, Scheduled) and not self.gate.held_back:
                self._recovered[key_of(design)] = self._values[0].copy()
        if goes_on:
            self.out.queue_all()
            self.out.cancel_queued(self.gate.maxfev - self.gate.held_back - self.gate.npoints)
        return self
