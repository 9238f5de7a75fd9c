"""Designs for workers that a method has no use for: most near the best point, some anywhere."""

import itertools
import math
from collections.abc import Container, Iterator, Sequence

import numpy as np

from .._run.search import Search
from .._tables.keys import key_of
from ..kernels.engine.gate import decode_points
from ..kernels.engine.penalty import F

_ANYWHERE = 0.2  # the share that explores
_DECADES = -4.0, -0.5  # of a move, in the unit cube; which is right is unknown, so all are tried
_TRIES = 6  # of random points, before a finite space is searched in order
_LISTED = 2**20  # designs at most in that search


def spare_designs(
    search: Search,
    count: int,
    used: Sequence[Container[bytes]],
    salt: int,
    suggested: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` points, with their designs, none of which is in any of `used`. The
    `suggested` ones come first."""
    found: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
    gate, link = search.gate, search.link
    first = [] if suggested is None else [suggested]
    for points in itertools.chain(first, _candidates(search, count, salt)):
        decode_points(gate, points, 0)
        for point, design in zip(points, link.designs[: len(points)].copy()):
            key = key_of(design)
            if len(found) < count and not any(key in keys for keys in used):
                found[key] = point, design
        if len(found) == count or (found and not used):
            break
    points = np.reshape([point for point, _ in found.values()], (-1, gate.n))
    return points, np.reshape([design for _, design in found.values()], (-1, search.domain.size))


def _centres(search: Search, rng: np.random.Generator, count: int) -> np.ndarray:
    """The best point; or for a front, some of those that are on it or were of late."""
    if search.candidates is None or not len(designs := search.candidates.rows().designs):
        return search.gate.best_point
    return search.domain.nearest_point(designs[rng.integers(len(designs), size=count)])


def _candidates(search: Search, count: int, salt: int) -> Iterator[np.ndarray]:
    gate, room = search.gate, len(search.link.designs)
    levels, shape = gate.space.levels, (min(room, count + 1), gate.n)
    # The draws depend on the run alone, so that a saved one goes on as it would have.
    rng = np.random.default_rng([gate.stream.counter % 2**64, gate.npoints, salt])
    for attempt in range(_TRIES):
        points = rng.random(shape)
        if gate.best_values[F] < np.inf and attempt < _TRIES // 2:
            scale = np.maximum(
                10 ** rng.uniform(*_DECADES, (shape[0], 1)), (levels > 0) / (levels + 1)
            )
            moves = rng.random(shape) < rng.random((shape[0], 1))
            moves[np.arange(shape[0]), rng.integers(gate.n, size=shape[0])] = True
            centres = _centres(search, rng, shape[0])
            near = np.clip(centres + moves * scale * rng.standard_normal(shape), 0.0, 1.0)
            points = np.where(rng.random((shape[0], 1)) < _ANYWHERE, points, near)
        yield points
    if levels.all():
        total = min(math.prod(levels.tolist()), _LISTED)
        listed = itertools.product(*(range(min(k, total)) for k in levels.tolist()))
        for _ in range(0, total, room):
            yield (np.array(list(itertools.islice(listed, room))) + 0.5) / levels
