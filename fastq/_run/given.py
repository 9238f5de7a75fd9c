"""What the user gave a run to begin with, written into its gate."""

import numpy as np

from .._problem.domain import Domain
from ..kernels.engine.gate import TARGET, Gate, remember_best
from ..kernels.engine.lookup import index_rows
from ..kernels.engine.penalty import F, V
from .known import Known

# The known rows that a method sees are part of every snapshot, so they are limited.
_MOST_GUIDES, _MOST_GUIDE_WORDS = 4096, 2**19


def count_guides(known: Known) -> int:
    width = known.designs.shape[1] + known.values.shape[1]
    usable = np.count_nonzero(known.values[:, F] < np.inf)
    return int(min(usable, _MOST_GUIDES, max(1, _MOST_GUIDE_WORDS // width)))


def give_starts(gate: Gate, starts: list[tuple[np.ndarray, np.ndarray]]) -> None:
    points, designs = map(np.array, zip(*starts))
    gate.has_x0, gate.start[:], gate.x0[:] = True, points, designs[0]
    if len(gate.given_points):
        gate.given_points[: len(starts)], gate.given_designs[: len(starts)] = points, designs
        if not gate.n_known:
            index_rows(gate.given_points, gate.given_slots)


def give_known(gate: Gate, domain: Domain, known: Known) -> None:
    """After `give_starts`."""
    usable = np.flatnonzero(known.values[:, F] < np.inf)
    if not (gate.n_known and len(usable)):
        return
    guides = _spread(gate, known, usable) if gate.limits.n_further else usable[: gate.n_known]
    designs, values = (part[guides] for part in known)
    gate.known_points[:], gate.known_values[:] = domain.nearest_point(designs), values
    gate.given_points[gate.n_starts :] = gate.known_points
    gate.given_designs[gate.n_starts :] = designs
    index_rows(gate.given_points, gate.given_slots)
    gate.worst_f = known.values[usable, F].max()
    offer_best(gate, domain, known)
    typical = usable[np.linspace(0, len(usable) - 1, len(gate.first_values)).astype(int)]
    gate.first_values[:], gate.n_first = known.values[typical], len(typical)
    if values[0, V] == 0 and values[0, F] <= gate.f_target:
        gate.stop = TARGET


def _spread(gate: Gate, known: Known, usable: np.ndarray) -> np.ndarray:
    """The guides for several objectives: the rows on the front, then a sample of the others."""
    from .._methods.pareto import select_front

    front = select_front(known.values, 1 + gate.limits.n_further, gate.n_known)
    others = np.setdiff1d(usable, front)
    places = np.linspace(0, len(others) - 1, gate.n_known - len(front)).astype(int)
    return np.concatenate([front, others[places]])


def offer_best(gate: Gate, domain: Domain, known: Known) -> None:
    """Make the best known design the run's, if it is better."""
    for i in np.flatnonzero(known.values[:, F] < np.inf)[:1]:
        design, values, best = known.designs[i], known.values[i], gate.best_values
        is_better = (values[V], values[F]) < (best[V], best[F]) and not gate.pinned
        if is_better or best[F] == np.inf:
            gate.best_point[:] = domain.nearest_point(design)
            gate.best_design[:], best[:] = design, values
            remember_best(gate)
