"""The search for several objectives, and the choice of a front from a table of values."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.optimize import LinearConstraint

import fastq
from fastq._api import solve as _solve
from fastq._methods.pareto import select_front
from fastq._run.driver import drive
from fastq.plot import front as draw_front

LINE = np.linspace(0, 1, 500)


def solve(fun, bounds, n_obj=2, n_ineq=0, n_eq=0, rng=0, size=100, parallel=None, **settings):
    """`fun` is vectorised, and returns a list: the objectives, the inequalities, the equalities."""
    batches = []

    def split(x):
        rows = np.array(fun(x), float)
        batches.append(np.array(x.T, float))
        return np.split(rows, [n_obj, n_obj + n_ineq]) if n_ineq or n_eq else rows

    sizes = {"n_obj": n_obj, "n_ineq": n_ineq, "n_eq": n_eq, "size": size}
    options = {"parallel": parallel}
    found = fastq.pareto(
        split, bounds, **sizes, vectorized=True, rng=rng, options=options, **settings
    )
    found.batches, found.tried = batches, np.vstack(batches)
    assert len(found.x) <= size and found.nfev == len(found.tried) <= settings.get("maxfev", np.inf)
    assert non_dominated(found.fun).all() and np.isfinite(found.fun).all()
    assert found.feasible == (found.g <= 0).all() == found.success
    assert "known" in settings or {*map(tuple, found.x)} <= {*map(tuple, found.tried)}
    return found


def several(*args, runs=7, **settings):
    """Runs with different seeds. Any one may be unlucky, and each changes with the processor."""
    return [solve(*args, rng=seed, **settings) for seed in range(runs)]


def median_shortfall(runs, front):
    return np.median([shortfall(found.fun, front) for found in runs])


def non_dominated(f, by=None):
    by = f if by is None else by
    return ~((by <= f[:, None]).all(axis=2) & (by < f[:, None]).any(axis=2)).any(axis=1)


def shortfall(f, front):
    """IGD+, in units of the front's extent."""
    excess = np.maximum(f - front[:, None], 0) / np.ptp(front, axis=0)
    return np.linalg.norm(excess, axis=2).min(axis=1).mean()


def hypervolume(f, corner=1.1):
    """By slices along the last objective."""
    if f.shape[1] == 1:
        return corner - f.min()
    f = f[np.argsort(f[:, -1])]
    heights = np.diff(f[:, -1], append=corner)
    return sum(height * hypervolume(f[: i + 1, :-1]) for i, height in enumerate(heights))


def table(f, violation=0.0):
    return np.insert(f, 1, violation, axis=1)


def sphere(count, n_obj, seed=0):
    f = abs(np.random.default_rng(seed).normal(size=(count, n_obj)))
    return f / np.linalg.norm(f, axis=1)[:, None]


def convex(x):
    """Its front is at x[1:] = 0.3."""
    g = 1 + 9 * ((x[1:] - 0.3) ** 2).mean(axis=0)
    return [x[0], g - np.sqrt(g * x[0])]


CONVEX = np.column_stack((LINE**2, 1 - LINE))


def on_sphere(x, n_obj):
    angles, radius = x[: n_obj - 1] * np.pi / 2, 1 + ((x[n_obj - 1 :] - 0.6) ** 2).sum(axis=0)
    cosines = np.cumprod([np.ones(x.shape[1]), *np.cos(angles)], axis=0)
    return radius * cosines * [*np.sin(angles), np.ones(x.shape[1])]


@pytest.mark.parametrize("n_obj", [2, 3, 6])
def test_a_small_front_is_selected_whole(n_obj):
    rng = np.random.default_rng(n_obj)
    f, violation = rng.integers(0, 12, (300, n_obj)).astype(float), rng.random(300) < 0.3
    f[:3, -1], f[3:6, 0] = np.nan, (np.inf, -np.inf, np.nan)
    usable = f[~violation & np.isfinite(f).all(axis=1)]
    rows = select_front(table(f, violation), n_obj, 300)
    assert f[rows].tolist() == np.unique(usable[non_dominated(usable)], axis=0).tolist()
    assert not violation[rows].any()


