"""`fastq.Optimizer`."""

import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._asking.desk import MOST_ASKED, Desk
from .._asking.loading import load_desk, no_function, resized_if_due
from .._asking.sharing import save_shared
from .._asking.tickets import with_count_out
from .._asking.told import read_designs, read_ids, read_values
from .._checks import as_path, seed_from, shown, warn, whole_number
from .._lock import sole_use
from .._problem.problem import Problem
from .._result.result import Result
from .._run.driver import open_search
from .._run.settings import check_settings
from .._store import storage
from .._store.identity import plain_label
from .._store.replay import Replay
from .._tables.indexes import aligned
from ..kernels.engine.limits import EQ_TOL


class Optimizer:
    """A search that you drive: `ask` for designs, evaluate them as you like, and `tell` the values.

    The arguments are those of `minimize`. With plain `ask()` and `tell(f)`, one seed gives the same
    run as there. With `ask(n)` and `tell(f, x=designs)`, designs go out and come back in any order.
    It can be saved or pickled at any moment. With `n_obj` and `size` it is `pareto`, and `f` has
    a column for each objective.

    >>> optimizer = Optimizer([(-5, 5)] * 2, maxfev=200, rng=0)
    >>> while not optimizer.done:
    ...     designs = optimizer.ask()
    ...     optimizer.tell(((designs - 1) ** 2).sum(axis=1))
    >>> optimizer.result().x.round(6).tolist()
    [1.0, 1.0]
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str = "auto",
        n_ineq: int = 0,
        n_eq: int = 0,
        eq_tol: float = EQ_TOL,
        integrality: Any = None,
        x0: Any = None,
        maxfev: float | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
        noisy: bool | None = None,
        record: bool | None = None,
        known: Any = None,
        n_obj: int = 1,
        size: int | None = None,
        expensive: bool | None = None,
        objective: str | Mapping[str, str] | None = None,
        limits: Mapping[str, Any] | None = None,
        retries: int = 0,
    ) -> None:
        problem = Problem(
            no_function,
            bounds,
            n_ineq=n_ineq,
            n_eq=n_eq,
            eq_tol=eq_tol,
            integrality=integrality,
            n_obj=n_obj,
            objective=objective,
            limits=limits,
        )._around(x0)
        settings = check_settings(
            problem._domain,
            method,
            options,
            x0,
            maxfev,
            noisy=noisy,
            record=record,
            known=known,
            n_obj=problem.n_obj,
            size=size,
            expensive=expensive,
            retries=retries,
        )
        search = open_search(problem, settings, seed_from(rng), checks_known=False)
        self._desk = Desk(Replay(search))

    @property
    def done(self) -> bool:
        """Whether the search has ended. Designs that are still out can be told all the same."""
        return self._desk.done

    @property
    def pending(self) -> np.ndarray:
        """The designs that are out: a structured array with `id` and the variables."""
        return self._desk.pending()

    def ask(self, n: int | None = None) -> np.ndarray:
        """Designs to evaluate, one in each row. Their ids are in the last rows of `pending`.

        Without `n`: the method's next batch, the same until it is told. With `n`: so many more,
        whatever is still out; fewer only when the budget or a finite space runs out.
        """
        if n is None:
            return self._desk.ask_batch().copy()
        return self._desk.ask(whole_number("n", n, 0, MOST_ASKED)).copy()

    def tell(self, f: Any, g: Any = None, h: Any = None, *, x: Any = None, id: Any = None) -> None:
        """Give the values of designs: a row for each, and NaN where one failed.

        `id` says which of `pending` they are. Or `x` has the designs as they were evaluated, which
        may be any, in any order, asked for or not; one that has been changed a little counts as the
        nearest that is out. With neither, they are those of the latest `ask`. `g` and `h` may be
        dicts of columns, or a dict for each design. With `objective`, `f` has the outputs: a dict
        for each design, or a table. What has a pandas index is aligned by it.
        """
        desk, search = self._desk, self._desk.replay.search
        if x is not None or id is not None:
            x, id, f, g, h = aligned(x=x, id=id, f=f, g=g, h=h)
        elif desk.asked is not None and len(desk.asked) == 0 == np.size(f):
            return
        ids, designs = desk.identify(
            None if id is None else read_ids(id),
            None if x is None else read_designs(search.domain, x),
        )
        raw = read_values(search.evaluator, len(designs), f, g, h)
        desk.tell(ids, designs, raw, had_ids=id is not None)
        if x is None and id is None:
            desk.asked = None
        self._desk = resized_if_due(desk)

    def result(self) -> Result:
        """The best of all that has been told. In its table, `seconds` is from ask to tell."""
        return with_count_out(self._desk.replay.search.result(), self._desk.tickets)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, in the format of checkpoints.

        What other copies of it have saved there meanwhile is kept, and this one learns it too.
        """
        for label in (label for labels in self._desk.replay.labels() for label in labels):
            if isinstance(plain_label(label), str) and not isinstance(label, str):
                warn(f"the label {shown(label)} is saved as text; pickle the optimizer to keep it")
        with sole_use(file := as_path("path", path), waits=True):
            self._desk = save_shared(self._desk, file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The search that `save` wrote."""
        file = as_path("path", path)
        stored = storage.read(file)
        if "optimizer" not in stored.header:
            raise ValueError(f"{file} is a checkpoint of minimize: resume it with checkpoint=")
        optimizer = cls.__new__(cls)
        optimizer._desk = load_desk(stored, stored.header["labels"], file)
        return optimizer

    def __getstate__(self) -> tuple[Any, list[Any]]:
        return storage.to_state(self._desk.stored()), self._desk.replay.labels()

    def __setstate__(self, state: tuple[Any, list[Any]]) -> None:
        self._desk = load_desk(storage.from_state(state[0], "the pickle"), state[1], "the pickle")
