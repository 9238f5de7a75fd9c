"""Batches whose values come back one by one, in any order."""

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate, key_of
from ..engine.lookup import hash_of
from ..engine.memo import Memo, row_of
from ..engine.repeats import count_admitted, keeps_repeats_apart, refuse
from ..numerics.vectors import copy, fill

_MOST_OUT = 2**14  # beyond so many, a design that is out is forgotten and counts as never asked
_NEW, _WAITING, _DONE = range(3)


class Job(Struct):
    is_open: bool
    repeats: bool  # its designs are wanted afresh, even if they are known or out
    is_held: bool  # its next row is such a design, and waits for the other copy to come in
    count: int
    next_row: int  # those before it have been handed out, or need not be
    missing: int
    handed_at: int  # `told` when its last row went out, or began to be held
    serial: int  # of the descent that it belongs to
    guessed: int  # points tried ahead of that descent's need
    points: Matrix
    values: Matrix
    keys: Indices
    status: Indices


class Outstanding(Struct):
    """The designs that are out."""

    count: int
    told: int
    names: Indices  # hashes of the points: a point's design changes when a bound is opened
    keys: Indices


@kernel
def reserve_job(job: Job, arena: Arena, gate: Gate, rows: int) -> None:
    job.points = claim(arena, rows, gate.n)
    job.values = claim(arena, rows, gate.width)
    job.keys = claim(arena, rows)
    job.status = claim(arena, rows)


@kernel
def reserve_outstanding(out: Outstanding, arena: Arena) -> None:
    out.names = claim(arena, _MOST_OUT)
    out.keys = claim(arena, _MOST_OUT)


@kernel
def _index_of(items: Indices, item: int) -> int:
    for i in range(len(items)):
        if items[i] == item:
            return i
    return -1


@kernel
def _hand_out(out: Outstanding, point: Vector, key: int, to: Vector) -> None:
    copy(point, to)
    if out.count < _MOST_OUT:
        out.names[out.count], out.keys[out.count] = hash_of(point), key
        out.count += 1


@kernel
def hand_out_if_new(out: Outstanding, memo: Memo, gate: Gate, point: Vector, to: Vector) -> bool:
    key = key_of(gate, point)
    is_new = row_of(memo, key) < 0 and _index_of(out.keys[: out.count], key) < 0
    if is_new:
        _hand_out(out, point, key, to)
    return is_new


@kernel
def hand_out_again(out: Outstanding, gate: Gate, point: Vector, to: Vector) -> bool:
    """Whether or not it is known; false if it must wait."""
    key = key_of(gate, point)
    if keeps_repeats_apart(gate) and _index_of(out.keys[: out.count], key) >= 0:
        return False
    _hand_out(out, point, key, to)
    return True


@kernel
def take_back(out: Outstanding, gate: Gate, point: Vector) -> int:
    """The key of a point that has been told."""
    out.told += 1
    at = _index_of(out.names[: out.count], hash_of(point))
    if at < 0:
        return key_of(gate, point)
    key, out.count = out.keys[at], out.count - 1
    out.names[at], out.keys[at] = out.names[out.count], out.keys[out.count]
    return key


@kernel
def open_job(job: Job, points: Matrix, repeats: bool) -> None:
    job.is_open, job.repeats, job.count, job.missing = True, repeats, len(points), len(points)
    job.next_row, job.guessed, job.is_held = 0, 0, False
    for i in range(len(points)):
        copy(points[i], job.points[i])
        job.status[i] = _NEW


@kernel
def next_of(job: Job, out: Outstanding, memo: Memo, gate: Gate, to: Vector) -> bool:
    """Write the job's next point that is neither known nor out. False if there is none."""
    while job.next_row < job.count:
        i, key = job.next_row, key_of(gate, job.points[job.next_row])
        is_out = _index_of(out.keys[: out.count], key) >= 0
        if job.repeats and is_out and keeps_repeats_apart(gate):
            job.handed_at, job.is_held = job.handed_at if job.is_held else out.told, True
            return False
        job.is_held = False
        job.keys[i], job.status[i], job.next_row, job.handed_at = key, _WAITING, i + 1, out.told
        row = -1 if job.repeats else row_of(memo, key)
        if row >= 0:
            _fill_row(job, i, memo.values[row])
        elif count_admitted(gate, job.points[i : i + 1]) == 0:
            refuse(gate, job.values[i])
            _fill_row(job, i, job.values[i])
        elif job.repeats or not is_out:
            _hand_out(out, job.points[i], key, to)
            return True
    return False


@kernel
def _fill_row(job: Job, i: int, values: Vector) -> None:
    copy(values, job.values[i])
    job.status[i], job.missing = _DONE, job.missing - 1


@kernel
def deliver(job: Job, key: int, values: Vector) -> bool:
    """Give the values to the rows that wait for this design; true if there were any."""
    before = job.missing
    if job.is_open:
        for i in range(job.next_row):
            if job.keys[i] == key and job.status[i] == _WAITING:
                _fill_row(job, i, values)
                if job.repeats:
                    break
    return job.missing < before


@kernel
def give_up_rest(job: Job) -> None:
    """Count the missing rows as failed."""
    for i in range(job.count):
        if job.status[i] != _DONE:
            fill(job.values[i], np.inf)
    job.missing = 0
