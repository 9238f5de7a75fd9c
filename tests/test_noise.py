"""Functions that are rounded or noisy: the design is judged by its true value."""

import math
import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy import integrate, optimize
from support import METHODS, Recorder, assert_same_run, usually

import fastq
from fastq import Categorical, Discrete, Integer, Stepped
from fastq.kernels.noise.digits import last_digit

SEEDS = range(3)
ROUNDED, JITTER, RANDOM = "are rounded", "numerical noise", "random noise"


def bowl(x):
    return float(np.sum((x - 0.3) ** 2))


def box(n):
    return [(-1, 1)] * n


def printed(form):
    return lambda value: float(form % value)


def jitter(x):
    """From -1 to 1, and always alike for one design."""
    return zlib.crc32(x.tobytes()) / 2**31 - 1


def with_noise(fun, sigma, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + sigma * rng.normal()


def runs(fun, bounds, **keywords):
    """`fun` is also given a generator."""
    return [
        fastq.minimize(fun, bounds, (np.random.default_rng(seed),), rng=seed, **keywords)
        for seed in SEEDS
    ]


def asking(fun, bounds, size, **keywords):
    optimizer = fastq.Optimizer(bounds, **keywords)
    while not optimizer.done:
        designs = optimizer.ask(size)
        optimizer.tell([fun(x) for x in designs], x=designs)
    return optimizer.result()


def assert_fresh_mean(result, truth):
    """The last rows of the table are at x, and `fun` is their mean."""
    count = int(result.message.split("the mean of ")[1].split()[0])
    last = result.evaluations[-count:]
    assert count > 1 and (last["x0"] == result.x[0]).all()
    assert result.fun == pytest.approx(last["fun"].mean(), abs=1e-12)
    assert abs(result.fun - truth) < 5 * result.fun_error


# Rounding


@pytest.mark.parametrize(
    ("spoil", "step"),
    [
        (printed("%.6g"), 1e-4),
        (printed("%.3f"), 1e-3),
        (printed("%.3e"), 1e-2),
        (np.float32, 1e-6),
        (lambda f: printed("%g")(f * math.pi) / math.pi, 3e-5),  # the digits do not show
        (lambda f: printed("%g")(f + 1000) - 1000, 1e-2),
        (lambda f: printed("%g")(f + 1e5), 1),  # a few steps over the whole box
        (lambda f: f + 1e14, 0.016),
    ],
)
def test_rounded_values(spoil, step):
    def is_measured(seed):
        result = fastq.minimize(lambda x: spoil(10 + bowl(x)), box(5), maxfev=300, rng=seed)
        assert bowl(result.x) < step and result.fun == spoil(10 + bowl(result.x))
        return ROUNDED in result.message and 0.05 * step < result.fun_error < step

    assert usually(is_measured, misses=0.04, times=3)


@pytest.mark.parametrize(("n", "maxfev"), [(1, 40), (3, None), (50, 2000)])
def test_rounded_values_in_any_number_of_variables(n, maxfev):
    result = fastq.minimize(lambda x: printed("%g")(10 + bowl(x)), box(n), maxfev=maxfev, rng=0)
    assert result.fun == 10 and result.nfev < 10_000


@pytest.mark.parametrize("spoil", [np.float32, printed("%g")])
def test_the_noise_is_measured_again_as_the_values_shrink(spoil):
    for result in runs(lambda x, rng: spoil(optimize.rosen(x)), [(-2, 2)] * 2, maxfev=800):
        assert result.fun < 1e-12 and result.fun_error < 1e-10


def test_a_rounded_optimum_on_bounds_is_exact():
    for result in runs(lambda x, rng: printed("%g")(9 + x[0] - x[1]), box(2), maxfev=300):
        assert result.x.tolist() == [-1, 1]


@pytest.mark.parametrize(
    "spoil", [lambda f, rng: printed("%g")(f), lambda f, rng: rng.normal(f, 1e-3)]
)
def test_the_answer_is_not_moved_onto_a_bound_where_the_model_fails(spoil):
    def fun(x, rng):
        return spoil(9 - x[0] * math.log(x[0]) - x[1] + x[2] ** 2, rng) if x[0] else np.nan

    bounds, rng = [(0, 0.3), *box(2)], np.random.default_rng(0)
    asked = [asking(lambda x: fun(x, rng), bounds, 1, maxfev=400, rng=seed) for seed in SEEDS]
    for result in runs(fun, bounds, maxfev=300) + asked:
        assert 0 < result.x[0] < 1e-3 and result.fun == pytest.approx(8, abs=0.01)


def test_rounded_constraints():
    def fun(x, rng):
        digits = printed("%g")
        return digits(10 + bowl(x)), [digits(x[0] - 0.5 * x[1])], [digits(x @ x - 1)]

    best = (0.3 * math.sqrt(2.8) - 1) ** 2 + 0.018
    for result in runs(fun, box(3), n_ineq=1, n_eq=1, maxfev=400):
        assert result.success and bowl(result.x) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    ("form", "size", "step"),
    [("%g", 1.5, 1e-5), ("%g", 2e4, 0.1), ("%.3f", 1.5, 1e-3), ("%.3f", 0, 1e-3), ("%r", 1.5, 0)],
)
def test_the_last_digit(form, size, step):
    values = [[printed(form)(math.pi * 7.0**k)] for k in range(1, 8)]
    assert last_digit(np.array(values), 0, float(size)) == pytest.approx(step)


