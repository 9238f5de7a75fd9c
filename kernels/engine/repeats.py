"""Two rules for repeats of a design, whichever search asks for them.

A model may keep its files in a folder that is named after the design. So a design is not out twice
at once, unless the user has said whether values are noisy. And a design whose repeats keep failing
is given up: the gate has a small hash table of those that have failed. The papers' methods, which
keep their generations whole, are exempt.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_indices
from ..compiler.struct import Matrix, Vector
from ..numerics.vectors import fill
from .gate import FIND_OUT, RANDOM, Gate, key_of
from .link import DONE
from .penalty import V

_KEY, _FAILED, _WORKED = range(3)  # a row of `gate.failures`, counted from the first failure
_LEAST_FAILURES = 6
# Those must be over half of its runs, and more where any design may fail, up to this share.
_MOST_SHARE = 0.75
_PATIENCE = 10_000  # refusals in a row, after which the method is taken to have nothing else


@kernel(inline=True)
def keeps_repeats_apart(gate: Gate) -> bool:
    return gate.minds_repeats and gate.noisy == FIND_OUT


@kernel(inline=True)
def _is_watching(gate: Gate) -> bool:
    """Otherwise a design that works costs no time here."""
    return gate.has_failed_twice or (gate.noise_kind == RANDOM and gate.failed_designs > 0)


@kernel
def note_repeats(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Enter the link's first rows, which have just been counted."""
    if not gate.minds_repeats or gate.nfailed == 0:
        return
    for i in range(len(points)):
        has_failed = values[i, V] == inf
        if gate.link.outcome[i] == DONE and not has_failed:
            gate.streak_designs = 0
        if gate.link.outcome[i] >= DONE and (has_failed or _is_watching(gate)):
            key = key_of(gate, points[i])
            row = gate.failures[key % len(gate.failures)]
            if row[_KEY] == key:
                row[_FAILED if has_failed else _WORKED] += 1
                gate.has_failed_twice |= has_failed
            elif has_failed:
                row[_KEY], row[_FAILED], row[_WORKED] = key, 1, 0
                gate.failed_designs += 1
                gate.streak_designs += 1
            if row[_KEY] != key or row[_FAILED] <= _LEAST_FAILURES:
                gate.refused = 0


@kernel
def _is_too_often(gate: Gate, failed: int, worked: int) -> bool:
    share = min(_MOST_SHARE, 0.5 + gate.failed_designs / gate.npoints)
    return failed >= _LEAST_FAILURES and failed > share * (failed + worked)


@kernel
def count_admitted(gate: Gate, points: Matrix) -> int:
    """How many points may go out before one that is given up, or may be once those are in."""
    if not (gate.minds_repeats and _is_watching(gate)) or gate.refused > _PATIENCE:
        return len(points)
    copies = stack_indices(len(gate.failures))
    fill(copies, 0)
    for i in range(len(points)):
        key = key_of(gate, points[i])
        slot = key % len(gate.failures)
        row = gate.failures[slot]
        if row[_KEY] == key:
            if _is_too_often(gate, row[_FAILED] + copies[slot], row[_WORKED]):
                return i
            copies[slot] += 1
    return len(points)


@kernel
def refuse(gate: Gate, values: Vector) -> None:
    """Answer "failed" with no evaluation."""
    fill(values, inf)
    gate.refused += 1
