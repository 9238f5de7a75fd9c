"""Where the caller of an `Optimizer` gets designs and hands in their values."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._store.journal import Entries
from .._store.replay import Replay
from .._store.resizing import refitted
from .._store.resume import Resumption
from .._store.stored import Stored
from .._tables.keys import are_among, design_of, key_of, keys_of
from ..kernels.engine.gate import RUNNING, halt
from ..kernels.engine.link import DONE, RAW_SECONDS
from .changed import NEAR, admitted, is_rounding, nearest_pairs, sure_pairs
from .dispatcher import Dispatcher
from .tickets import Tickets

MOST_ASKED = 1_000_000
_LATEST_LAPSED = 256  # are recognised by their designs; all are by their ids
_STRAYS = tuple(f"stray_{name}" for name in ("last_ids", *Entries._fields))


class _Strays(NamedTuple):
    """Designs that were told without a ticket while others were out; see `changed`."""

    last_ids: np.ndarray  # none stands for a design that was asked for later
    told: Entries

    def rows(self, chosen: np.ndarray) -> "_Strays":
        return _Strays(self.last_ids[chosen], Entries(*(column[chosen] for column in self.told)))


class Desk:
    """Until designs go out or come back singly, which takes a `Dispatcher`, the method's own
    batches are replayed, so that the run is that of `minimize`."""

    def __init__(self, replay: Replay, saved: Resumption | None = None) -> None:
        self.replay, self._domain = replay, replay.search.domain
        self.tickets = Tickets() if saved is None else Tickets.of(saved.stored)
        self.asked: np.ndarray | None = None  # by the latest `ask`, and not told as a whole
        self.is_batch = True  # that was a plain one
        self._wanted: tuple[np.ndarray, np.ndarray] | None = None  # a batch's numbers and designs
        self._dispatcher: Dispatcher | None = None
        self._strays: _Strays | None = None
        if saved is None:
            self._wanted = replay.catch_up()
        elif "optimizer" in saved.stored.header:
            self._resume(saved)
        else:
            self.tickets.renew()
            self._take_over(saved)

    def dispatcher(self) -> Dispatcher:
        if self._dispatcher is None:
            self._dispatcher = Dispatcher(self.replay, self.replay.told_rows())
            designs = self.designs(list(self.tickets.out))
            self._dispatcher.out.add(self._domain.nearest_point(designs), designs)
        return self._dispatcher

    def designs(self, ids: Sequence[int]) -> np.ndarray:
        return self.tickets.designs(ids, self._domain.size)

    def pending(self) -> np.ndarray:
        return self.tickets.table(self._domain)

    @property
    def done(self) -> bool:
        if self._dispatcher is None:
            return self._wanted is None
        if self._strays is not None and len(self._strays.last_ids) >= len(self.tickets.out):
            self._dispatcher.out.queue(self._next(1))  # all that is out may have come back changed
        return self._dispatcher.done

    def ask(self, count: int) -> np.ndarray:
        return self._hand_out(self._next(count), False)

    def ask_batch(self) -> np.ndarray:
        if self.is_batch and self._strays is not None:
            self._settle_strays(is_stuck=True)
        if self.is_batch and (ids := self._still_out()):
            return self.designs(ids)
        if self.done:
            raise RuntimeError("the search has ended, so there is nothing to ask; see result()")
        if self._dispatcher is not None:
            return self._hand_out(self._next(self._dispatcher.source.batch()), True)
        assert self._wanted is not None
        if self.tickets.out:  # another copy of the search has asked for this batch
            self.asked = self._wanted[1]
            return self.asked
        return self._hand_out(self._wanted[1], True)

    def _hand_out(self, designs: np.ndarray, is_batch: bool) -> np.ndarray:
        self.tickets.issue(designs)
        self.asked, self.is_batch = designs, is_batch
        return designs

    def _next(self, count: int) -> np.ndarray:
        dispatcher = self.dispatcher()
        self._settle_strays(is_stuck=False)
        designs = dispatcher.ask(count)
        if count and not len(designs) and self._settle_strays(is_stuck=True):
            return dispatcher.ask(count)
        return designs

    def _still_out(self) -> list[int]:
        """Of the latest `ask`."""
        ids = () if self.asked is None else self.tickets.find(self.asked, latest_first=True)
        return sorted(filter(None, ids))

    def identify(
        self, ids: list[int] | None, designs: np.ndarray | None
    ) -> tuple[list[int], np.ndarray]:
        """Both, from either or neither, checked. A design that has no ticket gets the id 0."""
        if ids is not None:
            self.tickets.check(ids)
            asked = self.designs(ids)
            if designs is not None and len(designs) != len(ids):
                raise ValueError(
                    f"x must have a row for each of {len(ids)} ids; got {len(designs)}"
                )
            return ids, asked if designs is None else admitted(self._domain, designs, asked)
        if designs is None:
            if not (ids := self._still_out()):
                raise RuntimeError(
                    "tell must follow ask; nothing has been asked that is still open"
                )
            return ids, self.designs(ids)
        if all(ids := self.tickets.find(designs)):
            return ids, designs
        lapsed = self.designs(list(islice(reversed(self.tickets.lapsed), _LATEST_LAPSED)))
        tellable = np.vstack([self.designs(list(self.tickets.out)), lapsed])
        ids = self.tickets.find(designs := admitted(self._domain, designs, tellable))
        rows = np.flatnonzero(np.equal(ids, 0) & ~are_among(designs, lapsed))
        out = sorted(self.tickets.out.keys() - set(ids))
        for pair in sure_pairs(self._domain, designs[rows], self.designs(out)):
            ids[rows[pair.told]] = out[pair.out]
        return ids, designs

    def tell(self, ids: list[int], designs: np.ndarray, raw: np.ndarray, had_ids: bool) -> None:
        """Take what `identify` returned, with raw rows whose seconds are yet to be filled in."""
        now, outcome = time.time(), np.array([DONE] * len(ids), np.int64)
        for i, id_ in enumerate(ids):
            raw[i, RAW_SECONDS] = now - self.tickets[id_].asked_at if id_ else np.nan
        numbers = self._tell_batch(ids, designs, raw, outcome)
        if numbers is None:
            numbers = self.tell_singly(ids, designs, raw, outcome)
        keys = keys_of(designs)
        for i, (id_, number) in enumerate(zip(ids, numbers.tolist())):
            ticket = self.tickets.close(id_, number)
            if had_ids or ticket is None or ticket.key == keys[i]:
                continue
            if not is_rounding(designs[i], design_of(ticket.key)):
                self.tickets.lapsed[id_] = ticket  # its own values may yet come

    def _tell_batch(
        self, ids: list[int], designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> np.ndarray | None:
        """Their numbers in the run; None unless they are the method's batch, as it was asked."""
        if self._dispatcher is not None or self._wanted is None or not all(ids):
            return None
        numbers, wanted = self._wanted
        order = np.argsort(ids)
        if len(ids) != len(wanted) or key_of(designs[order]) != key_of(wanted):
            return None
        self.replay.journal.learn(Entries(numbers, wanted, raw[order], outcome[order]))
        self.asked, self._wanted = None, self.replay.catch_up()
        return np.asarray(numbers[np.argsort(order)])

    def tell_singly(
        self, ids: list[int], designs: np.ndarray, raw: np.ndarray, outcome: np.ndarray
    ) -> np.ndarray:
        """Return their numbers in the run, with which the caller is to close the tickets."""
        keys = [self.tickets[id_].key if id_ else key_of(designs[i]) for i, id_ in enumerate(ids)]
        content = b"".join(keys)
        asked = None if content == key_of(designs) else design_of(content).reshape(designs.shape)
        told = self.dispatcher().tell(designs, raw, outcome, asked)
        if not all(ids) and self.tickets.out:
            last_ids = np.full(len(ids), self.tickets.issued)
            self._add_strays(_Strays(last_ids, told).rows(np.equal(ids, 0)))
        return told.numbers

    def give_up(self, ids: list[int]) -> None:
        """Wait for these no longer. The method still wants them, so they go out anew."""
        self.tickets.check(ids)
        out = self.dispatcher().out
        for id_ in ids:
            if id_ in self.tickets.out:
                out.queue_again(self.designs([id_])[0])
                self.tickets.lapse(id_)

    def _add_strays(self, new: _Strays) -> None:
        if (old := self._strays) is not None:
            told = Entries(*map(np.concatenate, zip(old.told, new.told)))
            new = _Strays(np.concatenate([old.last_ids, new.last_ids]), told)
        self._strays = new

    def _settle_strays(self, is_stuck: bool) -> bool:
        """Take strays for the nearest designs that are out, if that accounts for most of those;
        or however far they are, if the run `is_stuck` and it accounts for all. True if it did."""
        if self._strays is None:
            return False
        out = sorted(self.tickets.out)
        strays = self._strays.rows(self._strays.last_ids >= min(out, default=np.inf))
        self._strays = strays if len(strays.last_ids) else None
        least = len(out) if is_stuck else len(out) // 2 + 1
        if len(strays.last_ids) < max(1, least):
            return False
        ids = out if is_stuck else [id_ for id_ in out if id_ <= strays.last_ids.max()]
        designs = self.designs(ids)
        pairs = nearest_pairs(self._domain, strays.told.designs, designs)
        pairs = [pair for pair in pairs if is_stuck or pair.distance <= NEAR]
        if len(pairs) < least:
            return False
        is_left = np.ones(len(strays.last_ids), bool)
        for pair in sorted(pairs):
            self.dispatcher().stand_in(designs[pair.out], strays.rows(np.array([pair.told])).told)
            self.tickets.lapse(ids[pair.out])
            is_left[pair.told] = False
        self._strays = strays.rows(is_left)
        return True

    def stored(self) -> Stored:
        replay, settings = self.replay, self.replay.search.settings
        header, arrays = ({}, {}) if self._dispatcher is None else self._dispatcher.saved()
        header["optimizer"] = {
            "asked": None if self.asked is None else self.asked.tolist(),
            "is_batch": self.is_batch,
            "noisy": settings.noisy,
            "record": settings.record,
            "retries": settings.retries,
            "tightens": replay.search.gate.limits.tightens,
        }
        if self._strays is not None:
            arrays |= dict(zip(_STRAYS, (self._strays.last_ids, *self._strays.told)))
        own_header, own_arrays = self.tickets.saved(self._domain.size)
        return replay.stored(replay.told_rows(), header | own_header, arrays | own_arrays)

    def _resume(self, saved: Resumption) -> None:
        header, arrays = saved.stored.header, saved.stored.arrays
        own = header["optimizer"]
        self.is_batch = own.get("is_batch", True)
        if own["asked"] is not None:
            self.asked = np.array(own["asked"], float).reshape(-1, self._domain.size)
        if _STRAYS[0] in arrays:
            last_ids, *told = (arrays[name] for name in _STRAYS)
            self._strays = _Strays(last_ids, refitted(Entries(*told), self.replay.search))
        search, latest = self.replay.search, saved.latest
        ends = search.budget, search.gate.maxiter, search.gate.f_target
        if ends != (latest.budget, latest.maxiter, latest.f_target):
            self._take_over(saved)
        elif header.get("dispatch"):
            self._dispatcher = Dispatcher.resumed(saved, goes_on=False)
        elif saved.latest.stop != RUNNING and not saved.had_outage:
            saved.end(saved.latest.stop)
        else:
            saved.go_on()
            self._wanted = self.replay.catch_up()
            out = self.designs(list(self.tickets.out))
            if len(out) and (self._wanted is None or key_of(out) != key_of(self._wanted[1])):
                self.dispatcher()  # the method has changed, but they still count

    def _take_over(self, saved: Resumption) -> None:
        """Go on from a run of `minimize`, or from one that was to end at another point."""
        ending = saved.ending()
        if saved.stored.header.get("dispatch"):
            dispatcher = Dispatcher.resumed(saved, goes_on=True)
        else:
            saved.restart(is_expected=True)
            dispatcher = Dispatcher(self.replay, saved.rows_that_stand())
        self._dispatcher, ids = dispatcher, list(self.tickets.out)
        if not dispatcher.is_confirming:
            halt(dispatcher.gate, ending)
        evaluated = self.replay.search.columns.designs(saved.rows_that_stand())
        are_known = are_among(designs := self.designs(ids), evaluated)
        for id_, design, is_known in zip(ids, designs, are_known):
            if dispatcher.out.unqueue(design):
                continue
            if is_known:  # the other run has evaluated it meanwhile
                self.tickets.lapse(id_)
            else:
                dispatcher.out.add(self._domain.nearest_point(design[None]), design[None])