# Noise that is the same for one design


@pytest.mark.parametrize("size", [1e-2, 1e-5, 1e-8])
def test_jitter(size):
    for result in runs(lambda x, rng: 10 + bowl(x) + size * jitter(x), box(5), maxfev=500):
        assert bowl(result.x) < 0.1 * size and JITTER in result.message
        assert 0.2 * size < result.fun_error < 1.5 * size


def test_a_fit_through_an_adaptive_solver():
    def swing(p, **tolerances):
        def rates(t, y):
            return y[1], -p[0] * y[1] - p[1] * math.sin(y[0])

        return integrate.solve_ivp(rates, (0, 6), [1, 0], t_eval=np.arange(7), **tolerances).y[0]

    seen = swing([0.3, 2.0], rtol=1e-10, atol=1e-10)
    result = fastq.minimize(
        lambda p: np.sum((swing(p) - seen) ** 2), [(0.05, 1), (1, 3)], maxfev=150, rng=0
    )
    assert result.x == pytest.approx([0.3, 2.0], rel=5e-3)


# Random noise


@pytest.mark.parametrize("noisy", [None, True])
@pytest.mark.parametrize("sigma", [1, 1e-2, 1e-8])
def test_random_noise(sigma, noisy):
    def fun(x, rng):
        return bowl(x) + sigma * rng.normal()

    results = list(runs(fun, box(5), maxfev=1000, noisy=noisy))
    errors = [bowl(result.x) / sigma for result in results]
    assert np.median(errors) < 0.15 and max(errors) < 0.5  # one run in 50 is above 0.25
    for result in results:
        assert result.nfev == 1000
        assert_fresh_mean(result, bowl(result.x))
        assert RANDOM in result.message and 0.1 * sigma < result.fun_error < 0.5 * sigma
        assert f"+- {result.fun_error:.2g}" in str(result)
        assert result.history["fun"][-1] == result.fun


