"""`fastq.Optimizer`."""

import os
import time
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from .._asking.dispatcher import Dispatcher
from .._asking.told import read_designs, read_values
from .._checks import as_path, seed_from, shown, warn, whole_number
from .._lock import sole_use
from .._problem.domain import Domain
from .._problem.problem import Problem
from .._result.result import Result
from .._run.driver import open_search
from .._run.settings import Settings, check_settings
from .._store import storage
from .._store.identity import plain_label
from .._store.journal import Entries
from .._store.replay import Replay
from .._store.resume import Resumption
from .._store.stored import Stored, latest_gate, roles_of
from .._tables.keys import keys_of
from ..kernels.engine.gate import RUNNING, UNLIMITED
from ..kernels.engine.limits import EQ_TOL
from ..kernels.engine.link import DONE, RAW_SECONDS

_MOST_ASKED = 1_000_000


def _no_function(*_: Any, **__: Any) -> None:
    """The values come from `tell`."""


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

    _wanted: tuple[np.ndarray, np.ndarray] | None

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
            _no_function,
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
        self._open(problem, settings, seed_from(rng))
        self._wanted = self._replay.catch_up()

    def _open(self, problem: Problem, settings: Settings, seed: int) -> None:
        self._replay = Replay(open_search(problem, settings, seed, checks_known=False))
        # Until `ask(n)` or `tell(x=)` needs a dispatcher, the method's own batches are replayed.
        self._wanted = None  # their numbers and designs
        self._dispatcher: Dispatcher | None = None
        self._asked: np.ndarray | None = None  # by the latest `ask`, and not told as a whole
        self._is_batch = True  # that was a plain one
        self._asked_at: dict[bytes, float] = {}

    @property
    def done(self) -> bool:
        """Whether the search has ended. Designs that are still out can be told all the same."""
        return self._wanted is None if self._dispatcher is None else self._dispatcher.done

    def ask(self, n: int | None = None) -> np.ndarray:
        """Designs to evaluate, one in each row.

        Without `n`: the method's next batch, the same until it is told. With `n`: so many more,
        whatever is still out; fewer only when the budget or a finite space runs out.
        """
        if n is not None:
            count = whole_number("n", n, 0, _MOST_ASKED)
            designs = self._dispatch().ask(count)
        elif self._is_batch and len(still_out := self._still_out()):
            return still_out.copy()
        elif self.done:
            raise RuntimeError("the search has ended, so there is nothing to ask; see result()")
        elif self._dispatcher is not None:
            designs = self._dispatcher.ask(self._dispatcher.source.batch())
        else:
            assert self._wanted is not None
            designs = self._wanted[1]
        self._asked, self._is_batch, now = designs, n is None, time.monotonic()
        for key in keys_of(designs):
            self._asked_at[key] = now
        return designs.copy()

    def _still_out(self) -> np.ndarray:
        """Of the latest `ask`."""
        if self._asked is None:
            return np.empty((0, 0))
        return self._asked if self._dispatcher is None else self._dispatcher.out.among(self._asked)

    def _dispatch(self) -> Dispatcher:
        if self._dispatcher is None:
            self._dispatcher = Dispatcher(self._replay, self._replay.told_rows())
            if self._asked is not None:
                points = self._replay.search.domain.nearest_point(self._asked)
                self._dispatcher.out.add(points, self._asked)
        return self._dispatcher

    def tell(self, f: Any, g: Any = None, h: Any = None, *, x: Any = None) -> None:
        """Give the values of designs: a row for each, and NaN where one failed.

        `x` has the designs, which may be any, in any order, asked for or not. Without it they are
        those of the latest `ask`. `g` and `h` may be dicts of columns, or a dict for each design.
        With `objective`, `f` has the outputs: a dict for each design, or a table.
        """
        search, dispatcher = self._replay.search, self._dispatcher
        if x is not None:
            designs = read_designs(search.domain, x, dispatcher.out.has_all if dispatcher else None)
        elif not len(designs := self._still_out()):
            if self._asked is not None and np.size(f) == len(self._asked) == 0:
                return
            raise RuntimeError("tell must follow ask; nothing has been asked that is still open")
        raw, now = read_values(search.evaluator, len(designs), f, g, h), time.monotonic()
        for i, key in enumerate(keys_of(designs)):
            raw[i, RAW_SECONDS] = now - self._asked_at.pop(key, np.nan)
        outcome = np.array([DONE] * len(designs), np.int64)
        if dispatcher is None and self._wanted is not None and self._asked is not None:
            order, places = (np.lexsort(rows.T) for rows in (designs, self._asked))
            if np.array_equal(designs[order], self._asked[places]):
                told = Entries(self._wanted[0][places], self._asked[places], raw[order], outcome)
                self._replay.journal.learn(told)
                self._asked, self._wanted = None, self._replay.catch_up()
                self._resize_if_due()
                return
        self._dispatch().tell(designs, raw, outcome)
        if x is None:
            self._asked = None
        self._resize_if_due()

    def _resize_if_due(self) -> None:
        """The first outputs that are told may show that a limit is on an array."""
        if self._replay.search.shows_other_sizes():
            self._load(self._stored(), self._replay.labels(), "the optimizer")

    def result(self) -> Result:
        """The best of all that has been told. In its table, `seconds` is from ask to tell."""
        return self._replay.search.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, in the format of checkpoints."""
        for label in (label for labels in self._replay.labels() for label in labels):
            if isinstance(plain_label(label), str) and not isinstance(label, str):
                warn(f"the label {shown(label)} is saved as text; pickle the optimizer to keep it")
        with sole_use(file := as_path("path", path)):
            storage.write(file, self._stored())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The search that `save` wrote."""
        file = as_path("path", path)
        stored = storage.read(file)
        if "optimizer" not in stored.header:
            raise ValueError(f"{file} is a checkpoint of minimize: resume it with checkpoint=")
        optimizer = cls.__new__(cls)
        optimizer._load(stored, stored.header["labels"], file)
        return optimizer

    def __getstate__(self) -> tuple[Any, list[Any]]:
        return storage.to_state(self._stored()), self._replay.labels()

    def __setstate__(self, state: tuple[Any, list[Any]]) -> None:
        self._load(storage.from_state(state[0], "the pickle"), state[1], "the pickle")

    def _stored(self) -> Stored:
        replay, settings = self._replay, self._replay.search.settings
        header, arrays = ({}, {}) if self._dispatcher is None else self._dispatcher.saved()
        header["optimizer"] = {
            "asked": None if self._asked is None else self._asked.tolist(),
            "is_batch": self._is_batch,
            "noisy": settings.noisy,
            "record": settings.record,
            "retries": settings.retries,
            "tightens": replay.search.gate.limits.tightens,
        }
        return replay.stored(replay.told_rows(), header, arrays)

    def _load(self, stored: Stored, labels: list[Any], source: Any) -> None:
        described, own = stored.header["problem"], stored.header["optimizer"]
        domain = Domain.from_description(described["bounds"], described["names"], labels)
        sizes = {key: described[key] for key in ("n_ineq", "n_eq", "eq_tol")}
        n_obj = described.get("n_obj", 1)
        sizes["n_ineq"] -= n_obj - 1
        problem = Problem(_no_function, domain.declared, n_obj=n_obj, **sizes)
        if (roles := roles_of(stored)) is not None:
            problem = problem._with_roles(roles.sized_by(stored.reasons))
        problem._tightens = own.get("tightens", False)
        problem._domain, latest = domain, latest_gate(stored)
        settings = check_settings(
            domain,
            described["method"] if n_obj == 1 else "auto",
            described["options"],
            maxfev=latest.budget if latest.budget < UNLIMITED else None,
            noisy=own["noisy"],
            record=own["record"],
            expensive=stored.header.get("expensive"),
            n_obj=n_obj,
            retries=own.get("retries", 0),
        )
        self._open(problem, settings, 0)
        saved = Resumption(self._replay, stored, source)
        self._is_batch = own.get("is_batch", True)
        self._asked = None if own["asked"] is None else np.reshape(own["asked"], (-1, domain.size))
        if stored.header.get("dispatch"):
            self._dispatcher = Dispatcher.resumed(saved, goes_on=False)
        elif saved.latest.stop != RUNNING and not saved.had_outage:
            saved.end(saved.latest.stop)
        else:
            saved.go_on()
            self._wanted = self._replay.catch_up()
            wanted = None if self._wanted is None else self._wanted[1].tolist()
            if own["asked"] not in (None, wanted):  # the method has changed, but they still count
                self._dispatch()
