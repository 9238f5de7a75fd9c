"""The global surrogate of `kernels.surrogate`, as a search. Only an expensive run has it.

It sees every search's batches. `auto.expensive.hand_over` says when the others begin, and until
then it also chooses the answer under random noise.
"""

from numpy import inf

from ..compiler.decorator import kernel
from ..compiler.struct import Arena, Matrix, Struct
from ..engine.answer import hold_back_repeats, pin_answer
from ..engine.gate import RANDOM, Gate
from ..engine.penalty import F
from ..numerics.vectors import copy
from ..surrogate import search as bayes
from ..surrogate.state import Surrogate, reserve_surrogate
from .shared import Shared


class Bayesian(Struct):
    waits: bool  # for a first descent, after which it leads
    leads: bool  # no other search runs
    surrogate: Surrogate


@kernel
def reserve(search: Bayesian, arena: Arena, shared: Shared, gate: Gate) -> None:
    if shared.is_expensive:
        reserve_surrogate(search.surrogate, arena, gate)


@kernel
def propose(search: Bayesian, shared: Shared, gate: Gate, points: Matrix) -> int:
    count, tested_at = 1 if shared.workers else shared.lanes, search.surrogate.tested_at
    bayes.propose(search.surrogate, gate, points[:count])
    shared.wants_repeats = search.surrogate.tested_at != tested_at
    return count


@kernel
def absorb(search: Bayesian, shared: Shared, gate: Gate, points: Matrix, values: Matrix) -> None:
    surrogate, incumbent = search.surrogate, shared.incumbent
    bayes.absorb(surrogate, gate, points, values)
    if not (surrogate.is_random and search.leads):
        return
    bayes.review_leader(surrogate, gate)
    gate.noise_kind, leader = RANDOM, surrogate.records.leader
    hold_back_repeats(gate)
    if surrogate.estimate[F] < inf:
        pin_answer(gate, surrogate.records.points[leader], surrogate.estimate)
        copy(gate.best_point, incumbent.best)
        copy(gate.best_values, incumbent.best_values)
