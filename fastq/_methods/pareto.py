"""The method for several objectives, and the front that a run or a table of values holds."""

from typing import Any

import numpy as np

from ..kernels.compiler.struct import allocate
from ..kernels.engine.penalty import C, F
from ..kernels.methods import pareto
from ..kernels.searches.fronts.archive import Archive, reserve_archive
from ..kernels.searches.fronts.selection import choose, gather
from .base import Method, whole

MAX_SIZE = 1_000_000

#: Objective 0 is f, and the others are the first `limits.n_further` inequalities.
PARETO = Method(
    "several objectives: SQP, a search along the axes and an evolutionary search, for one archive",
    {"size": whole(100, 1, MAX_SIZE), "parallel": whole(1, 1, 10_000)},
    lambda options, gate: pareto.State(**options),
    pareto.reserve,
    pareto.advance,
)


def objectives_of(values: np.ndarray, n_obj: int) -> np.ndarray:
    """The (k, n_obj) objectives in value rows."""
    return values[:, [F, *range(C, C + n_obj - 1)]]


def front_of(state: Any) -> tuple[np.ndarray, np.ndarray]:
    """Copies of the designs and value rows of a run's front so far, by the first objective.

    There are none until a design is feasible. Asking does not change the run.
    """
    archive = state.archive
    members = _chosen(archive, state.size)
    return archive.designs[members], archive.values[members]


def select_front(values: np.ndarray, n_obj: int, size: int) -> np.ndarray:
    """The numbers of at most `size` feasible value rows that no other dominates, in order of the
    first objective. Of equal rows, only the first can be among them."""
    values = np.require(values, np.float64, ["C", "W"])
    room = min(size, len(values))
    archive = allocate(Archive(), reserve_archive, room, n_obj, 0, 1, values.shape[1])
    gather(archive, values)
    return archive.designs[_chosen(archive, size), 0].astype(np.intp)


def _chosen(archive: Archive, size: int) -> np.ndarray:
    members = choose(archive, size)
    return members[np.lexsort(archive.objectives[::-1, members])]