@pytest.mark.parametrize("n_obj", [2, 3, 10])
@pytest.mark.parametrize("size", [1, 2, 12, 150])
def test_no_row_of_a_long_table_dominates_a_selected_one(n_obj, size):
    f = sphere(3000, n_obj) * np.random.default_rng(1).uniform(1, 1.002, (3000, 1))
    chosen = f[select_front(table(f), n_obj, size)]
    assert len(np.unique(chosen, axis=0)) == size and non_dominated(chosen, f).all()
    if size >= n_obj:
        assert chosen.min(axis=0) == pytest.approx(f.min(axis=0), abs=1e-6)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_the_selection_is_nearly_the_best_of_all_subsets(n_obj):
    f = 1 - sphere(13, n_obj, seed=3)
    ends, ours = {*f.argmin(axis=0)}, f[select_front(table(f), n_obj, 7)]
    subsets = [f[[*rows]] for rows in itertools.combinations(range(13), 7) if ends <= {*rows}]
    assert hypervolume(ours) > 0.97 * max(map(hypervolume, subsets))
    assert shortfall(ours, f) <= np.quantile([shortfall(subset, f) for subset in subsets], 0.05)


def test_the_selection_ignores_crowding_and_units():
    place = np.random.default_rng(0).permutation(np.append(LINE, LINE / 50))
    f = np.column_stack((place, 1 - place))
    chosen = f[select_front(table(f * [1e-9, 1e12]), 2, 11)]
    assert np.diff(chosen[:, 0]).max() < 0.15


def test_a_table_without_a_front():
    assert len(select_front(np.empty((0, 3)), 2, 5)) == 0
    assert len(select_front(table(sphere(9, 2), 1.0), 2, 5)) == 0


@pytest.mark.parametrize(("scales", "offset"), [((1, 1), 0), ((1e-9, 1e9), 0), ((1, 1), 1e4)])
def test_a_smooth_front_whatever_its_units(scales, offset):
    runs = several(lambda x: np.c_[[*scales]] * convex(x) + offset, [(0, 1)] * 20, maxfev=2000)
    assert median_shortfall(runs, CONVEX * scales + offset) < 0.005
    assert all(len(found.tried) / len(found.batches) > 12 for found in runs)


def test_a_front_far_smaller_than_the_box():
    def two_bowls(x):
        return [(x**2).sum(axis=0), ((x - 1) ** 2).sum(axis=0)]

    runs = several(two_bowls, [(-1e4, 2e4)] * 4, maxfev=3000)
    assert median_shortfall(runs, 4 * np.column_stack((LINE**2, (1 - LINE) ** 2))) < 0.004


def test_a_rugged_and_broken_front():
    def rugged(x):
        z = 8 * (x[1:] - 0.37)
        g = 1 + (z**2 + 3 - 3 * np.cos(2 * np.pi * z)).sum(axis=0)
        return [x[0], g - np.sqrt(g * x[0]) - x[0] * np.sin(10 * np.pi * x[0])]

    front = np.transpose(rugged(np.array([LINE, np.full(500, 0.37)])))
    runs = several(rugged, [(0, 1)] * 8, maxfev=6000)
    assert median_shortfall(runs, front[non_dominated(front)]) < 0.002


@pytest.mark.parametrize(("n_obj", "ratio"), [(3, 0.8), (5, 0.9), (10, 1.0)])
def test_many_objectives_beside_random_points_of_the_true_front(n_obj, ratio):
    found = solve(lambda x: on_sphere(x, n_obj), [(0, 1)] * (n_obj + 7), n_obj, maxfev=2000 * n_obj)
    front = sphere(1000, n_obj)
    assert len(found.x) == 100
    assert shortfall(found.fun, front) < ratio * shortfall(sphere(100, n_obj, seed=1), front)


