"""The entries of the default method's searches.

They are reached by address, so each is compiled once, on first use, whoever calls it. A task works
on the first `count` rows of the incumbent's batch.
"""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..engine.answer import SURE, pin_answer
from ..engine.bounds import AT_END
from ..engine.gate import RANDOM, TARGET, Gate, halt
from ..engine.penalty import C, F, V, better
from ..local import sqp
from ..local.models import trust_region
from ..local.scales import least_size
from ..noise import probe as noise
from ..numerics.vectors import copy, distance
from ..searches import covariance, differential, finalists, neighbours, restarts, scan
from ..searches.incumbent import note_minimum, scaled_violation
from .schedule import favour
from .state import (
    ABSORB,
    ABSORB_IN_LANE,
    BEGIN,
    BEGIN_AT_CHAMPION,
    PROPOSE,
    PROPOSE_IN_LANE,
    REVIEW,
    Portfolio,
)

_FIRST_RADIUS = 0.22  # times the root of n
_NEAR_RADIUS = 0.05  # about a point that another search has found
_SMALL = 2e-3  # of its range: with a variable so small, the ellipsoid goes by size


@kernel(from_c=True)
def sqp_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    incumbent, workspace, polish = state.incumbent, state.workspace, state.polish
    first = state.first_row if task >= PROPOSE_IN_LANE else 0
    room = incumbent.points[first:]
    points, values = room[:count], incumbent.values[first : first + count]
    if task == PROPOSE_IN_LANE:
        return restarts.propose(state.restarts, state.lane, workspace, incumbent, gate, room)
    if task == PROPOSE:
        return sqp.propose(polish, workspace, room)
    if task == ABSORB_IN_LANE:
        restarts.absorb(state.restarts, state.lane, workspace, incumbent, gate, points, values)
    else:
        sqp.absorb(polish, workspace, gate, points, values)
        if polish.phase == sqp.IDLE:
            note_minimum(incumbent, polish.x, polish.values)
    return 0


@kernel(from_c=True)
def scan_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    search, incumbent = state.scan, state.incumbent
    if task == PROPOSE:
        return scan.propose(search, incumbent, gate, incumbent.points)
    scan.absorb(search, incumbent, gate, incumbent.points[:count], incumbent.values[:count])
    return 0


@kernel(from_c=True)
def covariance_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    search, incumbent = state.covariance, state.incumbent
    if task == PROPOSE:
        if search.generation == 0:
            landscape = restarts.landscape(state.restarts, state.workspace.spread)
            search.is_rugged = landscape == restarts.RUGGED
            is_free = gate.width == C and gate.space.n_real == gate.n
            search.is_plain = is_free and landscape == restarts.PLAIN
            is_scattered = search.is_rugged and search.wins == 0 < search.runs
            favour(state.accounts, gate, landscape == restarts.RIDGED, is_scattered)
        return covariance.propose(search, incumbent, gate, incumbent.points)
    covariance.absorb(search, incumbent, gate, incumbent.points[:count], incumbent.values[:count])
    return 0


@kernel(from_c=True)
def differential_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    search, incumbent = state.differential, state.incumbent
    if task == PROPOSE:
        return differential.propose(search, gate, incumbent.points)
    differential.absorb(search, incumbent, gate, incumbent.points[:count], incumbent.values[:count])
    return 0


@kernel(from_c=True)
def neighbours_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    search, incumbent = state.neighbours, state.incumbent
    if task == PROPOSE:
        return neighbours.propose(search, incumbent, gate, incumbent.points)
    neighbours.absorb(search, incumbent, gate, incumbent.points[:count], incumbent.values[:count])
    return 0


@kernel(from_c=True)
def noise_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    if task == PROPOSE:
        return noise.propose(state.probe, state.incumbent.points)
    return int(noise.absorb(state.probe, gate, state.incumbent.values[:count]))


@kernel(from_c=True)
def model_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    models, incumbent = state.models, state.incumbent
    if task == BEGIN or task == BEGIN_AT_CHAMPION:
        x, values = incumbent.best, incumbent.best_values
        if task == BEGIN_AT_CHAMPION:
            champion = state.finalists.champion
            x, values = state.finalists.points[champion], state.finalists.seen[champion]
        radius = _FIRST_RADIUS * math.sqrt(gate.n) if count else _NEAR_RADIUS
        is_wide = gate.has_x0 or state.restarts.by_decade > 0.1
        by_size = is_wide and least_size(gate.space, x) < _SMALL
        trust_region.begin(models, gate, x, values, min(0.5, radius), by_size)
    elif task == PROPOSE:
        return trust_region.propose(models, gate, state.workspace.margin > 0.0, incumbent.points)
    else:
        trust_region.absorb(models, gate, incumbent.points[:count], incumbent.values[:count])
    return 0


@kernel(from_c=True)
def finalists_part(state: Portfolio, gate: Gate, task: int, count: int) -> int:
    """`ABSORB` takes a batch, and `REVIEW` the model's belief about its centre."""
    table, incumbent, region = state.finalists, state.incumbent, state.models.region
    if task == PROPOSE:
        return finalists.propose(table, incumbent.points)
    if task == ABSORB:
        for i in range(count):
            row = incumbent.values[i]
            finalists.enter(table, incumbent, gate, incumbent.points[i], row, row, 0.0, 0)
    elif task == BEGIN and (table.count == 0 or gate.noise_kind != RANDOM):
        row = incumbent.best_values
        finalists.enter(table, incumbent, gate, incumbent.best, row, row, 0.0, 0)
    elif task == REVIEW and region.has_estimate:
        model = region.model
        finalists.enter(
            table,
            incumbent,
            gate,
            model.centre,
            region.values,
            region.estimate,
            model.worth,
            region.runs,
        )
    if table.count > 0:
        finalists.choose(table, incumbent, gate)
        _announce(state, gate)
    return 0


@kernel
def _announce(state: Portfolio, gate: Gate) -> None:
    """Make the champion the run's answer, unless what was seen elsewhere clearly beats it."""
    table, incumbent, k = state.finalists, state.incumbent, state.finalists.champion
    x, values, row = table.points[k], table.seen[k], gate.spare_values[0]
    if gate.noise_kind == RANDOM:
        values = table.means[k]
        finalists.bound(table, incumbent, gate, k, SURE, row)
        if values[F] <= gate.f_target < row[F]:  # luck must not end the run
            copy(values, row)
            row[F] = gate.f_target + 1e-3 * gate.noise[F]
            values = row
        copy(x, incumbent.best)  # nor may it mislead the searches
        copy(values, incumbent.best_values)
        incumbent.best_values[V] = scaled_violation(incumbent, gate, values)
    else:
        best = incumbent.best_values
        reached = best[V] == 0.0 and best[F] <= gate.f_target
        if reached or values[V] > best[V] or (state.probe.lowest_wins and better(best, values)):
            x, values = incumbent.best, best
        if reached:
            halt(gate, TARGET)
    # The answer may have been moved onto its bounds, and have a value of its own there.
    jitter = 0.0 if gate.noise_kind == RANDOM else 2.0 * SURE * gate.noise[F]
    is_new = abs(values[F] - gate.best_values[F]) > jitter or distance(x, gate.best_point) > AT_END
    if (is_new or not gate.pinned) and values[F] < inf:
        pin_answer(gate, x, values)


PARTS = (
    sqp_part,
    scan_part,
    covariance_part,
    differential_part,
    neighbours_part,
    noise_part,
    model_part,
    finalists_part,
)
