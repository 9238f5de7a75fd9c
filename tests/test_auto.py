"""A small seeded part of `benchmarks.quality`, and what else the default method promises."""

import numpy as np
import pytest
from support import Recorder, assert_same_run, usually

import fastq
from fastq import Categorical, Integer
from fastq._run.driver import drive, open_search
from fastq._run.settings import check_settings
from fastq.kernels.auto import registry
from workloads import suites

TASKS = [*suites.cec2006([*suites.CEC2006, "g22"]), *suites.designs(), *suites.large()]


def spent(task, seed=0):
    return suites.evaluations(task, suites.solve(task, seed))


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_solves(task):
    assert sum(spent(task, seed) < np.inf for seed in range(3)) >= 2


def test_smooth_problems_take_hundreds_of_evaluations_even_in_disguise():
    tasks = [task for task in suites.cec2006() if task.name != "g02"]
    plain = [spent(task) for task in tasks]
    hidden = [spent(suites.disguised(task, seed)) for seed, task in enumerate(tasks)]
    assert max(plain + hidden) < 30_000 and max(np.median(plain), np.median(hidden)) < 300


@pytest.mark.parametrize("name", ["pressure_vessel", "g08", "coil_spring", "six_hump_camel"])
def test_ends_by_itself_at_the_optimum(name):
    problem = fastq.problems.get(name)
    results = [fastq.minimize(problem, rng=seed) for seed in range(10)]
    assert all(result.status == 0 and result.feasible for result in results)
    assert all(result.fun == pytest.approx(problem.best_f) for result in results)


def test_a_shorter_run_is_the_beginning_of_a_longer_one():
    problem = fastq.problems.get("rastrigin_11", shift=0, rotate=0)
    short, long = (fastq.minimize(problem, maxfev=n, rng=0).history for n in (3000, 6000))
    np.testing.assert_equal(long[: len(short)], short)


@pytest.mark.parametrize("flaw", ["noise", "rounding", "steps"])
def test_where_gradients_mislead(flaw):
    noise = np.random.default_rng(0)

    def fun(x):
        exact = np.sum((x - 0.7) ** 2)
        if flaw == "steps":
            return np.sum(np.floor(20 * abs(x - 0.7)))
        return exact + 1e-3 * noise.normal() if flaw == "noise" else round(exact, 3)

    result = fastq.minimize(fun, [(-5, 5)] * 6, maxfev=6000, rng=0)
    np.testing.assert_allclose(result.x, 0.7, atol=0.06)


def test_an_equality_among_integers():
    wanted = np.array([3.2, 41, 17.5, 8, 29, 0.4, 12, 33])
    problem = lambda x: (np.sum((x - wanted) ** 2), [], [x.sum() - 160])  # noqa: E731
    result = fastq.minimize(problem, [Integer(0, 50)] * 8, n_eq=1, maxfev=5000, rng=0)
    assert result.x.tolist() == [5, 43, 20, 10, 31, 2, 14, 35]


def test_categories_have_no_order():
    costs = np.random.default_rng(0).random((5, 30))
    fun = lambda x: costs[range(5), x[:5].astype(int)].sum() + (x[5] - 1) ** 2  # noqa: E731
    result = fastq.minimize(fun, [Categorical(range(30))] * 5 + [(-3, 3)], maxfev=6000, rng=0)
    np.testing.assert_allclose(result.x, [*costs.argmin(axis=1), 1], atol=1e-6)


@pytest.mark.parametrize(("noisy", "repeats"), [(False, 0), (None, 3)])
def test_a_finite_space_is_exhausted_with_few_repeats(noisy, repeats):
    fun = Recorder(lambda x: np.sin(x @ [1, 17, 5]))
    result = fastq.minimize(fun, [Integer(0, 9)] * 3, maxfev=10**6, noisy=noisy, rng=0)
    assert result.status == 2 and len(fun.designs) == 1000 >= fun.calls - repeats