@pytest.mark.parametrize("kind", ["n_ineq", "n_eq"])
def test_a_front_along_a_curved_constraint(kind):
    def outside_a_ball(x):
        return [x[0] + (x[2] - 0.2) ** 2, x[1] + (x[2] - 0.2) ** 2, 1 - x[0] ** 2 - x[1] ** 2]

    runs = several(outside_a_ball, [(0, 2)] * 3, maxfev=5000, **{kind: 1})
    arc = np.column_stack((np.cos(LINE * np.pi / 2), np.sin(LINE * np.pi / 2)))
    assert all(len(found.x) == 100 for found in runs) and median_shortfall(runs, arc) < 0.006


def test_a_linear_constraint_that_must_hold():
    total = LinearConstraint([[1, 1, 1]], 1, np.inf, keep_feasible=True)
    runs = several(
        lambda x: [x[0] + x[2], x[1] + x[2]], [(0, 1)] * 3, constraints=total, maxfev=2000
    )
    assert all(found.tried.sum(axis=1).min() > 1 - 1e-12 for found in runs)
    assert median_shortfall(runs, np.column_stack((LINE, 1 - LINE))) < 0.005


def test_no_feasible_design_ends_with_the_least_violation():
    found = solve(lambda x: [x[0], x[1], 3 - x[0] - x[1]], [(0, 1)] * 2, n_ineq=1)
    assert found.x == pytest.approx(np.ones((1, 2))) and found.maxcv == pytest.approx(1)
    assert not found.feasible and "No feasible point" in found.message


@pytest.mark.parametrize("huge", [1e10, 1e300])
def test_a_huge_value_that_stands_for_failure(huge):
    runs = several(lambda x: np.where(x[1] < 0.35, convex(x), huge), [(0, 1)] * 6, maxfev=2000)
    assert median_shortfall(runs, CONVEX) < 0.004


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("objective", [0, 1])
def test_failed_points(bad, objective):
    def failing(x):
        f = np.array(convex(x))
        f[objective, (x[1] > 0.35) | (np.sin(1e7 * x.sum(axis=0)) > 0.8)] = bad
        return f

    assert median_shortfall(several(failing, [(0, 1)] * 6, maxfev=2000), CONVEX) < 0.005


@pytest.mark.parametrize(
    ("spoil", "descends", "limit"),
    [
        (lambda f, rng: np.float32(f), True, 0.004),
        (lambda f, rng: np.round(f, 6), True, 0.004),
        (lambda f, rng: [f[0], np.round(f[1], 2)], False, 0.01),
        (lambda f, rng: f + rng.normal(0, 1e-3, np.shape(f)), False, 0.006),
    ],
)
def test_rounded_and_noisy_values(spoil, descends, limit, monkeypatch):
    rng, searches = np.random.default_rng(0), []
    monkeypatch.setattr(
        _solve, "drive", lambda search, *_: searches.append(search) or drive(search)
    )
    runs = several(lambda x: spoil(convex(x), rng), [(0, 1)] * 10, maxfev=2000, runs=17)
    assert np.median([shortfall(np.transpose(convex(run.x.T)), CONVEX) for run in runs]) < limit
    assert np.median([search.state.descents.begun > 1 for search in searches]) == descends


@pytest.mark.parametrize("maxfev", [np.inf, 10**6])
def test_a_finite_space_is_exhausted_without_repeats(maxfev):
    def cost(x):
        return [x[0] * x[1] + x[2], 30 / (x[0] + x[1]) - x[2] ** 2, x[0] + x[2] - 9]

    values = range(1, 9), [4.7, 1, 2.2, 10], np.arange(0, 2.1, 0.25)
    bounds = [fastq.Integer(1, 8), fastq.Discrete(values[1]), fastq.Stepped(0, 2, 0.25)]
    found = solve(cost, bounds, n_ineq=1, maxfev=maxfev, noisy=False)
    assert found.status == 2
    assert len(found.tried) == len(np.unique(found.tried, axis=0)) == 8 * 4 * 9
    rows = np.transpose(cost(np.transpose([*itertools.product(*values)])))
    f = rows[rows[:, 2] <= 0, :2]
    assert found.fun.tolist() == np.unique(f[non_dominated(f)], axis=0).tolist()


