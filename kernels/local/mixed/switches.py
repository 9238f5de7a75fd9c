"""Real variables that have an effect only while a switch is on, as in `on * x`.

The slopes of such a function say nothing of what turning a switch on would gain. But an idle
variable may as well be at a fixed *rest*. So the model holds it there by two big-M rows, and gets
the slope that it would have with the switch on. The switch's own slope is taken at rest. That is
the same problem, and it is convex if the function is so in `on * x`.

The first idle variable sets off a survey. Each switch has a number, and pattern k sets the switches
to bit k of theirs. The patterns in which a variable is idle then spell the number of its switch.
"""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ...engine.gate import Gate
from ...engine.penalty import C, F, V
from ...engine.space import centre_at, coordinate_of, level_at
from ...numerics.vectors import clip, copy
from ...operators.differences import place_probe
from .columns import Columns, Linearisation, grid_around

_SURVEY_STEP, _LEAST_SPACING = 1e-2, 1e-7


class Switches(Struct):
    pattern: int  # of the survey. Pattern 0 has all at their first level; -1 says that it is over
    numbered: Indices  # the columns of the variables with two values; the first has number 1
    # For each real column.
    owner: Indices  # its switch's column, or 0; during the survey, the bits of its number so far
    on_level: Indices
    rest: Vector


@kernel
def count_switches(gate: Gate) -> int:
    count = 0
    for levels in gate.space.levels:
        count += levels == 2
    return count


@kernel
def reserve_switches(switches: Switches, arena: Arena, gate: Gate) -> None:
    count = count_switches(gate)
    n = gate.space.n_real * (count > 0)
    switches.numbered, switches.owner = claim(arena, count), claim(arena, n)
    switches.on_level, switches.rest = claim(arena, n), claim(arena, n)


@kernel
def notice_idle(switches: Switches, columns: Columns, x: Vector, jacobian: Matrix) -> bool:
    """Whether a survey is due. A variable that acts while its switch is off loses that switch."""
    for c in range(len(switches.owner)):
        is_idle = True
        for slopes in jacobian:
            is_idle &= slopes[c] == 0.0
        if is_idle and switches.pattern == 0:
            return True
        if not is_idle and _is_off(switches, columns, x, c):
            switches.owner[c] = 0
    return False


@kernel
def place_survey(switches: Switches, columns: Columns, x: Vector, points: Matrix) -> int:
    """Write the next pattern, and a step from it along each real axis."""
    space, base, number = columns.space, points[len(switches.owner)], 0
    copy(x, base)
    for c in range(space.n_real, len(columns.axis)):
        j = columns.axis[c]
        if space.levels[j] == 2:
            switches.numbered[number], number = c, number + 1
            base[j] = centre_at(space, j, 2 * number >> switches.pattern & 1)
    for c in range(space.n_real):
        j = columns.axis[c]
        place_probe(base, j, _SURVEY_STEP if x[j] < 0.5 else -_SURVEY_STEP, points[c])
    return space.n_real + 1


@kernel
def read_survey(switches: Switches, columns: Columns, values: Matrix) -> bool:
    """Take the values of `place_survey`. True once the survey is over."""
    space, owner, base = columns.space, switches.owner, values[len(switches.owner)]
    for c in range(len(owner)):
        is_idle = True
        for i in range(len(base)):
            is_idle &= values[c, i] == base[i]
        if switches.pattern == 0:
            switches.on_level[c] = is_idle
        else:
            owner[c] |= (is_idle != switches.on_level[c]) << (switches.pattern - 1)
    if len(switches.numbered) >> switches.pattern > 0:
        switches.pattern += 1
        return False
    switches.pattern = -1
    for c in range(len(owner)):
        owner[c] = switches.numbered[owner[c] - 1] if 0 < owner[c] <= len(switches.numbered) else 0
        rest = coordinate_of(space, columns.axis[c], 0.0)
        switches.rest[c] = clip(rest) if rest > 0.0 else 0.0
    return True


