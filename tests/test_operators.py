"""Each operator against plain NumPy or a worked example."""

import numpy as np
import pytest
from scipy import stats

import fastq
from fastq._run.driver import open_search
from fastq._run.settings import check_settings
from fastq.kernels.compiler.threads import Team
from fastq.kernels.engine import penalty
from fastq.kernels.numerics import vectors
from fastq.kernels.numerics.random import Stream
from fastq.kernels.operators import candidates, complexes, genes, latin_square
from fastq.kernels.papers import pso
from workloads import numpy_kernels
from workloads.kernels import KERNELS, EulerStep, LatinExperiment, PenaltyEvaluation

RNG = np.random.default_rng


@pytest.mark.parametrize("name", KERNELS)
def test_threads_change_nothing(name):
    workload, size = KERNELS[name]
    np.testing.assert_equal(workload(*size, threads=3).run(), workload(*size).run())


@pytest.mark.parametrize("n", [1, 3, 4, 7, 30, 100, 300])
@pytest.mark.parametrize("offset", [0, -5])
def test_latin_square_experiment(n, offset):
    work = LatinExperiment(20, n)
    work.scores += offset
    trials, children = numpy_kernels.latin_experiment(work)
    np.testing.assert_equal(work.run(), (trials, children))
    piece = np.empty((len(trials) // 2, n))
    latin_square.build_trials(Team(), work.parents, work.pairs, 3, piece)
    np.testing.assert_equal(piece, trials[3 : 3 + len(piece)])


@pytest.mark.parametrize(("n", "rows"), [(2, 4), (7, 8), (8, 16), (13, 16), (1000, 1024)])
def test_any_two_columns_show_each_pair_of_levels_equally(n, rows):
    levels = np.empty((latin_square.array_rows(n), n))
    latin_square.build_trials(
        Team(), np.outer([1.0, -1], np.ones(n)), np.array([[0, 1]]), 0, levels
    )
    np.testing.assert_equal(levels.T @ levels, rows * np.eye(n))
    np.testing.assert_equal(levels.sum(axis=0), 0)


def test_penalties():
    for work in (PenaltyEvaluation(), PenaltyEvaluation(3001, 50)):
        np.testing.assert_allclose(work.run(), numpy_kernels.penalty_evaluation(work))
    rows = np.array([[1, 2.0], [5, 0], [np.inf, np.inf], [3, 0], [-9, 0.5]])
    scores, order = np.empty(5), np.empty(5, int)
    penalty.static_scores(rows, 10.0, scores)
    assert scores.tolist() == [21, 5, np.inf, 3, -4]
    penalty.rank_feasible_first(rows, order)
    assert order.tolist() == [3, 1, 4, 0, 2]


def test_euler_step():
    work = EulerStep()
    steps = np.array(work.run())
    np.testing.assert_allclose(steps, numpy_kernels.euler_step(work), atol=1e-9)
    assert not np.allclose(steps, -work.h * work.inputs["gradient"])  # some slide


@pytest.mark.parametrize("shape", [(1, 3), (9, 30), (61, 30), (100, 2), (5, 200)])
def test_mean_row(shape):
    matrix, mean = RNG(0).random(shape), np.empty(shape[1])
    vectors.mean_row(matrix, mean)
    np.testing.assert_allclose(mean, matrix.mean(axis=0))


def test_pso_flight():
    x, velocity = np.array([[0.5, 0.5, 0.95]]), np.array([[0.1, -0.9, 0.2]])
    pso.fly(0, x, velocity, x.copy(), x[0].copy(), 0.5, 2.0)
    np.testing.assert_allclose([x[0], velocity[0]], [[0.55, 0.3, 1], [0.05, -0.2, 0]])
    x, velocity = np.full((20_000, 1), 0.5), np.zeros((20_000, 1))
    pso.fly(0, x, velocity, x + 0.04, np.array([0.46]), 0.5, 2.0)
    assert stats.kstest(velocity[:, 0], stats.triang(0.5, -0.08, 0.16).cdf).pvalue > 1e-3


def squash(t):
    return np.tanh(t) * t**2 / (t**2 + 1)


def test_candidates_of_iqs_qpso():
    (a, b, c), out = RNG(0).uniform(0.4, 0.6, (3, 6)), np.empty(6)
    f = np.array([1.0, 2.0, 5.0])
    candidates.quadratic(a, b, c, *f, out)
    parabolas = [np.polyfit(points, f, 2) for points in zip(a, b, c)]
    np.testing.assert_allclose(out, np.clip([-p[1] / (2 * p[0]) for p in parabolas], 0, 1))
    candidates.quadratic(a, a, a, *f, out)
    np.testing.assert_equal(out, a)

    gaps, span = np.array([b - c, c - a, a - b]), np.ptp([a, b, c], axis=0)
    candidates.stable_deviation(a, b, c, *f, out)
    np.testing.assert_allclose(out, a + span * squash(gaps / span * [[1], [1.25], [2]]).sum(axis=0))
    lower, upper = np.full(6, -4.0), np.full(6, 6.0)
    candidates.literal_stable_deviation(a, b, c, *f, lower, upper, out)
    np.testing.assert_allclose(10 * out - 4, squash(10 * gaps * f[:, None]).sum(axis=0))

    line = np.empty((6, 6))
    candidates.interval(a, b, line)
    np.testing.assert_allclose(line, np.linspace(a, b, 8)[1:-1])
    candidates.literal_interval(np.array([a, b]), lower, upper, line)
    diagonal = np.min([a, b]) + np.ptp([a, b]) * np.arange(1, 7) / 5
    np.testing.assert_allclose(line, np.tile(diagonal, (6, 1)).T)


def test_q_bits_and_roulette():
    angles, points = RNG(0).random((3, 4)), np.empty((3, 4))
    genes.observe(angles, points)
    np.testing.assert_allclose(points, np.cos(angles * np.pi / 2) ** 2)
    assert genes.angle_of(points[0, 0]) == pytest.approx(angles[0, 0])
    stream = Stream(counter=0)
    counts = np.bincount([genes.roulette(stream, 4) for _ in range(5000)])
    assert stats.chisquare(counts, [2000, 1500, 1000, 500]).pvalue > 1e-3


def test_crossovers():
    stream, cuts = Stream(counter=0), set()
    for _ in range(50):
        a, b = np.zeros(4), np.ones(4)
        genes.swap_tails(stream, a, b)
        np.testing.assert_equal([a, b], [np.sort(a), 1 - a])
        cuts.add(a.sum())
    assert cuts == {1, 2, 3}
    tails = np.tile([[0.4], [0.6]], (2000, 1, 2))
    for a, b in tails:
        genes.blend_tails(stream, a, b)
    np.testing.assert_allclose(tails.sum(axis=1), 1)
    assert (tails[:, 0, 0] == 0.4).all()
    assert stats.kstest(tails[:, 0, 1], stats.uniform(0.3, 0.4).cdf).pvalue > 1e-3


def test_rotation_gate():
    stream, angles = Stream(counter=0), np.full((3000, 3), 0.5)
    for row in angles:
        genes.rotate_towards(stream, row, np.array([0.51, 0.1, 0.5]))
    near, far, there = (angles - 0.5).T
    assert stats.kstest(far, stats.uniform(-0.1, 0.1).cdf).pvalue > 1e-3
    assert near.min() >= 0 and near[there == 0].max() == pytest.approx(0.03, rel=0.01)
    assert np.mean(there != 0) == pytest.approx(0.2, abs=0.02)


def shuffled(fun, n):
    problem = fastq.Problem(fun, [(0, 1)] * n)
    search = open_search(problem, check_settings(problem._domain, "sp-uci"), 0)
    search.advance(steps=1)
    return search, search.state.work


def test_dimension_check_and_restoration():
    search, work = shuffled(lambda x: -np.sum((x - 0.5) ** 2), 5)
    x = 0.5 + 0.02 * RNG(0).normal(size=(11, 2)) @ RNG(1).normal(size=(2, 5))
    z = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    lost, radius = complexes.find_lost_directions(work, search.gate, x)
    assert (lost, radius) == (3, pytest.approx(np.ptp(z, axis=1).max()))
    np.testing.assert_allclose(z @ work.directions[:3].T, 0, atol=1e-9)
    values, scores = np.zeros((11, 2)), np.zeros(11)
    complexes.restore_dimensions(work, search.state.swarm, search.gate, x, values, scores)
    assert np.linalg.matrix_rank(x - x.mean(axis=0), 1e-9) == 5


def test_principal_axes():
    search, work = shuffled(np.sum, 3)
    x = 0.5 + 0.05 * RNG(0).normal(size=(7, 3)) @ RNG(1).normal(size=(3, 3))
    complexes.find_principal_axes(work, search.gate, x)
    turned = np.empty_like(x)
    for point, out in zip(x, turned):
        complexes.to_principal(work, point, out)
    np.testing.assert_allclose(np.corrcoef(turned.T), np.eye(3), atol=1e-9)
    complexes.from_principal(work, turned[0])
    np.testing.assert_allclose(turned[0], x[0])


def test_multinormal_resampling():
    search, work = shuffled(np.sum, 3)
    x, drawn = 0.5 + 0.02 * RNG(0).normal(size=(7, 3)), np.empty((40_000, 3))
    complexes.draw_multinormal(work, search.gate, x, 1.5, drawn)
    np.testing.assert_allclose(drawn.mean(axis=0), x.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(np.cov(drawn.T), 2.25 * np.cov(x.T), atol=2e-5)


@pytest.mark.parametrize(("best", "taken"), [(0.0, 0.3), (0.41, 0.4), (0.47, 0.45), (0.52, 0.55)])
def test_simplex_step(best, taken):
    """From 0.5 and 0.6: an expansion, a reflection, and both contractions."""
    search, work = shuffled(lambda x: abs(x[0] - best), 1)
    swarm = search.state.swarm
    swarm.best_x[:, 0] = 0.5, 0.6, 0.6
    swarm.best_scores[:] = abs(swarm.best_x[:, 0] - best)
    complexes.evolve_simplex(work, swarm, search.gate)
    np.testing.assert_allclose(sorted(swarm.best_x[:, 0]), sorted([0.5, 0.6, taken]))
