"""`fastq.Optimizer`."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ._checks import as_path, seed_from, shown
from ._problem import variables
from ._problem.outputs import OutputError, store_matrix
from ._problem.problem import Problem
from ._problem.variables import Categorical
from ._run.driver import open_search
from ._run.result import Result
from ._run.settings import check_settings
from ._store import storage
from ._store.journal import Entries
from ._store.replay import Replay, saved_scalar
from .kernels.engine.gate import UNLIMITED
from .kernels.engine.link import DONE


def _no_function(*_: Any, **__: Any) -> None:
    """The values come from `tell`."""


class Optimizer:
    """A search that you drive: `ask` for designs, evaluate them as you like, and `tell` the values.

    The arguments are those of `minimize`, and with one seed so is the run. It can be saved or
    pickled at any moment.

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
        eq_tol: float = 1e-6,
        integrality: Any = None,
        x0: Any = None,
        maxfev: float | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._problem = Problem(
            _no_function, bounds, n_ineq=n_ineq, n_eq=n_eq, eq_tol=eq_tol, integrality=integrality
        )
        settings = check_settings(self._problem._domain, method, options, x0, maxfev)
        self._replay = Replay(open_search(self._problem, settings, seed_from(rng)))
        self._wanted = self._replay.catch_up()
        self._asked = False

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return self._wanted is None

    def ask(self) -> np.ndarray:
        """The designs to evaluate, one in each row; the same until `tell` is called."""
        if self._wanted is None:
            raise RuntimeError("the search has ended, so there is nothing to ask; see result()")
        self._asked = True
        return self._wanted[1].copy()

    def tell(self, f: Any, g: Any = None, h: Any = None) -> None:
        """Give the values for the designs of `ask`: a row for each, and NaN where one failed."""
        if self._wanted is None or not self._asked:
            raise RuntimeError("tell must follow ask; nothing has been asked that is still open")
        (first, designs), n_ineq = self._wanted, self._problem.n_ineq
        raw = np.empty((len(designs), 1 + n_ineq + self._problem.n_eq))
        columns = {
            "f": (f, raw[:, :1].T),
            "g": (g, raw[:, 1 : 1 + n_ineq]),
            "h": (h, raw[:, 1 + n_ineq :]),
        }
        for name, (value, out) in columns.items():
            if value is None and out.size:
                raise ValueError(
                    f"{name} must have a row for each of {len(designs)} designs; got None"
                )
            try:
                store_matrix(name, value, out)
            except OutputError as error:
                raise ValueError(str(error)) from None
        numbers = first + np.arange(len(designs))
        self._replay.journal.learn(Entries(numbers, designs, raw, np.full(len(designs), DONE)))
        self._wanted, self._asked = self._replay.catch_up(), False

    def result(self) -> Result:
        """The best of all that has been told so far."""
        return self._replay.search.result()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the search to a file, in the format of checkpoints."""
        labels = [[_plain(label) for label in labels] for labels in self._labels()]
        storage.write(as_path("path", path), self._stored(labels))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The search that `save` wrote."""
        file = as_path("path", path)
        stored = storage.read(file)
        if "labels" not in stored.header:
            raise ValueError(f"{file} is a checkpoint of minimize: resume it with checkpoint=")
        optimizer = cls.__new__(cls)
        optimizer._load(stored, stored.header["labels"], file)
        return optimizer

    def __getstate__(self) -> tuple[bytes, list[Any]]:
        return storage.to_bytes(self._stored([])), self._labels()

    def __setstate__(self, state: tuple[bytes, list[Any]]) -> None:
        self._load(storage.from_bytes(state[0], "the pickle"), state[1], "the pickle")

    def _labels(self) -> list[tuple[Any, ...]]:
        return [v.labels for v in self._problem._domain.variables if isinstance(v, Categorical)]

    def _stored(self, labels: list[Any]) -> storage.Stored:
        wanted = self._wanted[1].tolist() if self._wanted and self._asked else None
        return self._replay.stored(labels=labels, asked=wanted)

    def _load(self, stored: storage.Stored, labels: list[Any], source: Any) -> None:
        problem, remaining = stored.header["problem"], iter(labels)
        bounds: Any = [
            Categorical(next(remaining))
            if kind == "Categorical"
            else getattr(variables, kind)(*fields)
            for kind, *fields in problem["bounds"]
        ]
        maxfev = saved_scalar(stored, "maxfev")
        Optimizer.__init__(
            self,
            bounds if problem["names"] is None else dict(zip(problem["names"], bounds)),
            maxfev=maxfev if maxfev < UNLIMITED else None,
            **{key: problem[key] for key in ("method", "n_ineq", "n_eq", "eq_tol", "options")},
        )
        self._replay.search.restore(self._replay.base)
        self._replay.check(stored, source)
        self._replay.load(stored, source)
        self._wanted = self._replay.catch_up()
        # Values for designs that were out when it was saved are taken only if it still wants them.
        self._asked = (
            self._wanted is not None and self._wanted[1].tolist() == stored.header["asked"]
        )


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    if label is None or isinstance(label, (str, int, float)):
        return label
    warnings.warn(
        f"the label {shown(label)} is saved as text; pickle the optimizer to keep it", stacklevel=4
    )
    return str(label)
