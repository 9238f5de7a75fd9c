"""The identity of each design that has been handed to the caller."""

import secrets
import time
import zlib
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._checks import shown
from .._problem.domain import Domain
from .._result.result import Result
from .._store.stored import TICKETS, Stored
from .._tables.keys import design_of, keys_of

_CRC_BITS = 32


class Ticket(NamedTuple):
    key: bytes  # of the design as it was asked for
    mark: int
    asked_at: float  # by the wall clock, which outlasts the process


def first_id(mark: int) -> int:
    """The id under which a ticket was issued; negative for a design that had none."""
    return mark >> _CRC_BITS


def id_heading(domain: Domain) -> str:
    """It gains an underscore if a variable has that name."""
    heading = "id"
    while heading in domain.columns:
        heading += "_"
    return heading


def _unasked_mark() -> int:
    return -1 - secrets.randbits(62)


class Tickets:
    """Ids count from 1, and are never used again.

    Copies of a search that go separate ways may give one id to different designs. What they
    compare when they meet is the *mark*, which is made of the id and the design.
    """

    def __init__(self, search: str | None = None) -> None:
        self.search = search or secrets.token_hex(8)  # the same in all copies
        self.issued = 0
        self.out: dict[int, Ticket] = {}
        #: No longer waited for, though their values are welcome if they come after all.
        self.lapsed: dict[int, Ticket] = {}
        self._ids: dict[bytes, list[int]] = {}  # of those that are out
        self._told = array("q")  # for each evaluation, its mark and its number in the run

    def renew(self) -> None:
        """Keep the ids for a search that has gone on without them, and is no other's copy now."""
        self.search, self._told = secrets.token_hex(8), array("q")

    def issue(self, designs: np.ndarray, asked_at: float | None = None) -> None:
        now = time.time() if asked_at is None else asked_at
        for key in keys_of(designs):
            id_ = self.issued + 1
            self.add(id_, Ticket(key, id_ << _CRC_BITS | zlib.crc32(key), now))

    def add(self, id_: int, ticket: Ticket) -> None:
        self.out[id_], self.issued = ticket, max(self.issued, id_)
        self._ids.setdefault(ticket.key, []).append(id_)

    def __getitem__(self, id_: int) -> Ticket:
        return self.out.get(id_) or self.lapsed[id_]

    def designs(self, ids: Sequence[int], size: int) -> np.ndarray:
        return design_of(b"".join([self[id_].key for id_ in ids])).reshape(-1, size)

    def table(self, domain: Domain) -> np.ndarray:
        """The designs that are out, as users see them."""
        designs = self.designs(list(self.out), domain.size)
        columns = [np.array(list(self.out), np.int64)]
        columns += [domain.column(i, column) for i, column in enumerate(designs.T)]
        fields = [
            (name, c.dtype) for name, c in zip((id_heading(domain), *domain.columns), columns)
        ]
        return np.rec.fromarrays(columns, fields).view(np.dtype(fields), np.ndarray)

    def find(self, designs: np.ndarray, latest_first: bool = False) -> list[int]:
        """For each design a ticket of its own that is out with exactly that design, or else 0."""
        found, left = [], dict[bytes, list[int]]()
        for key in keys_of(designs):
            if (ids := left.get(key)) is None:
                ids = left[key] = sorted(self._ids.get(key, ()), reverse=not latest_first)
            found.append(ids.pop() if ids else 0)
        return found

    def check(self, ids: Sequence[int]) -> None:
        """Refuse ids that cannot be told."""
        met = set[int]()
        for id_ in ids:
            if id_ in met:
                raise ValueError(f"id {id_} is given twice")
            if id_ not in self.out and id_ not in self.lapsed:
                fault = "has been told already" if 0 < id_ <= self.issued else "was never asked for"
                out = (
                    f"those that are out are {shown(list(self.out))}" if self.out else "none is out"
                )
                raise ValueError(f"id {id_} {fault}; {out}")
            met.add(id_)

    def _take(self, id_: int) -> Ticket:
        ticket = self.out.pop(id_)
        self._ids[ticket.key].remove(id_)
        if not self._ids[ticket.key]:
            del self._ids[ticket.key]
        return ticket

    def lapse(self, id_: int) -> None:
        self.lapsed[id_] = self._take(id_)

    def close(self, id_: int, number: int, mark: int | None = None) -> Ticket | None:
        """Note an evaluation, and return its ticket. One that has none has the id 0."""
        ticket = self._take(id_) if id_ in self.out else self.lapsed.pop(id_, None)
        self._told.extend((ticket.mark if ticket else mark or _unasked_mark(), number))
        return ticket

    def told(self) -> np.ndarray:
        """A row for each evaluation: its mark and its number."""
        return np.array(self._told, np.int64).reshape(-1, 2)

    def marks(self) -> dict[int, int]:
        """The id of each ticket that can be told, by its mark."""
        return {ticket.mark: id_ for id_, ticket in (self.lapsed | self.out).items()}

    def saved(self, size: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        tickets = self.out | self.lapsed
        rows = [(id_, ticket.mark, id_ in self.lapsed) for id_, ticket in tickets.items()]
        return {TICKETS: {"search": self.search, "issued": self.issued}}, {
            f"{TICKETS}_ids": np.array(rows, np.int64).reshape(-1, 3),
            f"{TICKETS}_designs": self.designs(list(tickets), size),
            f"{TICKETS}_times": np.array([ticket.asked_at for ticket in tickets.values()], float),
            f"{TICKETS}_told": self.told(),
        }

    @classmethod
    def of(cls, stored: Stored) -> Self:
        if TICKETS not in stored.header:
            return cls._first(stored)
        self = cls(stored.header[TICKETS]["search"])
        ids, designs, times, told = (
            stored.arrays[f"{TICKETS}_{name}"] for name in ("ids", "designs", "times", "told")
        )
        for (id_, mark, has_lapsed), key, asked_at in zip(ids.tolist(), keys_of(designs), times):
            self.add(id_, Ticket(key, mark, float(asked_at)))
            if has_lapsed:
                self.lapse(id_)
        self.issued = stored.header[TICKETS]["issued"]
        self._told.frombytes(told.tobytes())
        return self

    @classmethod
    def _first(cls, stored: Stored) -> Self:
        """For a file that has none. Every job that loads it must come to the same ones."""
        self = cls(f"{zlib.crc32(stored.arrays['latest'].tobytes()):08x}")
        own = stored.header.get("optimizer")
        if own and stored.header.get("dispatch"):
            out = keys_of(stored.arrays["out_designs"])
            for key in keys_of(stored.arrays["ready"]):
                out.remove(key)
            self.issue(np.array([design_of(key) for key in out]), np.nan)
        elif own and own["asked"]:
            self.issue(np.array(own["asked"], float), np.nan)
        return self


def with_count_out(result: Result, tickets: Tickets) -> Result:
    if count := len(tickets.out):
        result["message"] += f" {count:,} design{' is' if count == 1 else 's are'} out."
    return result
