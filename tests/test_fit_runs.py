"""A fit goes through the one gate and driver: evaluators, checkpoints and known designs."""

import pickle
import shutil
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from support import Recorder, assert_same_run, assert_same_table

import fastq

T = np.linspace(0, 4, 25)
Y = 2 * T / (0.7 + T) + 0.1 * T + 0.02 * np.random.default_rng(0).normal(size=len(T))
BOX = [(0, 10), (0.01, 10), (-1, 1)]


def misfit(p):
    """Only arithmetic, so that every way of calling it rounds alike."""
    return p[0] * T / (p[1] + T) + p[2] * T - Y


def limited(p):
    return misfit(p), (p[0] - 5.0,)


compiled_misfit = numba.njit(misfit)


@numba.njit
def compiled_limited(p):
    return compiled_misfit(p), (p[0] - 5.0,)


def c_limited(n, x, out, data):
    p, row = numba.carray(x, n), numba.carray(out, len(T) + 1)
    row[:-1], row[-1] = compiled_misfit(p), p[0] - 5.0
    return 0


def vectorised(p):
    return np.column_stack([misfit(column) for column in p.T]), [p[0] - 5.0]


def fit(fun=limited, **keywords):
    return fastq.least_squares(fun, BOX, **{"rng": 0, "maxfev": 300, "n_ineq": 1} | keywords)


def assert_same_fit(result, expected):
    assert_same_run(result, expected)
    for field in ("residuals", "jac", "cov", "stderr"):
        np.testing.assert_array_equal(result[field], expected[field])


@pytest.fixture(scope="module")
def expected():
    return fit()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "fit.fastq"


