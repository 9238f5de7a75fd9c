"""Expensive runs: the Gaussian process beside NumPy, and what it makes of thirty evaluations."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy import integrate, special, stats
from support import Recorder, assert_same_run, usually

import fastq
from fastq import Categorical, Integer
from fastq._compile.parts import Parts
from fastq._methods.auto import SURROGATE_PART
from fastq._run.driver import drive, open_search
from fastq._run.settings import check_settings
from fastq.kernels.engine.penalty import F
from fastq.kernels.surrogate import fitting, models, normal, process
from fastq.kernels.surrogate.state import GLOBAL

BOX, LEAST = [(-5, 10), (0, 15)], 0.397887


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


@pytest.fixture
def fitted():
    """The objective's global model after the first sample, and its surrogate."""
    problem = fastq.Problem(lambda x: np.sin(5 * x).sum(), [(0, 1)] * 3)
    settings = {"maxfev": 15, "options": {"population": 15}, "expensive": True}
    drive(search := open_search(problem, check_settings(problem._domain, **settings), 0))
    surrogate = search.state.surrogate.surrogate
    models.fit_models(surrogate, search.gate, GLOBAL, surrogate.records.leader, np.inf)
    yield surrogate.processes[F], surrogate


def test_the_predictions_are_those_of_a_matern_process(fitted):
    model, surrogate = fitted
    points, new = model.points[:, :15].T, np.random.default_rng(0).random((3, process.BLOCK))
    means, sds = np.empty((2, process.BLOCK))
    process.predict(model, new, surrogate.work.strip, means, sds)

    def matern(a, b):
        r = np.sqrt((a[:, None] - b) ** 2 @ model.stiffness)
        return (1 + r + r * r / 3) * np.exp(-r)

    cross = matern(new.T, points)
    weights = np.linalg.solve(matern(points, points) + model.nugget * np.eye(15), cross.T).T
    np.testing.assert_allclose(
        means, model.mean + weights @ (model.targets[:15] - model.mean), 1e-6
    )
    np.testing.assert_allclose(sds**2, model.variance * (1 - (weights * cross).sum(axis=1)), 1e-5)


