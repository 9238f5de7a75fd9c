"""Going on from a run that is in memory, and is saved nowhere."""

import contextlib

from .._run.search import Search
from ..kernels.engine.gate import UNLIMITED
from .replay import Replay
from .resume import Resumption
from .stored import Stored


def as_stored(search: Search, name: str | None) -> Stored:
    """Of a recorded run that has stopped."""
    replay = Replay(search, name)
    return replay.stored(replay.first_rows(), {}, {})


class Carried:
    """Advances a search in place of `Search.advance`, with a journal while that is needed."""

    def __init__(self, search: Search, stored: Stored, name: str | None) -> None:
        self._search, replay = search, Replay(search, name)
        self._journal = replay.journal
        Resumption(replay, stored, "the run").go_on()

    @property
    def running(self) -> bool:
        return self._search.running

    def advance(self, steps: int = UNLIMITED, until: int = UNLIMITED) -> None:
        search, journal = self._search, self._journal
        if max(journal.known, default=-1) < search.gate.npoints:
            search.evaluator = journal.inner
        search.advance(min(steps, 1) if search.evaluator is journal else steps, until)

    def afterwards(self) -> contextlib.AbstractContextManager[None]:
        self._search.evaluator = self._journal.inner
        return contextlib.nullcontext()

    def close(self) -> None:
        pass
