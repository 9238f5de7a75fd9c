"""Whether the answer is the population's nominee, or the leader of `selection`.

An average is often nearer the optimum than any affordable number of repeats could show. So the
nominee is the answer unless its recent values are clearly worse than the leader's repeats. They are
compared by rank (Mann and Whitney 1947), which heavy tails cannot spoil. The centre of models that
have predicted well is an average too, and keeps the answer until the nominee's rests on more.
"""

import math

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Struct, Vector, claim
from ..engine.answer import SURE
from ..engine.gate import Gate
from ..engine.penalty import F, V
from ..numerics.vectors import copy
from .nominee import RECENT, Nominee, n_recent, recent_value
from .selection import Candidates, bound, is_backed, is_barred, n_last

_CLEAR = 2.0  # standard errors of the rank sum
_LEAST_VALUES = 4  # on each side, with which a rank sum can be that clear


class Duel(Struct):
    """The population's last feasible nominee."""

    count: int  # of `recent`; 0 if there is no nominee
    is_mature: bool  # its average rests on more evaluations than a model's
    nominee_leads: bool
    is_lost: bool  # the leader is clearly better
    x: Vector
    believed: Vector
    recent: Vector


@kernel
def reserve_duel(duel: Duel, arena: Arena, gate: Gate) -> None:
    duel.x = claim(arena, gate.n)
    duel.believed = claim(arena, gate.width)
    duel.recent = claim(arena, RECENT)


@kernel
def put_forward(duel: Duel, nominee: Nominee, is_mature: bool) -> None:
    if n_recent(nominee) >= _LEAST_VALUES:
        duel.count, duel.is_mature = n_recent(nominee), is_mature
        copy(nominee.x, duel.x)
        copy(nominee.believed, duel.believed)
        for i in range(duel.count):
            duel.recent[i] = recent_value(nominee, i)


@kernel
def decide(duel: Duel, table: Candidates, weights: Vector, gate: Gate) -> None:
    """Set `nominee_leads` and `is_lost`."""
    if duel.count == 0:
        duel.nominee_leads = duel.is_lost = False
        return
    k, row = table.leader, gate.spare_values[0]
    bound(table, weights, gate, k, SURE, row)
    recent, repeats = duel.recent[: duel.count], table.last_values[k][: n_last(table, k)]
    is_favoured = duel.is_mature or not is_backed(table, k)
    if row[V] > 0.0 or is_barred(table, k):
        duel.nominee_leads, duel.is_lost = True, False
    elif len(repeats) < _LEAST_VALUES:
        is_better = _is_mostly_below(recent, table.means[k, F] - SURE * gate.noise[F])
        duel.nominee_leads = is_better or (is_favoured and _is_mostly_below(recent, row[F]))
        duel.is_lost = False
    else:
        lag = rank_sum(recent, repeats)
        duel.is_lost = lag > _CLEAR
        duel.nominee_leads = lag <= (_CLEAR if is_favoured else -_CLEAR)


@kernel
def _is_mostly_below(values: Vector, limit: float) -> bool:
    below = 0
    for value in values:
        below += value <= limit
    return 2 * below >= len(values)


@kernel
def rank_sum(first: Vector, second: Vector) -> float:
    """By how many standard errors the first values rank above the second."""
    wins = 0.0
    for a in first:
        for b in second:
            wins += 0.5 * (a > b) - 0.5 * (a < b)
    return wins / math.sqrt(len(first) * len(second) * (len(first) + len(second) + 1.0) / 12.0)