def test_the_gradient_of_the_posterior_is_that_of_differences(fitted):
    model, surrogate = fitted
    tuning, work, gradient = surrogate.tunings[0], surrogate.work, np.empty(4)
    centre = np.array([0.3, -0.2, 0.1, -4])

    def loss(logs):
        tuning.logs[:] = logs
        return fitting.posterior_loss(model, tuning, work, model.observed)

    expected = [(loss(centre + step) - loss(centre - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    loss(centre)
    fitting.differentiate(model, tuning, work, gradient, np.empty((4, 4)))
    np.testing.assert_allclose(gradient, expected, atol=1e-5)


@pytest.mark.parametrize("z", [-30, -6.1, -5.9, -1, 0, 3, 7])
def test_the_normal_tail(z):
    at_z = special.log_ndtr(z)
    ratio = integrate.quad(lambda t: np.exp(special.log_ndtr(t) - at_z), z - 20, z)[0]
    assert normal.log_chance(z) == pytest.approx(stats.norm.logcdf(z), abs=1e-4)
    assert normal.log_improvement(z) == pytest.approx(at_z + np.log(ratio), abs=2e-3)


@pytest.mark.parametrize(
    "keywords", [{}, {"asynchronous": True}, {"options": {"parallel": 3}}, {"x0": [0, 5]}], ids=str
)
def test_forty_evaluations_find_a_minimum(keywords):
    def is_near(seed):
        return fastq.minimize(branin, BOX, maxfev=40, rng=seed, **keywords).fun < LEAST + 0.02

    assert usually(is_near, misses=0.15)


def test_the_last_digits_follow():
    assert usually(
        lambda k: fastq.minimize(branin, BOX, maxfev=150, rng=k).fun < LEAST + 1e-6, 0.05
    )


def test_a_feasible_island_is_found_beside_a_failing_region():
    def fun(x):
        return np.nan if x[0] < 0.25 else x.sum(), [np.sum((x - [0.6, 0.7]) ** 2) - 0.01]

    def is_near(seed):
        result = fastq.minimize(fun, [(0, 1)] * 2, n_ineq=1, maxfev=40, rng=seed)
        return result.feasible and result.fun < 1.3 - 0.1 * 2**0.5 + 0.005

    assert usually(is_near, misses=0.15)


def test_noise_is_learnt_among_mixed_variables_with_few_repeats():
    def true(x):
        return (x[0] - 0.3) ** 2 + (x[1] - 6) ** 2 / 50 + [0.5, 0, 0.8][int(x[2])]

    def is_near(seed):
        rng, bounds = np.random.default_rng(seed), [(-1, 1), Integer(0, 9), Categorical(range(3))]
        fun = Recorder(lambda x: true(x) + 0.03 * rng.normal())
        result = fastq.minimize(fun, bounds, maxfev=60, rng=seed)
        return true(result.x) < 0.05 and result.fun_error > 0 and len(fun.designs) > 50

    assert usually(is_near, misses=0.2)


def test_a_steep_label_gets_a_search_of_its_own():
    def is_found(seed):
        centres = np.random.default_rng(seed).uniform(0.2, 0.8, (5, 2))

        def fun(x):
            label = int(x[0])
            bowl = np.sum((x[1:] - centres[label]) ** 2)
            return [0.5, 0.2, 30, 1, 0.5][label] * bowl + [0.1, 0.2, 0, 0.3, 0.4][label]

        bounds = [Categorical(range(5)), (0, 1), (0, 1)]
        return fastq.minimize(fun, bounds, maxfev=75, rng=seed).fun < 0.05

    assert usually(is_found, misses=0.1, times=8)


def test_the_last_digits_of_a_first_descent_leave_room_for_other_basins():
    def fun(x):
        return np.sum(np.cosh(x * [1, 2, 1, 3] - 1)), [x @ x - 1]

    def looks_elsewhere(seed):
        designs = []
        result = fastq.minimize(
            lambda x: designs.append(x.copy()) or fun(x),
            [(-1, 1)] * 4,
            n_ineq=1,
            maxfev=100,
            rng=seed,
        )
        gaps = np.linalg.norm(designs[50:] - result.x, axis=1)
        return result.feasible and np.sum(gaps > 0.2) >= 8

    assert usually(looks_elsewhere, misses=0.2)


def test_it_takes_twenty_variables_and_thirty_constraints():
    rows = np.random.default_rng(0).normal(size=(30, 20))

    def fun(x):
        return np.sum((x - 0.4) ** 2), rows @ (x - 0.4) - 0.5

    def is_near(seed):
        result = fastq.minimize(fun, [(-1, 1)] * 20, n_ineq=30, maxfev=120, rng=seed)
        return result.feasible and result.fun < 0.5

    assert usually(is_near, misses=0.2, times=1)


def test_known_points_save_evaluations():
    def gains(seed):
        first = fastq.minimize(branin, BOX, maxfev=22, rng=seed)
        return fastq.minimize(branin, BOX, known=first, maxfev=14, rng=seed).fun < LEAST + 0.05

    assert usually(gains, misses=0.2)


@pytest.mark.parametrize("batch", [1, 8])
def test_fifty_evaluations_give_a_front(batch):
    def is_near(seed):
        optimizer = fastq.Optimizer([(0, 1)] * 4, n_obj=2, maxfev=50, rng=seed)
        while not optimizer.done:
            x = optimizer.ask(batch)
            optimizer.tell(np.c_[((x - 0.3) ** 2).sum(axis=1), ((x - 0.7) ** 2).sum(axis=1)], x=x)
        fun = optimizer.result().fun
        return len(fun) > 12 and np.median(np.sqrt(fun).sum(axis=1)) < 0.84  # the front has 0.8

    assert usually(is_near, misses=0.2, times=3)


def test_one_seed_is_one_run_however_it_is_evaluated():
    def fun(x):
        return (x[0] - 1) * (x[0] - 1) * (x[0] + 2) + x[1] * x[1] - x[0] * x[1]

    same = {"bounds": [(-3, 3)] * 2, "maxfev": 40, "expensive": True, "rng": 3}
    first = fastq.minimize(fun, **same)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(fastq.minimize(fun, workers=pool, **same), first)
    assert_same_run(fastq.minimize(fun, vectorized=True, **same), first)
    assert_same_run(fastq.minimize(numba.njit(fun), **same), first)


@pytest.mark.parametrize(
    ("call", "is_expensive"),
    [
        (lambda: fastq.minimize(branin, BOX, maxfev=300, f_target=1), True),
        (lambda: fastq.minimize(branin, BOX, maxfev=301), False),
        (lambda: fastq.minimize(branin, BOX, f_target=1, expensive=True), True),
        (lambda: fastq.minimize(branin, BOX, maxfev=30, expensive=False), False),
        (lambda: fastq.minimize(fastq.problems.get("sphere_2"), maxfev=30), False),
        (lambda: fastq.minimize_many(branin, BOX, [()], maxfev=30), False),
    ],
)
def test_only_an_expensive_run_loads_the_surrogate(call, is_expensive, monkeypatch):
    loaded, address = [], Parts.address
    monkeypatch.setattr(Parts, "address", lambda self, k: loaded.append(k) or address(self, k))
    call()
    assert (SURROGATE_PART in loaded) == is_expensive


@pytest.mark.filterwarnings("error")
def test_a_resumed_run_stays_expensive_and_loses_nothing(tmp_path):
    fun, same = Recorder(branin), {"checkpoint": tmp_path / "run", "rng": 0}
    first = fastq.minimize(fun, BOX, maxfev=20, **same)
    longer = fastq.minimize(fun, BOX, maxfev=400, **same)
    assert fun.calls == longer.nfev == 400
    np.testing.assert_array_equal(longer.evaluations["fun"][:20], first.evaluations["fun"])


def test_expensive_must_be_a_flag():
    with pytest.raises(TypeError, match="expensive"):
        fastq.minimize(branin, BOX, expensive="yes")
