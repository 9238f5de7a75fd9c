"""A search that can be saved and resumed at any moment: a snapshot, and a journal since."""

import dataclasses
import functools
import hashlib
import json
import numbers
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import shown
from .._problem.variables import Categorical
from .._run.search import Search
from ..kernels.compiler.struct import Struct
from ..kernels.engine.gate import RUNNING
from .journal import Journal, NotKnownError
from .storage import Stored

#: What the present call decides, whatever a file says.
_LIMITS = ("maxfev", "maxiter", "f_target", "open_ended", "batch")


def _layout(struct: Struct) -> dict[str, list[Any]]:
    """Each field's name -> [its first word in the block, its type, its shape]."""
    return {
        name: [(array.ctypes.data - struct.address) // 8, array.dtype.kind, list(array.shape)]
        for name, array in struct.named_arrays()
    }


def _fields(layout: dict[str, list[Any]], block: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for name, (first, kind, shape) in layout.items():
        yield name, np.ndarray(shape, f"{kind}8", block, 8 * first)


def _digest(value: Any) -> str:
    """Of the numbers, text and arrays in `value`. Other objects differ from process to process."""
    if isinstance(value, (tuple, list)):
        content = " ".join(map(_digest, value)).encode()
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        content = value.tobytes()
    else:
        content = str(value).encode() if isinstance(value, (numbers.Number, str)) else b""
    return hashlib.sha256(content).hexdigest()[:16]


def _describe(search: Search, name: str | None) -> dict[str, Any]:
    """What must be the same for a saved run to be this one."""
    limits = search.gate.limits
    variables = [
        [type(v).__name__, len(v.labels)]
        if isinstance(v, Categorical)
        else [type(v).__name__, *dataclasses.astuple(v)]
        for v in search.domain.variables
    ]
    description = {
        "name": name,
        "bounds": variables,
        "names": search.domain.names,
        "n_ineq": limits.n_ineq,
        "n_eq": limits.n_eq,
        "eq_tol": limits.eq_tol,
        "constraints": np.array([limits.source, limits.sign, limits.shift]).tolist(),
        "matrices": [
            c.matrix.tolist() for c, _ in search.evaluator.model.constraints if c.matrix is not None
        ],
        "args": _digest(search.evaluator.model.args),
        "method": search.settings.method,
        "options": search.settings.options,
    }
    return dict(json.loads(json.dumps(description, default=float)))


class Replay:
    """Puts a journal between `search` and its evaluator."""

    def __init__(self, search: Search, name: str | None = None) -> None:
        self.search, self._name = search, name
        search.evaluator = self.journal = Journal(search.evaluator, search.gate)
        self.base = search.snapshot()

    @functools.cached_property
    def header(self) -> dict[str, Any]:
        return {
            "problem": _describe(self.search, self._name),
            "gate": _layout(self.search.gate),
            "state": _layout(self.search.state),
        }

    def mark(self) -> None:
        """Make this moment, which must be between steps, the one to replay from."""
        self.base = self.search.snapshot()
        self.journal.forget()

    def catch_up(self) -> tuple[int, np.ndarray] | None:
        """Replay as far as the journal goes, and return the designs wanted next, if any.

        Afterwards the gate shows all that is known, but the state is of no use until `base` is
        restored.
        """
        search, journal, link = self.search, self.journal, self.search.link
        search.restore(self.base)
        was = link.compiled, link.divisible
        link.compiled = link.divisible = journal.may_evaluate = False
        # Snapshots can be large, so only the one after the last known value is taken.
        last_known = max(journal.known, default=-1)
        try:
            while search.running:
                nit, npoints = search.gate.nit, search.gate.npoints
                search.advance(steps=1)
                if search.running and npoints <= last_known < search.gate.npoints:
                    self.mark()
        except NotKnownError as wanted:
            search.gate.stop, search.gate.nit = RUNNING, nit
            return wanted.args[0], wanted.args[1]
        finally:
            (link.compiled, link.divisible), journal.may_evaluate = was, True
        return None

    def stored(self, **extra: Any) -> Stored:
        first = self.journal.failures.first
        extra["first_error"] = None if first is None else f"{type(first).__name__}: {first}"
        latest = self.search.gate.block
        return Stored(self.header | extra, *self.base, latest, self.journal.entries())

    def load(self, stored: Stored, source: Any) -> None:
        """Take over a saved run. `base` is then where to go on from."""
        search, journal = self.search, self.journal
        shapes = [
            {name: field[1:] for name, field in header["state"].items()}
            for header in (stored.header, self.header)
        ]
        fits = shapes[0] == shapes[1]
        if fits:
            saved = dict(_fields(stored.header["state"], stored.state))
            for name, array in search.state.named_arrays():
                array[...] = saved[name]
            self.adopt_gate(stored, stored.gate)
            gate, old = search.gate, [saved_scalar(stored, key) for key in ("maxfev", "maxiter")]
            if old != [gate.maxfev, gate.maxiter]:
                gate.old_until = saved_scalar(stored, "npoints")
                gate.old_maxfev, gate.old_maxiter = old
            self.base = search.snapshot()
            journal.learn(stored.journal)
            if self._replays(len(journal.known)):
                search.restore(self.base)
                return
            search.restore(self.base)
        # Another release or processor. The best point and the counts are kept all the same.
        started = fits and search.gate.started
        self.adopt_gate(stored, stored.latest)
        gate = search.gate
        gate.started = started
        if not started and gate.npoints > 0:
            gate.has_x0, gate.start[0], gate.x0[:] = True, gate.best_point, gate.best_design
        journal.known.clear()
        self.mark()
        warnings.warn(
            f"{source} cannot be replayed exactly here; the search goes on from its best point",
            stacklevel=4,
        )

    def _replays(self, count: int) -> bool:
        self.journal.matches = 0
        self.catch_up()
        return self.journal.matches == count

    def adopt_gate(self, stored: Stored, block: np.ndarray) -> None:
        saved = dict(_fields(stored.header["gate"], block))
        for name, array in self.search.gate.named_arrays():
            if name in saved and name not in _LIMITS:
                array[...] = saved[name]
        self.search.gate.stop = RUNNING
        if stored.header["first_error"] is not None:
            self.journal.failures.first = RuntimeError(stored.header["first_error"])

    def check(self, stored: Stored, source: Any) -> None:
        """Refuse a run of another problem."""
        saved = stored.header["problem"]
        for key, now in self.header["problem"].items():
            then = saved[key]
            if key == "options":  # a later release may have more
                now = {option: now.get(option) for option in then}
            if then != now and not (key == "name" and None in (then, now)):
                raise ValueError(
                    f"{source} is from another problem or method: it has {key} = {shown(then)}, "
                    f"and this run has {shown(now)}. It was left as it is."
                )


def saved_scalar(stored: Stored, name: str) -> Any:
    """A field of the gate at the moment of saving."""
    return dict(_fields(stored.header["gate"], stored.latest))[name].item()
