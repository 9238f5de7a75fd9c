"""What `fastq.least_squares` finds, and what it says of its errors."""

import numpy as np
import pytest
from scipy import optimize
from scipy.integrate import solve_ivp
from support import Recorder

import fastq

T = np.linspace(0, 6, 40)
TRUE = np.array([3, 2.5, 1.5, 0.3])
BOX = [(0, 10), (1, 10), (0, 10), (0, 1)]
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)


NOISE = np.random.default_rng(5).normal(size=len(T))
Y = decays(TRUE) + 0.02 * NOISE


def misfit(p):
    with np.errstate(all="ignore"):
        return decays(p) - Y


def slopes(p):
    first, second = np.exp(-p[1] * T), np.exp(-p[3] * T)
    return np.column_stack([first, -p[0] * T * first, second, -p[2] * T * second])


BEST, COV = optimize.curve_fit(lambda t, *p: decays(p), T, Y, TRUE, **TIGHT)
LEAST, ERRORS = misfit(BEST) @ misfit(BEST), np.sqrt(np.diag(COV))


def fit(fun=misfit, bounds=BOX, **keywords):
    return fastq.least_squares(fun, bounds, **{"rng": 0} | keywords)


def test_the_result_is_that_of_curve_fit():
    result = fit(fun := Recorder(misfit))
    assert result.success and result.status == 0 and result.nfev == fun.calls < 1000
    assert result.message == "The search ended by itself." and result.fun_error == 0
    np.testing.assert_allclose(result.x, BEST, rtol=1e-7)
    np.testing.assert_array_equal(result.residuals, misfit(result.x))
    assert result.fun == pytest.approx(result.residuals @ result.residuals, rel=1e-14)
    np.testing.assert_allclose(result.jac, slopes(result.x), atol=1e-7)
    np.testing.assert_allclose(result.cov, COV, rtol=1e-5)
    np.testing.assert_allclose(result.stderr, ERRORS, rtol=1e-5)


def test_it_needs_far_fewer_evaluations_than_minimize():
    goal = {"f_target": LEAST * (1 + 1e-8), "maxfev": 5000}
    fits = [fit(rng=seed, **goal).nfev for seed in range(5)]
    sums = [
        fastq.minimize(lambda p: misfit(p) @ misfit(p), BOX, rng=s, **goal).nfev for s in (0, 1)
    ]
    assert np.median(fits) < min(60, min(sums) / 2)


