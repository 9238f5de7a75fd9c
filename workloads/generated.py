"""Problems of every kind that users bring, drawn from a seed, each with a known optimum.

A landscape is 0 at its optimum and about 1 at a typical design. Each constraint holds that optimum
on its edge, and adds a term to f that is positive on its feasible side, so it is truly binding.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

import fastq

TRAITS = {
    "landscape": ("bowl", "ellipsoid", "valley", "kinks", "steps", "ripples", "funnels"),
    "variables": ("real", "mixed", "switches", "integers", "labels"),
    "constraints": ("none", "linear", "curved", "equality"),
    "noise": ("none", "rounded", "additive", "proportional", "outliers"),
    "failures": ("none", "region", "random"),
    "bounds": ("box", "open"),
    "size": (2, 5, 10, 20),
    "budget": (10, 40, 200, 1000),  # evaluations per variable
}
#: The first value of each of these traits is drawn so often; the rest share what is left.
_PLAIN = {"variables": 0.4, "constraints": 0.4, "noise": 0.5, "failures": 0.7, "bounds": 0.85}
_FUNNELS, _LABELS = 8, 5
_REAL, _WHOLE, _SWITCH, _LABEL = range(4)
#: Regrets are counted from `SOLVED` up, and an answer that fails or is infeasible has `WORST`.
SOLVED, WORST = 1e-6, 1e3


class Kind(NamedTuple):
    landscape: str
    variables: str
    constraints: str
    noise: str
    failures: str
    bounds: str
    size: int
    budget: int


def draw_kind(seed: int) -> Kind:
    rng, chosen = np.random.default_rng([seed, 0]), {}
    for trait, values in TRAITS.items():
        first = _PLAIN.get(trait, 1 / len(values))
        chosen[trait] = values[0 if rng.random() < first else rng.integers(1, len(values))]
    return Kind(**chosen)


@njit(cache=True)
def _landscape(number: int, z: np.ndarray, funnels: np.ndarray) -> float:
    total = 0.0
    for i, v in enumerate(z):
        share = i / (len(z) - 1)
        if number == 0:
            total += v * v
        elif number == 1:
            total += 1e4**share * v * v
        elif number == 2 and i > 0:
            u = z[i - 1] / 2
            total += 100 * (v / 2 - u * (u + 2)) ** 2 + u * u
        elif number == 3:
            total += 30**share * abs(v)
        elif number == 4:
            total += 10**share * np.floor(3 * abs(v)) ** 2
        elif number == 5:
            total += v * v + 3 * (1 - np.cos(np.pi * v))
    if number == 6:
        total = np.sum(z * z)
        for k, centre in enumerate(funnels):
            total = min(total, 0.3 * (1 + k) + np.sum((z - centre) ** 2))
    return total


@njit(cache=True)
def _truth(x: np.ndarray, codes: np.ndarray, axes: np.ndarray, table: np.ndarray) -> tuple:
    """f and the constraints. `axes` has the variables' roles, optimum and steps, and `table` a
    rotation, the funnels, the labels' positions, and the normals of constraints and failures."""
    n, m = len(x), codes[5]
    roles, best, steps = axes[0], axes[1], axes[2]
    d, extra = (x - best) * steps, 0.0
    for j in range(n):
        if roles[j] == _LABEL:
            d[j] = table[n + _FUNNELS + int(x[j]), j] - table[n + _FUNNELS + int(best[j]), j]
        elif roles[j] == _SWITCH:  # off, its real variable is held at one value
            partner = n - 1 - j
            d[j], d[partner] = 0.0, (x[partner] if x[j] else 0.0) - best[partner] * best[j]
            extra += 0.02 / n * (x[j] > best[j])
    z = d.copy()
    if codes[0] > 0:
        for i in range(n):
            z[i] = np.sum(table[i] * d)
    f, rows = _landscape(codes[0], z, table[n : n + _FUNNELS]) / axes[3, 0] + extra, np.empty(m)
    for k in range(m):
        normal = table[n + _FUNNELS + _LABELS + 1 + k]
        rows[k] = np.sum(normal * d) / np.sqrt(n) + (codes[1] == 2) * 0.1 * np.sum(d * d) / n
        f -= 0.05 * rows[k] / m
    if codes[3] == 1 and np.sum(table[n + _FUNNELS + _LABELS] * d) > 0.3 * np.sqrt(n):
        f = np.nan
    return f, rows