#: How a true value is spoilt, and how far above the optimum the answer may be.
DISTRIBUTIONS = {
    "growing with f": (lambda f, rng: (0.1 + 10 * f) * rng.normal(1, 0.5), 0.01),
    "heavy tails": (lambda f, rng: f + 0.05 * rng.standard_t(2), 0.03),
    "outliers": (lambda f, rng: f + 0.01 * rng.normal() - 5 * (rng.random() < 0.02), 0.1),
    "counts": (lambda f, rng: rng.binomial(100, min(1, 0.05 + 0.2 * f)) / 100, 0.01),
    "rounded too": (lambda f, rng: round(10 + f + 0.005 * rng.normal(), 2), 0.002),
    "a huge offset": (lambda f, rng: 1e12 + f + 0.05 * rng.normal(), 0.01),
    "failing at random": (
        lambda f, rng: rng.normal(f, 0.05) if rng.random() > 0.3 else np.nan,
        0.02,
    ),
    "1e10 for failure": (lambda f, rng: rng.normal(f, 0.01) if f < 1 else 1e10, 0.01),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_other_distributions(name):
    spoil, limit = DISTRIBUTIONS[name]
    for result in runs(lambda x, rng: spoil(bowl(x), rng), box(3), maxfev=800):
        assert bowl(result.x) < limit and "fresh evaluations" in result.message


@pytest.mark.parametrize(("n", "maxfev"), [(1, 100), (3, None), (50, 3000)])
def test_random_noise_in_any_number_of_variables(n, maxfev):
    result = fastq.minimize(with_noise(bowl, 0.05, 0), box(n), maxfev=maxfev, rng=0)
    assert bowl(result.x) < 0.025 and result.nfev < 20_000
    assert_fresh_mean(result, bowl(result.x))


@pytest.mark.parametrize("maxfev", [18, 25, 60])
def test_a_tiny_budget_still_ends_with_a_fresh_mean(maxfev):
    for result in runs(lambda x, rng: rng.normal(bowl(x), 0.1), box(2), maxfev=maxfev):
        assert result.nfev == maxfev
        assert_fresh_mean(result, bowl(result.x))


@pytest.mark.parametrize("outside", [np.nan, 1.0, 1e10])
def test_noise_is_found_in_a_small_region_that_the_first_sample_misses(outside):
    def fun(x, rng):
        return rng.normal(bowl(x), 0.01) if bowl(x) < 0.1 else outside

    for result in runs(fun, box(3), maxfev=1200):
        assert bowl(result.x) < 0.02
        assert_fresh_mean(result, bowl(result.x))


def test_noise_in_a_vast_box_and_beside_a_pole():
    def fun(x, rng):
        return rng.normal(optimize.rosen(x), 0.01)

    for result in runs(fun, [(-1e20, 1e20)] * 2, x0=[0, 0], maxfev=1000):
        assert optimize.rosen(result.x) < 0.05

    def likelihood(x):
        return 20 * math.log(x[1]) + (5 + 20 * (x[0] - 1) ** 2) / (2 * x[1] ** 2)

    for result in runs(
        lambda x, rng: rng.normal(likelihood(x), 0.1), [(-5, 5), (0, 5)], maxfev=500
    ):
        assert likelihood(result.x) < likelihood([1, 0.5]) + 0.2


def test_luck_does_not_reach_a_target():
    def fun(x, rng):
        return rng.normal(bowl(x), 0.1)

    assert [result.status for result in runs(fun, box(3), maxfev=500, f_target=-0.15)] == [3] * 3
    for result in runs(fun, box(6), maxfev=500, f_target=0.15):
        assert result.status == 1 and result.fun <= 0.15 and bowl(result.x) < 0.2
    for result in runs(fun, box(3), method="qpso", noisy=True, maxfev=2000, f_target=0.1):
        assert result.status == 1 and result.fun <= 0.1 and bowl(result.x) < 0.17


@pytest.mark.parametrize("limit", [{"maxiter": 60}, {"maxtime": 1.0}])
def test_other_limits_leave_room_for_the_fresh_mean(limit):
    result = fastq.minimize(with_noise(bowl, 0.1, 0), box(3), rng=0, **limit)
    if "maxtime" in limit and "lucky draw" in result.message:
        pytest.skip("the machine was too busy to use the time that was kept")
    assert_fresh_mean(result, bowl(result.x))


def test_a_run_that_is_stopped_says_that_its_value_is_unconfirmed():
    fun = with_noise(bowl, 0.1, 0)
    result = fastq.minimize(fun, box(3), callback=lambda so_far: so_far.nfev > 100, rng=0)
    assert "may be a lucky draw" in result.message and result.fun_error > 0.03


# Constraints


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [(lambda x, rng: rng.normal(), RANDOM), (lambda x, rng: jitter(x), JITTER)],
)
def test_the_answer_backs_off_from_a_noisy_constraint(spoil, kind):
    def fun(x, rng):
        return x.sum(), [x @ x - 1 + 0.01 * spoil(x, rng), x[0] - 0.9]

    def backs_off(seed):
        rng = np.random.default_rng(seed)
        result = fastq.minimize(fun, box(3), (rng,), n_ineq=2, maxfev=600, rng=seed)
        assert result.fun_error == 0 and "in fun" not in result.message
        is_told = kind in result.message and "in the constraints" in result.message
        return is_told and result.success and result.x @ result.x < 1 and result.fun < -1.702

    assert usually(backs_off, misses=0.04)


def test_an_exact_constraint_is_met_closely_under_a_noisy_objective():
    def fun(x, rng):
        return (rng.normal(x.sum(), 0.01), [x @ x - 1])

    for result in runs(fun, box(3), n_ineq=1, maxfev=600):
        assert result.success and result.x.sum() < 1e-3 - math.sqrt(3)
        assert "constraints" not in result.message


def test_a_noisy_equality():
    def fun(x, rng):
        return (bowl(x), [], [rng.normal(x @ x - 1, 1e-3)])

    for result in runs(fun, box(3), n_eq=1, eq_tol=0.01, maxfev=600):
        assert result.success and abs(result.x @ result.x - 1) < 0.01
    for result in runs(fun, box(3), n_eq=1, maxfev=600):
        assert not result.success and "eq_tol is finer" in result.message
        assert abs(result.x @ result.x - 1) < 3e-3