def test_a_given_jacobian_takes_the_place_of_probes():
    goal = {"x0": [1, 5, 1, 0.5], "f_target": LEAST * (1 + 1e-8), "noisy": False}
    assert fit(jac=slopes, **goal).nfev < fit(**goal).nfev / 2
    result = fit(jac=slopes)
    np.testing.assert_allclose(result.jac, slopes(result.x), atol=1e-7)
    np.testing.assert_allclose(result.stderr, ERRORS, rtol=1e-5)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_robust_losses_are_those_of_scipy(loss):
    spoilt = Y + 3 * (np.arange(len(T)) % 7 == 3)
    robust = {"loss": loss, "f_scale": 0.05}
    x, cov = optimize.curve_fit(
        lambda t, *p: decays(p), T, spoilt, TRUE, method="trf", **robust, **TIGHT
    )
    cost = optimize.least_squares(lambda p: decays(p) - spoilt, x, **robust).cost
    result = fit(lambda p: decays(p) - spoilt, **robust)
    assert result.fun == pytest.approx(2 * cost, rel=1e-9)
    np.testing.assert_allclose(result.x, x, rtol=1e-5)
    np.testing.assert_allclose(result.cov, cov, rtol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_right_frequency(seed):
    wave = 2 * np.sin(7.3 * T + 1) + 0.1 * NOISE
    box = [(0, 5), (0, 20), (-3.2, 3.2)]
    result = fit(lambda p: p[0] * np.sin(p[1] * T + p[2]) - wave, box, rng=seed, maxfev=3000)
    np.testing.assert_allclose(result.x, [2, 7.3, 1], atol=0.1)


@pytest.mark.filterwarnings("ignore:The data do not determine")
@pytest.mark.parametrize("size", [1e-8, 1e7])
@pytest.mark.parametrize("start", [{"bounds": [(0, 1e9)] * 4}, {"bounds": None, "x0": [1] * 4}])
def test_parameters_of_unknown_size(size, start):
    result = fit(lambda p: misfit(p * [size, 1 / size, size, 1]), maxfev=3000, **start)
    assert result.fun == pytest.approx(LEAST, rel=1e-8) and "noise" not in result.message


def test_open_ranges_are_not_tried_at_absurd_values():
    result = fit(fun := Recorder(misfit), (0, None), x0=[1, 1, 1, 0.1])
    assert result.fun == pytest.approx(LEAST, rel=1e-9)
    assert np.min(fun.points) >= 0 and np.max(fun.points) < 1e8


def test_a_time_that_is_counted_from_1970():
    peak = np.exp(-((T - 3) ** 2)) + 0.02 * NOISE
    x, cov = optimize.curve_fit(
        lambda t, a, b, c: a * np.exp(-(((t - b) / c) ** 2)), T, peak, [1, 3, 1]
    )
    result = fit(
        lambda p: p[0] * np.exp(-(((1.7e9 + T - p[1]) / p[2]) ** 2)) - peak,
        [(0, 5), (1.7e9, 1.7e9 + 6), (0.1, 5)],
    )
    np.testing.assert_allclose(result.x - [0, 1.7e9, 0], x, atol=1e-4)
    np.testing.assert_allclose(result.stderr, np.sqrt(np.diag(cov)), rtol=0.01)


def test_a_polynomial_whose_normal_equations_would_lose_every_digit():
    x = T - 9
    y, powers = np.tanh(x + 6) + 0.003 * NOISE, np.vander(x, 11)
    least = np.sum((np.polynomial.Polynomial.fit(x, y, 10)(x) - y) ** 2)
    result = fit(lambda p: powers @ p - y, None, x0=np.zeros(11), jac=lambda p: powers, maxfev=100)
    assert result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_errors_follow_the_answer_among_equal_minima(seed):
    result = fit(
        lambda p: decays(p) - decays(TRUE) + 1e-13 * NOISE, [(0, 10)] * 4, rng=seed, maxfev=2000
    )
    np.testing.assert_allclose(result.jac, slopes(result.x), atol=1e-5)


def test_an_exact_fit_ends_the_run():
    result = fit(lambda p: decays(p) - decays(TRUE))
    np.testing.assert_allclose(result.x, TRUE, rtol=1e-12)
    assert result.nfev < 200


def printed(digits):
    return lambda p: np.array([float(f"{value:.{digits}g}") for value in decays(p)]) - Y


def jittered(p):
    return misfit(p) + 1e-3 * np.random.default_rng(p.view(np.uint32)).normal(size=len(T))


def shaken(size):
    rng = np.random.default_rng(1)
    return lambda p: misfit(p) + size * rng.normal(size=len(T))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: printed(6), "rounded"),
        (lambda: printed(4), "rounded"),
        (lambda: jittered, "numerical noise"),
        (lambda: shaken(1e-3), "random noise"),
    ],
)
def test_noise_is_seen_and_hardly_moves_the_fit(make, words):
    result = fit(make(), maxfev=1000)
    assert words in result.message and result.fun_error > 0
    assert np.all(abs(result.x - BEST) < 0.25 * ERRORS)
    np.testing.assert_allclose(result.stderr, ERRORS, rtol=0.1)
    np.testing.assert_allclose(result.residuals, misfit(result.x), atol=5e-3)


def test_rounding_is_found_though_the_start_is_on_a_plateau():
    result = fit(printed(6), [(0, 10), (1, 500), (0, 10), (0, 500)], x0=[1e-9, 300, 1e-9, 300])
    assert "rounded" in result.message and misfit(result.x) @ misfit(result.x) < LEAST * 1.0001


def test_noise_as_large_as_that_of_the_data_is_averaged_away():
    result = fit(shaken(0.02), noisy=True, maxfev=2000)
    assert np.all(abs(result.x - BEST) < ERRORS)
    assert np.std(result.residuals - misfit(result.x)) < 0.01


def test_an_ode_through_an_adaptive_solver():
    def states(p, **tolerances):
        def rates(t, y):
            return [p[0] * (y[1] - y[0]), -p[1] * y[1] * y[0]]

        return solve_ivp(rates, (0, 6), [0, 2], t_eval=T, **tolerances).y.T

    data = states([1.3, 0.4], rtol=1e-10) + 0.02 * np.column_stack([NOISE, NOISE[::-1]])
    x, cov = optimize.curve_fit(
        lambda t, *p: states(p, rtol=1e-10).ravel(), T, data.ravel(), [1, 1]
    )
    result = fit(lambda p: states(p) - data, [(0.1, 10)] * 2, maxfev=150)
    assert np.all(abs(result.x - x) < 0.5 * result.stderr)
    np.testing.assert_allclose(result.stderr, np.sqrt(np.diag(cov)), rtol=0.1)


