"""Mixed-integer designs, drawn from a seed, whose optima are found without fastq.

Each family takes a generator and a size from 0 to 2. The optimum comes from SciPy's `milp`, or from
trying every choice with the real variables in closed form. fastq gets only a black box.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fastq
from fastq import Categorical, Discrete, Integer

from .suites import Task

SWITCH = Integer(0, 1)
_GAP = 1e-4  # relative, within which a run has solved its problem


class Design(NamedTuple):
    fun: Callable[[np.ndarray], tuple[float, Any, Any]]  # f, g and h
    bounds: list[Any]
    best: float


def _grid(*sizes: int) -> np.ndarray:
    return np.indices(sizes).reshape(len(sizes), -1).T


def _linear(costs: np.ndarray, rows: np.ndarray, most: np.ndarray, bounds: list[Any]) -> Design:
    is_whole = [isinstance(bound, Integer) for bound in bounds]
    ends = np.array([(b.lo, b.hi) if whole else b for b, whole in zip(bounds, is_whole)]).T
    limits, exactly = optimize.LinearConstraint(rows, ub=most), {"mip_rel_gap": 0}
    box = optimize.Bounds(*ends)
    found = optimize.milp(
        costs, integrality=is_whole, bounds=box, constraints=limits, options=exactly
    )
    return Design(lambda x: (costs @ x, rows @ x - most, ()), bounds, found.fun)


def taps(rng: np.random.Generator, size: int) -> Design:
    """A filter that may use only a few of its taps. Two opposing rows hold the others at 0."""
    n, most = ((6, 2), (10, 3), (14, 4))[size]
    waves = np.cos(np.outer(np.linspace(0, 2.6, 40), np.arange(n)))
    wanted = waves @ rng.uniform(-1, 1, n)
    choices = map(list, itertools.combinations(range(n), most))
    best = min(np.linalg.lstsq(waves[:, chosen], wanted)[1][0] for chosen in choices)

    def fun(x: np.ndarray) -> tuple[float, Any, Any]:
        gains, on = x[:n], x[n:]
        misfit = waves @ gains - wanted
        return misfit @ misfit, np.r_[gains - 4 * on, -4 * on - gains, on.sum() - most], ()

    return Design(fun, [(-3, 4)] * n + [SWITCH] * n, best)


def depots(rng: np.random.Generator, size: int) -> Design:
    """Which depots to rent, and what each ships to each shop."""
    n, shops = ((3, 2), (4, 4), (6, 5))[size]
    demand, room = rng.uniform(1, 3, shops), rng.uniform(0.9, 1.6, n) * shops
    costs = np.r_[rng.uniform(1, 6, n * shops), rng.uniform(2, 5, n) * shops]
    supply = np.c_[np.kron(np.eye(n), np.ones(shops)), -np.diag(room)]
    served = np.c_[-np.tile(np.eye(shops), n), np.zeros((shops, n))]
    bounds = [(0, 3)] * (n * shops) + [SWITCH] * n
    return _linear(costs, np.r_[supply, served], np.r_[np.zeros(n), -demand], bounds)


def jobs(rng: np.random.Generator, size: int) -> Design:
    """When jobs start on one machine. A switch orders each pair, through rows with a large M."""
    n, big = (4, 5, 6)[size], 1000
    lengths, pairs = rng.uniform(1, 5, n), list(itertools.combinations(range(n), 2))
    rows, most = np.zeros((2 * len(pairs), n + len(pairs))), []
    for k, (i, j) in enumerate(pairs):
        rows[2 * k, [i, j, n + k]], rows[2 * k + 1, [i, j, n + k]] = (1, -1, big), (-1, 1, -big)
        most += [big - lengths[i], -lengths[j]]
    bounds = [(ready, 40) for ready in rng.uniform(0, 8, n)] + [SWITCH] * len(pairs)
    return _linear(np.r_[rng.uniform(1, 4, n), np.zeros(len(pairs))], rows, np.array(most), bounds)


def shims(rng: np.random.Generator, size: int) -> Design:
    """Whole shims and free screws that together cancel an error. All are coupled."""
    whole, free = ((4, 3), (6, 6), (8, 10))[size]
    n = whole + free
    effects = np.eye(n) + rng.normal(size=(n, n)) * 0.7 / math.sqrt(n)
    error = effects @ np.r_[rng.uniform(-1, 1, free), rng.uniform(0, 3, whole)]
    left = error - _grid(*[4] * whole) @ effects[:, free:].T
    best = 0.1 + np.linalg.lstsq(effects[:, :free], left.T)[1].min()
    bounds = [(-10, 10)] * free + [Integer(0, 3)] * whole
    return Design(lambda x: (0.1 + np.sum((effects @ x - error) ** 2), (), ()), bounds, best)


def pumps(rng: np.random.Generator, size: int) -> Design:
    """Pumps that share a flow. Each switch multiplies its pump's flow and its cubic cost."""
    n = (4, 7, 10)[size]
    idle, drag, flow = rng.uniform(1, 3, n), rng.uniform(0.3, 2, n), 0.5 * n
    on = _grid(*[2] * n)[1:]
    best = np.min(on @ idle + flow**3 / (on @ drag**-0.5) ** 2)

    def fun(x: np.ndarray) -> tuple[float, Any, Any]:
        return x[n:] @ (idle + drag * x[:n] ** 3), (), [x[n:] @ x[:n] - flow]

    return Design(fun, [(0, flow)] * n + [SWITCH] * n, best)


