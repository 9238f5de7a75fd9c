"""The memory of a small run that has ended, for the next one of the same shape.

Small problems are solved in loops, where laying a run out anew is a third of setting it up.
"""

from collections import deque
from typing import Any, NamedTuple

from ..kernels.compiler.struct import Struct

_MOST_BYTES = 2**20


class Memory(NamedTuple):
    shape: tuple[Any, ...]  # all that the layout depends on
    structs: tuple[Any, ...]
    fresh: list[Any]  # their blocks before the run; only once a shape has been seen twice


_spare: deque[Memory] = deque(maxlen=1)


def take(shape: tuple[Any, ...]) -> Memory | None:
    """The last run's, if it had this shape. If it has a `fresh` state, it is back in that."""
    try:
        memory = _spare.pop()
    except IndexError:
        return None
    if memory.shape != shape:
        return None
    for struct, block in zip(memory.structs, memory.fresh):
        struct.block[:] = block
    return memory


def note(shape: tuple[Any, ...], structs: tuple[Struct, ...], is_repeat: bool) -> Memory:
    """Of a run that has just been laid out."""
    if is_repeat and sum(struct.block.nbytes for struct in structs) <= _MOST_BYTES:
        return Memory(shape, structs, [struct.block.copy() for struct in structs])
    return Memory(shape, (), [])


#: For the memory of a run that nothing will touch again.
give_back = _spare.append
forget = _spare.clear