@pytest.mark.parametrize("failure", [np.nan, np.full(len(T), np.inf), np.full(len(T), 1e10), None])
def test_failing_regions(failure):
    def fun(p):
        if p[0] + p[2] < 6 and p[1] > 2:
            return misfit(p)
        if failure is None:
            raise ValueError("no solution")
        return failure

    with pytest.warns(UserWarning, match="first evaluation") if failure is None else np.errstate():
        result = fit(counted := Recorder(fun), x0=[9, 1, 9, 1], on_error="skip")
    assert result.fun == pytest.approx(LEAST, rel=1e-9)
    assert result.nfev == counted.calls == len(result.evaluations)


def test_a_fit_beside_a_failing_region():
    bounded = optimize.least_squares(misfit, [2, 2, 1, 0.3], bounds=(0, [2.8, 9, 9, 9]), **TIGHT)
    result = fit(lambda p: misfit(p) if p[0] < 2.8 else np.nan, maxfev=1000)
    assert result.fun == pytest.approx(2 * bounded.cost, rel=1e-4)


CONSTRAINTS = {
    "linear": (lambda p: p[0] + p[2], -np.inf, 4.2),
    "curved": (lambda p: p[0] ** 2 + p[1] ** 2, -np.inf, 9),
    "equality": (lambda p: p[0] * p[1] * p[3], 1, 1),
}


@pytest.mark.filterwarnings("ignore:The fit rests on the constraint g0")
@pytest.mark.parametrize(
    ("name", "keeps"), [*((name, False) for name in CONSTRAINTS), ("curved", True)]
)
def test_constraints(name, keeps):
    value, low, high = CONSTRAINTS[name]
    plain = optimize.NonlinearConstraint(value, low, high)
    best = optimize.minimize(lambda p: misfit(p) @ misfit(p), TRUE, constraints=plain, tol=1e-14)
    constraint = optimize.NonlinearConstraint(value, low, high, keep_feasible=keeps)
    result = fit(fun := Recorder(misfit), constraints=constraint, maxfev=300)
    assert result.feasible and result.fun == pytest.approx(best.fun, rel=1e-5)
    assert ("rests on the constraint g0" in result.message) == (low < high)
    assert not keeps or max(map(value, fun.points)) <= high


@pytest.mark.filterwarnings("ignore:Errors cannot be estimated")
def test_a_variable_that_only_a_curved_constraint_has():
    """Problem 27 of Hock and Schittkowski."""

    def fun(x):
        return [0.1 * (x[0] - 1), x[1] - x[0] ** 2], [x[0] + x[2] ** 2 + 1]

    result = fit(fun, None, x0=[2, 2, 2], n_eq=1, maxfev=500)
    assert result.feasible and result.fun == pytest.approx(0.04, rel=1e-5)


def test_an_equality_can_be_what_determines_the_parameters():
    def split(p):
        return misfit([p[0] + p[4], *p[1:4]]), {"ratio": p[0] - 2 * p[4]}

    result = fit(split, [*BOX, (0, 5)], n_eq=1)
    assert abs(result.h["ratio"]) <= 1e-6
    np.testing.assert_allclose(result.stderr[[0, 4]], ERRORS[0] * np.array([2, 1]) / 3, rtol=1e-3)


def test_integers_catalogues_and_labels():
    shapes = {
        "gauss": lambda z: np.exp(-z * z),
        "exp": lambda z: np.exp(-z),
        "pole": lambda z: 1 / (1 + z),
    }

    def fun(shape, count, rate, level, slow, offset):
        return count / 100 * shapes[shape](rate * T) + level * np.exp(-slow * T) - Y - offset

    rates = [1.0, 1.5, 2.2, 2.5, 3.3, 4.7]
    bounds = {
        "shape": fastq.Categorical(list(shapes)),
        "count": fastq.Integer(1, 1000),
        "rate": fastq.Discrete(rates),
        "level": (0, 10),
        "slow": (0, 1),
        "offset": 0,
    }
    result = fit(fun, bounds, maxfev=1000)
    costs = {
        count: optimize.least_squares(
            lambda p, k=count: fun("exp", k, 2.5, *p, 0), [1, 0.3], **TIGHT
        ).cost
        for count in range(290, 310)
    }
    count = min(costs, key=costs.get)
    assert [result.params[name] for name in ("shape", "count", "rate")] == ["exp", count, 2.5]
    assert result.fun == pytest.approx(2 * costs[count], rel=1e-9)
    assert (result.stderr > 0).tolist() == [False, False, False, True, True, False]
    assert result.stderr["level"] == result.stderr[3] and result.jac.shape == (len(T), 6)
    assert [" ± " in line for line in str(result).splitlines()[:6]] == (result.stderr > 0).tolist()