@pytest.mark.parametrize(
    "keywords",
    [
        {"fun": compiled_limited},
        {"fun": compiled_limited, "workers": 2},
        {"fun": vectorised, "vectorized": True},
        {"workers": 2},
        {"workers": map},
        {"n_residuals": len(T)},
        {"callback": lambda result: result.stderr is None},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_one_seed_is_one_run(keywords, expected):
    result = fit(record=True, **keywords)
    assert_same_fit(result, expected)
    assert_same_table(result.evaluations, expected.evaluations)


def test_a_c_function_must_be_told_how_many_residuals_it_has(expected):
    fun = numba.cfunc("int32(int32, CPointer(float64), CPointer(float64), voidptr)")(c_limited)
    assert_same_fit(fit(fun, n_residuals=len(T)), expected)
    with pytest.raises(TypeError, match="needs n_residuals"):
        fit(fun)


def test_an_exception_in_compiled_code_comes_out_with_the_best_so_far():
    @numba.njit
    def fun(p):
        if p[0] < 3:
            raise ValueError("too low")
        return compiled_misfit(p)

    with pytest.raises(ValueError, match="too low") as raised:
        fit(fun, n_ineq=0, x0=[5, 1, 0])
    best = raised.value.result
    np.testing.assert_array_equal(best.residuals, misfit(best.x))


def test_the_table_has_every_call_and_no_residuals(expected):
    result = fit(fun := Recorder(limited))
    table = result.evaluations
    assert table.dtype.names == ("x0", "x1", "x2", "fun", "g0", "feasible", "seconds", "error")
    np.testing.assert_allclose(table["fun"], [r @ r for r, _ in fun.values], rtol=1e-14)
    assert_same_fit(pickle.loads(pickle.dumps(result)), expected)


@pytest.mark.parametrize("parallel", [1, 4])
def test_asynchronous_workers(parallel, expected, file):
    keywords = {"asynchronous": True, "checkpoint": file, "options": {"parallel": parallel}}
    with ThreadPoolExecutor(3) as pool:
        first = fit(workers=pool, maxfev=600, **keywords)
        result = fit(fun := Recorder(limited), workers=pool, maxfev=700, **keywords)
    assert (first.nfev, result.nfev, fun.calls) == (600, 700, 100)
    for each in (first, result, fastq.load(file)):
        assert each.fun == pytest.approx(expected.fun, rel=1e-9)
        np.testing.assert_array_equal(each.residuals, misfit(each.x))
        np.testing.assert_allclose(each.stderr, expected.stderr, rtol=1e-4)


def test_asynchronous_workers_see_random_noise(expected):
    rng = np.random.default_rng(0)
    result = fit(lambda p: misfit(p) + 1e-3 * rng.normal(size=len(T)), n_ineq=0, asynchronous=True)
    assert "random noise" in result.message
    assert np.all(abs(result.x - expected.x) < 0.2 * expected.stderr)


def hanging(p):
    time.sleep(60 * (p[0] > 9.9))
    return limited(p)


def test_a_first_evaluation_that_is_late(expected):
    with pytest.warns(UserWarning, match="first evaluation failed"):
        result = fit(hanging, x0=[10, 1, 0], timeout=0.5, maxfev=90)
    assert result.evaluations["error"][0] and result.fun == pytest.approx(expected.fun, rel=1e-6)


def test_a_run_in_which_every_point_fails(file):
    result = fit(fun := Recorder(lambda p: np.nan), maxfev=40, checkpoint=file)
    assert not result.success and "leave missing data out" in result.message
    assert result.nfev == fun.calls == 40 and result.residuals.shape == (0,)
    assert fit(checkpoint=file).success


@pytest.mark.filterwarnings("ignore:The search ended (before|in mid)", "ignore:The data do not")
@pytest.mark.parametrize("fun", [limited, compiled_limited])
def test_a_run_that_is_resumed_is_the_same_run(fun, expected, file):
    for maxfev in (1, 7, 20, 45, 300, 300):
        result = fit(fun, maxfev=maxfev, checkpoint=file, record=True)
        assert_same_fit(fastq.load(file), result)
    assert_same_fit(result, expected)
    assert_same_table(fastq.load(file).evaluations, expected.evaluations)


@pytest.mark.filterwarnings("ignore:The search ended (before|in mid)", "ignore:The data do not")
def test_a_file_that_is_left_in_mid_run_loses_nothing(expected, file):
    def slow(p):
        time.sleep(0.011)
        if fun.calls == 25:
            shutil.copy(file, file.with_suffix(".left"))
        return limited(p)

    fit(fun := Recorder(slow), maxfev=26, checkpoint=file)
    left = fastq.load(file.with_suffix(".left"))
    assert left.nfev == 24
    np.testing.assert_array_equal(left.residuals, misfit(left.x))
    result = fit(rest := Recorder(limited), checkpoint=file.with_suffix(".left"))
    assert rest.calls == 300 - 24
    assert_same_fit(result, expected)


def test_another_fit_is_refused(file):
    fit(checkpoint=file)
    with pytest.raises(ValueError, match=r"it has loss = .*linear"):
        fit(checkpoint=file, loss="huber")
    with pytest.raises(ValueError, match="another problem or method"):
        fastq.minimize(lambda p: (p[0], [0.0]), BOX, n_ineq=1, checkpoint=file)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_a_file_of_format_2_loads_for_ever(expected, file):
    """Never write it anew."""
    shutil.copy(Path(__file__).with_name("checkpoints") / "format2-fit.fastq", file)
    before = fastq.load(file)
    assert before.nfev == len(before.evaluations) == 80
    np.testing.assert_allclose(before.residuals, misfit(before.x), atol=1e-14)
    np.testing.assert_allclose(before.stderr, expected.stderr, rtol=1e-4)
    after = fit(fun := Recorder(limited), checkpoint=file)
    assert (after.nfev, fun.calls) == (300, 220) and after.fun <= before.fun
    np.testing.assert_allclose(after.stderr, expected.stderr, rtol=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_known_designs_are_not_evaluated_again(seed, expected):
    result = fit(fun := Recorder(limited), known=expected, rng=seed, maxfev=60)
    repeated = fun.designs & set(expected.evaluations[["x0", "x1", "x2"]].tolist())
    assert repeated == {tuple(expected.x)}  # which checks the known values
    assert result.fun <= expected.fun and result.nfev == fun.calls == 60
    np.testing.assert_allclose(result.residuals, misfit(result.x), atol=1e-10)
    np.testing.assert_allclose(result.stderr, expected.stderr, rtol=1e-4)


def test_every_start_is_evaluated_and_descended_from():
    def wave(p):
        return np.sin(p[0] * T) - np.sin(5 * T)

    starts = [[1.0], [15.0], [5.3]]
    result = fastq.least_squares(fun := Recorder(wave), [(0, 16)], x0=starts, maxfev=150, rng=0)
    assert np.array_equal(fun.points[:3], starts) and result.x == pytest.approx([5])


def test_memory_and_the_file_do_not_grow_with_the_evaluations(file):
    t = np.linspace(0, 1, 200_000)
    y = 1 + 2 * t + 0.1 * np.random.default_rng(0).normal(size=len(t))
    fastq.least_squares(lambda p: p[0] + p[1] * T - Y, [(0, 5)] * 2, maxfev=400)  # to compile
    tracemalloc.start()
    result = fastq.least_squares(
        lambda p: p[0] + p[1] * t - y, [(0, 5)] * 2, maxfev=300, rng=0, checkpoint=file
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * t.nbytes and file.stat().st_size < 80 * t.nbytes
    slope, cov = np.polyfit(t, y, 1, cov=True)
    np.testing.assert_allclose(result.x, slope[::-1], rtol=1e-8)
    np.testing.assert_allclose(result.cov, cov[::-1, ::-1], rtol=1e-6)


def test_a_fit_whose_first_point_fails_is_saved_from_its_first_residuals(tmp_path):
    def fun(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return np.nan if len(calls) == 1 else x - 1

    calls, same = [], {"maxfev": 20, "rng": 0, "checkpoint": tmp_path / "fit"}
    with pytest.raises(KeyboardInterrupt):
        fastq.least_squares(fun, [(-5, 5)] * 3, **same)
    assert fastq.least_squares(fun, [(-5, 5)] * 3, **same).nfev >= len(calls) - 1
