"""SQP from one start after another, in lanes that advance in lockstep.

Starts take turns: a fresh point (at first the best of the initial sample), and a quantum move in a
small swarm whose personal bests are the local minima found, as in QNSO. Where a range spans many
decades, some starts are spread by decade.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Many, Matrix, Pointer, Struct, Vector, claim, claim_many
from ..engine.answer import SURE
from ..engine.gate import Gate
from ..engine.penalty import F, V, better
from ..engine.space import OTHER_BASIN
from ..local import sqp
from ..local.scales import SMALL, least_size, share_by_decade, spread_by_decade
from ..local.sqp import Descent, Workspace
from ..numerics.random import below, uniform
from ..numerics.vectors import copy, distance, mean_row
from ..operators.quantum import quantum_move
from .shared import Incumbent, Shared

_PARTICLES = 6
_MOST_MINIMA = 24
_SAME_HEIGHT = 1e-9  # of the spread of f

_WIDE_SHARE = 0.3  # a share of starts by decade that is too large to wait for the sample's
_AFTER_INFEASIBLE = 0.6  # what is left of that share when such a start leads nowhere
FRESH, QUANTUM, DECADE = range(3)
#: Descents agree; or stall at different heights in one valley; or end far apart.
PLAIN, RIDGED, RUGGED = range(3)


class Lane(Struct):
    descent: Descent
    source: int
    particle: int
    count: int  # its points in the present batch


class Restarts(Struct):
    no_quantum: bool
    lanes: Many[Lane]
    is_singly: bool  # a turn is that of `lane` alone, which need not be one of `lanes`
    lane: Pointer[Lane]
    by_decade: float  # the share of starts that are spread by decade
    begun: int
    fresh: int  # fresh starts begun
    failing: float  # the share of recent descents that found no way down
    sample: Matrix  # the first fresh starts
    # The swarm.
    particles: int
    minima: Matrix
    minima_values: Matrix
    mean: Vector
    position: Matrix
    # The different ends of fresh starts, for the stopping rule.
    ends: int
    distinct: int
    places: Matrix
    heights: Vector


@kernel
def reserve(search: Restarts, arena: Arena, shared: Shared, gate: Gate) -> None:
    claim_many(arena, search.lanes, shared.lanes if gate.space.n_real > 0 else 0)
    for k in range(len(search.lanes)):
        sqp.reserve_descent(search.lanes[k].descent, arena, gate, shared.workspace)
    search.by_decade = share_by_decade(gate.space)
    search.sample = claim(arena, 2 + len(gate.start), gate.n)
    search.minima = claim(arena, _PARTICLES, gate.n)
    search.minima_values = claim(arena, _PARTICLES, gate.width)
    search.mean = claim(arena, gate.n)
    search.position = claim(arena, 1, gate.n)
    search.places = claim(arena, _MOST_MINIMA, gate.n)
    search.heights = claim(arena, _MOST_MINIMA)


@kernel
def propose(search: Restarts, shared: Shared, gate: Gate, points: Matrix) -> int:
    count = 0
    for k in range(1 if search.is_singly else len(search.lanes)):
        lane = search.lane if search.is_singly else search.lanes[k]
        lane.count = _propose_in(search, lane, shared, gate, points[count:])
        count += lane.count
    return count


@kernel
def absorb(search: Restarts, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    first, workspace = 0, shared.workspace
    for k in range(1 if search.is_singly else len(search.lanes)):
        lane = search.lane if search.is_singly else search.lanes[k]
        descent, last = lane.descent, first + lane.count
        own, seen, first = points[first:last], values[first:last], last
        sqp.absorb(descent, workspace, gate, own, seen)
        if descent.phase == sqp.IDLE:
            _note_end(search, lane, workspace)


@kernel
def _propose_in(search: Restarts, lane: Lane, shared: Shared, gate: Gate, points: Matrix) -> int:
    workspace, incumbent = shared.workspace, shared.incumbent
    descent = lane.descent
    if descent.phase == sqp.IDLE:
        _choose_start(search, lane, incumbent, gate)
        is_given = gate.has_x0 and lane.source == FRESH and search.fresh <= len(gate.start)
        is_small = is_given and least_size(gate.space, descent.x) < SMALL
        descent.by_size = lane.source == DECADE or is_small
        sqp.begin(descent)
    return sqp.propose(descent, workspace, points)


@kernel
def _choose_start(search: Restarts, lane: Lane, incumbent: Incumbent, gate: Gate) -> None:
    x, stream = lane.descent.x, gate.stream
    search.begun += 1
    has_given = gate.has_x0 and search.fresh < len(gate.start)
    is_turn = search.fresh >= (1 if search.by_decade > _WIDE_SHARE else 3) and not has_given
    if is_turn and search.by_decade > 0.0 and uniform(stream) < search.by_decade:
        lane.source = DECADE
        for j in range(gate.n):
            x[j] = uniform(stream)
        spread_by_decade(gate.space, stream, x)
        return
    is_unimodal = search.distinct == 1 and 2 * search.ends > search.fresh
    if (
        search.particles >= 2
        and not is_unimodal
        and uniform(stream) < 0.5
        and not (search.no_quantum or has_given)
    ):
        lane.source, lane.particle = QUANTUM, below(stream, search.particles)
        own = search.minima[lane.particle : lane.particle + 1]
        mean_row(search.minima[: search.particles], search.mean)
        for j in range(gate.n):
            search.position[0, j] = uniform(stream)
        beta = 2.0 * 0.025 ** uniform(stream)
        team = gate.link.team
        quantum_move(
            team, stream, search.position, own, incumbent.best, search.mean, beta, 0.0, True
        )
        copy(search.position[0], x)
        return
    lane.source, lane.particle = FRESH, below(stream, _PARTICLES)
    for j in range(gate.n):
        from_sample = search.fresh < len(search.sample)
        x[j] = search.sample[search.fresh, j] if from_sample else uniform(stream)
    search.fresh += 1


@kernel
def _note_end(search: Restarts, lane: Lane, workspace: Workspace) -> None:
    descent, particle = lane.descent, lane.particle
    if lane.source == DECADE and descent.restoring:
        search.by_decade *= _AFTER_INFEASIBLE
    if lane.source == DECADE:
        return
    search.failing += 0.3 * ((not descent.was_smooth) - search.failing)
    is_new = search.particles < _PARTICLES and lane.source == FRESH
    if is_new:
        particle = search.particles
        search.particles += 1
    if is_new or better(descent.values, search.minima_values[particle]):
        copy(descent.x, search.minima[particle])
        copy(descent.values, search.minima_values[particle])

    if lane.source == FRESH and descent.was_smooth and descent.values[V] < 1e-6:
        search.ends += 1
        f = descent.values[F]
        for k in range(min(search.distinct, _MOST_MINIMA)):
            level = (
                abs(f - search.heights[k])
                <= _SAME_HEIGHT * workspace.spread + 2.0 * SURE * workspace.noise
            )
            if level or distance(descent.x, search.places[k]) < 2e-3:
                return
        slot = search.distinct % _MOST_MINIMA
        copy(descent.x, search.places[slot])
        search.heights[slot] = f
        search.distinct += 1


@kernel
def trust(search: Restarts) -> float:
    """What multiplies this search's share. The first descent is not interrupted; gradients are
    not paid for where they mislead; and a few more descents may show that nothing else is there."""
    if search.begun == 1:
        return inf
    nearly_sure = 0 < search.distinct <= 2 and 2 * search.distinct < search.ends < 20
    least = 1.0 if search.by_decade > _WIDE_SHARE else 0.01  # no other search starts by decade
    return 5.0 if nearly_sure else max(least, 1.0 - search.failing)


@kernel
def has_seen_all_minima(search: Restarts, tolerance: float) -> bool:
    """Whether basins not yet found are expected to fill less than the share `tolerance` of the box
    (Boender and Rinnooy Kan 1987)."""
    found, ends = search.distinct, search.ends
    return found < _MOST_MINIMA and found * (found + 1) < tolerance * ends * (ends - 1)


@kernel
def landscape(search: Restarts, spread: float) -> int:
    """What the ends of the descents so far suggest. `spread` is that of f over the box."""
    apart = unequal = 0
    for k in range(1, search.particles):
        apart += distance(search.minima[k], search.minima[k - 1]) > OTHER_BASIN
        rise = search.minima_values[k, F] - search.minima_values[k - 1, F]
        unequal += abs(rise) > _SAME_HEIGHT * spread
    if 2 * apart >= search.particles > 0:
        return RUGGED
    return RIDGED if apart == 0 and 2 * unequal >= search.particles > 0 else PLAIN
