"""The drop-in takes what SciPy's `differential_evolution` takes, for about as much work."""

import multiprocessing.reduction
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import Recorder

from fastq.compat import differential_evolution

pd = pytest.importorskip("pandas")


class Pi:
    """Like `sympy.pi`: it can become a float, and that is all."""

    def __float__(self):
        return np.pi


def looking_map(function, points):
    assert points.ndim == 2
    return np.array([function(x) for x in points], float)


def forms(n):
    """For each argument, ways to give it, all with the minimum 1 at x = 1."""
    pairs, start = [(-2, 3)] * n, np.linspace(-1, 2.4, n)
    members = np.random.default_rng(n).uniform(-3, 3, (7, n))
    return {
        "bounds": [
            *(pairs, tuple(pairs), np.array(pairs, np.float32), pd.DataFrame(pairs)),
            *([(3, -2)] * n, [("-2", "3")] * n, [(Decimal(-2), Pi())] * n),
            *([(Fraction(-5, 2), 3)] * n, Bounds([-2] * n, [3] * n), [(False, True), *pairs[1:]]),
        ],
        "args": [
            *([1, 0], np.array([1, 0]), pd.Series({"a": 1, "b": 0}), range(1, -1, -1), (1,)),
            None,
        ],
        "returns": [
            *(complex, np.float64, np.atleast_1d, np.atleast_2d, Decimal, Fraction),
            lambda f: [f],
        ],
        "x0": [start, start[None], list(start), pd.Series(start), 0.5, [True] * n],
        "integrality": [True, [1] + [0] * (n - 1), np.arange(n), [], [[False]]],
        "maxiter": [0, -1, True, np.int8(3), 10],
        "popsize": [1, 2.5, 0, -1, True, np.uint8(4)],
        "tol": [0, np.inf, np.array([0.1]), Fraction(1, 10), -1],
        "atol": [1e-3, True, np.float32(0.1)],
        "mutation": [1, [0.9, 0.3], np.array([0.5, 0.6, 0.7]), np.float32(0.5)],
        "recombination": [1, 2.0, True, np.array([0.5])],
        "strategy": ["rand1exp", np.str_("best2bin")],
        "init": ["sobol", "halton", "random", members, members.tolist(), pd.DataFrame(members)],
        "updating": ["deferred"],
        "workers": [1.0, True, np.int64(1), map, looking_map],
        "vectorized": [1, None],
        "polish": [0, None, "yes"],
        "callback": [lambda x, convergence: None, lambda intermediate_result: 0],
        "constraints": [
            *([], {}, Bounds(-1, 2.5), [LinearConstraint(sparse.csr_array(np.ones((1, n))), -n)]),
            NonlinearConstraint(lambda x: [x[0], x[-1]], Decimal(-1), np.inf),
            {NonlinearConstraint(lambda x: x[0] ** 2, 0, [8])},
        ],
    }


