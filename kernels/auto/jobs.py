"""Batches whose values come back one by one, in any order."""

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.lookup import hash_of
from ..engine.memo import Memo, key_of, row_of
from ..numerics.vectors import copy, fill

_MOST_OUT = 2**14  # beyond so many, a design that is out is forgotten and counts as never asked
_NEW, _WAITING, _DONE = range(3)


class Job(Struct):
    is_open: bool
    repeats: bool  # its designs are wanted afresh, even if they are known or out
    count: int
    next_row: int  # those before it have been handed out, or need not be
    missing: int
    handed_at: int  # `told` when its last row went out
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
    job.next_row = job.guessed = 0
    for i in range(len(points)):
        copy(points[i], job.points[i])
        job.status[i] = _NEW


@kernel
def next_of(job: Job, out: Outstanding, memo: Memo, gate: Gate, to: Vector) -> bool:
    """Write the job's next point that is neither known nor out. False if there is none."""
    while job.next_row < job.count:
        i, key = job.next_row, key_of(gate, job.points[job.next_row])
        job.keys[i], job.status[i], job.next_row, job.handed_at = key, _WAITING, i + 1, out.told
        row = -1 if job.repeats else row_of(memo, key)
        if row >= 0:
            _fill_row(job, i, memo.values[row])
        elif job.repeats or _index_of(out.keys[: out.count], key) < 0:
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
