"""Solving a `Subproblem` exactly.

B is given by a factor J of its inverse, J J' = inv(B), so that d = J y turns the problem into a
projection. The method is the dual active-set method of Goldfarb and Idnani (1983): violated
constraints are added one at a time, so dependent or redundant ones do no harm. It is extended to
multipliers with a cap: a constraint whose multiplier reaches it is left violated. It may start
from any set of active constraints, and so from those of the last solution.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix
from ..numerics.basis import (
    PANEL,
    append,
    in_rows,
    remove,
    split,
    split_panel,
)
from ..numerics.vectors import add_scaled, combine_rows, copy, dot, fill, largest_magnitude, scale
from .subproblem import Subproblem, is_wanted

# The sine of the angle below which a normal lies in the active ones' span; and for one that is
# only guessed to be active, and so is not worth any loss of digits.
_DEPENDENT, _DEPENDENT_GUESS = 1e-11, 1e-7
_ROUNDING = 1e-14
_CLEAR_CONFLICT = 1e-3  # a distance that no equality's tolerance explains
_TURNS = 3  # rounds in which equalities try their other edge; by then they lie between the two

_INACTIVE, _ACTIVE, _LEFT_OUT = range(3)


@kernel
def solve(problem: Subproblem, factor: Matrix) -> int:
    """Find `step`, `y` and `multipliers`. Returns how many constraints stay violated."""
    fill(problem.duals, 0.0)
    _transform(problem, factor)
    return solve_again(problem)


@kernel
def solve_warm(problem: Subproblem, factor: Matrix) -> int:
    """As `solve`, and sooner if the last problem was similar: it starts with the constraints that
    were active there, and with all equalities."""
    m, basis, guesses, count = len(problem.offsets), problem.basis, problem.active, 0
    for k in range(len(problem.status)):
        is_likely = problem.status[k] == _ACTIVE
        if k < m and problem.is_equality[k]:
            is_likely |= problem.duals[k] == 0.0
        if is_likely and count < len(guesses):
            guesses[count] = k
            count += 1
        if is_likely:
            problem.duals[k] = 0.0
    _transform(problem, factor)
    panel, along, across = basis.panel, basis.along, basis.across
    for start in range(0, count, PANEL):
        if not is_wanted(problem):
            break
        first, group = basis.count, guesses[start : min(start + PANEL, count)]
        for column in range(len(group)):
            row = problem.rows[group[column]]
            for j in range(len(row)):
                panel[j, column] = row[j]
        split_panel(basis)
        for column in range(len(group)):
            for j in range(len(across)):
                across[j], along[j] = panel[j, column], basis.panel_along[j, column]
            k, square = group[column], split(basis, first)
            if (_DEPENDENT_GUESS * problem.lengths[k]) ** 2 < square < inf:
                _activate(problem, k, square)
    return solve_again(problem)


@kernel
def solve_again(problem: Subproblem) -> int:
    """As `solve`, if the gradient, the normals and the factor are those of the last call."""
    # An equality whose multiplier changes sign would leave, only to come back at its other edge.
    # So at first each has just the edge where it is, and `_settle` then turns them all at once.
    for is_first in (True, False):
        _set_limits(problem)
        _settle(problem)
        narrowed = is_first and _narrow(problem)
        if not (_enforce_all(problem) and narrowed):
            break
    return _finish(problem)


@kernel
def _transform(problem: Subproblem, factor: Matrix) -> None:
    """State the problem in y, with no constraint active."""
    m = len(problem.offsets)
    for k in range(len(problem.rows)):
        row = problem.rows[k]
        if k >= m:
            copy(factor[k - m], row)
        elif is_wanted(problem):
            combine_rows(problem.normals[k], factor, row)
        problem.lengths[k], problem.status[k] = math.sqrt(dot(row, row)), _INACTIVE
    problem.basis.count = 0
    combine_rows(problem.gradient, factor, problem.free)
    scale(-1.0, problem.free)


@kernel
def _set_limits(problem: Subproblem) -> None:
    m, low, high, duals = len(problem.offsets), problem.low, problem.high, problem.duals
    for k in range(len(low)):
        if k < m:
            offset, slack = problem.offsets[k], problem.slacks[k]
            low[k], high[k] = -slack - offset if problem.is_equality[k] else -inf, slack - offset
        else:
            low[k], high[k] = problem.lower[k - m], problem.upper[k - m]
        problem.most[k] = most = problem.caps[k] if k < m else inf
        if problem.status[k] != _ACTIVE:
            problem.status[k] = _INACTIVE
            duals[k] = math.copysign(most, duals[k]) if duals[k] != 0.0 and most < inf else 0.0


@kernel
def _narrow(problem: Subproblem) -> bool:
    """Leave each active equality only the edge that it is on. False if there is none."""
    narrowed = False
    for k in range(len(problem.offsets)):
        if problem.is_equality[k] and problem.status[k] == _ACTIVE:
            problem.low[k] = problem.high[k] = _edge(problem, k)
            narrowed = True
    return narrowed


@kernel
def _edge(problem: Subproblem, k: int) -> float:
    return problem.low[k] if problem.side[k] < 0.0 else problem.high[k]


@kernel
def _settle(problem: Subproblem) -> None:
    """Find y with the active constraints on their edges, giving up those whose multipliers are
    then out of range. That is a point from which the dual method can go on."""
    basis, duals, side, shift = problem.basis, problem.duals, problem.side, problem.shift
    for i in range(basis.count - 1, -1, -1):
        k = problem.active[i]
        side[k] = side[k] or 1.0
        if not abs(_edge(problem, k)) < inf:
            _release(problem, i, 0.0)
    turns, is_settled = 0, False
    while not is_settled and is_wanted(problem):
        problem.passes += 1
        copy(problem.free, problem.y)
        for k in range(len(duals)):
            if problem.status[k] != _ACTIVE and duals[k] != 0.0:
                add_scaled(-duals[k], problem.rows[k], problem.y)
        _project(problem)
        in_rows(basis, shift)
        over, worst = -1, 1.0
        for i in range(basis.count):
            k = problem.active[i]
            duals[k] = shift[i]
            if side[k] * duals[k] > worst * problem.most[k]:
                over, worst = i, side[k] * duals[k] / problem.most[k]
        is_settled = over < 0
        if over >= 0:  # one at a time, since the others may be large only because of it
            k = problem.active[over]
            _release(problem, over, side[k] * problem.most[k])
            continue
        for i in range(basis.count - 1, -1, -1):
            k = problem.active[i]
            if not side[k] * duals[k] >= 0.0:
                is_settled = False
                if turns < _TURNS and k < len(problem.offsets) and problem.is_equality[k]:
                    side[k] = -side[k]
                else:
                    _release(problem, i, 0.0)
        turns += 1


@kernel
def _project(problem: Subproblem) -> None:
    """Put y on the active edges, one orthogonal part at a time; `shift` gets those parts."""
    basis, y = problem.basis, problem.y
    for i in range(basis.count):
        k = problem.active[i]
        problem.shift[i] = part = (dot(problem.rows[k], y) - _edge(problem, k)) / basis.triangle[
            i, i
        ]
        add_scaled(-part, basis.vectors[i], y)


@kernel
def _enforce_all(problem: Subproblem) -> bool:
    """The dual method, worst violations first. False if there was nothing to do."""
    excess, lengths, has_moved = problem.excess, problem.lengths, False
    for _ in range(50 + 4 * len(excess)):  # only rounding can make it cycle
        if is_above_ceiling(problem):
            return False
        problem.passes += 1
        worst, least = 0.0, _ROUNDING * math.sqrt(dot(problem.y, problem.y))
        for k in range(len(excess)):
            is_open = problem.status[k] == _INACTIVE and lengths[k] > 0.0
            excess[k] = abs(_miss(problem, k)) / lengths[k] if is_open else 0.0
            worst = max(worst, excess[k])
        if not (worst > least and is_wanted(problem)):
            break
        for k in range(len(excess)):
            miss = _miss(problem, k) if excess[k] >= 0.5 * worst else 0.0
            if abs(miss) > least * lengths[k]:
                _enforce(problem, k, miss)
        has_moved = True
    return has_moved


@kernel
def is_above_ceiling(problem: Subproblem) -> bool:
    """The dual method's value only rises, so it is a bound on the solution's."""
    if not problem.has_ceiling:
        return False
    y = problem.y
    value = 0.5 * dot(y, y) - dot(problem.free, y)
    for k in range(len(problem.offsets)):
        if problem.status[k] != _ACTIVE and problem.duals[k] != 0.0:
            edge = problem.high[k] if problem.duals[k] > 0.0 else problem.low[k]
            value += problem.duals[k] * (dot(problem.rows[k], y) - edge)
    return value >= problem.ceiling


@kernel
def _miss(problem: Subproblem, k: int) -> float:
    """How far `row . y` is from what the multiplier of an inactive constraint implies, with the
    sign in which the multiplier must move. This also sets `side`."""
    value, dual = dot(problem.rows[k], problem.y), problem.duals[k]
    above, below = value - problem.high[k], value - problem.low[k]
    problem.side[k] = -1.0 if (dual or below) < 0.0 else 1.0
    if dual != 0.0:
        return min(0.0, above) if dual > 0.0 else max(0.0, below)
    return above if above > 0.0 else below if below < 0.0 else 0.0


@kernel
def _enforce(problem: Subproblem, k: int, miss: float) -> None:
    """Move the multiplier of constraint k until y is on its edge, or to the end of its range."""
    basis, duals, shift, side = problem.basis, problem.duals, problem.shift, problem.side
    sign = 1.0 if miss > 0.0 else -1.0
    end = side[k] * problem.most[k] if sign == side[k] else 0.0
    while is_wanted(problem):
        problem.passes += 1
        copy(problem.rows[k], basis.across)
        square = split(basis, 0)
        copy(basis.along, shift)
        in_rows(basis, shift)
        independent = basis.count < len(shift) and square > (_DEPENDENT * problem.lengths[k]) ** 2

        to_meet = max(0.0, sign * miss) / square if independent else inf
        t, leaving, last = min(to_meet, abs(end - duals[k])), -1, 0.0
        for i in range(basis.count):
            other = problem.active[i]
            way = -sign if shift[i] > 0.0 else sign  # in which its multiplier moves
            may_grow = way == side[other] or problem.low[other] == problem.high[other]
            limit = problem.most[other] if may_grow else 0.0
            room = limit - way * duals[other]
            if room < t * abs(shift[i]):
                t, leaving, last = max(0.0, room) / abs(shift[i]), i, way * limit
        if not t < inf:  # hard constraints in conflict
            problem.status[k], duals[k] = _LEFT_OUT, 0.0
            size = largest_magnitude(problem.normals[k]) if k < len(problem.offsets) else 1.0
            if abs(miss) > _CLEAR_CONFLICT * size:
                problem.ceiling = -inf
            return

        move = sign * t
        duals[k] += move
        for i in range(basis.count):
            duals[problem.active[i]] -= move * shift[i]
        if independent:
            add_scaled(-move, basis.across, problem.y)
            miss -= move * square
        if leaving >= 0:
            _release(problem, leaving, last)
            continue
        if t < to_meet:
            duals[k] = end
        else:
            _activate(problem, k, square)
        return


@kernel
def _activate(problem: Subproblem, k: int, square: float) -> None:
    problem.active[problem.basis.count], problem.status[k] = k, _ACTIVE
    append(problem.basis, square)


@kernel
def _release(problem: Subproblem, place: int, dual: float) -> None:
    """Make the active constraint at this place inactive, with this multiplier."""
    k = problem.active[place]
    problem.status[k], problem.duals[k] = _INACTIVE, dual
    copy(problem.active[place + 1 :], problem.active[place:])
    remove(problem.basis, place)


@kernel
def _finish(problem: Subproblem) -> int:
    m, step, violated = len(problem.offsets), problem.step, 0
    _project(problem)  # takes out the rounding errors
    for j in range(len(step)):
        d = dot(problem.rows[m + j], problem.y)
        if problem.status[m + j] == _ACTIVE:
            d = problem.side[m + j] * inf
        step[j] = min(problem.upper[j], max(problem.lower[j], d))
    for k in range(m):
        dual = problem.duals[k]
        if problem.lengths[k] == 0.0 or problem.status[k] == _LEFT_OUT:
            dual = problem.caps[k] if problem.high[k] < 0.0 else 0.0
            dual = -problem.caps[k] if problem.low[k] > 0.0 else dual
        problem.multipliers[k] = dual
        violated += dual != 0.0 and problem.status[k] != _ACTIVE
    return violated