def test_a_knapsack_of_two_values():
    worth, weight = np.random.default_rng(0).uniform(1, 9, (2, 2, 16))

    def knapsack(x):
        return [*(-worth @ x), weight[0] @ x - 35]

    runs = several(knapsack, [fastq.Integer(0, 1)] * 16, n_ineq=1, maxfev=4000, runs=5)
    rows = np.transpose(knapsack((np.arange(2**16) >> np.c_[:16]) & 1))
    f = np.unique(rows[rows[:, 2] <= 0, :2], axis=0)
    assert median_shortfall(runs, f[f[:, 1] == np.minimum.accumulate(f[:, 1])]) < 0.01
    assert all(len(np.unique(found.tried, axis=0)) >= 3997 for found in runs)


def test_each_part_of_a_front_gets_its_own_category():
    def mixed(x):
        kind, count, place, rest = np.array(x, float)
        extra = (count - 7) ** 2 / 10 + (rest - kind / 10) ** 2
        return [
            place + extra,
            extra + np.choose(kind.astype(int), [2, 1 - place, 3, 0.8 - place / 2]),
        ]

    bounds = [fastq.Categorical([2, 1, 0, 3]), fastq.Integer(0, 40), (0, 1), (0, 1)]
    runs = several(mixed, bounds, maxfev=2000)
    front = np.column_stack((LINE, np.minimum(1 - LINE, 0.8 - LINE / 2)))
    assert median_shortfall(runs, front) < 0.004
    assert np.mean([{*found.x[:, 0]} == {1, 3} for found in runs]) > 0.5


def test_members_get_the_exact_bounds_that_they_press_on():
    def pressing(x):
        assert (x[3] > 0).all()
        rest = x[1] + (2 - x[2]) * x[0] + np.log(x[3]) ** 2
        return [x[0], 3 - 3 * x[0] + rest]

    runs = several(pressing, [(0, 1), (0, 1), (0, 1), (0, 5)], maxfev=3000)
    fronts = [found.x[:, :3] for found in runs]
    assert np.mean([(x[0, 0], x[-1, 0]) == (0, 1) for x in fronts]) > 0.5
    assert np.mean([((x % 1 > 0) & (abs(x - 0.5) > 0.5 - 1e-11)).any() for x in fronts]) < 0.5
    assert np.median([min((x[:, 1] == 0).mean(), (x[1:, 2] == 1).mean()) for x in fronts]) > 0.8


def test_a_function_that_fails_on_the_bound_that_its_front_presses_on():
    def undefined(x):
        return [x[0], np.where(x[1] > 0, 1 - x[0] + x[1], np.nan)]

    runs = several(undefined, [(0, 1)] * 2, maxfev=2000)
    assert median_shortfall(runs, np.column_stack((LINE, 1 - LINE))) < 0.003


@pytest.mark.parametrize("maxfev", [1, 7, 23, 61, 150])
def test_every_evaluation_of_a_short_run_counts(maxfev):
    start = [0.1, 0.3, 0.3, 0.3, 0.3]
    found = solve(convex, [(0, 0.7)] * 5, maxfev=maxfev, x0=start, size=150)
    f = np.transpose(convex(found.tried.T))
    assert len(f) == maxfev and found.tried[0].tolist() == start
    assert np.transpose(convex(found.x.T)).tolist() == found.fun.tolist()
    assert (found.fun <= f[:, None] + 1e-4).all(axis=2).any(axis=1).all()


def test_every_start_is_evaluated_and_can_be_returned():
    starts = np.column_stack((np.linspace(0.01, 0.69, 70), np.full((70, 2), 0.3)))
    found = solve(convex, [(0, 0.7)] * 3, maxfev=70, x0=starts)
    assert found.tried.tolist() == found.x.tolist() == starts.tolist()


def test_known_designs_are_returned_and_not_evaluated():
    place = np.linspace(0.05, 0.95, 10)
    known = {"x0": place, "x1": np.full(10, 0.3), "fun0": place, "fun1": 1 - np.sqrt(place)}
    found = solve(convex, [(0, 1)] * 2, maxfev=15, known=known)
    assert len(found.tried) == 15 and found.tried[0, 0] == place[4]  # the check, in the middle
    assert {*place} <= {*found.x[:, 0]} - {*found.tried[1:, 0]}