# Discrete variables

SIZES = [0.5, 1, 2, 3, 5, 8, 13]


@pytest.mark.parametrize(
    ("bounds", "maxfev"),
    [
        ([Integer(0, 6)], 200),  # the first sample holds every design
        ([Integer(0, 9)] * 2, None),
        ([Integer(0, 20)] * 8, 1500),
        ([Stepped(0, 10, 0.5)] * 3, 800),
        ([Discrete(SIZES)] * 3, 600),
        ([Categorical(range(7))] * 2, 600),
    ],
)
def test_a_finite_space_is_repeated_as_needed(bounds, maxfev):
    def fun(x, rng):
        return rng.normal(np.sum((x - 3) ** 2), 0.5)

    def is_found(seed):
        rng = np.random.default_rng(seed)
        result = fastq.minimize(fun, bounds, (rng,), maxfev=maxfev, noisy=True, rng=seed)
        assert_fresh_mean(result, np.sum((result.x - 3) ** 2))
        return (result.x == 3).all() and result.nfev < 10_000

    assert usually(is_found, misses=0.03, times=3)


def test_noise_is_found_out_among_mixed_variables():
    def fun(x, rng):
        return rng.normal(bowl(x[:2]) + 0.3 * (x[2] - 3) ** 2 + 0.3 * (x[3] != 2), 0.1)

    for result in runs(fun, [*box(2), Integer(0, 9), Categorical(range(3))], maxfev=800):
        assert result.x[2:].tolist() == [3, 2] and bowl(result.x[:2]) < 0.05


def test_models_serve_whole_numbers():
    best = np.array([317, 48, 902, 555])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0] * [1, 2, 4, 8]

    def fun(x):
        return np.sum(((x - best) @ turn) ** 2)

    same = {"bounds": [Integer(0, 1000)] * 4, "maxfev": 150}
    assert usually(lambda seed: fastq.minimize(fun, **same, rng=seed).fun == 0, misses=0.06)


# Exact functions

EXACT = {
    "a bowl": bowl,
    "a valley": optimize.rosen,
    "an offset": lambda x: 1e6 + bowl(x),
    "kinks": lambda x: np.abs(x - 0.3).sum(),
    "a cusp": lambda x: np.sqrt(np.abs(x - 0.3)).sum(),
    "a jump": lambda x: bowl(x) + (x[0] > 0.25),
    "a flat floor": lambda x: max(0.0, bowl(x) - 0.1),
    "a flat rim": lambda x: min(1.0, 5 * bowl(x)),
    "a hole": lambda x: bowl(x) if x[0] < 0.2 else np.nan,
    "ripples": lambda x: np.sum(x**2 - np.cos(18 * x)),
}


@pytest.mark.parametrize("name", EXACT)
def test_no_noise_is_reported_where_there_is_none(name):
    for result in runs(lambda x, rng: EXACT[name](x), box(3), maxfev=1000):
        assert result.fun_error == 0 and "noise" not in result.message
        assert result.fun == EXACT[name](result.x) == np.nanmin(result.evaluations["fun"])


def test_exact_functions_pay_almost_nothing():
    for name in ("g04", "g07", "g09"):
        problem = fastq.problems.get(name)
        found, told = (
            [
                fastq.minimize(problem, f_target=problem.best_f + 1e-4, noisy=noisy, rng=seed).nfev
                for seed in range(15)
            ]
            for noisy in (None, False)
        )
        assert np.median(found) <= 1.1 * np.median(told) + 2


def test_values_that_are_declared_exact_are_not_tested():
    fun = Recorder(with_noise(bowl, 0.1, 0))
    result = fastq.minimize(fun, box(2), maxfev=300, noisy=False, rng=0)
    assert (result.fun, result.fun_error, len(fun.designs)) == (min(fun.values), 0, 300)


def test_noise_that_is_declared_but_absent_is_not_reported():
    exact = fastq.minimize(bowl, box(3), maxfev=300, noisy=True, rng=0)
    assert exact.fun < 1e-9 and exact.fun_error == 0 and "noise" not in exact.message

    def fun(x):
        return printed("%g")(10 + bowl(x))

    assert RANDOM not in fastq.minimize(fun, box(3), maxfev=300, noisy=True, rng=0).message


