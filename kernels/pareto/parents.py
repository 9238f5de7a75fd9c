"""Mating selection: members of the archive to start from."""

from numpy import inf

from ..compiler.decorator import kernel
from ..numerics.random import Stream, below, uniform
from ..numerics.vectors import fill
from .archive import Archive, index_of_least, squared_distances


@kernel
def isolated_member(archive: Archive, stream: Stream) -> int:
    """The winner of a tournament for the widest gap, which grows with the archive."""
    best = below(stream, archive.count)
    for _ in range(min(5, 2 + archive.count // 60)):
        other = below(stream, archive.count)
        best = other if archive.gaps[other] > archive.gaps[best] else best
    return best


@kernel
def near_member(archive: Archive, stream: Stream, i: int, tries: int, other_than: int) -> int:
    """The nearest to member i, in the objectives, of about `tries` others."""
    tries = min(tries, archive.count)
    first = min(max(below(stream, archive.count + tries) - tries, 0), archive.count - tries)
    squares = archive.behind[:tries]
    squared_distances(archive, i, first, squares)
    for barred in (i, other_than):
        if first <= barred < first + tries:
            squares[barred - first] = inf
    return first + index_of_least(squares)


@kernel
def members_across(archive: Archive, stream: Stream) -> tuple[int, int]:
    """The nearest member on each side of a random place between two members.

    The wider a hole in the front, the likelier they are to be at its edges.
    """
    count, way = archive.count, uniform(stream)
    a, b = below(stream, count), below(stream, count)
    squares, sides = archive.behind[:count], archive.ahead[:count]
    fill(squares, 0.0)
    fill(sides, 0.0)
    for k in range(len(archive.weights)):
        column, weight = archive.objectives[k], archive.weights[k]
        place, along = column[a] + way * (column[b] - column[a]), (column[b] - column[a]) * weight
        for i in range(count):
            offset = (column[i] - place) * weight
            squares[i] += offset * offset
            sides[i] += offset * along
    for i in range(count):
        square, is_before = squares[i], sides[i] < 0.0
        squares[i], sides[i] = square if is_before else inf, inf if is_before else square
    return index_of_least(squares), index_of_least(sides)
