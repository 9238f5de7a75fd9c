"""Stochastic simulations, and formulas under large noise, with the true score of a run on each."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

import fastq
from fastq import Categorical, Integer

from . import ablated

_WHOLE_METHOD = ablated.without()
_TRUTH_SEEDS = 10_000  # the replications that judge a design; a run's seeds begin above them


@njit
def call_centre(agents: np.ndarray) -> tuple[float, float]:
    """The agents in four shifts, if at most 8% of the callers may hang up."""
    lost, calls = 0, 40
    for shift, rate in enumerate((3.0, 9.0, 6.0, 12.0)):
        free_at, now = np.zeros(int(agents[shift])), 0.0
        for _ in range(calls):
            now += np.random.exponential(1 / rate)
            agent = free_at.argmin()
            if free_at[agent] - now > np.random.exponential(0.5):
                lost += 1
            else:
                free_at[agent] = max(now, free_at[agent]) + np.random.gamma(2.0, 0.5)
    return agents.sum(), lost / (4 * calls) - 0.08


@njit
def project(means: np.ndarray) -> tuple[float, float]:
    """The length of a project of nine tasks, and the price of hurrying each."""
    t = [np.random.exponential(mean) for mean in means]
    designed = max(t[0] + t[2], t[1])
    built = max(t[0] + t[3], designed + t[4])
    tested = max(designed + t[5], built + t[6])
    return max(tested + t[8], built + t[7]) + (np.arange(1, 10) / 5 / means).sum(), 0.0


@njit
def maintenance(ages: np.ndarray) -> tuple[float, float]:
    """The yearly cost of four parts, each replaced at some age or when it breaks."""
    cost, years = 0.0, 30.0
    for part, (life, breakdown) in enumerate(((2.0, 8.0), (5.0, 30.0), (3.0, 5.0), (8.0, 60.0))):
        now = 0.0
        while now < years:
            lasts = life * np.random.weibull(2.5)
            now += min(lasts, ages[part])
            cost += (now < years) * (breakdown if lasts < ages[part] else 1.0)
    return cost / years, 0.0


@njit
def depots(places: np.ndarray) -> tuple[float, float]:
    """The time to reach a call from the nearest of three depots whose van is in."""
    back_at, now, total = np.zeros(3), 0.0, 0.0
    for _ in range(15):
        now += np.random.exponential(1.5)
        x, y = np.random.triangular(0.0, 0.8, 1.0), np.random.random() ** 2
        chosen, soonest = 0, np.inf
        for van in range(3):
            drive = abs(places[2 * van] - x) + abs(places[2 * van + 1] - y)
            delay = max(0.0, back_at[van] - now) + drive
            if delay < soonest:
                chosen, soonest = van, delay
        back_at[chosen], total = now + soonest + np.random.exponential(0.3), total + soonest
    return total / 15, 0.0


@njit
def microgrid(sizes: np.ndarray) -> tuple[float, float]:
    """The price of panels, turbines and a battery, if at most 5% of the demand may go unmet."""
    panels, turbines, battery = sizes
    charge, unmet, days = 0.5 * battery, 0.0, 20
    for _ in range(days):
        sun, wind = np.random.random(), np.random.weibull(1.5)
        for supply in (panels * sun + 0.5 * turbines * wind, 0.5 * turbines * wind):
            charge = min(battery, charge + supply - 5.0)
            unmet, charge = unmet + max(0.0, -charge), max(0.0, charge)
    return 1.0 * panels + 2.2 * turbines + 0.8 * battery, unmet / (10.0 * days) - 0.05


@njit
def workshop(design: np.ndarray) -> tuple[float, float]:
    """The machines, their make and their speed at two stations, and the time that a job takes."""
    arrivals = np.cumsum(np.random.exponential(1.0, 30))
    times, price = arrivals.copy(), 0.0
    for station, work in enumerate((2.0, 0.8)):
        count, make, speed = design[3 * station : 3 * station + 3]
        scatter, rent = ((1.2, 0.3), (0.2, 0.9), (0.6, 0.35))[int(make)]
        free_at = np.zeros(int(count))
        for job in np.argsort(times):
            machine = free_at.argmin()
            takes = work / speed * np.random.lognormal(-0.5 * scatter**2, scatter)
            times[job] = free_at[machine] = max(times[job], free_at[machine]) + takes
        price += count * (rent + 0.15 * speed**2)
    return price + (times - arrivals).mean(), 0.0


class Simulation(NamedTuple):
    replicate: Any  # of a design: f, and a constraint that must hold in the mean
    bounds: Sequence[Any]
    best_x: Sequence[float]  # the best known, from the mean of 3,000 fixed replications
    n_ineq: int = 0


_STATION = [Integer(1, 8), Categorical(range(3)), (0.5, 4.0)]
SIMULATIONS = {
    "call centre": Simulation(call_centre, [Integer(1, 25)] * 4, [5, 9, 8, 11], n_ineq=1),
    "project": Simulation(
        project, [(0.05, 5.0)] * 9, [0.493, 0.893, 0.909, 1.326, 1.152, 1.654, 1.376, 1.754, 1.442]
    ),
    "maintenance": Simulation(maintenance, [(0.2, 10.0)] * 4, [0.721, 1.17, 1.531, 1.367]),
    "depots": Simulation(depots, [(0.0, 1.0)] * 6, [0.757, 0.096, 0.413, 0.13, 0.643, 0.693]),
    "microgrid": Simulation(microgrid, [(0.0, 50.0)] * 3, [11.748, 5.864, 8.402], n_ineq=1),
    "workshop": Simulation(workshop, _STATION * 2, [1, 2, 3.029, 1, 2, 1.754]),
}


@cache
def _mean_of(replicate: Any) -> Callable[[np.ndarray, int, int], tuple[float, float]]:
    """The mean of (design, first seed, count) replications."""

    @njit
    def mean(x: np.ndarray, first: int, count: int) -> tuple[float, float]:
        f = g = 0.0
        for seed in range(first, first + count):
            np.random.seed(seed)
            one_f, one_g = replicate(x)
            f, g = f + one_f, g + one_g
        return f / count, g / count

    return mean


@cache
def true_values(name: str, x: tuple[float, ...]) -> tuple[float, float]:
    return _mean_of(SIMULATIONS[name].replicate)(np.array(x, float), 0, _TRUTH_SEEDS)


class Score(NamedTuple):
    excess: float  # % of the true mean above the best known; infinite if truly infeasible
    z: float  # |fun - truth| / fun_error, whose median is 0.7 if both are honest


def simulated(
    name: str, budget: int, seed: int, change: ablated.Change = _WHOLE_METHOD
) -> fastq.Result:
    """A run of the default method, with one replication for each evaluation."""
    simulation = SIMULATIONS[name]
    mean, first = _mean_of(simulation.replicate), _TRUTH_SEEDS + seed * budget
    seeds = iter(range(first, first + budget))

    def fun(x: np.ndarray) -> Any:
        f, g = mean(np.array(x, float), next(seeds), 1)
        return (f, [g]) if simulation.n_ineq else f

    problem = fastq.Problem(fun, simulation.bounds, n_ineq=simulation.n_ineq)
    return ablated.solve(problem, change, seed, maxfev=budget)


def score(name: str, result: fastq.Result) -> Score:
    f, g = true_values(name, tuple(result.x))
    best = true_values(name, tuple(SIMULATIONS[name].best_x))[0]
    z = abs(result.fun - f) / result.fun_error if result.fun_error else np.nan
    return Score(100 * (f / best - 1) if g <= 0 else np.inf, z)


#: How a true value is spoilt. It is 0 at the optimum, and 1 at the median design.
NOISES: dict[str, Callable[[float, np.random.Generator], float]] = {
    "normal, 0.1": lambda f, rng: f + 0.1 * rng.normal(),
    "exponential factor": lambda f, rng: f * rng.exponential(),
    "Student, 2 degrees": lambda f, rng: f + 0.02 * rng.standard_t(2),
    "rare spikes": lambda f, rng: f + (rng.normal(0, 5) if rng.random() < 0.05 else 0.0),
    "share of 20 trials": lambda f, rng: rng.binomial(20, 0.05 + 0.9 * f / (1 + f)) / 20,
}
#: Of the design, shifted and rotated.
SHAPES: dict[str, Callable[[np.ndarray], float]] = {
    "bowl": lambda z: z @ z,
    "cigar": lambda z: z[0] ** 2 + 1e3 * (z[1:] @ z[1:]),
    "cone": lambda z: np.abs(z).sum(),
    "ripples": lambda z: np.sum(z**2 + 0.05 * (1 - np.cos(15 * z))),
}


def true_digits(
    shape: str,
    noise: str,
    n: int,
    budget: int,
    seed: int,
    change: ablated.Change = _WHOLE_METHOD,
    **settings: Any,
) -> float:
    """Of the design that is returned, relative to the median design, and at most 8."""
    rng = np.random.default_rng([seed, n])
    centre, turn = rng.uniform(-0.6, 0.6, n), np.linalg.qr(rng.normal(size=(n, n)))[0]
    form, spoil = SHAPES[shape], NOISES[noise]
    usual = np.median([form(turn @ (x - centre)) for x in rng.uniform(-1, 1, (200, n))])

    def fun(x: np.ndarray) -> float:
        return spoil(form(turn @ (x - centre)) / usual, rng)

    result = ablated.solve(
        fastq.Problem(fun, [(-1, 1)] * n), change, seed, maxfev=budget, **settings
    )
    return -np.log10(max(1e-8, form(turn @ (result.x - centre)) / usual))
