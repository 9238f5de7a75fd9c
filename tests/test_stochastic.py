"""Large random noise: simulations, outliers, fronts of means, and fits of random residuals."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import usually

import fastq
from fastq import Categorical, Integer
from fastq.kernels.fit.outliers import clipped_mean
from fastq.kernels.noise.duel import rank_sum
from workloads import stochastic

T = np.linspace(0, 6, 30)


def test_the_rank_sum_is_mann_and_whitneys():
    first, second = np.split(np.random.default_rng(0).standard_cauchy(21), [8])
    test = stats.mannwhitneyu(first, second, False, "greater", method="asymptotic")
    assert stats.norm.sf(rank_sum(first, second)) == pytest.approx(test.pvalue)


def test_the_clipped_mean_is_the_mean_but_for_wild_values():
    rows, mean = np.random.default_rng(0).uniform(-1, 1, (15, 40)), np.empty(40)
    noise = clipped_mean(rows, np.arange(15), mean)
    np.testing.assert_allclose(mean, rows.mean(axis=0))
    assert noise == pytest.approx(np.linalg.norm(rows.std(axis=0, ddof=1)))
    rows[3, :20] = 1e9
    assert clipped_mean(rows, np.arange(15), mean) < 2 * noise and abs(mean).max() < 1


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(
    ("noise", "digits"),
    [
        ("normal, 0.1", 2),
        ("exponential factor", 5),
        ("Student, 2 degrees", 2.4),
        ("rare spikes", 6),
    ],
)
def test_a_bowl_under_large_noise(noise, digits, asynchronous):
    def is_near(seed):
        found = stochastic.true_digits("bowl", noise, 4, 3000, seed, asynchronous=asynchronous)
        return found > digits

    assert usually(is_near, misses=0.15, times=3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["call centre", "depots", "microgrid", "workshop"])
def test_a_simulation_ends_near_its_best_and_truly_feasible(name):
    def is_near(seed):
        return stochastic.score(name, stochastic.simulated(name, 2000, seed)).excess < 7

    assert usually(is_near, misses=0.25)


def test_noise_is_found_where_all_variables_are_discrete_and_fun_is_honest():
    def cost(x):
        return 5 + np.sum((x[:3] - [3, 11, 6]) ** 2) / 4 + [1, 0, 2][int(x[3])]

    bounds, misses, excess = [Integer(0, 20)] * 3 + [Categorical(range(3))], [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        result = fastq.minimize(
            lambda x, rng: cost(x) * rng.gamma(9) / 9, bounds, (rng,), maxfev=1500, rng=seed
        )
        misses.append((result.fun - cost(result.x)) / result.fun_error)
        excess.append(cost(result.x) - 5)
    assert abs(np.mean(misses)) < 1 and 0.2 < np.median(np.abs(misses)) < 1.5
    assert np.median(excess) <= 0.25


def test_a_stochastic_constraint_holds_in_truth():
    def holds(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            return x @ [1, 2] * rng.gamma(25) / 25, [
                rng.binomial(20, 1 / (1 + x.prod())) / 20 - 0.1
            ]

        result = fastq.minimize(fun, [(0.1, 20)] * 2, n_ineq=1, maxfev=2000, rng=seed)
        return result.feasible and result.x.prod() >= 9 and result.x @ [1, 2] < 1.2 * 72**0.5

    assert usually(holds, misses=0.2, times=8)


def goals(x):
    return np.array([np.sum((x - 0.3) ** 2), np.sum((x - 0.7) ** 2)]) / (0.16 * len(x))


def noisy_goals(seed, size=0.05):
    rng = np.random.default_rng(seed)
    return lambda x: dict(zip("ab", goals(x / 20) + size * rng.normal(size=2)))


def misses_of(front):
    """Of each value from the truth, in its standard errors."""
    true = np.array([goals(x / 20) for x in front.x])
    return ((np.asarray(front.fun) - true) / np.asarray(front.fun_error)).ravel()


@pytest.mark.parametrize(
    "keywords", [{}, {"noisy": True}, {"asynchronous": True}, {"maxfev": None}], ids=str
)
@pytest.mark.parametrize("variable", [(0, 20), Integer(0, 20)], ids=["real", "whole"])
def test_the_rows_of_a_noisy_front_are_means_with_their_errors(variable, keywords):
    keywords = {"n_obj": 2, "maxfev": 1200, "size": 30} | keywords
    fronts = [fastq.pareto(noisy_goals(k), [variable] * 2, rng=k, **keywords) for k in range(5)]
    misses = np.concatenate(list(map(misses_of, fronts)))
    assert len(misses) > 60 and abs(misses.mean()) < 0.7 and 0.4 < np.median(abs(misses)) < 1.2
    for front in fronts:
        assert np.median(front.fun_error["a"]) < 0.03 and "is a mean" in front.message
        assert "lucky" not in front.message and "fun_error" in str(front)


def test_a_noisy_front_keeps_its_errors_in_a_checkpoint_and_goes_on(tmp_path):
    same = {"n_obj": 2, "rng": 0, "checkpoint": tmp_path / "run"}
    first = fastq.pareto(noisy_goals(0), [(0, 20)] * 2, maxfev=600, **same)
    for again in (
        fastq.load(tmp_path / "run"),
        fastq.pareto(noisy_goals(1), [(0, 20)] * 2, maxfev=600, **same),
    ):
        np.testing.assert_array_equal(again.fun, first.fun)
        np.testing.assert_array_equal(again.fun_error, first.fun_error)
    longer = fastq.pareto(noisy_goals(2), [(0, 20)] * 2, maxfev=1500, **same)
    assert longer.nfev == 1500 and np.median(abs(misses_of(longer))) < 2


def test_a_noisy_front_that_is_cut_short_says_so():
    front = fastq.pareto(noisy_goals(0), [(0, 20)] * 2, n_obj=2, maxiter=30, rng=0)
    assert "lucky ones are favoured" in front.message


def test_a_noisy_front_keeps_a_stochastic_constraint_and_bears_failures():
    def share_feasible(seed):
        rng = np.random.default_rng(seed)

        def fun(x):
            margin = 1 - x.sum() + 0.05 * rng.normal()
            return x if rng.random() < 0.9 else [np.nan] * 2, [margin]

        front = fastq.pareto(fun, [(0, 1)] * 2, n_obj=2, n_ineq=1, maxfev=1500, rng=seed)
        assert front.feasible and np.median(front.x.sum(axis=1)) < 1.2
        return np.mean(front.x.sum(axis=1) >= 1)

    assert np.mean(list(map(share_feasible, range(5)))) > 0.85


def test_an_exact_front_has_no_errors():
    front = fastq.pareto(goals, [(0, 1)] * 2, n_obj=2, maxfev=500, rng=0)
    assert front.fun_error == 0 and "noise" not in front.message


def decay(p):
    return p[0] * np.exp(-p[1] * T) + p[2]


SPOILERS = {
    "counts": (lambda y, rng: rng.poisson(5 * abs(y)) / 5 * np.sign(y), 2),
    "large": (lambda y, rng: y + 0.3 * rng.normal(size=30), 0.5),
    "glitches": (lambda y, rng: y + 0.01 * rng.normal(size=30) + 50 * (rng.random(30) < 0.02), 0.1),
    "bad runs": (lambda y, rng: y + (rng.random() < 0.15) * rng.standard_cauchy(30), 0.01),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", SPOILERS)
def test_a_fit_of_a_random_model_is_that_of_its_mean(name):
    data = decay([3, 1.2, 0.5]) + 0.03 * np.random.default_rng(1).normal(size=30)
    least = 2 * optimize.least_squares(lambda p: decay(p) - data, [3, 1, 1]).cost
    spoil, excess = SPOILERS[name]

    def is_near(seed):
        rng, box = np.random.default_rng(seed), [(0, 10), (0, 5), (-2, 2)]
        fit = fastq.least_squares(lambda p: spoil(decay(p), rng) - data, box, maxfev=3000, rng=seed)
        return np.sum((decay(fit.x) - data) ** 2) < least * (1 + excess)

    assert usually(is_near, misses=0.25, times=4)
