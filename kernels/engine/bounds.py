"""When a real variable may have exactly the value of its bound.

Models are often undefined there, as a logarithm is at 0. So a coordinate at an end of the unit cube
is decoded to `gate.ends`, at first a little inside. Once the best point has pressed against a bound
for a while, that end becomes the bound itself, for the rest of the run.
"""

from ..compiler.decorator import kernel
from .gate import Gate

# A search that can do better inside has left the bound after so many steps and evaluations.
_STEPS = 10
_EVALUATIONS = 10  # per variable


@kernel
def release_bounds(gate: Gate, at_once: bool) -> bool:
    """Between steps: open the bounds that the best point presses against. True if any was."""
    space, ends, since, released = gate.space, gate.ends, gate.pressed_since, False
    for j in range(gate.n):
        value = gate.best_design[space.variable[j]]
        side = 0 if value <= ends[0, j] else 1
        bound = space.upper[j] if side else space.lower[j]
        if ends[0, j] < value < ends[1, j] or ends[side, j] == bound or value != value:
            since[0, j], since[1, j] = gate.npoints, 0
            continue
        since[1, j] += 1
        is_long = gate.npoints - since[0, j] >= _EVALUATIONS * (gate.n + 1)
        if at_once or (is_long and since[1, j] >= _STEPS):
            ends[side, j], gate.ends_differ = bound, True
            released |= value != bound
    gate.takes_ties |= released
    return released
