"""Where a fit's descents start, and when more of them are unlikely to help.

First come the points that were given. Then fresh starts take turns with starts that keep part of
the best point and draw the rest anew, as when one peak of several is misplaced. If some variables
are discrete, the neighbours of the best design have their real variables fitted too.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.penalty import F, V
from ..engine.space import discrete_key
from ..numerics.random import below, uniform
from ..numerics.vectors import copy, distance, dot
from ..searches.neighbours import Moves, apply_move, list_moves, reserve_moves
from . import draws
from .draws import nudge
from .linearisation import is_stale
from .model import SAME
from .sizes import position_at
from .state import KEPT_STARTS, RESIZED_STARTS, Descent, Workspace, uses

# A run with no limit ends once so many fresh starts have come to the best point: the first, and one
# more for each descent that ended elsewhere, up to the second.
_LEAST_RETURNS, _SURE_RETURNS = 5, 10
_MOST_TRIES, _TRIES_EACH = 20, 10  # or once so many, and more for each variable, found nothing new
_NO_EFFECT = 1e-3  # a variable has no effect if its term is below this share of the residuals
# Shares of the starts. Within wide limits they made little difference on NIST's data sets.
_RESIZING, _PARTIAL, _NEAR = 0.4, 0.6, 0.25
_MOST_NEW = 0.6  # a partial start draws up to this share of the variables anew
_NEIGHBOURS = 0.8  # their share while a neighbour of the best design is untried
_CLEAR_GAIN = 1e-4  # a relative gain so large resets the count of tries
_FADING = 0.2  # so that about five descents count as recent
_REST = 4  # descents, after which the best one goes on if it was unfinished


class Starts(Struct):
    begun: int
    has_offer: bool  # a point that another search has found
    offer: Vector
    followed: float  # the best f when a descent last began there for the sake of the errors
    resume_at: int  # the value of `begun` at which to go on from the best point; 0 for never
    # The neighbours of the best design.
    key: int
    moves: Moves
    next_move: int
    # Descents that have ended since the last clear gain, and the best point's values then.
    tries: int
    returns: int  # those that came to it
    fresh: int  # those of them that began with nothing of it
    level: Vector
    misses: int  # in the whole run: descents that ended elsewhere
    failing: float  # the share of recent descents that found no way down


@kernel
def reserve_starts(starts: Starts, arena: Arena, gate: Gate) -> None:
    starts.offer = claim(arena, gate.n)
    starts.level = claim(arena, gate.width)
    reserve_moves(starts.moves, arena, gate)
    if not arena.measuring:
        starts.level[F] = starts.level[V] = starts.followed = inf


@kernel(inline=True)
def most_draws(gate: Gate) -> int:
    return 2 * gate.n + 2


@kernel(inline=True)
def first_draws(gate: Gate) -> int:
    return gate.n + 2


@kernel
def offer(starts: Starts, x: Vector) -> None:
    starts.has_offer = True
    copy(x, starts.offer)


@kernel
def propose(
    starts: Starts, descent: Descent, workspace: Workspace, gate: Gate, points: Matrix
) -> int:
    """Set `descent.x` and return 0; or write points, of which the best is to be the start."""
    x, best = descent.x, workspace.best
    given = len(gate.start) if gate.has_x0 else 0
    descent.holds_discrete = descent.is_near = False
    starts.begun, descent.is_fresh = starts.begun + 1, False
    if starts.begun == 1 and gate.best_values[F] < inf:
        copy(gate.best_point, x)
        return 0
    if 1 < starts.begun <= given + 1 and (given > 1 or gate.n_known > 0):
        copy(gate.start[starts.begun - 2], x)
        nudge(gate, x)
        return 0
    if _must_follow(starts, workspace, gate) and not starts.has_offer:
        starts.followed = gate.best_values[F]
        offer(starts, gate.best_point)
    if starts.has_offer or 0 < starts.resume_at <= starts.begun:
        copy(starts.offer if starts.has_offer else best, x)
        descent.is_near, starts.has_offer, starts.resume_at = True, False, 0
        if distance(x, gate.best_point) > 0.0:
            nudge(gate, x)
        return 0
    has_best = workspace.best_values[F] < inf
    if has_best and _move_to_neighbour(starts, workspace, gate, x):
        descent.holds_discrete = True
        return 0
    resizes = has_best and uniform(gate.stream) < _RESIZING and uses(workspace, RESIZED_STARTS)
    if resizes and _resize(workspace, gate, points):
        return most_draws(gate)
    return _draw_some(starts, descent, workspace, gate, points)


@kernel
def _must_follow(starts: Starts, workspace: Workspace, gate: Gate) -> bool:
    """Whether the best point needs a descent of its own, to give it a Jacobian."""
    return is_stale(workspace, gate) and gate.best_values[F] != starts.followed


@kernel
def _draw_some(
    starts: Starts, descent: Descent, workspace: Workspace, gate: Gate, points: Matrix
) -> int:
    """Candidates for a start that is fresh, near the best point, or keeps part of it."""
    stream, best, has_best = gate.stream, workspace.best, workspace.best_values[F] < inf
    count = 1 + below(stream, gate.n + 1)
    ruggedness = has_best * starts.misses / (starts.misses + 1.0)  # else fresh starts tell more
    ruggedness *= uses(workspace, KEPT_STARTS)
    is_partial = gate.n > 1 and uniform(stream) < _PARTIAL * ruggedness
    is_near = uniform(stream) < _NEAR * ruggedness
    descent.is_fresh = not (is_partial or is_near)
    share, sure, is_new = _MOST_NEW * uniform(stream), below(stream, gate.n), workspace.spare
    for j in range(gate.n):
        is_new[j] = j == sure or not is_partial or uniform(stream) < share
    for i in range(count):
        draws.draw(gate, points[i])
        if is_near:
            draws.draw_near(gate, best, points[i])
        for j in range(gate.n):
            points[i, j] = points[i, j] if is_new[j] else best[j]
        if is_partial and gate.space.n_real < gate.n:
            nudge(gate, points[i])
    return count


@kernel
def _resize(workspace: Workspace, gate: Gate, points: Matrix) -> bool:
    """If a variable has no effect at the best point, write points at which it may have some."""
    fit, stream, first = gate.fit, gate.stream, below(gate.stream, gate.n)
    if math.isnan(fit.centre[0]):  # there is no Jacobian yet
        return False
    for k in range(gate.n):
        j = (first + k) % gate.n
        value, row = position_at(gate, j, workspace.best[j]), fit.jacobian[j]
        effect = math.sqrt(dot(row, row)) * (abs(value) if 0.0 < workspace.best[j] < 1.0 else 1.0)
        if gate.space.levels[j] == 0 and effect < _NO_EFFECT * math.sqrt(fit.centre_values[F]):
            for i in range(most_draws(gate)):
                copy(workspace.best, points[i])
                depth = (i + uniform(stream)) / most_draws(gate)
                points[i, j] = draws.draw_far(gate, j, workspace.best[j], depth)
            return True
    return False


@kernel
def _move_to_neighbour(starts: Starts, workspace: Workspace, gate: Gate, x: Vector) -> bool:
    moves = starts.moves
    if len(moves.axis) == 0:
        return False
    key = discrete_key(gate.space, workspace.best)
    if key != starts.key or moves.count == 0:
        starts.key, starts.next_move = key, 0
        list_moves(moves, gate, workspace.best)
    if starts.next_move >= moves.count or uniform(gate.stream) > _NEIGHBOURS:
        return False
    copy(workspace.best, x)
    apply_move(moves, starts.next_move, x)
    starts.next_move += 1
    return True


@kernel
def note_end(starts: Starts, descent: Descent, workspace: Workspace, doubt: float) -> None:
    """`doubt` is the difference in f that noise could make."""
    best, level, f = workspace.best_values, starts.level, descent.values[F]
    is_as_low = f <= best[F] * (1.0 + SAME) + doubt
    starts.misses += not (descent.has_returned or is_as_low)
    starts.failing += _FADING * ((descent.iteration == 0 and not descent.is_near) - starts.failing)
    is_level = descent.values[V] <= best[V] and is_as_low
    if descent.is_unfinished and is_level:
        starts.resume_at = starts.begun + _REST
    if best[V] < (1.0 - _CLEAR_GAIN) * level[V] or best[F] < (1.0 - _CLEAR_GAIN) * level[F] - doubt:
        starts.tries = starts.returns = starts.fresh = 0
        copy(best, level)
    else:
        starts.tries += 1
        has_returned = (descent.has_returned or is_level) and descent.iteration > 0
        starts.returns += has_returned
        starts.fresh += has_returned and descent.is_fresh


@kernel
def has_tried_enough(starts: Starts, workspace: Workspace, gate: Gate) -> bool:
    has_neighbours = starts.next_move < starts.moves.count
    if starts.has_offer or has_neighbours or _must_follow(starts, workspace, gate):
        return False
    needed = min(_LEAST_RETURNS + (starts.tries - starts.returns), _SURE_RETURNS)
    return starts.fresh >= needed or starts.tries >= _MOST_TRIES + _TRIES_EACH * gate.n
