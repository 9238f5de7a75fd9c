"""The points to which models are fitted."""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Matrix, Struct, claim
from ...engine.gate import Gate
from ...engine.penalty import F, V
from ...numerics.vectors import copy, distance


class Archive(Struct):
    """The latest evaluations that have values."""

    count: int  # of all that were added
    points: Matrix
    values: Matrix


@kernel
def reserve_archive(archive: Archive, arena: Arena, gate: Gate, size: int) -> None:
    archive.points = claim(arena, size, gate.n)
    archive.values = claim(arena, size, gate.width)


@kernel
def add_to_archive(archive: Archive, points: Matrix, values: Matrix) -> None:
    size = len(archive.points)
    if size:
        for i in range(len(points)):
            last = archive.points[(archive.count - 1) % size]
            is_new = archive.count == 0 or distance(points[i], last) > 0.0
            if values[i, F] < inf and values[i, V] < inf and is_new:
                copy(points[i], archive.points[archive.count % size])
                copy(values[i], archive.values[archive.count % size])
                archive.count += 1
