"""One file for several copies of a search, each of which may have asked and been told things."""

import itertools
import shutil
from pathlib import Path

import numpy as np

from .._checks import shown, warn
from .._result.table import Columns
from .._store import storage
from .._store.identity import check_labels, check_same
from .._store.resizing import SIZE_KEYS, refitted
from .._store.stored import Stored
from .._tables.keys import design_of
from ..kernels.engine.link import RAW_REASON
from ..kernels.engine.penalty import F
from ..kernels.engine.records import NUMBER
from .desk import Desk
from .loading import load_desk
from .tickets import Tickets, first_id

#: What makes an evaluation the same in two copies: its mark, and its design with its objective.
_Identity = tuple[int, bytes]


def save_shared(desk: Desk, path: Path) -> Desk:
    """Write the search, with all that the file has of it, and return the desk to go on with.

    The caller holds the lock.
    """
    own = desk.stored()
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        storage.write(path, own)
        return desk
    saved = storage.read(path)
    _check_is_ours(desk, saved, path)
    tickets, columns = Tickets.of(saved), desk.replay.search.columns
    if tickets.search != desk.tickets.search:
        _set_aside(path, saved, tickets)
        storage.write(path, own)
        return desk
    ours, theirs = _evaluations(desk.tickets, own, columns), _evaluations(tickets, saved, columns)
    if not _has_news(tickets, theirs, desk.tickets, ours):
        storage.write(path, own)
        return desk
    sized = saved._replace(reasons=saved.reasons + own.reasons)  # by the outputs of either
    shared = load_desk(sized, desk.replay.labels(), path)
    moved = {}
    if _has_news(desk.tickets, ours, tickets, theirs):
        new = [(key[0], row) for key, row in ours.items() if key not in theirs]
        if any(row is None for _, row in new):
            raise ValueError(
                f"another job has saved to {path}, and this optimizer has no table from which to "
                "add its evaluations; see record=. The file was left as it is."
            )
        moved = _add_news(shared, desk, [(mark, own.rows[row]) for mark, row in new])
        storage.write(path, shared.stored())
    if moved:  # the caller's ids must keep their meaning, so it learns the rest at a later save
        warn(
            f"another job has given the ids {shown(list(moved))} to other designs, so in {path} "
            f"this optimizer's are {shown(list(moved.values()))}"
        )
        return desk
    shared.asked, shared.is_batch = desk.asked, desk.is_batch
    return shared


def _check_is_ours(desk: Desk, saved: Stored, path: Path) -> None:
    unsure = SIZE_KEYS if desk.replay.search.columns.roles else ()  # one may have seen no outputs
    problem = {key: value for key, value in desk.replay.problem.items() if key not in unsure}
    check_same(saved.header["problem"], problem, path)
    check_labels(saved.header["labels"], desk.replay.labels(), path)
    if "optimizer" not in saved.header:
        raise ValueError(
            f"{path} is a checkpoint of minimize, and was left as it is. Save to another file."
        )


def _set_aside(path: Path, saved: Stored, tickets: Tickets) -> None:
    """Keep another search of the same problem, as that of a script's last run."""
    if len(saved.rows) or len(tickets.told()):
        copy = numbered_copy(path)
        warn(f"{path} held another search, which is now in {copy}; Optimizer.load goes on with one")


def numbered_copy(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.{k}") for k in itertools.count(1))
    return Path(shutil.copy2(path, next(name for name in names if not name.exists())))


def _evaluations(tickets: Tickets, stored: Stored, columns: Columns) -> dict[_Identity, int | None]:
    """The row of each, if it was recorded."""
    rows = {int(number): k for k, number in enumerate(stored.rows[:, NUMBER].tolist())}
    contents = np.column_stack([columns.designs(stored.rows), columns.values(stored.rows)[:, F]])
    told = tickets.told()
    is_whole = rows.keys() >= set(told[:, 1].tolist())
    return {
        (mark, contents[rows[number]].tobytes() if is_whole else b""): rows.get(number)
        for mark, number in told.tolist()
    }


def _has_news(
    tickets: Tickets,
    evaluations: dict[_Identity, int | None],
    other: Tickets,
    others: dict[_Identity, int | None],
) -> bool:
    """Whether one copy has been told, has asked or has given up what the other has not."""
    told = {mark for mark, _ in others}
    lapsed = {ticket.mark for ticket in other.lapsed.values()}
    return bool(
        evaluations.keys() - others.keys()
        or tickets.marks().keys() - told - other.marks().keys()
        or {ticket.mark for ticket in tickets.lapsed.values()} - told - lapsed
    )


def _add_news(shared: Desk, desk: Desk, told: list[tuple[int, np.ndarray]]) -> dict[int, int]:
    """Do to `shared` what was done to `desk`. Return those of its ids that had to change."""
    tickets, dispatcher, columns = shared.tickets, shared.dispatcher(), shared.replay.search.columns
    met = {*tickets.marks(), *tickets.told()[:, 0].tolist()}
    asked = {id_: ticket for id_, ticket in desk.tickets.out.items() if ticket.mark not in met}
    asked_and_told = [row for mark, row in told if mark not in met and first_id(mark) > 0]

    # Asked the same, the method gives the same designs, and must then not give them again.
    out, most_out = dispatcher.out, dispatcher.out.count + len(asked) + len(asked_and_told)
    out.queue(dispatcher.ask(len(asked) + len(asked_and_told)))
    designs = [*map(columns.designs, asked_and_told), *(design_of(t.key) for t in asked.values())]
    for design in designs:
        if not out.unqueue(design):
            out.add(columns.domain.nearest_point(design[None]), design[None])
    out.cancel_queued(max(most_out, dispatcher.gate.maxfev - dispatcher.gate.npoints))

    taken, tickets.issued = tickets.issued, max(tickets.issued, desk.tickets.issued)
    for id_, ticket in asked.items():
        tickets.add(id_ if id_ > taken else tickets.issued + 1, ticket)
    ids, reasons = tickets.marks(), desk.replay.journal.failures.reasons
    for mark, row in told:
        _, design, raw, outcome = refitted(desk.replay.entries(row[None]), shared.replay.search)
        raw[0, RAW_REASON] = shared.replay.journal.failures.code(reasons[int(raw[0, RAW_REASON])])
        if (id_ := ids.pop(mark, 0)) or first_id(mark) < 0:
            numbers = shared.tell_singly([id_], design, raw, outcome)
        else:  # it was asked for, so it stands for no other design
            numbers = dispatcher.tell(design, raw, outcome).numbers
        tickets.close(id_, numbers[0], mark)
    shared.give_up([ids[t.mark] for t in desk.tickets.lapsed.values() if t.mark in ids])
    for kind, names in desk.replay.search.columns.given.items():
        shared.replay.search.evaluator.model.outputs.names.setdefault(kind, list(names))
    own = desk.tickets.out
    return {id_: ids[t.mark] for id_, t in own.items() if ids.get(t.mark, id_) != id_}
