"""Inputs that break other optimisers, for every method and every kind of evaluator."""

import functools
import subprocess
import sys
import threading
import time
import traceback
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.extending import register_jitable
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import METHODS, Recorder, assert_same_run, usually

import fastq
from fastq import Categorical, Discrete, Integer, Real, Stepped

compiled = functools.cache(numba.njit)
every_method = pytest.mark.parametrize("method", METHODS)


@register_jitable
def require(condition):
    """numba cannot compile the `assert` that pytest rewrites."""
    if not condition:
        raise AssertionError("x is not in the domain")


def by_columns(fun):
    def vectorized(x):
        values = [fun(column.copy()) for column in x.T]
        return tuple(map(np.transpose, zip(*values))) if type(values[0]) is tuple else values

    return vectorized


@pytest.fixture(params=METHODS)
def solve(request):
    """Solves through each evaluator, checks that all agree, and returns the result."""

    def run(fun, bounds, **keywords):
        keywords = {"method": request.param, "rng": 1, "maxfev": 2500} | keywords
        if request.param.endswith(("ga", "lsqea")):
            keywords["options"] = {"population": 30}
        result = fastq.minimize(fun, bounds, **keywords)
        assert_same_run(fastq.minimize(compiled(fun), bounds, **keywords), result)
        assert_same_run(fastq.minimize(compiled(fun), bounds, workers=2, **keywords), result)
        assert_same_run(
            fastq.minimize(by_columns(fun), bounds, vectorized=True, **keywords), result
        )
        assert_same_run(fastq.minimize(fun, bounds, workers=map, **keywords), result)
        return result

    return run


def half_nan(x):
    return np.nan if x[0] < 0 else (x[0] - 2) * (x[0] - 2)


def test_nan_objective(solve):
    def comes_near(seed):
        result = solve(half_nan, [(-4, 4)], rng=seed)
        return result.x[0] == pytest.approx(2, abs=0.02) and result.nfailed > 0

    assert usually(comes_near, 0.01, times=1)


def test_a_masked_value_has_failed():
    result = fastq.minimize(lambda x: np.ma.sqrt(x[0]) + 1, [(-4, 4)], maxfev=200, rng=0)
    assert result.fun >= 1 and result.nfailed > 0


def never_finite(x):
    return np.nan if x[0] < 0.4 else np.inf if x[0] < 0.7 else -np.inf


def test_nothing_finite(solve):
    result = solve(never_finite, [(0, 1)], maxfev=400)
    assert not result.success and "no finite value" in result.message


def root(x):
    return x[0], (1 - np.sqrt(x[0]) if x[0] >= 0 else np.nan,)


def test_nan_constraint(solve):
    assert 1 - 1e-15 <= solve(root, [(-4, 4)], n_ineq=1).x[0] < 1.05


def impossible(x):
    return 3 * x[0], (2 - x[0],)


def test_infeasible(solve):
    result = solve(impossible, [(0, 1)], n_ineq=1)
    assert not result.success and not result.feasible and result.fun == 3 * result.x[0]
    assert result.maxcv == 2 - result.x[0]


@pytest.mark.rounding
@every_method
def test_the_least_violation_is_found(method):
    def finds(seed):
        same = {"n_ineq": 1, "method": method, "maxfev": 2500, "rng": seed}
        if method.endswith(("ga", "lsqea")):
            same["options"] = {"population": 30}
        return fastq.minimize(compiled(impossible), [(0, 1)], **same).maxcv < 1.02

    misses = {"pso": 0.25, "qpso": 0.12, "sd-qpso": 0.15}.get(method, 0.005)
    assert usually(finds, misses, times=20)


def with_fixed(x):
    require(x[1] == 0.7)
    return x[0] * x[0]


def test_fixed_variables(solve):
    assert solve(with_fixed, [(-3, 3), (0.7, 0.7)], maxfev=400).x[1] == 0.7
    result = solve(with_fixed, [Integer(2, 2), Discrete([0.7])])
    assert (result.nfev, result.fun, result.success) == (1, 4, True)


def first(x):
    return x[0]


def test_start_on_a_bound(solve):
    assert solve(first, [(0.1, 0.2)], x0=0.1, maxfev=400).x[0] == 0.1
    assert solve(first, [Real(0.1, 7, log=True)], x0=[0.3], maxfev=1).x[0] == 0.3


def largest_integer(x):
    require(x[0] in (1.0, 2.0, 3.0))
    return -x[0]


def test_integers_in_fractional_bounds(solve):
    assert solve(largest_integer, [(0.5, 3.5)], integrality=True, maxfev=400).x[0] == 3


def mixed(x):
    require(x[0] == round(x[0]))
    return (x[0] - 2.4) * (x[0] - 2.4) + (x[1] - x[0]) * (x[1] - x[0])