def test_a_finite_space_is_exhausted():
    result = fit(
        fun := Recorder(lambda p: p[0] * T + p[1] - (3 * T + 2.2)), [fastq.Integer(0, 5)] * 2
    )
    assert (result.x.tolist(), result.status, fun.calls, len(fun.designs)) == ([3, 2], 2, 37, 36)
    np.testing.assert_allclose(result.residuals, -0.2)


@pytest.mark.parametrize(
    ("fun", "names"),
    [(lambda p: misfit([p[0] * p[4], *p[1:4]]), "x0 and x4"), (misfit, "x4")],
)
def test_parameters_that_the_data_do_not_determine(fun, names):
    with pytest.warns(UserWarning, match=f"The data do not determine {names}:"):
        result = fit(fun, [*BOX, (0.1, 5)])
    assert names in result.message and result.stderr[4] == np.inf
    np.testing.assert_allclose(result.stderr[1:4], ERRORS[1:], rtol=1e-4)


def test_a_parameter_on_its_bound():
    with pytest.warns(UserWarning, match="x0 rests on a bound"):
        result = fit(bounds=[(0, 2.8), *BOX[1:]])
    assert result.x[0] == 2.8 and np.isfinite(result.stderr).all()


def test_too_few_residuals_for_errors():
    with pytest.warns(UserWarning, match="cannot be estimated from 2 residuals for 2 parameters"):
        result = fit(lambda p: (p[0] + p[1] - 3, p[0] * p[1] - 2), [(0, 1.5), (1.5, 5)])
    np.testing.assert_allclose(result.x, [1, 2])
    assert np.isinf(result.cov).all()


def test_a_run_that_is_cut_short_says_so():
    with pytest.warns(UserWarning, match="before it had the slopes"):
        result = fit(maxfev=1)
    np.testing.assert_array_equal(result.residuals, misfit(result.x))
    assert np.isnan(result.stderr).all() and "±" not in str(result)


def test_a_series_names_the_parameters():
    import pandas as pd

    result = fit(lambda a, k: misfit([a, k, *BEST[2:]]), None, x0=pd.Series({"a": 1.0, "k": 1.0}))
    assert result.params == pytest.approx({"a": BEST[0], "k": BEST[1]})


def test_the_summary_has_values_with_errors():
    result = fit(lambda a, k: misfit([a[0], k, a[1], 0.3]), None, x0={"a": [1, 1], "k": 1})
    (a, k), errors = result.params.values(), result.stderr
    assert str(result).splitlines()[:2] == [
        f"  a = [{a[0]:.3f} ± {errors[0]:.2g}, {a[1]:.4f} ± {errors[1]:.2g}]",
        f"  k = {k:.3f} ± {errors['k']:.2g}",
    ]
    assert "±" in result._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"bounds": None}, TypeError, "needs bounds"),
        ({"bounds": TRUE}, TypeError, "x0, which must be given by keyword"),
        ({"loss": "l1"}, ValueError, "soft_l1"),
        ({"f_scale": 0}, ValueError, "f_scale must be a positive"),
        ({"method": "qpso"}, ValueError, "for a fit, method must be 'auto'"),
        ({"xtol": 1e-8}, TypeError, "unexpected keyword argument 'xtol'"),
        ({"n_residuals": 7}, ValueError, "7 residuals each time; got 40"),
        ({"fun": lambda p: misfit(p)[: 20 + (p[0] > 5)]}, ValueError, "residuals each time"),
        ({"fun": lambda p: []}, ValueError, "at least one residual"),
        ({"fun": lambda p: None}, ValueError, "residuals of fun must be real"),
        ({"fun": lambda p: (misfit(p), [p[0] - 1])}, ValueError, "set n_ineq"),
        ({"jac": lambda p: slopes(p).T}, ValueError, r"jac must have shape \(40, 4\)"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        fit(**keywords)


def test_the_summary_of_an_array_without_a_name():
    result = fit(bounds=[fastq.Real(0, 10, shape=3), (0, 1)])
    shown = [line.split("± ")[1] for line in str(result).splitlines()[:4]]
    assert shown == [f"{error:.2g}" for error in result.stderr]


def test_the_largest_float_as_a_mark_of_failure_under_a_bounded_loss():
    def fun(x):
        return np.full(5, 1e308) if x[0] > 0.5 else x[0] - np.linspace(0.1, 0.3, 5)

    assert fit(fun, [(0, 1)], x0=[0.9], loss="arctan", maxfev=300).x == pytest.approx([0.2], 1e-3)