@njit(cache=True)
def _seen(x: np.ndarray, codes: np.ndarray, axes: np.ndarray, table: np.ndarray) -> tuple:
    f, rows = _truth(x, codes, axes, table)
    if codes[2] == 1:
        f = np.round(f, 4)
    elif codes[2] == 2:
        f += 0.01 * np.random.normal()
    elif codes[2] == 3:
        f += abs(f) * (np.random.lognormal(0.0, 0.5) - 1)
    elif codes[2] == 4 and np.random.random() < 0.1:
        f += 0.1 * np.random.standard_cauchy()
    if codes[3] == 2 and np.random.random() < 0.1:
        f = np.nan
    inequalities = 0 if codes[1] == 3 else len(rows)
    return 7 + 3 * f, rows[:inequalities], rows[inequalities:]


@njit(cache=True)
def _seed_noise(seed: int) -> None:
    np.random.seed(seed)


def _roles(kind: Kind) -> np.ndarray:
    other = {"real": _REAL, "switches": _SWITCH, "labels": _LABEL}.get(kind.variables, _WHOLE)
    roles = np.full(kind.size, other)
    roles[: 0 if kind.variables == "integers" else (kind.size + 1) // 2] = _REAL
    return roles


class Instance:
    """One problem of a kind. Give `x0` to the run."""

    def __init__(self, kind: Kind, seed: int) -> None:
        rng, n, roles = np.random.default_rng([seed, 1]), kind.size, _roles(kind)
        levels = np.select(
            [roles == _SWITCH, roles == _LABEL], [2, _LABELS], rng.choice([4, 9, 41], n)
        )
        is_real, self._seed = roles == _REAL, seed
        best = np.where(is_real, rng.uniform(-4, 4, n), rng.integers(levels))
        steps = np.where(roles == _WHOLE, 8 / (levels - 1), 1.0)
        m = {"none": 0, "equality": 1}.get(kind.constraints, 1 + n // 3)
        normals = rng.normal(size=(1 + m, n))
        if kind.variables == "integers":  # so that other designs meet an equality too
            normals[1:] = rng.integers(-2, 3, (m, n)) / steps
        rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
        table = np.vstack([rotation, rng.uniform(-4, 4, (_FUNNELS + _LABELS, n)), normals])
        traits = ("landscape", "constraints", "noise", "failures", "bounds")
        codes = np.array([*(TRAITS[name].index(getattr(kind, name)) for name in traits), m])
        axes = np.array([roles, best, steps, np.ones(n)])
        designs = np.where(is_real, rng.uniform(-5, 5, (50, n)), rng.integers(levels, size=(50, n)))
        plain = codes * [1, 0, 0, 0, 0, 0]
        axes[3] = np.median([_truth(x, plain, axes, table)[0] for x in designs]) or 1.0
        self._args = codes, axes, table
        reach = None if kind.bounds == "open" else 5
        bounds = [
            (reach and -reach, reach)
            if role == _REAL
            else fastq.Categorical(range(count))
            if role == _LABEL
            else fastq.Integer(0, int(count) - 1)
            for role, count in zip(roles, levels)
        ]
        self.x0 = designs[0] if kind.bounds == "open" else None
        counts = {"n_eq" if kind.constraints == "equality" else "n_ineq": m}
        self.problem = fastq.Problem(_seen, bounds, self._args, **counts)

    def rewind(self) -> None:
        """Start its noise again."""
        _seed_noise(self._seed)

    def regret(self, result: fastq.Result) -> float:
        """The true value of the answer, in units of a typical design's."""
        if not result.success:
            return WORST
        return float(np.clip(_truth(np.array(result.x, float), *self._args)[0], SOLVED, WORST))


def digits_on_a_small_budget(size: int, maxfev: int, seed: int, expensive: bool) -> float:
    """Minus the logarithm of the default method's regret, on the seed's kind of problem."""
    instance = Instance(draw_kind(seed)._replace(size=size), seed)
    instance.rewind()
    settings = {"maxfev": maxfev, "expensive": expensive, "rng": seed}
    return -np.log10(instance.regret(fastq.minimize(instance.problem, x0=instance.x0, **settings)))
