"""The method for fits: Gauss-Newton descents from one start after another, beside `auto`.

The descents of this folder see the residuals and do most of the work. The default method's
searches get a share of the evaluations, for what derivatives cannot find: categories, rugged losses
and small feasible regions. They see only the loss, and a descent finishes whatever they find.
With no real variable they have the whole run.
"""

from numpy import inf

from ..auto import method as auto
from ..auto import turns
from ..auto.parts import PARTS
from ..auto.registry import switched_off
from ..auto.stopping import is_overdue
from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Struct, Vector, claim
from ..compiler.struct_types import address_of_struct
from ..engine.advance import loop_of
from ..engine.answer import SURE
from ..engine.evaluation import evaluate
from ..engine.gate import (
    CONVERGED,
    EXACT,
    RANDOM,
    RUNNING,
    SAID_EXACT,
    SAID_NOISY,
    Gate,
    call_part,
    halt,
    key_of,
)
from ..engine.memo import remember
from ..engine.penalty import F, V, better
from ..local.mixed import applies
from ..numerics.vectors import copy
from . import lanes, starts
from .draws import draw, is_open
from .lanes import Lanes, reserve_lanes
from .state import OTHER_SEARCHES, uses

_HEAD_START = 6  # so many descents begin before the other searches get a turn
# While fewer descents than the second have missed the best point, the head start is the first. So
# an easy fit never compiles those searches.
_EASY_HEAD_START, _FEW_MISSES = 20, 3
_BLIND_DRAWS = 40  # that bring no residuals, before the other searches are asked
_SHARE = 0.15  # those searches get this share of the evaluations
_MOST_SHARE = 0.85  # where descents find no way down
_MOSTLY = 0.75  # the share of descents that must fail for an open range to be given to them
_WORTH_A_DESCENT = 1e-5  # a relative gain by them
_NO_RESTARTS, _NO_CHECK = switched_off("restarts"), switched_off("slopes")
_EXPLORE, _CHECK = len(PARTS), len(PARTS) + 1  # the numbers of those parts, after the portfolio's


class State(Struct):
    parallel: int
    lanes: Lanes
    portfolio: auto.State
    sampled: int
    is_sampled: bool
    credit: float  # evaluations that it is owed
    shown: Vector  # the values of the last point that went from the one to the other


@kernel
def reserve(state: State, arena: Arena, gate: Gate) -> None:
    portfolio, has_real = state.portfolio, gate.space.n_real > 0
    portfolio.parallel = 1 if has_real else state.parallel
    if has_real:
        portfolio.given_sample = min(40, 6 + 2 * gate.n)
        # Where `fun` may not be called there are no residuals, and SQP must find the way out.
        portfolio.without = _NO_CHECK | (0 if gate.limits.screens else _NO_RESTARTS)
    auto.reserve(portfolio, arena, gate)
    reserve_lanes(state.lanes, arena, gate, state.parallel * has_real)
    state.shown = claim(arena, gate.width)
    gate.batch = max(gate.batch, len(state.lanes.points))


@kernel
def start(state: State, gate: Gate) -> None:
    """One point alone, which shows how many residuals there are."""
    points, values = gate.start[:1], state.lanes.values[:1]
    evaluate(gate, points, values)
    if gate.stop == RUNNING:
        remember(state.portfolio.shared.memo, gate, key_of(gate, points[0]), values[0])
    state.shown[F] = state.shown[V] = inf
    if gate.noisy == SAID_NOISY:
        gate.noise_kind = RANDOM


@kernel
def step(state: State, gate: Gate) -> None:
    before, fitting, has_real = gate.npoints, state.lanes, gate.space.n_real > 0
    if has_real and not state.is_sampled:
        _sample(state, gate)
    elif fitting.check.is_active:
        call_part(gate, _CHECK, address_of_struct(state), 0, 0)
    elif (
        not has_real
        or gate.limits.n_residuals == 0  # every point so far has failed
        or state.credit > 0.0
    ):
        call_part(gate, _EXPLORE, address_of_struct(state), 0, 0)
        state.credit -= max(1, gate.npoints - before) * (state.credit > 0.0)
    else:
        lanes.advance(fitting, gate)
        share = _share(state, gate)
        gate.nit += 1
        state.credit += max(1, gate.npoints - before) * share / (1.0 - share)
        if gate.open_ended and (lanes.is_finished(fitting, gate) or is_overdue(gate)):
            halt(gate, CONVERGED)


