"""Mixed-integer designs: branch and bound, switches, logic, and rows that leave no room."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from support import Recorder, usually

import fastq
from fastq import Categorical, Discrete, Integer
from fastq._run.driver import drive, open_search
from fastq._run.settings import check_settings
from fastq.kernels.auto.registry import switched_off
from fastq.kernels.local.mixed.branching import branch_and_bound, note_visit
from fastq.kernels.local.mixed.master import pose
from workloads import ablated, mixed, suites
from workloads.mixed import SWITCH


def ranked_by_the_model(problem, count):
    """The designs that branch and bound offers, one after another, on the model at one point."""
    search = open_search(problem, check_settings(problem._domain, maxiter=12), 0)
    search.state.without = ~switched_off("mixed")
    drive(search)
    descent, gate = search.state.mixed.descent, search.gate
    tree, master, at = descent.tree, descent.master, descent.best
    tree.visits, gate.stop, x, offered = 0, 0, np.zeros(gate.n), []
    while len(offered) < count:
        pose(master, descent.columns, descent.history, gate, at, 1.0, False, 1.0)
        if not branch_and_bound(tree, master, descent.columns, gate, at, 10**9, x):
            break
        assert tree.is_complete
        note_visit(tree, gate, x)
        offered.append(np.floor(x * gate.space.levels))
    return np.array(offered)


@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_finds_what_milp_finds(seed):
    rng = np.random.default_rng(seed)
    gains, rows = rng.uniform(1, 9, 10), rng.uniform(0, 5, (3, 10))
    room = LinearConstraint(rows, ub=1.3 * rows.sum(axis=1))
    exact = milp(-gains, integrality=1, bounds=(0, 3), constraints=room, options={"mip_rel_gap": 0})
    problem = fastq.Problem(lambda x: -gains @ x, [Integer(0, 3)] * 10, constraints=room)
    assert -gains @ ranked_by_the_model(problem, 1)[0] == pytest.approx(exact.fun, rel=1e-4)


def test_branch_and_bound_offers_every_feasible_design_once_and_the_best_first():
    costs, every = np.array([1.0, 2.3, 4.9, 10.1, 20.7, 41.9]), np.indices([2] * 6).reshape(6, -1).T
    bounds, three = [SWITCH] * 6 + [(0, 1)], LinearConstraint([1] * 6 + [0], 3, 3)
    problem = fastq.Problem(lambda x: costs @ x[:6] + x[6], bounds, constraints=three)
    expected = sorted(every[every.sum(axis=1) == 3] @ costs)
    np.testing.assert_allclose(ranked_by_the_model(problem, 64)[:, :6] @ costs, expected)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("family", mixed.FAMILIES, ids=lambda family: family.__name__)
def test_each_family_is_solved(family, asynchronous):
    def is_solved(seed):
        task = mixed.task(family, 0 if asynchronous else 1, seed, 3000)
        limits = {"maxfev": task.maxfev, "f_target": task.target}
        result = fastq.minimize(task.problem, rng=seed, asynchronous=asynchronous, **limits)
        return suites.evaluations(task, result) < np.inf

    assert usually(is_solved, misses=0.25, times=3)


def test_the_other_searches_do_not_choose_taps_as_soon():
    def spent(change):
        tasks = [mixed.task(mixed.taps, 1, seed, 2000) for seed in range(7)]
        runs = [ablated.solve(t.problem, change, 0, maxfev=2000, f_target=t.target) for t in tasks]
        return np.median([run.nfev for run in runs])

    assert 2 * spent(ablated.without()) < spent(ablated.without("mixed"))


def test_the_function_sees_only_allowed_values():
    sizes, weights = [1.5, 2.0, 4.0, 9.0], [3.0, 1.0, 2.0]

    def cost(x):
        return (x[0] - 0.3) ** 2 + (x[1] - 1.4) ** 2 + x[2] * weights[int(x[3])], [3 - x[2] * x[1]]

    fun, bounds = Recorder(cost), [(0, 1), Integer(0, 3), Discrete(sizes), Categorical(range(3))]
    result = ablated.solve(
        fastq.Problem(fun, bounds, n_ineq=1), ablated.only("mixed"), 0, maxfev=500, maxiter=500
    )
    assert {tuple(x[1:]) for x in fun.points} <= set(itertools.product(range(4), sizes, range(3)))
    np.testing.assert_allclose(result.x, [0.3, 2, 1.5, 1], atol=1e-4)


def test_an_idle_bound_does_not_change_the_answer():
    design = mixed.shims(np.random.default_rng(0), 0)

    def is_solved(seed):
        bounds = design.bounds[:3] + [Integer(0, (3, 7, 40)[seed % 3])] * 4
        result = fastq.minimize(lambda x: design.fun(x)[0], bounds, maxfev=1000, rng=seed)
        return result.fun < design.best * (1 + 1e-6)

    assert usually(is_solved, misses=0.05, times=6)


def test_failed_designs_are_gone_round():
    design = mixed.shims(np.random.default_rng(1), 0)

    def fragile(x):
        return np.nan if x[3] + x[4] == 6 or x[0] > 6 else design.fun(x)[0]

    def is_solved(seed):
        result = fastq.minimize(fragile, design.bounds, maxfev=1000, rng=seed)
        return result.fun < design.best * (1 + 1e-6)

    assert usually(is_solved, misses=0.05)


def test_derivatives_serve_the_real_variables():
    def slopes(x):
        return np.r_[2 * (x[:8] - x[8:].sum() / 7), 0, 0, 0]

    def fun(x):
        return np.sum((x[:8] - x[8:].sum() / 7) ** 2) + np.sum((x[8:] - [0.8, 2.3, 1.6]) ** 2)

    def spent(**jac):
        bounds, limits = [(-5, 5)] * 8 + [Integer(0, 3)] * 3, {"f_target": 0.290001, "maxfev": 999}
        return np.median(
            [fastq.minimize(fun, bounds, rng=k, **limits, **jac).nfev for k in range(7)]
        )

    assert spent(jac=slopes) < spent() < 500


@pytest.mark.parametrize("has_integer", [False, True])
def test_opposing_rows_are_met_as_an_equality_and_named(has_integer):
    def fun(x):
        gap = 0.7 * x[0] - 1.3 * x[1] + 0.1 * x[2] - 0.37
        return (x - [2, 2, 1]) @ (x - [2, 2, 1]), {"over": gap, "under": -gap * 3.3}

    bounds = [(-3, 4), (-3, 4), Integer(0, 3) if has_integer else (0, 3)]
    least = 1.47**2 / (0.7**2 + 1.3**2 + (0 if has_integer else 0.1**2))

    def is_solved(seed):
        result = fastq.minimize(fun, bounds, n_ineq=2, maxfev=400, rng=seed)
        assert not result.feasible or max(fun(result.x)[1].values()) < 1e-12
        is_named = "leave no room (over, under)" in result.message
        return result.feasible and is_named and result.fun == pytest.approx(least, rel=1e-6)

    assert usually(is_solved, misses=0.1)


def test_rounding_far_away_is_not_forgiven_at_the_answer():
    for seed in range(12):
        result = fastq.minimize(
            lambda x: (x[0] + 4 * x[1], [4 - x[0] * x[1]]),
            [(0, 1e6)] * 2,
            n_ineq=1,
            maxfev=600,
            rng=seed,
        )
        assert result.feasible and result.x.prod() > 4 - 1e-6


def test_rows_that_truly_conflict_stay_infeasible():
    def fun(x):
        return x @ x, [x[0] - x[1] - 0.3, 0.3 + 1e-9 - x[0] + x[1]]

    for seed in range(3):
        assert not fastq.minimize(fun, [(-2, 2)] * 2, n_ineq=2, maxfev=600, rng=seed).feasible


@pytest.mark.filterwarnings("ignore:.*(rests on|do not determine)")
@pytest.mark.parametrize("by_product", [False, True])
def test_a_fit_chooses_which_terms_to_keep(by_product):
    n, eye = 8, np.eye(8)
    rows = [LinearConstraint(np.r_[np.zeros(n), np.ones(n)], ub=3)]
    if not by_product:
        rows.append(LinearConstraint(np.block([[eye, -5 * eye], [-eye, -5 * eye]]), ub=0))

    def is_solved(seed):
        rng = np.random.default_rng(seed)
        terms = rng.normal(size=(30, n)) + 0.7 * rng.normal(size=(30, 1))
        data = terms @ rng.uniform(-1, 1, n)
        subsets = map(list, itertools.combinations(range(n), 3))
        least = min(np.linalg.lstsq(terms[:, kept], data)[1][0] for kept in subsets)
        result = fastq.least_squares(
            lambda x: terms @ (x[:n] * (x[n:] if by_product else 1)) - data,
            [(-5, 5)] * n + [SWITCH] * n,
            constraints=rows,
            maxfev=3000,
            rng=seed,
        )
        return result.feasible and result.fun < least * (1 + 1e-5)

    assert usually(is_solved, misses=0.15, times=3)


def test_a_front_of_assignments_is_found():
    n = 5
    sums = np.vstack([np.repeat(np.eye(n), n, axis=1), np.tile(np.eye(n), n)])

    def is_found(seed):
        costs = np.random.default_rng(seed).uniform(1, 10, (2, n, n))
        every = np.array([costs[:, range(n), p].sum(1) for p in itertools.permutations(range(n))])
        true = [f for f in every if not (every < f).all(axis=1).any()]
        result = fastq.pareto(
            lambda x: (costs.reshape(2, -1) @ x, (), sums @ x - 1),
            [SWITCH] * n**2,
            n_obj=2,
            n_eq=2 * n,
            maxfev=3000,
            rng=seed,
        )
        found = sum(np.isclose(result.fun, f).all(axis=1).any() for f in true)
        return result.feasible and found >= 0.8 * len(true)

    assert usually(is_found, misses=0.15, times=3)
