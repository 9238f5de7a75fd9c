"""The search behind `fastq ask` and `fastq tell`: a problem file, and the checkpoint beside it."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .._api.solve import problem_as_stored
from .._asking.desk import Desk
from .._asking.edits import EditError, recounted
from .._asking.loading import no_function
from .._asking.sharing import numbered_copy
from .._checks import seed_from, warn
from .._files.problem_file import ProblemFile
from .._lock import sole_use
from .._problem.problem import Problem
from .._result.table import are_calls
from .._run.driver import open_search
from .._run.search import Search
from .._run.settings import check_settings
from .._store import storage
from .._store.identity import OtherProblemError
from .._store.replay import Replay
from .._store.resume import Resumption
from .._store.stored import TICKETS, Stored
from .arguments import UsageError
from .earlier_runs import EarlierRuns
from .known import read_known_file

#: Of the keys of [run]. The others say how `fastq solve` runs the command.
_SETTINGS = ("method", "options", "maxfev", "maxiter", "f_target", "size", "noisy", "expensive")


def problem_of(file: ProblemFile) -> Problem:
    tolerance = {key: file.run[key] for key in file.run.keys() & {"eq_tol"}}
    return Problem(
        no_function, file.bounds, objective=file.objective, limits=file.limits, **tolerance
    )


class Queue:
    def __init__(self, file: ProblemFile) -> None:
        self._file, self._path = file, file.checkpoint
        self._stored = storage.read(self._path) if self._path.exists() else None
        self._left_out = 0  # evaluations that edited ranges exclude
        self.desk = Desk(Replay(self._search(None))) if self._stored is None else self._resumed()

    def _search(self, stored: Stored | None, is_edited: bool = False) -> Search:
        file, problem = self._file, problem_of(self._file)
        keywords: dict[str, Any] = {key: file.run[key] for key in _SETTINGS if key in file.run}
        # A larger budget does not make the evaluations cheaper.
        keywords.setdefault("expensive", stored and stored.header.get("expensive"))
        problem = problem._around(file.x0)
        if stored is not None:
            problem = problem_as_stored(problem, stored)
            assert problem._roles is not None
            problem = problem._with_roles(problem._roles.sized_by(stored.reasons))
        if stored is None or is_edited:
            known = [read_known_file(path, problem) for path in file.known]
            if file.program is not None:  # as `fastq solve` does
                known += (
                    EarlierRuns(self._path, problem, file.program._identity()).usable().values()
                )
            keywords |= {"x0": file.x0, "known": known or None}
        settings = check_settings(problem._domain, record=True, n_obj=problem.n_obj, **keywords)
        return open_search(problem, settings, seed_from(file.run.get("rng")), checks_known=False)

    def _resumed(self) -> Desk:
        stored = self._stored
        assert stored is not None
        try:
            return self._go_on(stored)
        except OtherProblemError:
            pass
        try:
            edited = recounted(stored, self._search(stored, is_edited=True))
        except EditError as error:
            raise UsageError(
                f"{self._file.path.name} has been edited, and no longer fits {self._path.name}: "
                f"{str(error).rstrip('.')}. Nothing was changed. Undo the edit; or to start anew, "
                f"with ids from 1, rename {self._path.name}, and if its values still hold, name it "
                "as known in [run]"
            ) from None
        self._left_out = int(are_calls(stored.rows).sum()) - len(edited.rows)
        return self._go_on(edited)

    def _go_on(self, stored: Stored) -> Desk:
        replay = Replay(self._search(stored))
        return Desk(replay, Resumption(replay, stored, self._path))

    def save(self) -> None:
        stored, earlier = self.desk.stored(), self._stored
        if earlier is not None:  # what `fastq solve` has noted of its command must stay
            stored.header["problem"] = earlier.header["problem"] | stored.header["problem"]
        if self._left_out:
            copy = numbered_copy(self._path)
            warn(f"{self._left_out:,} evaluations are outside the new ranges; {copy.name} has them")
        storage.write(self._path, stored)


@contextlib.contextmanager
def held_queue(file: ProblemFile) -> Iterator[Queue]:
    """Other jobs wait meanwhile. It is saved at the end, unless there was an error."""
    with sole_use(file.checkpoint, waits=True):
        yield (queue := Queue(file))
        queue.save()


def follow_edits(file: ProblemFile) -> bool:
    """Bring a checkpoint that has served a queue up to date in place, so that its ids stay valid.
    False for any other."""
    if TICKETS not in storage.read(file.checkpoint).header:
        return False
    with held_queue(file):
        return True
