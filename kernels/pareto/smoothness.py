"""Whether differences measure anything, found from a few points in a row at two spacings."""

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from ..engine.gate import Gate
from ..engine.penalty import C, V
from ..numerics.random import uniform
from ..numerics.vectors import copy
from .wide import step_scale

#: Which differences are of use, from best to worst.
NARROW, WIDE, NONE = range(3)

# Both are indexed by NARROW and WIDE.
_SPACINGS = 2e-8, 6e-4  # the narrowest and the widest of SQP's differences
_UNEVEN = 0.05, 0.3  # the share by which successive changes of a smooth value may differ
_STEPS = 3  # at each spacing
_FAR = 0.2  # an objective that changes only over this distance is coarsely rounded
TEST_POINTS = _STEPS * len(_SPACINGS) + 1


@kernel
def place_test(gate: Gate, base: Vector, points: Matrix) -> None:
    for i in range(TEST_POINTS):
        copy(base, points[i])
    for j in range(gate.n):
        if gate.space.levels[j] > 0:
            continue
        inward = (0.3 + 0.7 * uniform(gate.stream)) * (1.0 if base[j] < 0.5 else -1.0)
        inward *= step_scale(gate.space, j, base[j])
        for i in range(TEST_POINTS):
            is_far = i == TEST_POINTS - 1
            points[i, j] += inward * (_FAR if is_far else _SPACINGS[i // _STEPS] * (1 + i % _STEPS))


@kernel
def read_test(gate: Gate, base: Vector, values: Matrix) -> int:
    """The verdict, from the value rows at the base and at the points of `place_test`."""
    verdict, varies = NARROW, False
    for column in range(len(base)):
        if column == V:
            continue
        if values[-2, column] == base[column]:  # flat, as many a constraint is in places
            if column < C + gate.limits.n_further and values[-1, column] != base[column]:
                return NONE
            continue
        varies = True
        if not _is_even(base[column], values[:_STEPS], column, _UNEVEN[NARROW]):
            is_even = _is_even(base[column], values[_STEPS:], column, _UNEVEN[WIDE])
            verdict = max(verdict, WIDE if is_even else NONE)
    return verdict if varies else NONE


@kernel
def _is_even(first: float, values: Matrix, column: int, share: float) -> bool:
    mean = (values[_STEPS - 1, column] - first) / _STEPS
    for i in range(_STEPS):
        step = values[i, column] - (values[i - 1, column] if i > 0 else first)
        if not abs(step - mean) < share * abs(mean):
            return False
    return True
