"""A saved run whose problem has been edited: other limits, goals, ranges or another method.

Every output was kept, so its evaluations are counted again as the new problem sees them.
"""

import numpy as np

from .._checks import shown
from .._problem.domain import Domain
from .._problem.outputs import OutputError
from .._result.table import are_calls, outputs_of
from .._run.search import Search
from .._store.carried import as_stored
from .._store.identity import plain_label
from .._store.stored import Stored, columns_of
from .._text.spelling import listed, suggestion
from ..kernels.engine.link import RAW_REASON, RAW_SECONDS
from ..kernels.engine.records import OUTCOME, REASON, SECONDS
from .tickets import Tickets


class EditError(ValueError):
    """The evaluations do not hold for the problem as it is now."""


def recounted(stored: Stored, search: Search) -> Stored:
    """As if `search`, which has not begun, had made those evaluations that are in its domain."""
    old, named, failures = (
        columns_of(stored),
        search.evaluator.model.named,
        search.evaluator.failures,
    )
    assert named is not None
    _check_variables(old.domain, search.domain)
    if old.roles is None or not stored.header["records"]:
        raise EditError("it has no table of named outputs")
    rows = stored.rows[are_calls(stored.rows)]
    rows = rows[_are_within(old.designs(rows), old.domain, search.domain)]
    outputs = outputs_of(rows, stored.reasons)
    missing = dict.fromkeys([*named.roles.objectives, *named.roles.limits], np.nan)
    kept = dict.fromkeys(name for found in outputs for name in found)
    for name in missing:
        if kept and name not in kept:
            raise EditError(f"its evaluations have no output {name!r}. {suggestion(name, kept)}")

    raw = np.empty((len(rows), search.link.raw.shape[1]))
    for row, found, code in zip(raw, outputs, rows[:, REASON].astype(int).tolist()):
        try:
            named.store(missing | found, row)
        except OutputError as error:
            raise EditError(error) from None
        row[RAW_REASON] = failures.code(stored.reasons[code])
    raw[:, RAW_SECONDS] = rows[:, SECONDS]
    search.take_in(old.designs(rows), raw, rows[:, OUTCOME].astype(np.int64))
    new = as_stored(search, None)
    header, arrays = _tickets_within(stored, old.domain, search.domain).saved(search.domain.size)
    return new._replace(header=new.header | header, arrays=new.arrays | arrays)


def _check_variables(old: Domain, new: Domain) -> None:
    """A design must mean what it did. A file has the places of labels, so more may be appended."""
    if old.columns != new.columns:
        raise EditError(f"its variables are {listed(old.columns)}, in that order")
    for name, then, now in zip(old.columns, old.variables, new.variables):
        before, after = (list(map(plain_label, getattr(v, "labels", ()))) for v in (then, now))
        if before != after[: len(before)] or (after and not before):
            had = f"the labels {shown(before)}, and more may follow them" if before else "no labels"
            raise EditError(f"its {name} has {had}")


def _are_within(designs: np.ndarray, old: Domain, new: Domain) -> np.ndarray:
    """Only edited variables are looked at, since a told design may be just outside its domain."""
    is_edited = [then != now for then, now in zip(old.variables, new.variables)]
    return np.asarray(new.snapped(np.array(designs))[1][:, is_edited].all(axis=1))


def _tickets_within(stored: Stored, old: Domain, new: Domain) -> Tickets:
    tickets = Tickets.of(stored)
    ids = np.array([*tickets.out, *tickets.lapsed], np.int64)
    outside = ids[~_are_within(tickets.designs(ids.tolist(), old.size), old, new)].tolist()
    if out := [id_ for id_ in outside if id_ in tickets.out]:
        raise EditError(
            f"the designs with the ids {shown(out)} are out, and outside the new ranges; they must "
            "first be told or given up"
        )
    for id_ in outside:
        del tickets.lapsed[id_]
    return tickets
