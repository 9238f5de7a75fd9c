"""Many discrete moves at once, chosen on the sum of their single effects.

That sum is exact for a linear constraint, whether it was given as one or is hidden in `fun`. A tabu
search on it, whose penalty swings so that it keeps crossing the constraints (Glover and
Kochenberger 1996), finds chains of any length that keep them: the cycles of an assignment, the
exchanges of a knapsack. It evaluates nothing.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.intrinsics import stack_indices, stack_vector
from ..compiler.struct import Arena, Indices, Matrix, Struct, Vector, claim
from ..engine.gate import Gate
from ..engine.limits import scaled_violation
from ..engine.penalty import C, F
from ..numerics.random import below, word
from ..numerics.vectors import add_scaled, copy, fill, highest
from .shared import Incumbent

MOST_CHAINS = 12  # the first few found, which are short and so suit any f, and the best predicted
_FIRST_FOUND = 4
_STEPS_PER_MOVE, _MOST_WORK = 2, 200_000  # the second in additions: some 0.1 ms
_SWING, _LEAST_PENALTY = 1.25, 0.01
_SWEEPS = 3
_HALVINGS, _PRICE_RANGE = 20, 16.0  # the second times the fair penalty
_MET = 1e-12  # a predicted violation that is only rounding


class Chains(Struct):
    count: int
    chosen: Matrix  # a row for each chain, with 1 for each of its moves
    predicted: Vector  # f
    names: Indices


@kernel
def reserve_chains(chains: Chains, arena: Arena, moves: int) -> None:
    chains.chosen = claim(arena, MOST_CHAINS, moves)
    chains.predicted = claim(arena, MOST_CHAINS)
    chains.names = claim(arena, MOST_CHAINS)


@kernel
def find_chains(
    chains: Chains, incumbent: Incumbent, gate: Gate, axes: Indices, changes: Matrix, base: Vector
) -> None:
    """Move k alters coordinate `axes[k]` and adds `changes[k]` to the value row `base`."""
    prices, costs = gate.spare_values[2][C:], stack_vector(len(axes))
    chains.count, usual = 0, _fair_penalty(incumbent, gate, changes)
    _estimate_prices(gate, changes, prices, costs)
    _tabu_search(chains, incumbent, gate, axes, changes, base, prices, costs, usual, False)
    _solve_dual(gate, changes, base, prices, costs, usual, incumbent.weights)
    _tabu_search(chains, incumbent, gate, axes, changes, base, prices, costs, usual, True)


@kernel
def _tabu_search(
    chains: Chains,
    incumbent: Incumbent,
    gate: Gate,
    axes: Indices,
    changes: Matrix,
    base: Vector,
    prices: Vector,
    costs: Vector,
    usual: float,
    is_greedy: bool,
) -> None:
    """From a move that is drawn; or if it `is_greedy`, from all whose reduced cost is negative."""
    count, stream = len(axes), gate.stream
    row, trial, chosen = gate.spare_values[0], gate.spare_values[1], stack_vector(count)
    free_at, taken = stack_indices(count), stack_indices(gate.n)
    copy(base, row)
    fill(free_at, 0)
    fill(taken, 0)
    name, length, penalty, row[F] = 0, 0, usual, 0.0
    for k in range(count):
        chosen[k] = is_greedy and costs[k] < 0.0 and not taken[axes[k]]
        if chosen[k]:
            add_scaled(1.0, changes[k], row)
            taken[axes[k]], length, name = 1, length + 1, name ^ int(word(k, 1) >> 1)
    for step in range(min(_STEPS_PER_MOVE * count, _MOST_WORK // (1 + count * gate.width))):
        best, lowest, miss, first = -1, inf, inf, below(stream, count)
        for offset in range(count if step or is_greedy else 1):
            k = first + offset - count * (first + offset >= count)
            if free_at[k] <= step and (chosen[k] or not taken[axes[k]]):
                sign = 1.0 - 2.0 * chosen[k]
                for j in range(gate.width):
                    trial[j] = row[j] + sign * changes[k, j]
                violation = scaled_violation(gate.limits, incumbent.weights, trial)
                score = sign * costs[k] + penalty * (violation + _slack(incumbent, prices, trial))
                if score < lowest:
                    best, lowest, miss = k, score, violation
        if best < 0:
            continue
        add_scaled(1.0 - 2.0 * chosen[best], changes[best], row)
        chosen[best], name = 1.0 - chosen[best], name ^ int(word(best, 1) >> 1)
        taken[axes[best]], length = int(chosen[best]), length + 2 * int(chosen[best]) - 1
        free_at[best] = step + 3 + below(stream, 2 + count // 8)
        penalty = (
            min(1e3 * usual, penalty * _SWING)
            if miss > _MET
            else max(_LEAST_PENALTY * usual, penalty / _SWING)
        )
        if miss <= _MET and length > 1:
            _keep(chains, chosen, row[F], name)


@kernel
def _fair_penalty(incumbent: Incumbent, gate: Gate, changes: Matrix) -> float:
    """The price of violation at which a move's two effects weigh the same, on average.

    A move that failed is ruled out, and one whose f was not computed counts as free.
    """
    in_f = in_constraints = 0.0
    for k in range(len(changes)):
        change, size = changes[k], 0.0
        for j in range(gate.width - C):
            size += incumbent.weights[j] * abs(change[C + j])
        change[F] = inf if not size < inf else change[F] if abs(change[F]) < inf else 0.0
        if size < inf:
            in_f, in_constraints = in_f + abs(change[F]), in_constraints + size
    return in_f / in_constraints if in_f > 0.0 < in_constraints else 1.0


@kernel
def _estimate_prices(gate: Gate, changes: Matrix, prices: Vector, costs: Vector) -> None:
    """Multipliers that best explain the moves' effects on f by those on the constraints, and the
    reduced `costs` that they leave over."""
    fill(prices, 0.0)
    for k in range(len(costs)):
        costs[k] = changes[k, F]
    for _ in range(_SWEEPS):
        for j in range(len(prices)):
            product = square = 0.0
            for k in range(len(costs)):
                if costs[k] < inf:
                    product += costs[k] * changes[k, C + j]
                    square += changes[k, C + j] * changes[k, C + j]
            _change_price(
                gate, changes, prices, costs, j, -product / square if square > 0.0 else 0.0
            )


@kernel
def _solve_dual(
    gate: Gate,
    changes: Matrix,
    base: Vector,
    prices: Vector,
    costs: Vector,
    usual: float,
    weights: Vector,
) -> None:
    """Move each price until the moves that are worth making just meet its constraint, as in a
    Lagrangian relaxation. For one constraint that is the greedy choice by value over weight."""
    for turn in range(min(_SWEEPS * len(prices), _MOST_WORK // (_HALVINGS * len(costs)))):
        j = turn % len(prices)
        step, reach = 0.0, _PRICE_RANGE * usual * weights[j]
        for _ in range(_HALVINGS):
            value, reach = base[C + j], 0.5 * reach
            for k in range(len(costs)):
                value += changes[k, C + j] if costs[k] + step * changes[k, C + j] < 0.0 else 0.0
            step += reach if value > 0.0 else -reach
        _change_price(gate, changes, prices, costs, j, step)


@kernel
def _change_price(
    gate: Gate, changes: Matrix, prices: Vector, costs: Vector, j: int, step: float
) -> None:
    step = max(step, -prices[j]) if j < gate.limits.n_ineq else step
    prices[j] += step
    for k in range(len(costs)):
        costs[k] += step * changes[k, C + j] if costs[k] < inf else 0.0


@kernel(inline=True)
def _slack(incumbent: Incumbent, prices: Vector, row: Vector) -> float:
    """The room left under the constraints that have a price, which is wasted."""
    total = 0.0
    for j in range(len(prices)):
        total += incumbent.weights[j] * max(0.0, -row[C + j]) * (prices[j] > 0.0)
    return total


@kernel
def _keep(chains: Chains, chosen: Vector, predicted: float, name: int) -> None:
    for i in range(chains.count):
        if chains.names[i] == name:
            return
    slot = chains.count
    if slot == MOST_CHAINS:
        slot = _FIRST_FOUND + highest(chains.predicted[_FIRST_FOUND:])
        if predicted >= chains.predicted[slot]:
            return
    chains.count = max(chains.count, slot + 1)
    copy(chosen, chains.chosen[slot])
    chains.predicted[slot], chains.names[slot] = predicted, name
