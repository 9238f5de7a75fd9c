"""Branch and bound on the master problem.

It dives to a leaf, and then goes on from the open node with the lowest bound. The column to branch
on is chosen by pseudocosts (Benichou et al. 1971), which outlive the tree. At each node the linear
rows first narrow the bounds, which settles most logic without a solve.
"""

from numpy import inf

from ...compiler.decorator import kernel
from ...compiler.intrinsics import stack_vector
from ...compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ...engine.gate import Gate, goes_on
from ...engine.space import discrete_key
from ...numerics.vectors import copy, fill, lowest
from ...operators.active_set import is_above_ceiling, solve, solve_again
from .columns import Columns, Linearisation, grid_around, to_point
from .master import MET, Master, model_value

_MOST_NODES = 2048
_MOST_VISITED = 256
_WHOLE = 1e-6  # of the gap between two values: so near to one, a column has it
_GAP = 1e-6  # of `master.size`: a node that promises less is not opened
_ROUNDS = 4  # of propagation
_FIRST_PSEUDOCOST = 0.1  # of `master.size`
# Which child a dive takes. No rule suits every problem, so they take turns: a switch that is on
# keeps more feasible; the nearest value costs least; and the way back keeps to the best design.
_SWITCH_ON, _NEAREST, _BACK, _N_RULES = range(4)


class Tree(Struct):
    nodes: int  # that the last search solved
    is_complete: bool  # it left no node open
    value: float  # that the model gives its solution
    rule: int  # of the present search's dives
    # A node is its parent with one more bound on the step. Those that are open have a `bound`.
    size: int
    parent: Indices
    column: Indices
    is_up: Indices
    limit: Vector
    move: Vector  # of the column from its parent's solution, in gaps between its values
    bound: Vector
    gains: Matrix  # the pseudocosts' sums, down and up; then the counts
    visits: int
    visited: Indices  # the discrete keys that are no longer solutions; the newest overwrite
    is_stale: Indices  # for each row: a column of it has been narrowed
    trial: Vector
    step: Vector


@kernel
def reserve_tree(tree: Tree, arena: Arena, gate: Gate, master: Master) -> None:
    n = len(master.spans)
    nodes = min(_MOST_NODES, 64 * n)
    tree.parent, tree.column = claim(arena, nodes), claim(arena, nodes)
    tree.is_up, tree.limit = claim(arena, nodes), claim(arena, nodes)
    tree.move, tree.bound = claim(arena, nodes), claim(arena, nodes)
    tree.gains, tree.visited = claim(arena, 4, n), claim(arena, min(nodes, _MOST_VISITED))
    tree.step = claim(arena, n)
    tree.is_stale, tree.trial = claim(arena, len(master.row_sizes)), claim(arena, gate.n)


@kernel
def is_visited(tree: Tree, gate: Gate, x: Vector) -> bool:
    key = discrete_key(gate.space, x)
    for known in tree.visited[: tree.visits]:
        if known == key:
            return True
    return False


@kernel
def note_visit(tree: Tree, gate: Gate, x: Vector) -> None:
    if not is_visited(tree, gate, x):
        tree.visited[tree.visits % len(tree.visited)] = discrete_key(gate.space, x)
        tree.visits += 1


@kernel
def solve_fixed(master: Master) -> float:
    """The model's least value, with no branching."""
    copy(master.lower, master.problem.lower)
    copy(master.upper, master.problem.upper)
    master.problem.has_ceiling = False
    solve(master.problem, master.factor)
    return model_value(master)


@kernel
def branch_and_bound(
    tree: Tree,
    master: Master,
    columns: Columns,
    gate: Gate,
    at: Linearisation,
    most: int,
    x: Vector,
) -> bool:
    """Write the best point whose discrete values have not been visited; false if none was found.

    It ends after `most` passes of the solver.
    """
    problem, n = master.problem, len(at.z)
    root_lower, root_upper = stack_vector(n), stack_vector(n)
    tree.nodes, tree.size, tree.value, tree.is_complete = 0, 1, inf, True
    copy(master.lower, problem.lower)
    copy(master.upper, problem.upper)
    fill(tree.is_stale, 1)
    problem.passes, tree.rule = 0, (tree.rule + 1) % _N_RULES
    if not _propagate(tree, master, columns, at):
        return False
    copy(problem.lower, root_lower)
    copy(problem.upper, root_upper)
    node, tree.bound[0], is_dive = 0, -inf, True
    while goes_on(gate, tree.nodes & 63 == 63):
        if not is_dive:
            node = lowest(tree.bound[: tree.size])
            if not tree.bound[node] < tree.value - _GAP * master.size:
                break
            copy(root_lower, problem.lower)
            copy(root_upper, problem.upper)
        is_spent = problem.passes >= most
        if tree.size + 2 > len(tree.bound) or (is_spent and (tree.value < inf or not is_dive)):
            tree.is_complete = False
            break
        _apply(tree, master, node, is_dive)
        before, tree.bound[node], is_dive = tree.bound[node], inf, False
        tree.nodes += 1
        problem.passes += 2
        if not _propagate(tree, master, columns, at):
            continue
        problem.has_ceiling, problem.ceiling = True, tree.value - _GAP * master.size
        if node == 0:
            solve(problem, master.factor)
        else:
            solve_again(problem)
        value = max(tree.value, before) if is_above_ceiling(problem) else model_value(master)
        if tree.move[node] > 0.0 and value < inf:
            side, c = tree.is_up[node], tree.column[node]
            tree.gains[side, c] += max(0.0, value - before) / (tree.move[node] * master.size)
            tree.gains[2 + side, c] += 1.0
        if not value < tree.value - _GAP * master.size:
            continue
        c = _fractional_column(tree, master, columns, at)
        if c < 0:
            to_point(columns, at.z, problem.step, tree.trial)
            if not is_visited(tree, gate, tree.trial):
                tree.value = value
                copy(tree.trial, x)
                copy(problem.step, tree.step)
                continue
            c = _free_column(master, columns)
        if c >= 0:
            node, is_dive = _branch(tree, master, columns, at, node, c, value), True
    return tree.value < inf