def tie_rods(rng: np.random.Generator, size: int) -> Design:
    """Rods in series, each with a diameter from a catalogue and a material, for a given stretch."""
    n, diameters = (2, 3, 4)[size], np.array([6, 8, 10, 12, 16, 20, 25.0])
    price, modulus = rng.uniform(1, 3, 4), rng.uniform(70, 210, 4)
    lengths, loads = rng.uniform(1, 3, (2, n))
    most = 0.8 * (lengths @ loads) / (12**2 * modulus.mean())

    def measures(d: np.ndarray, metal: np.ndarray) -> tuple[Any, Any]:
        return price[metal] * d**2 @ lengths, 1 / (modulus[metal] * d**2) @ (lengths * loads) / most

    def fun(x: np.ndarray) -> tuple[float, Any, Any]:
        cost, stretch = measures(x[:n], x[n:].astype(int))
        return cost, [stretch - 1], ()

    every = _grid(*[7] * n, *[4] * n)
    cost, stretch = measures(diameters[every[:, :n]], every[:, n:])
    bounds = [Discrete(diameters)] * n + [Categorical(range(4))] * n
    return Design(fun, bounds, cost[stretch <= 1].min())


def plates(rng: np.random.Generator, size: int) -> Design:
    """How many copies of each design go on two printing plates, and how often each is run."""
    n, slots = (2, 3, 4)[size], 6
    orders = rng.integers(20, 100, n)
    layouts = (every := _grid(*[slots + 1] * n))[every.sum(axis=1) == slots]
    best = math.inf
    for first in range(61):
        short = np.maximum(orders - first * layouts, 0)[:, None]
        second = np.ceil(short / np.maximum(layouts, 1e-9)).max(axis=2).min()
        best = min(best, first + second if second <= 60 else math.inf)

    def fun(x: np.ndarray) -> tuple[float, Any, Any]:
        runs, copies = x[:2], x[2:].reshape(2, n)
        return runs.sum(), np.r_[copies.sum(axis=1) - slots, orders - runs @ copies], ()

    return Design(fun, [Integer(0, 60)] * 2 + [Integer(0, slots)] * (2 * n), best)


def partition(rng: np.random.Generator, size: int) -> Design:
    """Two equal halves of a network, with the least traffic between them."""
    n = (10, 14, 18)[size]
    traffic = np.triu(rng.uniform(0, 1, (n, n)) * (rng.random((n, n)) < 0.5), 1)
    traffic += traffic.T
    halves = (every := _grid(*[2] * n))[every.sum(axis=1) == n // 2]
    best = np.sum(halves @ traffic * (1 - halves), axis=1).min()
    return Design(lambda x: (x @ traffic @ (1 - x), (), [x.sum() - n // 2]), [SWITCH] * n, best)


FAMILIES = [taps, depots, jobs, shims, pumps, tie_rods, plates, partition]
SIZES = range(3)


def task(family: Callable[..., Design], size: int, seed: int, maxfev: int = 20_000) -> Task:
    design = family(np.random.default_rng([seed, size, FAMILIES.index(family)]), size)
    _, g, h = design.fun(np.ones(len(design.bounds)))
    problem = fastq.Problem(design.fun, design.bounds, n_ineq=len(g), n_eq=len(h))
    return Task(family.__name__, problem, maxfev, design.best + _GAP * abs(design.best))
