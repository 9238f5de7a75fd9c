"""The kernels that join the registry's rows to their fields of the state.

The loops reach a search by its part's address, so it is compiled once, on first use.
"""

from collections.abc import Callable, Sequence
from typing import Any

from ..compiler.decorator import kernel, named_after
from ..compiler.struct import Arena
from ..compiler.struct_types import address_of_struct, viewer
from ..engine.gate import Gate
from .registry import NUMBER, PART_NAMES, PART_OF, SEARCHES, Search
from .state import PROPOSE, State


def _field(row: Search) -> tuple[Any, int]:
    """The view of a search's struct, and its distance in bytes from the state's address."""
    field = State.FIELDS[row.name]
    return viewer(field.target), 8 * field.offset


def _part(rows: Sequence[Search]) -> Callable[..., int]:
    """The kernel `part(state, gate, search, count)` of these searches; see `call_search`."""
    row, others = rows[0], _part(rows[1:]) if rows[1:] else _no_part
    number, (view, distance) = NUMBER[row.name], _field(row)
    propose, absorb = row.module.propose, row.module.absorb

    @kernel(from_c=True)
    @named_after(propose, "part")
    def part(state: State, gate: Gate, search: int, count: int) -> int:
        if search != number:
            return others(state, gate, search, count)
        own, batch = view(address_of_struct(state) + distance), state.batch
        points, values = batch.points[batch.first :], batch.values[batch.first :]
        if count == PROPOSE:
            return propose(own, state.shared, gate, points)
        absorb(own, state.shared, gate, points[:count], values[:count])
        return 0

    return part


def _reserver(rows: Sequence[Search]) -> Callable[..., None]:
    """The kernel that reserves these searches. Halving keeps the compiler's recursion shallow."""
    if not rows:
        return _reserve_none
    half = (1 + len(rows)) // 2
    first_half, second_half = _reserver(rows[1:half]), _reserver(rows[half:])
    (view, distance), reserve = _field(rows[0]), rows[0].module.reserve

    @kernel
    @named_after(reserve, "in_state")
    def reserve_rows(state: State, arena: Arena, gate: Gate) -> None:
        reserve(view(address_of_struct(state) + distance), arena, state.shared, gate)
        first_half(state, arena, gate)
        second_half(state, arena, gate)

    return reserve_rows


@kernel(inline=True)
def _no_part(state: State, gate: Gate, search: int, count: int) -> int:
    return 0


@kernel(inline=True)
def _reserve_none(state: State, arena: Arena, gate: Gate) -> None:
    pass


PARTS = [
    _part([row for row, own in zip(SEARCHES, PART_OF) if own == part])
    for part in range(len(PART_NAMES))
]
reserve_searches = _reserver(SEARCHES)