@kernel
def _apply(tree: Tree, master: Master, node: int, is_dive: bool) -> None:
    """Impose the node's bound; unless its parent was the last, its ancestors' too."""
    problem = master.problem
    while node > 0:
        c, limit = tree.column[node], tree.limit[node]
        if tree.is_up[node]:
            problem.lower[c] = max(problem.lower[c], limit)
        else:
            problem.upper[c] = min(problem.upper[c], limit)
        _mark_rows(tree, master, c)
        node = 0 if is_dive else tree.parent[node]


@kernel
def _mark_rows(tree: Tree, master: Master, c: int) -> None:
    normals, is_stale = master.problem.normals, tree.is_stale
    for row in range(len(is_stale)):
        is_stale[row] |= normals[row, c] != 0.0


@kernel
def _fractional_column(tree: Tree, master: Master, columns: Columns, at: Linearisation) -> int:
    """The one whose two branches are expected to cost most, or -1 if all are whole."""
    chosen, most, gains = -1, 0.0, tree.gains
    for c in range(columns.space.n_real, len(at.z)):
        step = master.problem.step[c]
        if master.problem.lower[c] < step < master.problem.upper[c]:
            below, above = grid_around(columns, c, at.z[c] + step)
            part = (at.z[c] + step - below) / (above - below)
            if _WHOLE < part < 1.0 - _WHOLE:
                down = (gains[0, c] + _FIRST_PSEUDOCOST) / (gains[2, c] + 1.0)
                up = (gains[1, c] + _FIRST_PSEUDOCOST) / (gains[3, c] + 1.0)
                score = down * part * up * (1.0 - part)
                if score > most:
                    chosen, most = c, score
    return chosen


@kernel
def _free_column(master: Master, columns: Columns) -> int:
    """For leaving a visited solution: the least firmly held column, or -1 if all are fixed."""
    problem, chosen, least = master.problem, -1, inf
    for c in range(columns.space.n_real, len(master.spans)):
        force = abs(problem.duals[len(problem.offsets) + c]) * master.spans[c]
        if problem.upper[c] - problem.lower[c] > MET * _WHOLE * master.spans[c] and force < least:
            chosen, least = c, force
    return chosen


@kernel
def _branch(
    tree: Tree, master: Master, columns: Columns, at: Linearisation, node: int, c: int, value: float
) -> int:
    """Add the node's two children, and return the one to dive into."""
    problem, z = master.problem, at.z[c]
    below, above = grid_around(columns, c, z + problem.step[c])
    half = 0.5 * (above - below)
    if above - z > problem.upper[c] + half:  # it is at its upper bound
        below, above = grid_around(columns, c, below - _WHOLE * half)
    elif below - z < problem.lower[c] - half:
        below, above = grid_around(columns, c, above + _WHOLE * half)
    part = (z + problem.step[c] - below) / (above - below)
    for is_up in range(2):
        child = tree.size + is_up
        tree.parent[child], tree.column[child], tree.is_up[child] = node, c, is_up
        tree.limit[child], tree.bound[child] = (above if is_up else below) - z, value
        tree.move[child] = (1.0 - part if is_up else part) * (_WHOLE < part < 1.0 - _WHOLE)
    tree.size += 2
    is_up = part > 0.5
    if _WHOLE < part < 1.0 - _WHOLE:
        if tree.rule == _SWITCH_ON:
            is_up |= at.curvatures[0, c] == 0.0
        elif tree.rule == _BACK:
            is_up = problem.step[c] < 0.0
    return tree.size - 2 + is_up


@kernel
def _propagate(tree: Tree, master: Master, columns: Columns, at: Linearisation) -> bool:
    """Narrow the bounds to what the stale linear rows allow. False if they cannot be met."""
    problem, is_stale = master.problem, tree.is_stale
    for _ in range(_ROUNDS):
        for row in range(len(is_stale)):
            if is_stale[row] and problem.caps[row] == inf:
                is_stale[row] = False
                for side in range(1 + problem.is_equality[row]):
                    if not _narrow(tree, master, columns, at, row, 1.0 - 2.0 * side):
                        return False
    return True


@kernel
def _narrow(
    tree: Tree, master: Master, columns: Columns, at: Linearisation, row: int, sign: float
) -> bool:
    problem = master.problem
    normal, lower, upper = problem.normals[row], problem.lower, problem.upper
    room = problem.slacks[row] + MET * master.row_sizes[row] - sign * problem.offsets[row]
    for c in range(len(normal)):
        room -= min(sign * normal[c] * lower[c], sign * normal[c] * upper[c])
    if not room >= 0.0:
        return False
    for c in range(columns.space.n_real, len(normal)):
        slope = sign * normal[c]
        if abs(slope) * (upper[c] - lower[c]) > room:
            limit = (lower[c] if slope > 0.0 else upper[c]) + room / slope
            below, above = grid_around(columns, c, at.z[c] + limit)
            if slope > 0.0:
                upper[c] = max(lower[c], below - at.z[c])
            else:
                lower[c] = min(upper[c], above - at.z[c])
            _mark_rows(tree, master, c)
    return True