def outcome(solver, keywords, seed):
    """The result, and the number of points at which the function was called."""
    keywords, points = dict(keywords), []
    returns = keywords.pop("returns", float)

    def func(x, a=1, b=0):
        points.append(x.size // len(x))
        value = a + b + np.sum((x - 1) ** 2, axis=0)
        return value if x.ndim == 2 else returns(float(value))

    with warnings.catch_warnings(action="ignore"):
        return solver(func, rng=seed, **keywords), sum(points)


def test_whatever_scipy_takes():
    rng, taken = np.random.default_rng(0), 0
    for seed in range(150):
        n = int(rng.integers(1, 4))
        keywords = {"maxiter": 4, "popsize": 4} | {
            key: ways[rng.integers(len(ways))]
            for key, ways in forms(n).items()
            if key == "bounds" or rng.random() < 0.3
        }
        try:
            theirs, their_points = outcome(optimize.differential_evolution, keywords, seed)
        except (TypeError, ValueError, RuntimeError, LookupError):
            continue
        taken += 1
        ours, our_points = outcome(differential_evolution, keywords, seed)
        assert set(ours) >= set(theirs) - {"jac"}, keywords
        assert ours.population.shape == theirs.population.shape, keywords
        # Without a polish, screened points and early ends make SciPy's count anything.
        limit = (max(0, keywords["maxiter"]) + 1) * len(ours.population)
        assert our_points <= 2 * max(their_points, limit) + 20 * (n + 1), keywords
        if keywords.get("polish", True) and "integrality" not in keywords:
            assert ours.fun <= theirs.fun + 1e-8, keywords
    assert taken > 100


@pytest.mark.parametrize(
    ("func", "n", "keywords", "succeeds"),
    [
        (optimize.rosen, 4, {"maxiter": 3, "popsize": 3}, False),
        (optimize.rosen, 10, {"maxiter": 2, "popsize": 2}, False),
        (lambda x: 1 + np.sum((x - 0.3) ** 2), 2, {"maxiter": 20}, True),
        (lambda x: 1 + np.sum((x - 0.3) ** 2), 5, {"maxiter": 20}, True),
    ],
)
def test_small_budgets(func, n, keywords, succeeds):
    ours, theirs = (
        [solver(func, [(-5, 5)] * n, rng=seed, **keywords) for seed in range(3)]
        for solver in (differential_evolution, optimize.differential_evolution)
    )
    assert sum(run.nfev for run in ours) <= 2 * sum(run.nfev for run in theirs)
    assert [run.success for run in ours] == [succeeds] * 3


def test_a_map_gets_points_and_gives_values():
    func, same = Recorder(optimize.rosen), {"rng": 0, "maxiter": 5, "updating": "deferred"}
    same["constraints"] = NonlinearConstraint(lambda x: float(x[0] + x[1]), -np.inf, 1.9)
    mapped = differential_evolution(func, [(0, 2)] * 2, workers=looking_map, **same)
    serial = differential_evolution(optimize.rosen, [(0, 2)] * 2, **same)
    assert (mapped.fun, mapped.nfev) == (serial.fun, serial.nfev) and mapped.nfev == func.calls
    with pytest.raises(RuntimeError, match="map-like"):
        differential_evolution(func, [(0, 2)] * 2, workers=lambda f, points: [], **same)


def test_a_map_can_send_a_lambda_to_another_process():
    def sending_map(function, points):
        return map(pickle.loads(multiprocessing.reduction.ForkingPickler.dumps(function)), points)

    result = differential_evolution(
        lambda x, a: (x[0] - a) ** 2, [(0, 2)], (1,), workers=sending_map, updating="deferred"
    )
    assert result.x == pytest.approx([1])


def test_x0_is_rounded_for_an_integer_and_none_is_a_failed_point():
    func = Recorder(lambda x: None if x[0] > 3 else x.sum())
    result = differential_evolution(func, [(0, 5), (1, 1)], x0=[2.4, 0], integrality=[1, 0], rng=0)
    assert (func.points[0].tolist(), result.fun) == ([2, 1], 1)


#: One of our runs in 50 takes three times the usual work, so their mean needs more of them.
SOLVERS_AND_RUNS = (differential_evolution, 10), (optimize.differential_evolution, 3)


@pytest.mark.parametrize("popsize", [3, 15])
@pytest.mark.parametrize(
    ("func", "ratio"),
    [(lambda x: 1.0, 4), (lambda x: 1 + x @ x, 3), (lambda x: 1 + optimize.rosen(x), 2)],
)
def test_the_default_maxiter_is_of_scipys_order_of_work(func, ratio, popsize):
    ours, theirs = (
        [solver(func, [(-2, 3)] * 3, popsize=popsize, rng=seed) for seed in range(runs)]
        for solver, runs in SOLVERS_AND_RUNS
    )
    assert np.mean([run.nfev for run in ours]) <= ratio * np.mean([run.nfev for run in theirs])
    assert all(run.success and run.fun == pytest.approx(1, abs=1e-8) for run in ours)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f, x, rng: float(f"{f:g}"),
        lambda f, x, rng: round(f, 2),
        lambda f, x, rng: f + 1e-3 * np.sin(1e9 * x.sum()),
        lambda f, x, rng: f + 0.01 * rng.normal(),
    ],
    ids=["%g", "two decimals", "jitter", "random"],
)
def test_simulations_cost_no_more(spoil):
    def run(solver, seed):
        rng = np.random.default_rng(seed)
        func = Recorder(lambda x: spoil(10 + np.sum((x - 0.3) ** 2), x, rng))
        result = solver(func, [(-1, 1)] * 5, rng=seed)
        assert result.success and result.nfev == func.calls
        return result.nfev, np.sum((result.x - 0.3) ** 2)

    ours, theirs = (
        np.mean([run(solver, seed) for seed in range(runs)], axis=0)
        for solver, runs in SOLVERS_AND_RUNS
    )
    assert ours[0] <= 4 * theirs[0] and ours[1] < 0.5 * theirs[1]


def test_maxiter_bounds_the_work_under_noise():
    rng = np.random.default_rng(0)
    func = Recorder(lambda x: x @ x + rng.normal())
    result = differential_evolution(func, [(-1, 1)] * 2, maxiter=4, polish=False, rng=0)
    assert result.nfev == func.calls == 5 * 30
