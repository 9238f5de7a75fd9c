"""What the surrogate keeps, and how large its models may be."""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Indices, Many, Matrix, Struct, Vector, claim, claim_many
from ..compiler.tiles import TILE_ROWS
from ..engine.gate import Gate
from ..engine.penalty import C
from ..engine.space import CATEGORICAL, centre_of
from ..numerics.products import padded
from ..numerics.random import below
from ..operators.subproblem import Subproblem, reserve_subproblem
from .fitting import Scratch, Tuning, reserve_scratch
from .process import BLOCK, Process, reserve_process
from .records import MOST_PENDING, MOST_RECORDS, Records, reserve_records

#: The scope of the models: the box, the best point's surroundings, or those of another good point.
GLOBAL, LOCAL, RIVAL = range(3)
N_SCOPES = 3
RAYS = 256  # along which a hypervolume is measured

_MOST_VARIABLES, _MOST_OUTPUTS = 64, 256
_POINTS, _POINTS_PER_VARIABLE, _MOST_POINTS = 72, 3, 160  # in a model
_ELITE = 4  # candidates that are kept and moved
_FACTOR_WORDS = 2**20  # of all the models together


class Surrogate(Struct):
    """It has a process for each column of a value row. That of the violation models failure."""

    most_points: int  # with values, in a model; 0 if there is no surrogate
    records: Records
    work: Scratch
    processes: Many[Process]
    tunings: Many[Tuning]  # for each scope and column
    is_modelled: Indices
    n_modelled: int
    noise: Vector  # of each column, as the last fit saw it
    is_noisy: Indices  # the column's repeats differ
    margins: Vector  # by which such a limit's target is to stay below 0

    # The region in which the next point is sought.
    scope: int
    centre: Vector
    radii: Vector
    spans: Matrix  # the half-axes of an ellipsoid in it that suits the objective
    middle: int  # the record at its centre
    caps: Vector  # as in `Process`

    # What a point must improve on: the best target, or the front's distance along each ray.
    to_beat: float  # infinite if no point is feasible
    reference: Vector
    rays: Matrix  # the reciprocals of their directions
    reaches: Vector
    members: Indices  # the records on the front
    n_members: int

    # The search for the best point.
    candidates: Matrix
    means: Matrix
    sds: Matrix
    elite: Matrix
    elite_scores: Vector
    subproblem: Subproblem

    # How the run goes.
    spread: float  # of the objective over the box
    gains: Vector  # the last that the models of each scope expected, as a share of the spread
    local_credit: float
    rival_credit: float
    label_credit: float
    misses: int  # local points in a row that gained nothing to speak of
    is_settled: bool  # the local models expect no more of the best point
    tested_at: int  # `records.seen` when a design was last repeated to test for noise
    is_testing: bool
    is_random: bool  # repeats differ
    estimate: Vector  # under such noise, the leader's value row as the models believe it


@kernel
def sample_size(gate: Gate) -> int:
    """The points to spread over the box before the first model."""
    return min(2 * gate.n + 2, gate.n + 4)


@kernel
def deal_labels(gate: Gate, sample: Matrix) -> None:
    """Give each label of a variable to as many points as any other: a small sample may miss one."""
    for j in range(gate.n):
        if gate.space.kind[j] == CATEGORICAL:
            levels, first = gate.space.levels[j], below(gate.stream, gate.space.levels[j])
            for i in range(len(sample)):
                other = below(gate.stream, i + 1)
                sample[i, j] = sample[other, j]
                sample[other, j] = centre_of((first + i) % levels, levels)


@kernel
def can_model(gate: Gate) -> bool:
    return gate.n <= _MOST_VARIABLES and gate.width <= _MOST_OUTPUTS


@kernel
def reserve_surrogate(surrogate: Surrogate, arena: Arena, gate: Gate) -> None:
    n, width, n_obj = gate.n, gate.width, 1 + gate.limits.n_further
    most = min(_POINTS + _POINTS_PER_VARIABLE * n, _MOST_POINTS)
    surrogate.most_points = min(most, int(math.sqrt(_FACTOR_WORDS / width)) - MOST_PENDING)
    room, rays = padded(surrogate.most_points + MOST_PENDING, TILE_ROWS), RAYS * (n_obj > 1)
    reserve_records(surrogate.records, arena, n, width)
    reserve_scratch(surrogate.work, arena, n, gate.space.n_real, room)
    claim_many(arena, surrogate.processes, width)
    claim_many(arena, surrogate.tunings, N_SCOPES * width)
    for column in range(width):
        reserve_process(surrogate.processes[column], arena, n, room)
    for k in range(N_SCOPES * width):
        surrogate.tunings[k].axes = claim(arena, n, n)
        surrogate.tunings[k].logs = claim(arena, n + 1)
    surrogate.is_modelled = claim(arena, width)
    surrogate.noise = claim(arena, width)
    surrogate.is_noisy = claim(arena, width)
    surrogate.margins = claim(arena, width)
    surrogate.centre = claim(arena, n)
    surrogate.radii = claim(arena, n)
    surrogate.spans = claim(arena, n, n)
    surrogate.caps = claim(arena, n)
    surrogate.reference = claim(arena, n_obj)
    surrogate.rays = claim(arena, n_obj, rays)
    surrogate.reaches = claim(arena, rays)
    surrogate.members = claim(arena, MOST_RECORDS * (n_obj > 1))
    surrogate.candidates = claim(arena, n, BLOCK)
    surrogate.means = claim(arena, width, BLOCK)
    surrogate.sds = claim(arena, width, BLOCK)
    surrogate.elite = claim(arena, _ELITE, n)
    surrogate.elite_scores = claim(arena, _ELITE)
    reserve_subproblem(surrogate.subproblem, arena, n, width - C + 1)
    surrogate.gains = claim(arena, N_SCOPES)
    surrogate.estimate = claim(arena, width)


@kernel(inline=True)
def is_limit(surrogate: Surrogate, gate: Gate, column: int) -> bool:
    """Whether the column has a model that is to stay at or below 0: a constraint, or failure."""
    is_objective = column == 0 or C <= column < C + gate.limits.n_further
    return surrogate.is_modelled[column] != 0 and not is_objective


@kernel(inline=True)
def is_equality(gate: Gate, column: int) -> bool:
    return column >= C + gate.limits.n_ineq