@kernel
def _is_off(switches: Switches, columns: Columns, x: Vector, c: int) -> bool:
    """Whether real column c has a switch, and that is off."""
    j = columns.axis[switches.owner[c]]
    return switches.owner[c] > 0 and level_at(columns.space, j, x[j]) != switches.on_level[c]


@kernel
def _travel(switches: Switches, columns: Columns, c: int) -> float:
    """The change in the column of c's switch from off to on."""
    first, second = grid_around(columns, switches.owner[c], 0.0)
    return second - first if switches.on_level[c] else first - second


@kernel
def put_to_rest(switches: Switches, columns: Columns, x: Vector) -> None:
    for c in range(len(switches.owner)):
        if _is_off(switches, columns, x, c):
            x[columns.axis[c]] = switches.rest[c]


@kernel
def _step(switches: Switches, c: int, spacing: float) -> float:
    return max(spacing, _LEAST_SPACING) * (1.0 if switches.rest[c] < 0.5 else -1.0)


@kernel
def _leads_group(switches: Switches, c: int) -> bool:
    """Whether it is the first of those that its switch turns on together."""
    for other in range(c):
        if _are_together(switches, c, other):
            return False
    return switches.owner[c] > 0


@kernel
def _are_together(switches: Switches, a: int, b: int) -> bool:
    return switches.owner[a] == switches.owner[b] and switches.on_level[a] == switches.on_level[b]


@kernel
def place_switched(
    switches: Switches, columns: Columns, x: Vector, spacing: float, points: Matrix
) -> int:
    """For each idle variable, write a step from rest with its switch on. For each group of those
    that are on, write the point with them at rest. Return how many."""
    count = 0
    for c in range(len(switches.owner)):
        if _is_off(switches, columns, x, c):
            j = columns.axis[switches.owner[c]]
            place_probe(x, columns.axis[c], _step(switches, c, spacing), points[count])
            points[count, j] = centre_at(columns.space, j, switches.on_level[c])
            count += 1
        elif _leads_group(switches, c):
            copy(x, points[count])
            for other in range(c, len(switches.owner)):
                if _are_together(switches, c, other):
                    points[count, columns.axis[other]] = switches.rest[other]
            count += 1
    return count


@kernel
def store_switched(
    switches: Switches, columns: Columns, at: Linearisation, spacing: float, values: Matrix
) -> None:
    """Correct the slopes by the values of `place_switched`."""
    for is_off in range(1, -1, -1):  # the first pass needs the switches' slopes as they are
        row = 0
        for c in range(len(switches.owner)):
            own = _is_off(switches, columns, at.x, c)
            if not (own or _leads_group(switches, c)):
                continue
            s, seen, row = switches.owner[c], values[row], row + 1
            if own != is_off or seen[V] == inf or at.has_failed[0, s] or at.has_failed[1, s]:
                continue
            travel, step = _travel(switches, columns, c), _step(switches, c, spacing)
            for k in range(len(at.jacobian)):
                i = F if k == 0 else C + k - 1
                change = seen[i] - at.values[i]
                if not abs(change) < inf:
                    continue
                if is_off:
                    at.jacobian[k, c] = (change - at.jacobian[k, s] * travel) / step
                else:
                    at.jacobian[k, s] += change / travel


@kernel
def big_m_row(
    switches: Switches, columns: Columns, at: Linearisation, c: int, side: int, normal: Vector
) -> float:
    """Write the slopes of the row that keeps column c from going below its rest (side 0) or above
    it (side 1) while its switch is off, to a `normal` that is zero. Return the row's value."""
    s, sign = switches.owner[c], 2.0 * side - 1.0
    room = sign * (side - switches.rest[c])
    if s == 0 or room == 0.0:
        return 0.0
    normal[c], normal[s] = sign, -room / _travel(switches, columns, c)
    return sign * (at.z[c] - switches.rest[c]) - room * (not _is_off(switches, columns, at.x, c))
