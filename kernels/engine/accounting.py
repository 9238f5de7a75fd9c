"""What the gate notes of each evaluation: its value row, the counts and the best point."""

import math

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Matrix, Vector
from ..numerics.vectors import copy, fill
from .fit import keep_residuals
from .gate import (
    ABORTED,
    UNLIMITED,
    Gate,
    decode_points,
    remember_best,
)
from .limits import Limits, constraint_value, measure_equalities, tighten, total_violation
from .link import (
    CRASH,
    CRASHED,
    DONE,
    PENDING,
    RECALLED,
    SCREENED,
    ask_host,
    calls_fun,
)
from .lookup import are_equal, find_row
from .penalty import C, F, V, better
from .records import tabulate


@kernel
def account(gate: Gate, points: Matrix, values: Matrix) -> None:
    """Turn the link's rows into `values`, and note the counts, the best point and the table."""
    link, best, first = gate.link, gate.best_values, gate.npoints
    sign = -1.0 if gate.maximizes else 1.0
    raw, outcomes, limits, logs = link.raw, link.outcome, gate.limits, len(link.log_values) > 0
    is_fit = limits.n_residuals > 0
    is_plain = gate.width == C and not (logs or is_fit)
    if first == 0 and limits.tightens:
        copy(limits.terms, gate.eq_sizes)
    tighten(limits, gate.eq_sizes)
    i = -1
    while True:
        i = _pass_usual(gate, sign, values[: len(points)], i + 1) if is_plain else i + 1
        if i == len(points):
            break
        row, outcome, f = values[i], outcomes[i], sign * raw[i, 0]
        if outcome >= CRASHED and link.compiled:
            _restore_design(gate, points, i)
            if gate.stop != ABORTED and not ask_host(link, CRASH, i):
                gate.stop = ABORTED
        if outcome == DONE and measure_equalities(limits, gate.eq_sizes, raw[i]) and best[F] < inf:
            best[V] = total_violation(limits, best)
        if outcome == DONE and gate.has_allowances:
            _forgive_rounding(gate, raw[i])
        usable = (outcome == DONE or outcome == SCREENED) and _convert(
            limits, f, raw[i], outcome == DONE, row
        )
        if outcome == RECALLED:
            known = find_row(link.known_designs, link.known_slots, link.designs[i])
            copy(link.known_values[known], row)
        elif not usable:
            fill(row, inf)
        if outcome == PENDING:
            continue
        _count(gate, outcome, usable, row)
        if gate.worst_f < row[F] < inf:
            gate.worst_f = row[F]
        # A design with a value comes before one without, whatever their violations.
        has_value, had_value = row[F] < inf, best[F] < inf
        wins = better(row, best) if has_value == had_value else has_value
        if gate.pinned and had_value:
            wins = False
        elif gate.takes_ties:
            wins |= row[F] == best[F] and row[V] == best[V]
        if wins or (gate.npoints == 1 and not had_value):
            gate.takes_ties = False
            copy(points[i], gate.best_point)
            _restore_design(gate, points, i)
            copy(link.designs[i], gate.best_design)
            copy(row, best)
            remember_best(gate)
        if is_fit:
            _note_residuals(gate, points, i, outcome == DONE and usable, wins)
        if logs:
            _restore_design(gate, points, i)
            copy(link.designs[i], link.log_designs[link.logged])
            copy(row, link.log_values[link.logged])
            link.logged += 1
    if link.tabulates and not tabulate(link, limits, first, len(points)):
        gate.stop = ABORTED


@kernel
def _pass_usual(gate: Gate, sign: float, values: Matrix, first: int) -> int:
    """Fill the rows from `first` on that need only be counted, and return the next other one."""
    raw, outcomes, best, worst = gate.link.raw, gate.link.outcome, gate.best_values[F], gate.worst_f
    last = len(values)
    for i in range(max(0, first), last):  # the compiler then knows that i is not negative
        f = sign * raw[i, 0]
        if not (outcomes[i] == DONE and best < f <= worst):
            last = i
            break
        values[i, F], values[i, V] = f, 0.0
    gate.npoints, gate.nfev = gate.npoints + last - first, gate.nfev + last - first
    gate.streak *= last == first
    return last


@kernel
def _forgive_rounding(gate: Gate, raw: Vector) -> None:
    limits = gate.limits
    for j in range(limits.n_ineq):
        if 0.0 < constraint_value(limits, raw, j) < gate.allowances[j]:
            raw[limits.source[j]] = limits.shift[j]


@kernel(inline=True)
def _count(gate: Gate, outcome: int, usable: bool, row: Vector) -> None:
    gate.npoints += 1
    gate.nfev += calls_fun(outcome)
    if not usable and outcome != RECALLED:
        gate.nfailed, gate.streak = gate.nfailed + 1, gate.streak + 1
    elif outcome == DONE:
        gate.streak = 0
    gate.ncrashed += outcome >= CRASHED
    is_free = outcome == RECALLED or (outcome == SCREENED and usable)
    if is_free and gate.excused < gate.most_excused:
        gate.excused += 1
        gate.maxfev += gate.maxfev < UNLIMITED
    if gate.n_first < len(gate.first_values) and row[F] < inf:
        copy(row, gate.first_values[gate.n_first])
        gate.n_first += 1


@kernel
def _note_residuals(gate: Gate, points: Matrix, i: int, are_there: bool, wins: bool) -> None:
    link = gate.link
    residuals = link.raw[i, 1 : 1 + gate.limits.n_residuals]
    if link.gathered < link.wanted:
        if are_there:
            copy(residuals, link.residuals[link.gathered])
        link.gathered += 1
    is_repeat = gate.confirmed and are_equal(points[i], gate.best_point)
    if are_there and residuals[0] == residuals[0] and (wins or is_repeat):
        keep_residuals(gate.fit, gate.best_design, residuals, is_repeat)


@kernel
def _restore_design(gate: Gate, points: Matrix, i: int) -> None:
    """A compiled objective may have changed it."""
    if gate.link.compiled:
        decode_points(gate, points[i : i + 1], i)


@kernel(inline=True)
def _convert(limits: Limits, f: float, raw: Vector, has_objective: bool, row: Vector) -> bool:
    """Turn a raw row into a value row; false if the point failed."""
    for j in range(len(row) - C):
        known = has_objective or limits.source[j] >= limits.n_own
        value = constraint_value(limits, raw, j) if known else 0.0
        if value != value:
            return False
        row[C + j] = value
    row[F] = f if has_objective else inf
    row[V] = total_violation(limits, row)
    return not has_objective or math.isfinite(f)