def test_redundant_and_degenerate_constraints():
    def fun(x):
        return x[0] + x[1], [x @ x - 2] * 3 + [0.0, -(x[2] ** 2)], [x[2], 2 * x[2]]

    result = fastq.minimize(fun, [(-3, 3)] * 3, n_ineq=5, n_eq=2, f_target=-2 + 1e-8, rng=0)
    assert result.status == 1 and result.nfev < 500


def test_parallel_keeps_64_workers_busy():
    problem, sizes = fastq.problems.get("g07"), []

    def workers(task, items):
        sizes.append(len(items))
        return map(task, items)

    same = {"options": {"parallel": 64}, "maxfev": 8000, "rng": 0}
    result = fastq.minimize(problem, workers=workers, **same)
    assert min(sizes[:-1]) >= 64 and result.fun == pytest.approx(problem.best_f)
    assert_same_run(fastq.minimize(problem, **same), result)


@pytest.mark.parametrize("seed", range(3))
def test_an_assignment_as_binaries(seed):
    assert spent(suites.assignment(seed), seed) < 5000


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_knapsack_beats_the_greedy_choice(seed):
    weights = np.random.default_rng(seed).integers(1, 1001, 100)
    values, room = weights + 100, weights.sum() // 2
    order = np.argsort(weights)  # which here is by value over weight
    greedy = values[order][np.cumsum(weights[order]) <= room].sum()
    fun = lambda x: (-values @ x, [weights @ x - room])  # noqa: E731
    result = fastq.minimize(fun, [Integer(0, 1)] * 100, n_ineq=1, maxfev=3000, rng=seed)
    assert result.feasible and -result.fun >= greedy


def test_descents_that_end_a_rounding_outside_are_brought_in():
    (task,) = suites.cec2006(["g22"])
    assert max(spent(task, seed) for seed in (6, 12, 29)) < 10_000


def test_spare_workers_speed_up_the_leading_descent():
    def rounds(workers, seed):
        problem = fastq.problems.get("g09")
        optimizer = fastq.Optimizer(problem.bounds, n_ineq=4, maxfev=5000, rng=seed)
        for count in range(5000 // workers):
            designs = optimizer.ask(workers)
            f, g, _ = map(np.array, zip(*map(problem.evaluate, designs)))
            if ((f < problem.best_f + 0.01) & (g <= 0).all(axis=1)).any():
                return count
            optimizer.tell(f, g, x=designs)
        return np.inf

    alone, together = (np.median([rounds(k, seed) for seed in range(5)]) for k in (1, 16))
    assert 5 * together < alone < 400


@pytest.mark.parametrize(
    "count",
    [
        fastq.Integer(20, 400),
        fastq.Integer(1, 10**6, log=True),
        fastq.Stepped(20, 400, 2.5),
        fastq.Discrete([round(20 * 1.05**k) for k in range(60)]),
    ],
)
@pytest.mark.parametrize("keywords", [{}, {"asynchronous": True}, {"options": {"parallel": 2}}])
def test_a_wide_discrete_variable_that_a_constraint_ties_to_a_real_one(count, keywords):
    def fun(n, length):
        return n * length + 2 * n + 100 * length, [1 - n * length / 800]

    def is_solved(seed):
        bounds, maxfev = {"n": count, "length": (1, 8)}, 240 if "options" in keywords else 120
        result = fastq.minimize(fun, bounds, n_ineq=1, maxfev=maxfev, rng=seed, **keywords)
        return result.feasible and result.fun < 1602

    assert usually(is_solved, misses=0.1)


@pytest.mark.parametrize(("n", "drawn"), [(24, 13), (25, 7)])
def test_the_covariance_search_alone_learns_an_ellipsoid_with_and_without_mirror_images(n, drawn):
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0] * np.logspace(0, 1.5, n)
    problem = fastq.Problem(lambda x: np.sum(((x - 1) @ axes) ** 2), [(-5, 5)] * n)
    settings = check_settings(problem._domain, maxfev=11_000, f_target=1e-8, noisy=False)
    search = open_search(problem, settings, 0)
    search.state.without = ~registry.switched_off("covariance")
    assert drive(search).fun <= 1e-8
    assert (search.state.covariance.size, search.state.covariance.drawn) == (13, drawn)
