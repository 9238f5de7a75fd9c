"""`asynchronous=True`: a worker that finishes gets another design at once."""

import contextlib
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._evaluators.pooled import PooledEvaluator
from .._run.search import Search
from .._store.digests import Digests
from .._store.keeper import Keeper
from .._store.replay import Replay
from .._store.resume import Resumption
from .._store.stored import Stored
from ..kernels.engine.gate import ABORTED, RUNNING, UNLIMITED
from ..kernels.engine.link import PENDING, RAW_SECONDS, SLOW
from .dispatcher import Dispatcher

_FIRST = np.zeros(1, np.int64)


class Asynchronous:
    """Advances a search in place of `Search.advance`, and saves it if there is a `path`."""

    def __init__(
        self,
        search: Search,
        path: Path | None,
        stored: Stored | None,
        name: str | None,
        data: Digests | None,
    ) -> None:
        assert isinstance(search.evaluator, PooledEvaluator)
        self.search, self._evaluator = search, search.evaluator
        self._sent: dict[int, np.ndarray] = {}
        self._refused: list[np.ndarray] = []  # designs that are out, but came back unevaluated
        self._raised: list[tuple[np.ndarray, ...]] = []  # the evaluations that end the run
        self._is_late = self._has_withdrawn = False
        self._keeper: Keeper | None = None
        self._dispatcher: Dispatcher | None = None
        self._ended: Resumption | None = None  # the file's run, if that needs no more designs
        self._replay = replay = Replay(search, name, data)
        rows = replay.first_rows()
        if stored is not None:
            saved = Resumption(replay, stored, path)
            rows, stop = saved.rows, saved.ending()
            if stop != RUNNING and not (stored.header.get("dispatch") or {}).get("repeats_due"):
                self._ended = saved
                saved.show(stop)
                return
            saved.check_given()
            rows = saved.rows
            if stored.header.get("dispatch"):
                self._dispatcher = Dispatcher.resumed(saved, goes_on=True)
            elif saved.go_on():
                replay.catch_up()
        self._dispatcher = self._dispatcher or Dispatcher(replay, rows)
        search.skip_used_numbers()
        search.on_abort = self._abort
        if path is not None:
            self._keeper = Keeper(replay, path)
            self._keeper.begin(replay.stored(rows, *self._dispatcher.saved()), stored)

    @property
    def running(self) -> bool:
        """What is out is waited for, since it is paid for, unless time is up."""
        if self._dispatcher is None or self._is_late:
            return False
        return bool(self._sent) or not self._dispatcher.done

    def advance(self, steps: int = UNLIMITED, until: int = UNLIMITED) -> None:
        dispatcher, evaluator, search = self._dispatcher, self._evaluator, self.search
        if dispatcher is None or not steps:
            self.running  # noqa: B018  (it asks for the first design, which compiles)
            return
        if time.monotonic() >= search.link.next_beat or time.monotonic() >= search.deadline:
            search.beat()
            if time.monotonic() >= search.deadline:
                self._is_late = True
                evaluator.wind_down(self._take)
                dispatcher.run_out_of_time()
                return
        if self._sent and not (search.running or self._has_withdrawn) and dispatcher.done:
            self._has_withdrawn = True
            evaluator.withdraw(self._take)
        was_confirming = dispatcher.is_confirming
        refused = [] if self._refused and dispatcher.done else self._refused
        designs = [*refused, *dispatcher.ask(max(0, evaluator.pool.room - len(refused)))]
        refused.clear()
        if dispatcher.is_confirming and not was_confirming:
            self._save()
        evaluator.exchange(partial(self._send, designs), self._take)
        if self._keeper is not None and time.monotonic() >= self._keeper.due:
            self._save()

    def _send(self, designs: list[np.ndarray]) -> None:
        for design in designs:
            self._sent[number := self.search.numbering.unused] = design[None]
            self._evaluator.submit(self._sent[number], [number], number)

    def _take(self, number: int, result: Any) -> None:
        assert self._dispatcher is not None
        design, outcome = self._sent.pop(number), np.full(1, PENDING)
        raw = np.zeros((1, self.search.gate.limits.n_raw - RAW_SECONDS))
        try:
            self._evaluator.store(result, _FIRST, np.array([number]), design, raw, outcome)
        except BaseException:
            if outcome[0] != PENDING:
                self._raised.append((design, raw, outcome))
            raise
        if outcome[0] == PENDING:
            self._refused.append(design[0])
            return
        told = self._dispatcher.tell(design, raw, outcome)
        if self._keeper is not None:
            self._keeper.add(told)
            self._keeper.backlog.forget(np.inf)  # its snapshots need none
            if not raw[0, RAW_SECONDS] < SLOW:
                self._keeper.writer.flush()

    def _abort(self, error: BaseException) -> None:
        """An evaluation that raised is shown, but in the file it stays out, to be tried again."""
        assert self._dispatcher is not None
        self._evaluator.wind_down(self._take, error)
        self._evaluator.failures.has_warned = True  # nothing was skipped
        told = [self._dispatcher.tell(*evaluation) for evaluation in self._raised]
        if self._keeper is not None:
            self._keeper.writer.add([], {"raised": self._keeper.replay.raised(told)})

    @contextlib.contextmanager
    def afterwards(self) -> Iterator[None]:
        if self._ended is not None and self._keeper is None:
            self._keeper = Keeper(self._replay, self._ended.source)
            self._keeper.take_up(self._ended)
        try:
            yield
        finally:
            new = self._replay.journal.take_new()
            if self._keeper is not None:
                self._keeper.add(new)
                if not new.raw[:, RAW_SECONDS].sum() < SLOW or time.monotonic() >= self._keeper.due:
                    self._save()

    def _save(self, is_last: bool = False) -> None:
        if self._keeper is None:
            return
        if self._dispatcher is None:
            self._replay.mark()
        saved = ({}, {}) if self._dispatcher is None else self._dispatcher.saved()
        self._keeper.snapshot(*saved, self.search.gate.npoints, is_last)

    def close(self) -> None:
        self.search.on_abort = None
        if self._keeper is None:
            return
        try:
            if self.search.gate.stop == ABORTED:  # perhaps in the middle of a kernel
                self._keeper.writer.add([], {"was_interrupted": True})
                self._keeper.writer.flush(True)
            else:
                self._save(True)
        finally:
            self._keeper.writer.close()