def test_discreteness_in_local_search(solve):
    np.testing.assert_allclose(solve(mixed, [Integer(0, 5), (0, 5)]).x, [2, 2], atol=0.05)


def listed(x):
    require(x[0] == round(10 * x[0]) / 10 and x[1] in (0.3, 1e-3, 7.1))
    return x[1] - x[0]


def test_steps_and_lists(solve):
    result = solve(listed, [Stepped(0.1, 5.0, 0.1), Discrete([0.3, 7.1, 1e-3])])
    assert result.x.tolist() == [5.0, 1e-3]


def boxed(x):
    require(x.min() >= 0 and x.max() <= 2)
    return x[0] + (x[1] - 1) * (x[1] - 1)


def test_never_leaves_the_box(solve):
    result = solve(boxed, [(0, 2)] * 2, constraints=LinearConstraint([1, 1], ub=3))
    np.testing.assert_allclose(result.x, [0, 1], atol=0.1)


def scribbles(x):
    value = (x[0] - 1) * (x[0] - 1)
    x[:] = 99.0
    return value


def test_an_objective_that_changes_x(solve):
    result = solve(scribbles, [(-4, 4)], maxfev=400)
    assert result.fun == scribbles(result.x.copy())


@every_method
def test_kept_points_and_reused_outputs(method):
    kept, out = [], np.empty(1)

    def fun(x):
        kept.append((x, x.copy()))
        out[0] = 1 - x[0]
        return x[0], out

    keywords = {"n_ineq": 1, "method": method, "maxfev": 700, "rng": 0}
    result = fastq.minimize(fun, [(0, 3)], **keywords)
    assert all(x == copy for x, copy in kept)
    assert_same_run(result, fastq.minimize(lambda x: (x[0], [1 - x[0]]), [(0, 3)], **keywords))


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_result_shapes(wrap):
    good = [lambda x: np.array(2.0), lambda x: np.full((1, 1), 2.0), lambda x: 2]
    for fun in [*good, lambda x: np.full(1, 2.0), lambda x: np.float32(2)]:
        value = fastq.minimize(wrap(fun), [(0, 1)], maxfev=3).fun
        assert type(value) is float and value == 2
    for fun, shown in ((lambda x: np.ones(2), r"shape \(2,\)"), (lambda x: None, "None")):
        with pytest.raises(ValueError, match=shown) as caught:
            fastq.minimize(wrap(fun), [(0, 1)], on_error="skip")
        assert caught.value.result.nfev == 1


@every_method
@pytest.mark.parametrize("maxfev", [1, 50, 130])
def test_exact_budget_and_one_run_for_each_point(method, maxfev):
    fun, limit = Recorder(lambda x: (x @ x, [x[0]], [x[1]])), Recorder(lambda x: x[2])
    keywords = {"n_ineq": 1, "n_eq": 1, "constraints": NonlinearConstraint(limit, 0, 1)}
    result = fastq.minimize(fun, [(-1, 2)] * 3, method=method, maxfev=maxfev, rng=0, **keywords)
    assert result.nfev == fun.calls == limit.calls == maxfev


@numba.njit
def rastrigin(x, factor, offset):
    return factor * np.sum((x - 1) ** 2 - 10 * np.cos(2 * np.pi * x) + 10) + offset


@pytest.mark.rounding
@every_method
def test_offset_and_scale(method):
    @functools.cache
    def solves(seed, args=(1.0, 0.0)):
        keywords = {"method": method, "maxfev": 40_000 if method != "qnso" else 100_000}
        result = fastq.minimize(rastrigin, [(-4, 6)] * 4, args, rng=seed, **keywords)
        return np.allclose(result.x, 1, atol=0.05)

    assert usually(solves, 0.001 if method == "auto" else 0.4, times=8)
    # The swarms only compare values, so a seed nearly always gives them the same run.
    misses = {"qnso": 0.15, "sp-uci": 0.15, "sp-qpso": 0.1}.get(method, 0.005)
    for args in (1.0, 1e6), (1e-9, 0.0), (1e-9, 1e-3):
        assert usually(lambda k, args=args: not solves(k) or solves(k, args), misses, times=8)


@pytest.mark.rounding
@every_method
def test_plateau(method):
    def finds_the_dip_or_says_flat(seed):
        result = fastq.minimize(plateau, [(-3, 3)] * 2, method=method, rng=seed)
        if method == "auto":
            assert result.fun < 1e-12 or "flat" in result.message
            return result.fun < 1e-12
        return result.fun < 1e-2 or "flat" in result.message

    assert usually(finds_the_dip_or_says_flat, 0.025, times=30 if method == "auto" else 5)


