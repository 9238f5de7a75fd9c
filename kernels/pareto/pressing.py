"""Exact bounds for a front: what `engine.bounds` does for the best point, for every member.

A member *presses* on a bound if its coordinate is at that end of the unit cube. Once that has
lasted, the bound is *opened*: the end is decoded to the bound itself, not to a value just inside.
Such members are then evaluated again on the bound, which is their *renewal*.
"""

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, IndexMatrix, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import V
from ..engine.space import bound_of
from ..numerics.vectors import copy, distance
from .archive import Archive, has_objectives, normalised, remove
from .normalisation import resists_dominance

# A bound opens once members have pressed on it at so many looks in a row. The looks are spaced so
# that this takes about as long as it does for the best point.
_LOOKS = 3
_STEPS = 5  # at least so many steps pass between looks
_EVALUATIONS = 5  # and so many evaluations for each variable
_MOST_TESTS = 4  # more members than this on a bound press on it, even if all resist dominance
_INSIDE = 1e-12  # a member that is worse on its bound moves so far into the cube
_SAME = 1e-6  # normalised values that differ by less stand for each other


class Pressing(Struct):
    step: int  # `gate.nit` at the last look
    npoints: int  # `gate.npoints` at the last look
    opened: int  # bounds that were exact when no member was left to renew
    looks: IndexMatrix  # for each side of each coordinate, the looks in a row that found it pressed


@kernel
def reserve_pressing(pressing: Pressing, arena: Arena, gate: Gate) -> None:
    pressing.looks = claim(arena, 2, gate.n)


@kernel
def open_pressed_bounds(pressing: Pressing, archive: Archive, gate: Gate) -> None:
    is_long = gate.npoints - pressing.npoints >= _EVALUATIONS * (gate.n + 1)
    if not (is_long and gate.nit - pressing.step >= _STEPS):
        return
    pressing.step, pressing.npoints = gate.nit, gate.npoints
    for j in range(gate.n):
        for side in range(2):
            if gate.ends[side, j] == bound_of(gate.space, side, j):
                continue
            is_pressed = _is_pressed(archive, side, j)
            pressing.looks[side, j] = pressing.looks[side, j] + 1 if is_pressed else 0
            if pressing.looks[side, j] >= _LOOKS:
                gate.ends[side, j], gate.ends_differ = bound_of(gate.space, side, j), True


@kernel
def _is_pressed(archive: Archive, side: int, j: int) -> bool:
    tests = 0
    for i in range(archive.count):
        if archive.points[i, j] == side:
            tests += 1
            if tests > _MOST_TESTS or not resists_dominance(archive, i):
                return True
    return False


@kernel
def propose_renewals(pressing: Pressing, archive: Archive, gate: Gate, points: Matrix) -> int:
    """Write the members that were evaluated just inside a bound that has since opened."""
    opened = count = 0
    for j in range(gate.n):
        for side in range(2):
            opened += gate.ends[side, j] == bound_of(gate.space, side, j)
    if opened <= pressing.opened:
        return 0
    for i in range(archive.count):
        if count == len(points):
            return count
        for j in range(gate.n):
            if _is_stale(archive, gate, i, j):
                copy(archive.points[i], points[count])
                count += 1
                break
    pressing.opened = opened
    return count


@kernel(inline=True)
def _is_stale(archive: Archive, gate: Gate, i: int, j: int) -> bool:
    side = int(archive.points[i, j] > 0.5)
    bound = bound_of(gate.space, side, j)
    is_open = archive.points[i, j] == side and gate.ends[side, j] == bound
    return is_open and archive.designs[i, gate.space.variable[j]] != bound


@kernel
def settle_renewal(archive: Archive, gate: Gate, point: Vector, row: Vector) -> None:
    """The member that a renewal came from makes way for it, unless it is clearly better.

    Then its point moves just inside, so that its children do not fail on the bound too.
    """
    n_obj = len(archive.ideal)
    for i in range(archive.count):
        if archive.points[i, 0] != point[0] or distance(archive.points[i], point) > 0.0:
            continue
        is_as_good = row[V] == 0.0 and has_objectives(row, n_obj)
        for k in range(n_obj):
            is_as_good &= (
                normalised(archive, row, k) <= normalised(archive, archive.values[i], k) + _SAME
            )
        if is_as_good:
            remove(archive, i)
            return
        for j in range(gate.n):
            if _is_stale(archive, gate, i, j):
                archive.points[i, j] = abs(point[j] - _INSIDE)
        return
