"""A fit's profile intervals: their values, and that their evaluations are like any others."""

import pickle
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy import optimize, stats
from support import Recorder, assert_same_table, usually

import fastq

DAYS = np.array([1, 2, 3, 4, 5, 7.0])
DEMAND = np.array([8.3, 10.3, 19, 16, 15.6, 19.8])  # Marske (1967), as in Bates and Watts
BOX = [(0, 200), (0, 30)]
T = np.linspace(0.1, 5, 30)
NOISE = np.random.default_rng(0).normal(size=len(T))
LINE = 1 + 2 * T + 0.3 * NOISE
DECAYS = 3 * np.exp(-2.5 * T) + 1.5 * np.exp(-0.3 * T) + 0.03 * NOISE
ROUGHLY = {"rtol": 2e-3}


def saturation(p):
    return p[0] * (1 - np.exp(-p[1] * DAYS)) - DEMAND


def line(p):
    return p[0] + p[1] * T - LINE


def decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - DECAYS


def fit(fun=saturation, bounds=BOX, **keywords):
    return fastq.least_squares(fun, bounds, **{"rng": 0, "intervals": 0.95} | keywords)


def rise(result, level=0.95):
    return result.fun / result.dof * stats.f.ppf(level, 1, result.dof)


@pytest.fixture(scope="module")
def expected():
    return fit()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "fit.fastq"


@pytest.mark.parametrize(
    ("fun", "box", "level"),
    [(saturation, BOX, 0.95), (decays, [(0, 10), (1, 10), (0, 10), (0, 1)], 0.68)],
)
def test_they_are_those_of_lmfit(fun, box, level):
    lmfit = pytest.importorskip("lmfit")
    result, start = fit(fun, box, intervals=level), lmfit.Parameters()
    for i, (lo, hi) in enumerate(box):
        start.add(f"p{i}", 1.01 * result.x[i], min=lo, max=hi)
    theirs = lmfit.Minimizer(lambda p: fun([each.value for each in p.values()]), start)
    found = lmfit.conf_interval(theirs, theirs.minimize(), sigmas=[level])
    ends = np.array([(lo, hi) for (_, lo), _, (_, hi) in found.values()])
    centre = result.x[:, None]
    np.testing.assert_allclose(result.intervals - centre, ends - centre, **ROUGHLY)


@pytest.mark.parametrize("is_absolute", [False, True])
def test_those_of_a_linear_model_follow_from_its_errors(is_absolute):
    result = fit(line, None, x0=[0, 0], absolute_sigma=is_absolute)
    factor = stats.norm.ppf(0.975) if is_absolute else stats.t.ppf(0.975, len(T) - 2)
    widths = np.outer(result.stderr, [-factor, factor])
    np.testing.assert_allclose(result.intervals - result.x[:, None], widths, rtol=1e-4)


def test_they_have_names_and_are_in_the_summary():
    bounds = {"top": (0, 200), "rate": (0, 30), "floor": 0, "power": fastq.Integer(1, 2)}
    result = fit(lambda top, rate, floor, power: saturation([top, rate]) * power + floor, bounds)
    for each in (result, pickle.loads(pickle.dumps(result))):
        low, high = each.intervals["top"]
        assert (low, high) == tuple(each.intervals[0]) == tuple(dict(each.intervals)["top"])
        assert (low, high) == pytest.approx((14.05, 38.46), rel=1e-3)
        assert each.intervals[2:].tolist() == [[0, 0], [1, 1]]
        assert "95% intervals:\n  top from 14 to 38.5\n  rate from 0.131 to 1.81\n" in str(each)
    assert fit(intervals=None).intervals is None