@kernel
def _share(state: State, gate: Gate) -> float:
    """The portfolio's. It would try absurd values in an open range, so is there a last resort."""
    so_far = state.lanes.starts
    failing, is_easy = (
        so_far.failing,
        so_far.misses < _FEW_MISSES and so_far.begun < _EASY_HEAD_START,
    )
    if so_far.begun < _HEAD_START or is_easy or not uses(state.lanes.workspace, OTHER_SEARCHES):
        return 0.0
    for j in range(gate.n):
        if is_open(gate.space, j) and failing < _MOSTLY:
            return 0.0
    if applies(gate) and state.portfolio.mixed.runs == 0:  # it may well choose the terms at once
        return _MOST_SHARE
    return max(_SHARE, _MOST_SHARE * failing)


@kernel
def _sample(state: State, gate: Gate) -> None:
    """The other starts; or with none, a few points to choose the first from.

    A run can be saved only after a step that brought residuals, so until then steps are short.
    """
    points, values, first = state.lanes.points, state.lanes.values, state.sampled
    given = len(gate.start) - 1 if gate.has_x0 else 0
    total = given if gate.has_x0 else starts.first_draws(gate)
    count = max(0, total - first)
    if gate.limits.n_residuals == 0:
        total, count = max(total, _BLIND_DRAWS), max(1, state.parallel)
    for i in range(count):
        if first + i < given:
            copy(gate.start[1 + first + i], points[i])
        else:
            draw(gate, points[i])
    evaluate(gate, points[:count], values[:count])
    state.sampled += count
    state.is_sampled = state.sampled >= total


@kernel(from_c=True)
def explore(state: State, gate: Gate, task: int, count: int) -> int:
    """A step of the portfolio, compiled on first use. Where there are descents, they deal with
    noise and decide when to end, so it is told that values are exact and the run has a limit."""
    portfolio, has_real = state.portfolio, gate.space.n_real > 0
    said = gate.noisy, gate.noise_kind, gate.open_ended
    if has_real:
        gate.noisy, gate.noise_kind = SAID_EXACT, EXACT
        gate.open_ended &= gate.limits.n_residuals == 0
        _inform(state, gate)
    if portfolio.has_opened:
        auto.step(portfolio, gate)
    else:
        auto.start(portfolio, gate)
    if has_real:
        gate.noisy, gate.noise_kind, gate.open_ended = said
        _offer_news(state, gate)
    return 0


@kernel(from_c=True)
def check(state: State, gate: Gate, task: int, count: int) -> int:
    """A step of the check of the user's derivatives, compiled on first use."""
    lanes.check_slopes(state.lanes, gate)
    return 0


@kernel
def _inform(state: State, gate: Gate) -> None:
    """Give the portfolio its first sample, and later the descents' best point."""
    portfolio, workspace = state.portfolio, state.lanes.workspace
    point, values = workspace.best, workspace.best_values
    if not portfolio.has_opened:
        for row in portfolio.sample:
            draw(gate, row)
        if gate.best_values[F] < inf:
            copy(gate.best_point, portfolio.sample[0])
            remember(portfolio.shared.memo, gate, key_of(gate, gate.best_point), gate.best_values)
    elif better(values, state.shown):
        copy(values, state.shown)
        remember(portfolio.shared.memo, gate, key_of(gate, point), values)
        turns.take_point(portfolio, gate, point, values)


@kernel
def _offer_news(state: State, gate: Gate) -> None:
    """Have a descent start from the portfolio's best point, if that is clearly the better."""
    incumbent, workspace = state.portfolio.shared.incumbent, state.lanes.workspace
    found, best = incumbent.best_values, workspace.best_values
    to_beat = min(best[F], state.shown[F]) * (1.0 - _WORTH_A_DESCENT) - SURE * gate.noise[F]
    is_news = found[V] == 0.0 and (found[F] < to_beat or min(best[V], state.shown[V]) > 0.0)
    if is_news:
        copy(found, state.shown)
        starts.offer(state.lanes.starts, incumbent.best)


advance = loop_of(start, step)