@numba.njit
def plateau(x):
    return min(1.0, 400 * ((x[0] - 2) ** 2 + (x[1] - 2) ** 2))


def meshes(x):
    if x[0] > 0.5:
        raise ValueError("mesh")
    return -x[0]


def assert_the_exception_comes_out(method, fun, workers):
    with pytest.raises(ValueError, match="mesh") as caught:
        fastq.minimize(fun, [(0, 1)], method=method, x0=0.75, workers=workers, rng=0)
    assert "fastq: this happened at x = [0." in caught.value.__notes__[0]
    assert not caught.value.result.success
    text = "".join(traceback.format_exception(caught.value))
    assert 'raise ValueError("mesh")' in text or fun is not meshes


@every_method
def test_the_users_exception_comes_out(method):
    with ThreadPoolExecutor(2) as threads:
        for fun, workers in ((meshes, 1), (compiled(meshes), 2), (meshes, threads)):
            assert_the_exception_comes_out(method, fun, workers)


@pytest.mark.parametrize(
    "method", [m if m == "auto" else pytest.param(m, marks=pytest.mark.slow) for m in METHODS]
)
def test_also_out_of_another_process(method):
    assert_the_exception_comes_out(method, meshes, 2)


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_skipped_exceptions(solve):
    result = solve(meshes, [(0, 1)], on_error="skip", maxfev=600)
    assert 0.48 < result.x[0] <= 0.5 and result.nfailed > 0
    assert "ValueError: mesh" in solve(meshes, [(0.6, 1)], on_error="skip", maxfev=30).message


@every_method
def test_global_random_state(method):
    def fun(x):
        np.random.random()
        return x[0] ** 2

    np.random.seed(0)
    runs = [fastq.minimize(fun, [(-1, 1)], method=method, maxfev=50, rng=4) for _ in range(2)]
    fastq.minimize(first, [(-1, 1)], method=method, maxfev=50)
    assert_same_run(*runs)
    assert np.random.random() == np.random.RandomState(0).random(101)[-1]


@pytest.mark.slow
def test_threads_then_processes():
    script = """
import fastq
problem = fastq.problems.get("truss25_weight")
fastq.minimize(problem, maxfev=500, workers=2, rng=0)
print(fastq.minimize(lambda x: x[0], [(1, 2)], maxfev=50, workers=2, rng=0).fun)
"""
    command = [sys.executable, "-W", "error", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.stdout, done.stderr) == ("1.0\n", "")


@every_method
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_an_endless_compiled_run(method, workers):
    import _thread

    calls = np.zeros(1)

    def interrupt():
        while calls[0] < 500:
            time.sleep(0.001)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    keywords = {"method": method, "maxfev": 1e15, "workers": workers}
    options = {"patience": 0} if method == "qnso" else None
    with pytest.raises(KeyboardInterrupt) as caught:
        fastq.minimize(counting, [(-1, 1)] * 3, (calls,), options=options, **keywords)
    assert caught.value.result.fun == counting(caught.value.result.x, calls)


@numba.njit
def counting(x, calls):
    calls[0] += 1
    return np.sum(x * x)


@every_method
def test_memory_does_not_grow_with_evaluations(method):
    problem, peaks = fastq.problems.get("sphere_20"), []
    fastq.minimize(problem, method=method, maxfev=100_000, rng=0)  # which loads every kernel needed
    for maxfev in (1000, 100_000):
        tracemalloc.start()
        fastq.minimize(problem, method=method, maxfev=maxfev, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 50_000


@every_method
def test_absurd_sizes(method):
    with pytest.raises(ValueError, match="to 1,000,000"):
        fastq.minimize(first, [(0, 1)], method=method, options={"population": 1e9})
    with pytest.raises(ValueError, match="limited to 8 GiB"):
        fastq.minimize(first, [(0, 1)] * 10_000, method=method, options={"population": 1e6})


@every_method
def test_keywords_and_keep_feasible(method):
    def fun(depth, metal, bolts, price):
        assert type(bolts) is int and depth + bolts <= 6
        return price[metal] - depth - 2 * bolts

    bounds = {"depth": (0, 5), "metal": Categorical(["iron", None, "tin"]), "bolts": Integer(1, 4)}
    room = LinearConstraint([1, 0, 1], ub=6, keep_feasible=True)
    args = ({"iron": 3, None: 2, "tin": 0},)
    same = {"constraints": room, "method": method, "maxfev": 5000}
    best = {"depth": pytest.approx(2, abs=0.1), "metal": "tin", "bolts": 4}
    misses = {"qnso": 0.3, "pso": 0.08}.get(method, 0.005)
    assert usually(
        lambda k: fastq.minimize(fun, bounds, args, rng=k, **same).params == best, misses, times=2
    )