@pytest.mark.parametrize("start", [{}, {"bounds": (0, None), "x0": [10, 1]}])
def test_they_are_open_where_the_data_set_no_limit(start):
    """At this level a constant fits as well, so the rate may be anything large."""
    with pytest.warns(UserWarning) as caught:
        result = fit(intervals=0.99, **start)
    assert np.var(DEMAND) * len(DEMAND) < result.fun + rise(result, 0.99)
    assert result.intervals[1, 1] == np.inf and 0 < result.intervals[0, 0] < result.x[0]
    assert any("no limit to" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("bend", [0.02, -0.02])
@pytest.mark.parametrize(
    "start", [{"bounds": [(0, 300), (0, 30)]}, {"bounds": (0, None), "x0": [10, 1]}]
)
def test_data_that_do_not_saturate_set_no_top(bend, start):
    y = 2 * DAYS - bend * DAYS**2 + 0.3 * np.array([1, -1, -1, 1, 1, -1])
    result = fit(lambda p: -p[0] * np.expm1(-p[1] * DAYS) - y, **start)
    low, high = result.intervals[0]
    assert high == np.inf and result.intervals[1, 0] < 0.01 < result.intervals[1, 1] < 1
    found = optimize.least_squares(lambda k: -low * np.expm1(-k * DAYS) - y, [0.1])
    assert 2 * found.cost - result.fun == pytest.approx(rise(result), rel=0.01)


@pytest.mark.filterwarnings("ignore")
def test_an_exact_fit_may_leave_a_product_free():
    result = fit(lambda p: p[0] + p[1] * p[2] * T - (1 + 2 * T), [(0, 9), (0.5, 4), (0.5, 4)])
    assert result.intervals[0] == pytest.approx([1, 1])
    assert np.all(result.intervals[1:, 0] <= 0.501) and np.all(result.intervals[1:, 1] >= 3.99)


@pytest.mark.filterwarnings("ignore:The data", "ignore:A constraint, or")
def test_only_a_product_is_determined():
    result = fit(lambda p: line([p[0], p[1] * p[2]]), None, x0=[1, 1, 1])
    assert np.isinf(result.stderr).tolist() == [False, True, True]
    assert result.intervals[1:, 1].tolist() == [np.inf] * 2
    np.testing.assert_allclose(result.intervals[0], fit(line, None, x0=[0, 0]).intervals[0], 1e-3)


def test_a_bound_ends_one_and_narrows_the_other(expected):
    with pytest.warns(UserWarning, match="A bound ends the interval of x0"):
        result = fit(fun := Recorder(saturation), [(0, 25), (0, 30)])
    assert result.intervals[0, 1] == 25 >= np.max(fun.points, axis=0)[0]
    misfit = saturation([25, result.intervals[1, 0]])
    assert misfit @ misfit == pytest.approx(result.fun + rise(result), rel=1e-3)
    assert result.intervals[1, 0] > 1.2 * expected.intervals[1, 0]


def least_with(result, fun, j, value, constraint):
    """By SciPy, with one parameter held."""
    bounds = [(value, value) if i == j else (None, None) for i in range(len(result.x))]
    x0 = np.where(np.arange(len(result.x)) == j, value, result.x)
    total = lambda p: fun(p) @ fun(p)  # noqa: E731
    return optimize.minimize(total, x0, bounds=bounds, constraints=constraint, tol=1e-13).fun


@pytest.mark.filterwarnings("ignore:The fit rests on")
@pytest.mark.parametrize(
    ("value", "low", "high", "keeps"),
    [
        (lambda p: p[0] + p[2], -np.inf, 4.3, False),
        (lambda p: p[0] ** 2 + p[1] ** 2, -np.inf, 14, False),
        (lambda p: p[0] ** 2 + p[1] ** 2, -np.inf, 14, True),
        (lambda p: p[0] * p[1] * p[3], 2, 2, False),
    ],
)
def test_they_keep_to_constraints(value, low, high, keeps):
    box = [(0, 10), (1, 10), (0, 10), (0, 1)]
    limit = optimize.NonlinearConstraint(value, low, high, keep_feasible=keeps)
    result = fit(decays, box, constraints=limit, maxfev=1500)
    plain = optimize.NonlinearConstraint(value, low, high)
    for (j, _), end in np.ndenumerate(result.intervals):
        found = least_with(result, decays, j, end, plain) - result.fun
        assert found == pytest.approx(rise(result), rel=0.01)


@pytest.mark.parametrize("fails", [False, True])
def test_a_constraint_or_a_failure_ends_one(fails, expected):
    def fun(p):
        return np.nan if fails and p[1] > 1 else (saturation(p), [-1 if fails else p[1] - 1])

    with pytest.warns(UserWarning, match="ends the interval of x1"):
        result = fit(fun, n_ineq=1)
    assert 0.999 < result.intervals[1, 1] <= 1 + 1e-6
    np.testing.assert_allclose(result.intervals[1, 0], expected.intervals[1, 0], **ROUGHLY)


def test_under_a_robust_loss():
    def fun(p):
        return line(p) + 9 * (T[7] == T)

    robust = {"loss": "soft_l1", "f_scale": 0.3}
    result = fit(fun, None, x0=[0, 0], **robust)
    for end in result.intervals[1]:
        found = optimize.least_squares(lambda a, b=end: fun([a[0], b]), [1], **robust)
        assert 2 * found.cost - result.fun == pytest.approx(rise(result), rel=0.01)


@pytest.mark.parametrize("kind", ["rounded", "random"])
def test_noise_in_the_model_hardly_moves_them(kind, expected):
    rng = np.random.default_rng(0)

    def fun(p):
        if kind == "random":
            return saturation(p) + rng.normal(0, 1e-3, len(DAYS))
        return (saturation(p) + np.pi * DAYS).round(3) - np.pi * DAYS

    np.testing.assert_allclose(fit(fun, maxfev=1000).intervals, expected.intervals, rtol=0.01)


def test_an_exact_fit_has_next_to_none():
    result = fit(lambda p: p[0] * np.exp(-p[1] * T) - 3 * np.exp(-0.7 * T))
    np.testing.assert_allclose(result.intervals, [[3, 3], [0.7, 0.7]], rtol=1e-12)


def test_without_degrees_of_freedom_they_need_known_sigmas():
    with pytest.warns(UserWarning):
        assert np.isnan(fit(lambda p: p - 10).intervals).all()
    found = fit(lambda p: p - 10, absolute_sigma=True).intervals
    np.testing.assert_allclose(found, [[8.04, 11.96]] * 2, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:Profiling found")
@pytest.mark.parametrize("steps", range(5))
def test_a_search_that_was_cut_short_is_finished_first(steps, expected):
    result = fit(fun := Recorder(saturation), x0=[25, 0.3], maxiter=steps)
    assert result.fun == pytest.approx(min(r @ r for r in fun.values), rel=1e-14)
    np.testing.assert_array_equal(result.residuals, saturation(result.x))
    for field in ("x", "stderr", "intervals"):
        np.testing.assert_allclose(result[field], expected[field], **ROUGHLY)


def test_a_better_fit_becomes_the_answer():
    def fun(p):
        """Two valleys, and the ridge between them is within the interval."""
        return np.append(0.3 * NOISE, [0.3 * (p[0] ** 2 - 1), 0.1 * (p[0] - 1), p[1] - p[0]])

    with pytest.warns(UserWarning, match="Profiling found a better fit"):
        result = fit(fun, None, x0=[-1, -1], f_target=fun([-1, -1]) @ fun([-1, -1]) - 1e-4)
    np.testing.assert_allclose(result.x, [1, 1], rtol=1e-3)
    np.testing.assert_allclose(result.jac[-3:], [[0.6, 0], [0.1, 0], [-1, 1]], atol=1e-3)
    for end in result.intervals[0]:
        misfit = fun([end, end])
        assert misfit @ misfit - result.fun == pytest.approx(rise(result), rel=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("maxfev", [1, 2, 5, 30, 100, 400, 5000])
def test_maxfev_holds_and_every_call_is_in_the_table(maxfev, expected):
    result = fit(fun := Recorder(saturation), maxfev=maxfev)
    assert result.nfev == fun.calls <= maxfev
    np.testing.assert_array_equal(result.evaluations[["x0", "x1"]].tolist(), fun.points)
    is_found = ~np.isnan(result.intervals)
    assert is_found.all() == ("raise maxfev" not in result.message) == (maxfev >= 400)
    np.testing.assert_allclose(result.intervals[is_found], expected.intervals[is_found], **ROUGHLY)


@pytest.mark.filterwarnings("ignore:The interval of")
def test_the_search_leaves_them_time(expected):
    result = fit(fun := Recorder(saturation), maxtime=0.5)
    assert result.status == 5 and result.nfev == fun.calls
    if "raise maxtime" not in result.message:  # as on a machine that is very busy
        np.testing.assert_allclose(result.intervals, expected.intervals, **ROUGHLY)


def test_a_run_that_the_callback_stops_has_none():
    assert fit(callback=lambda result: result.nit > 20).intervals is None


def arithmetic(p):
    return p[0] * DAYS / (p[1] + DAYS) - DEMAND


@pytest.mark.parametrize(
    "keywords",
    [
        {"fun": numba.njit(arithmetic)},
        {"fun": lambda p: np.column_stack(list(map(arithmetic, p.T))), "vectorized": True},
        {"workers": 2},
    ],
    ids=lambda keywords: "-".join(keywords),
)
def test_one_seed_is_one_run(keywords):
    same = {"fun": arithmetic, "maxfev": 400, "record": True, "intervals": 0.8, "expensive": False}
    result, serial = fit(**same | keywords), fit(**same)
    np.testing.assert_array_equal(result.intervals, serial.intervals)
    assert_same_table(result.evaluations, serial.evaluations)


def test_all_ends_share_the_workers():
    def each(function, items):
        batches.append(len(items := list(items)))
        return map(function, items)

    batches = []
    searched = fit(intervals=None, workers=each).nfev
    count, batches = len(batches), []
    result = fit(workers=each)
    assert sum(batches[count:]) == result.nfev - searched and batches[count] == 4


def test_known_designs_do_not_spoil_them(expected):
    np.testing.assert_allclose(fit(known=expected).intervals, expected.intervals, **ROUGHLY)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("maxfev", [None, 600])
def test_a_checkpoint_keeps_them(asynchronous, maxfev, expected, file):
    fun = Recorder(saturation)
    with ThreadPoolExecutor(2) as pool:
        same = {"checkpoint": file, "maxfev": maxfev, "asynchronous": asynchronous, "workers": pool}
        first, again = fit(fun, **same), fit(fun, **same)
        assert first.nfev == again.nfev == fun.calls
        for each in (first, again, fastq.load(file)):
            np.testing.assert_allclose(each.intervals, expected.intervals, **ROUGHLY)
            assert str(each) == str(first) and len(each.evaluations) == fun.calls
        other = fit(fun, intervals=0.5, absolute_sigma=True, **same)
        assert str(fastq.load(file)) == str(other) and "50% intervals" in str(other)
        longer = fit(fun, **same | {"maxfev": 3000})
    for each in (longer, fastq.load(file)):
        np.testing.assert_allclose(each.intervals, expected.intervals, **ROUGHLY)
        assert each.nfev == len(each.evaluations) == fun.calls > 2400


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_run_that_is_interrupted_among_them_loses_nothing(is_killed, expected, file):
    searched, left = fit(intervals=None).nfev, file.with_suffix(".left")

    def fun(p):
        time.sleep(0.011 * (counted.calls > searched))
        if counted.calls == searched + 20:
            shutil.copy(file, left)
            raise KeyboardInterrupt
        return saturation(p)

    with pytest.raises(KeyboardInterrupt) as raised:
        fit(counted := Recorder(fun), checkpoint=file)
    assert raised.value.result.nfev == searched + 19
    path = left if is_killed else file
    assert len(fastq.load(path).evaluations) == searched + 19
    result = fit(rest := Recorder(saturation), checkpoint=path)
    assert result.nfev == len(fastq.load(path).evaluations) == searched + 19 + rest.calls
    np.testing.assert_allclose(result.intervals, expected.intervals, **ROUGHLY)


@pytest.mark.parametrize("level", [0, 1, 95, True, "0.95", np.nan])
def test_a_bad_level(level):
    with pytest.raises((TypeError, ValueError), match="intervals must be"):
        fit(intervals=level)


def test_the_summary_does_not_list_a_limit_among_the_intervals():
    def model(a):
        return {"misfit": a - np.array([1.0, 2.0, 4.0]), "twice": 2 * a}

    settings = {"objective": "misfit", "limits": {"twice": (None, 90)}, "intervals": 0.9, "rng": 0}
    text = str(fastq.least_squares(model, {"a": (-9, 9)}, **settings))
    assert text.index("limit <= 90") < text.index("90% intervals:")


def test_rounded_residuals_give_the_errors_of_exact_ones(expected):
    def is_near(seed):
        rounded = fit(lambda p: saturation(p).round(3), intervals=None, maxfev=500, rng=seed)
        return rounded.stderr == pytest.approx(expected.stderr, rel=0.05)

    assert usually(is_near, misses=0.05, times=8)