@pytest.mark.parametrize(
    ("bounds", "x0"),
    [([(None, None), (-1e12, 1e12)], [3, 3]), ([(0, 1e9)] * 2, None), ([(-1e9, 1e9)] * 2, None)],
)
def test_ranges_far_wider_than_the_front(bounds, x0):
    def two_bowls(x):
        return [(x**2).sum(axis=0), ((x - 1) ** 2).sum(axis=0)]

    runs = several(two_bowls, bounds, maxfev=2000, x0=x0)
    assert median_shortfall(runs, 2 * np.column_stack((LINE**2, (1 - LINE) ** 2))) < 0.004


def test_fixed_variables():
    assert solve(convex, [(0.5, 0.5)] * 3).tried.tolist() == [[0.5] * 3]
    assert median_shortfall(several(convex, [(0, 1), (0.3, 0.3)], maxfev=600), CONVEX) < 0.004


def test_a_run_does_not_depend_on_its_budget_or_on_being_watched():
    short = solve(convex, [(0, 1)] * 4, maxfev=700, callback=lambda result: None)
    assert short.tried.tolist() == solve(convex, [(0, 1)] * 4, maxfev=900).tried[:700].tolist()
    assert short.tried.tolist() != solve(convex, [(0, 1)] * 4, maxfev=700, rng=1).tried.tolist()


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_a_run_with_no_limit_ends(size):
    found = solve(convex, [(0, 1)] * 5, size=size)
    assert found.status == 0 and len(found.tried) < 20_000
    assert len(found.x) == size and np.median(abs(found.x[:, 1:] - 0.3)) < 0.01


def test_objectives_that_agree_or_are_flat():
    def agreeing(x):
        return [((x - 0.3) ** 2).sum(axis=0)] * 2

    assert solve(agreeing, [(0, 1)] * 3).x == pytest.approx(np.full((1, 3), 0.3), abs=1e-5)
    assert len(solve(lambda x: 0 * x, [(0, 1)] * 2).x) == 1


def test_batches_are_filled_for_workers():
    runs = several(convex, [(0, 1)] * 4, maxfev=2000, parallel=50, noisy=False)
    assert min(len(batch) for found in runs for batch in found.batches[:-1]) >= 50
    assert median_shortfall(runs, CONVEX) < 0.004


def test_the_truss_from_its_lightest_to_its_stiffest():
    truss = fastq.problems.get("truss25_trade_off")
    found, *_ = runs = [fastq.pareto(truss, maxfev=3000, rng=seed) for seed in range(5)]
    assert found.fun.names == ("weight", "deflection", "period") and found.g.shape == (100, 100)
    aims = "weight", "deflection", "frequency"
    best = [fastq.problems.get(f"truss25_{aim}").best_f for aim in aims]
    assert np.median([run.fun.min(axis=0) for run in runs], 0) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("count", [0, 1, 30])
@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_a_front_is_drawn(n_obj, count):
    f, names = sphere(count, n_obj), list("abcde")[:n_obj]
    ax = draw_front(SimpleNamespace(fun=f), names=names)
    ax.figure.canvas.draw()
    if n_obj == 2:
        assert ax.lines[0].get_xydata().tolist() == sorted(f.tolist())
    elif n_obj == 3:
        assert ax.get_zlabel() == "c" and len(ax.collections[0].get_offsets()) == count
    else:
        assert [label.get_text() for label in ax.get_xticklabels()] == names
        assert sum(len(lines.get_segments()) for lines in ax.collections) == n_obj + count
    pyplot.close(ax.figure)


def test_what_is_no_front_is_not_drawn():
    with pytest.raises(ValueError, match="two or more objectives"):
        draw_front(SimpleNamespace(fun=1.5))
    with pytest.raises(ValueError, match="each of 2 objectives"):
        draw_front(SimpleNamespace(fun=np.eye(2)), names=["a"])
    with pytest.raises(TypeError, match="must come from"):
        draw_front(np.eye(2))
