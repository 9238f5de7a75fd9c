"""A swarm's memory: positions, personal bests, and the rule by which they are compared."""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import flat
from ..compiler.struct import Arena, Matrix, Struct, Vector, claim
from ..engine.evaluation import evaluate
from ..engine.gate import Gate, include_start, share_spent
from ..engine.penalty import (
    C,
    F,
    V,
    adapt_weights,
    adaptive_scores,
    best_row,
    better,
    static_scores,
)
from ..numerics.random import fill_uniform
from ..numerics.vectors import copy, mean_row
from .quantum import quantum_move

#: The rules: violation before objective, Barbosa and Lemonge's penalty, or a fixed weight.
FEASIBLE_FIRST, ADAPTIVE, STATIC = range(3)

#: A swarm method with no limit given ends after so many iterations.
ITERATIONS = 1000
_LATE = 0.8  # the share of a run after which it seeks only feasibility, if it has none


class Swarm(Struct):
    penalty: int  # the rule
    weight: float  # of the static penalty
    leader: int  # the row of the best personal best
    x: Matrix
    values: Matrix
    best_x: Matrix
    best_values: Matrix
    mean_best: Vector
    scores: Vector  # under a penalty, as are the next three
    best_scores: Vector
    weights: Vector
    mean_f: float
    # The adaptive penalty may never reach feasibility. Late in a run, only violation counts then.
    restoring: bool
    impatient: bool  # restore feasibility at once, without waiting for the end of the run


@kernel
def reserve_swarm(swarm: Swarm, arena: Arena, gate: Gate, size: int) -> None:
    swarm.x = claim(arena, size, gate.n)
    swarm.values = claim(arena, size, gate.width)
    swarm.best_x = claim(arena, size, gate.n)
    swarm.best_values = claim(arena, size, gate.width)
    swarm.mean_best = claim(arena, gate.n)
    swarm.scores = claim(arena, size)
    swarm.best_scores = claim(arena, size)
    swarm.weights = claim(arena, gate.width - C)


@kernel
def scatter(swarm: Swarm, gate: Gate) -> None:
    """Start the swarm uniformly, and evaluate it."""
    fill_uniform(gate.stream, swarm.x)
    include_start(gate, swarm.x)
    evaluate(gate, swarm.x, swarm.values)
    for i in range(len(swarm.x)):
        keep(swarm, i)
    update_bests(swarm, gate, True)


@kernel
def quantum_sweep(swarm: Swarm, gate: Gate, beta: float, least_u: float, reflects: bool) -> None:
    """Give every particle a new position, not yet evaluated."""
    mean_row(swarm.best_x, swarm.mean_best)
    quantum_move(
        gate.link.team,
        gate.stream,
        swarm.x,
        swarm.best_x,
        swarm.best_x[swarm.leader],
        swarm.mean_best,
        beta,
        least_u,
        reflects,
    )


@kernel
def update_bests(swarm: Swarm, gate: Gate, adapts: bool) -> None:
    """Let each evaluated position replace its personal best if it is better; find the leader.

    So does an equal one if the leader is better, which lets a swarm leave a plateau. With `adapts`,
    the positions first set the adaptive penalty."""
    values, best_values = swarm.values, swarm.best_values
    if gate.width == C:
        _update_by_f(swarm)
        return
    if swarm.penalty == FEASIBLE_FIRST:
        leader = best_values[swarm.leader]
        for i in range(len(values)):
            new, old = values[i], best_values[i]
            if not better(old, new) and (better(new, old) or better(leader, old)):
                keep(swarm, i)
        swarm.leader = best_row(best_values)
        return
    if adapts:
        adapt(swarm, gate, values)
    scores, best_scores = swarm.scores, swarm.best_scores
    score(swarm, gate, values, scores)
    score(swarm, gate, best_values, best_scores)  # again, because the weights have changed
    swarm.leader, least = 0, best_scores[swarm.leader]
    for i in range(len(values)):
        if scores[i] < best_scores[i] or least < scores[i] == best_scores[i]:
            keep(swarm, i)
            best_scores[i] = scores[i]
        if best_scores[i] < best_scores[swarm.leader]:
            swarm.leader = i


@kernel
def _update_by_f(swarm: Swarm) -> None:
    new, old, leader, lowest = flat(swarm.values), flat(swarm.best_values), 0, inf
    for i in range(len(swarm.values)):
        at = C * i + F
        if new[at] <= old[at] and (new[at] < old[at] or old[C * swarm.leader + F] < old[at]):
            keep(swarm, i)
        if old[at] < lowest:
            leader, lowest = i, old[at]
    swarm.leader = leader


@kernel
def adapt(swarm: Swarm, gate: Gate, values: Matrix) -> None:
    """Set the adaptive penalty from a batch of new points."""
    team, limits = gate.link.team, gate.limits
    is_late = swarm.impatient or share_spent(gate, ITERATIONS) > _LATE
    swarm.restoring = is_late and gate.best_values[V] > 0.0
    swarm.mean_f = adapt_weights(team, values, limits.n_ineq, limits.eq_tol, swarm.weights)


@kernel
def score(swarm: Swarm, gate: Gate, values: Matrix, scores: Vector) -> None:
    """The penalised value of each row, under the swarm's present weights.

    Ranking by feasibility has no such value, so the static penalty stands in for it."""
    if swarm.penalty != ADAPTIVE:
        static_scores(values, swarm.weight, scores)
    elif swarm.restoring:
        for i in range(len(values)):
            scores[i] = values[i, V]
    else:
        team, limits = gate.link.team, gate.limits
        adaptive_scores(
            team, values, limits.n_ineq, limits.eq_tol, swarm.weights, swarm.mean_f, scores
        )


@kernel(inline=True)
def keep(swarm: Swarm, i: int) -> None:
    """Make particle i's position its personal best."""
    copy(swarm.x[i], swarm.best_x[i])
    values, best_values = swarm.values[i], swarm.best_values[i]
    best_values[F], best_values[V] = values[F], values[V]
    if len(values) > C:
        copy(values, best_values)
