"""Problems with several objectives and a known front, drawn from a kind and a seed.

As in DTLZ (Deb et al. 2002), the first variables give a position on the front and the others a
distance from it. The others' best values are off centre and vary with the position.
"""

from typing import Any, NamedTuple

import numba
import numpy as np

import fastq

BOWL, ELLIPSOID, RASTRIGIN, KINKED = range(4)


class Kind(NamedTuple):
    n_obj: int = 2
    landscape: int = BOWL
    rotated: bool = False
    drift: float = 0.2  # how far the best values move from one end of the front to the other
    n_ineq: int = 0  # curved constraints, all of them active on the front
    n_eq: int = 0
    slab: float = 0.0  # if not 0, each inequality leaves only a slab of this thickness
    barrier: bool = False  # an infeasible band lies between the front and most of the box
    integers: int = 0  # with one variable of four labels besides
    fails: bool = False  # next to the front, and at one point in ten anywhere
    digits: int = 0  # if not 0, the objectives are rounded to so many decimals
    box: tuple[float, float] = (0.0, 1.0)  # of the distance variables
    unequal: bool = False  # the objectives' scales differ by up to twelve decades


KINDS = {
    "smooth": [Kind(), Kind(landscape=ELLIPSOID, rotated=True), Kind(drift=0.6)],
    "rugged": [
        Kind(landscape=RASTRIGIN, drift=0.0),
        Kind(landscape=RASTRIGIN, rotated=True),
        Kind(landscape=KINKED, drift=0.0),
        Kind(landscape=KINKED, rotated=True),
    ],
    "inequalities": [
        Kind(n_ineq=2, rotated=True),
        Kind(n_ineq=3, slab=0.01, rotated=True),
        Kind(n_obj=3, n_ineq=2, rotated=True),
        Kind(barrier=True),
    ],
    "equalities": [Kind(n_eq=1), Kind(n_eq=3, rotated=True), Kind(n_obj=3, n_eq=1, n_ineq=1)],
    "discrete": [Kind(integers=2), Kind(integers=3, n_ineq=1), Kind(n_obj=3, integers=3)],
    "3 to 8 objectives": [Kind(3), Kind(3, RASTRIGIN, drift=0.0), Kind(5), Kind(8)],
    "failing, rounded": [
        Kind(fails=True),
        Kind(digits=6),
        Kind(digits=2),
        Kind(digits=3, n_ineq=2),
    ],
    "wide, unequal": [Kind(box=(0.0, 1e9)), Kind(box=(-1e6, 1e6)), Kind(n_obj=3, unequal=True)],
}


@numba.njit(cache=True)
def _distance(landscape: int, z: np.ndarray) -> float:
    total = 0.0
    for j in range(len(z)):
        if landscape == RASTRIGIN:
            total += 4 * z[j] ** 2 + 0.2 * (1 - np.cos(16 * np.pi * z[j]))
        elif landscape == KINKED:
            total += abs(z[j])
        else:
            total += z[j] ** 2 * (1e3 ** (j / len(z)) if landscape == ELLIPSOID else 2.0)
    return total


@numba.njit(cache=True)
def _evaluate(x: np.ndarray, kind: Kind, power: float, drawn: np.ndarray) -> Any:
    """`drawn` has a column for each distance variable. A `power` of 1 makes the front a sphere, of
    2 a plane, and of 4 convex."""
    m, n = kind.n_obj, drawn.shape[1]
    rotation, best, phases, scales = drawn[:n], drawn[n], drawn[n + 1], drawn[n + 2]
    z, distance = np.zeros(n), 0.0
    for j in range(n):
        if j < n - kind.integers:
            offset = x[m - 1 + j] - best[j] - 0.5 * kind.drift * np.sin(3 * x[0] + 6 * phases[j])
        else:
            offset = (x[m - 1 + j] - round(20 * best[j])) / 20
        for i in range(n):
            z[i] += rotation[i, j] * offset
    if kind.integers:  # each half of the front has its own best label
        distance += 0.2 * (x[-1] != (1 if x[0] < 0.5 else 3))
    g, h = np.full(2 * kind.n_ineq + kind.barrier, -1.0), np.empty(kind.n_eq)
    for k in range(kind.n_ineq + kind.n_eq):
        slack = z[k] + z[k + 1] ** 2
        distance += 0.5 * slack
        if k < kind.n_ineq:
            g[2 * k], g[2 * k + 1] = -slack, slack - (kind.slab or 9.0)
        else:
            h[k - kind.n_ineq] = slack
    distance += _distance(kind.landscape, z)
    if kind.barrier:
        g[-1] = 0.2 - abs(distance - 0.25)
    f, rest = np.empty(m), 1.0
    for k in range(m):
        angle = 0.5 * np.pi * x[k] if k < m - 1 else 0.5 * np.pi
        f[k], rest = (rest * np.sin(angle)) ** power + distance, rest * np.cos(angle)
        f[k] = (round(f[k], kind.digits) if kind.digits else f[k]) * scales[k]
    if kind.fails and (z[0] > 0.02 or np.sin(1e7 * x.sum()) > 0.95):
        f[:] = np.nan
    return f, g, h


@numba.njit(cache=True)
def _objectives(x: np.ndarray, kind: Kind, power: float, drawn: np.ndarray) -> np.ndarray:
    return _evaluate(x, kind, power, drawn)[0]


def generate(kind: Kind, seed: int) -> tuple[fastq.Problem, np.ndarray]:
    """A problem, and points of its front."""
    rng, m = np.random.default_rng(seed), kind.n_obj
    n, power = max(m, int(rng.integers(5, 13))), rng.choice([1.0, 2.0, 4.0])
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0] if kind.rotated else np.eye(n)
    scales = 10 ** rng.uniform(-6 * kind.unequal, 6 * kind.unequal, n)
    drawn = np.vstack([rotation, rng.uniform(0.3, 0.7, n), rng.random(n), scales])
    bounds: list[Any] = [(0, 1)] * (m - 1) + [kind.box] * (n - kind.integers)
    if kind.integers:
        bounds += [fastq.Integer(0, 20)] * kind.integers + [fastq.Categorical([0, 1, 2, 3])]
    sizes = {"n_obj": m, "n_ineq": 2 * kind.n_ineq + kind.barrier, "n_eq": kind.n_eq}
    fun = _evaluate if sizes["n_ineq"] or kind.n_eq else _objectives
    front = abs(rng.normal(size=(500 * min(m - 1, 2), m)))
    front = (front / np.linalg.norm(front, axis=1)[:, None]) ** power * scales[:m]
    return fastq.Problem(fun, bounds, (kind, power, drawn), **sizes), front