# Every way of calling


@pytest.mark.parametrize("method", METHODS)
def test_every_method_ends_with_a_fresh_mean(method):
    fun = with_noise(bowl, 0.3, 0)
    result = fastq.minimize(fun, box(3), method=method, maxfev=1000, noisy=True, rng=0)
    assert result.nfev == 1000 and result.fun > result.evaluations["fun"].min() + 0.3
    assert_fresh_mean(result, bowl(result.x))


def test_maximize():
    fun = with_noise(bowl, 0.1, 0)
    most = fastq.maximize(lambda x: -fun(x), box(3), maxfev=400, rng=0)
    least = fastq.minimize(with_noise(bowl, 0.1, 0), box(3), maxfev=400, rng=0)
    assert (most.fun, most.fun_error) == (-least.fun, least.fun_error)
    assert_fresh_mean(most, -bowl(most.x))


def test_ask_and_tell_is_the_same_run_even_when_pickled():
    fun, optimizer = with_noise(bowl, 0.1, 0), fastq.Optimizer(box(3), maxfev=300, rng=0)
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    expected = fastq.minimize(with_noise(bowl, 0.1, 0), box(3), maxfev=300, rng=0)
    assert_same_run(optimizer.result(), expected)
    assert optimizer.result().message == expected.message


@pytest.mark.parametrize("size", [1, 8])
def test_asking_for_some_designs_at_a_time(size):
    result = asking(with_noise(bowl, 0.1, 0), box(3), size, maxfev=600, rng=0)
    assert bowl(result.x) < 0.05 and result.nfev == 600
    assert_fresh_mean(result, bowl(result.x))


def test_asynchronous_workers():
    with ThreadPoolExecutor(4) as threads:
        same = {"workers": threads, "asynchronous": True, "maxfev": 500, "rng": 0}
        result = fastq.minimize(with_noise(bowl, 0.02, 0), box(3), **same)
    assert bowl(result.x) < 0.05 and "fresh evaluations" in result.message


@pytest.mark.parametrize("calls", [11, 15, 150, 295])
def test_an_interrupted_run_resumes_as_if_nothing_had_happened(calls, tmp_path):
    noisy, same = Recorder(with_noise(bowl, 0.1, 0)), {"maxfev": 300, "rng": 0}

    def fun(x):
        if noisy.calls == calls and not same.get("checkpoint"):
            raise KeyboardInterrupt
        return noisy(x)

    with pytest.raises(KeyboardInterrupt):
        fastq.minimize(fun, box(3), checkpoint=tmp_path / "run", **same)
    expected = fastq.minimize(with_noise(bowl, 0.1, 0), box(3), **same)
    same["checkpoint"] = tmp_path / "run"
    resumed = fastq.minimize(fun, box(3), **same)
    assert_same_run(resumed, expected)
    assert noisy.calls == 300 and fastq.load(tmp_path / "run").fun_error == expected.fun_error


def test_a_lucky_known_row_is_not_the_answer():
    known = {"x0": [-0.5], "x1": [-0.5], "fun": [-3.0]}
    result = fastq.minimize(with_noise(bowl, 0.1, 0), box(2), known=known, maxfev=400, rng=0)
    assert bowl(result.x) < 0.05
    assert_fresh_mean(result, bowl(result.x))


def test_a_wrong_known_row_is_not_taken_for_noise():
    known = {"x0": [0.25], "x1": [0.25], "fun": [0.004]}
    result = fastq.minimize(bowl, box(2), known=known, maxfev=400, rng=0)
    assert result.fun < 1e-15 and "noise" not in result.message


def test_compiled_and_vectorised_objectives():
    @numba.njit
    def compiled(x, rng):
        rng[0] = (rng[0] * 48271) % 2147483647
        return np.sum((x - 0.3) ** 2) + 0.3 * (rng[0] / 2147483647 - 0.5)

    result = fastq.minimize(compiled, box(3), (np.array([12345]),), maxfev=600, record=True, rng=0)
    assert bowl(result.x) < 0.1
    assert_fresh_mean(result, bowl(result.x))

    def fun(x, rng):
        return rng.normal(np.sum((x - 0.3) ** 2, axis=0), 0.1)

    def is_near(seed):
        rng = np.random.default_rng(seed)
        result = fastq.minimize(fun, box(3), (rng,), maxfev=600, vectorized=True, rng=seed)
        assert_fresh_mean(result, bowl(result.x))
        return bowl(result.x) < 0.002

    assert usually(is_near, misses=0.25)
