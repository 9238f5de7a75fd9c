"""The method for several objectives, and the front that a table of values holds."""

from functools import partial

import numpy as np

from ..kernels.compiler.struct import allocate
from ..kernels.engine.gate import Gate
from ..kernels.pareto import bayesian
from ..kernels.pareto import method as pareto
from ..kernels.pareto.archive import Archive, reserve_archive
from ..kernels.pareto.means import BEHIND
from ..kernels.pareto.selection import choose, gather
from .auto import part_address
from .base import Method, Surrogate, whole

MAX_SIZE = 1_000_000


def _suggest(
    state: pareto.State, gate: Gate, points: np.ndarray, values: np.ndarray, out: np.ndarray
) -> bool:
    if state.bayesian.leads:
        bayesian.absorb(state.bayesian, gate, points, values)
        bayesian.propose(state.bayesian, gate, out)
        return True
    return False


#: Objective 0 is f, and the others are the first `limits.n_further` inequalities.
PARETO = Method(
    "several objectives: SQP, a search along the axes and an evolutionary search, for one archive",
    {"size": whole(100, 1, MAX_SIZE), "parallel": whole(1, 1, 10_000)},
    lambda options, gate: pareto.State(**options),
    pareto.reserve,
    pareto.advance,
    admit=lambda state, gate, points, values: pareto.admit_all(state, gate, points, values, 0.0),
    repeats_singly=True,
    parts=[
        partial(part_address, pareto.mixed_part, pareto.State),
        partial(part_address, pareto.means_part, pareto.State),
        partial(part_address, bayesian.part, bayesian.Bayesian),
    ],
    surrogate=Surrogate(bayesian.PART, lambda state: setattr(state, "expensive", True), _suggest),
)


def means_of(state: pareto.State) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Under random noise: the designs on the front, their mean value rows, and standard errors."""
    means = state.means
    rows = means.roles != BEHIND
    return means.designs[rows], means.values[rows], means.errors[rows]


def select_front(values: np.ndarray, n_obj: int, size: int) -> np.ndarray:
    """The numbers of at most `size` feasible value rows that no other dominates, in order of the
    first objective. Of equal rows, only the first can be among them."""
    values = np.require(values, np.float64, ["C", "W"])
    room = min(size, len(values))
    archive = allocate(Archive(), reserve_archive, room, n_obj, 0, 1, values.shape[1])
    gather(archive, values)
    members = choose(archive, size)
    in_order = members[np.lexsort(archive.objectives[::-1, members])]
    return archive.designs[in_order, 0].astype(np.intp)
