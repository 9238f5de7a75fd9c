"""The pieces of the local searches, each beside plain NumPy or a closed form."""

import numpy as np
import pytest

import fastq
from fastq._run.driver import open_search
from fastq._run.settings import check_settings
from fastq.kernels.engine.gate import RANDOM
from fastq.kernels.engine.penalty import C, F
from fastq.kernels.local import sqp
from fastq.kernels.local.merit import merit
from fastq.kernels.local.models import regression
from fastq.kernels.local.models.archive import add_to_archive
from fastq.kernels.local.sqp.line_search import judge
from fastq.kernels.local.sqp.model import update_factor
from fastq.kernels.noise import selection


def laid_out(n, **limits):
    """The default method's state and gate on the unit cube, before any evaluation."""
    problem = fastq.Problem(sum, [(0, 1)] * n, **limits)
    search = open_search(problem, check_settings(problem._domain, maxfev=1000), 0)
    sqp.open_workspace(search.state.shared.workspace, search.gate)
    search.state.shared.workspace.spread = 1.0
    return search


def test_the_merit_is_f_and_the_weighted_shortfalls():
    gate = (search := laid_out(1, n_ineq=2, n_eq=1, eq_tol=0.25)).gate
    weights, margins = np.array([2.0, 3, 5]), np.array([0.5, 0.5, 9])
    assert merit(gate.limits, 7.0, np.array([0, 0, 1.0, -1, -1]), weights, margins) == 13.75
    assert merit(search.gate.limits, np.nan, np.zeros(5), weights, margins) == np.inf


@pytest.mark.parametrize("curvature", [3.0, 0.5, 0.01, -1.0])
def test_the_update_is_damped_bfgs_on_a_rescaled_hessian(curvature):
    search, rng = laid_out(4), np.random.default_rng(0)
    descent = search.state.polish
    descent.iteration, descent.factor[:] = 2, np.eye(4) + 0.3 * rng.normal(size=(4, 4))
    descent.kept_y[:], descent.lagrangian[:] = rng.normal(size=(2, 4))
    hessian, s = np.linalg.inv(descent.factor @ descent.factor.T), descent.factor @ descent.kept_y
    y = curvature * hessian @ s + 0.001 * rng.normal(size=4)
    descent.jacobian[0] = descent.lagrangian + y
    update_factor(descent, search.state.shared.workspace)

    hessian /= np.clip(s @ hessian @ s / (s @ y), 1, 10) if s @ y > 0 else 1
    bs = hessian @ s
    theta = 0.8 * (s @ bs) / (s @ bs - s @ y) if s @ y < 0.2 * (s @ bs) else 1
    y = theta * y + (1 - theta) * bs
    expected = hessian - np.outer(bs, bs) / (s @ bs) + np.outer(y, y) / (s @ y)
    np.testing.assert_allclose(np.linalg.inv(descent.factor @ descent.factor.T), expected, 1e-9)


def line_search(fun, n):
    """The step lengths that are tried from f = 0 with a slope of -1, and the one that is taken."""
    search, tried = laid_out(n), []
    descent, workspace = search.state.polish, search.state.shared.workspace
    sqp.begin_at(descent, workspace, np.zeros(n), np.zeros(2))
    descent.direction[0], descent.jacobian[0, 0] = 0.1, -10.0
    descent.phase, descent.alpha, descent.predicted = sqp.TRIAL, 1.0, 1.0
    descent.kept_merit = np.inf
    while descent.phase == sqp.TRIAL:
        tried.append(alpha := descent.alpha)
        f = fun(alpha)
        row = np.array([f, 0.0 if f < np.inf else f])
        judge(descent, workspace, search.gate, alpha * descent.direction, row)
    return tried, descent.x[0] / 0.1


@pytest.mark.parametrize(
    ("lowest", "n", "expected"),
    [
        (1.0, 10, [1]),
        (0.25, 1, [1, 0.25]),  # the parabola is exact
        (0.02, 1, [1, 0.1, 0.02]),  # but a step shrinks tenfold at most
        (3.0, 10, [1, 3]),
        (3.0, 1, [1]),  # with one variable, a new gradient is as cheap as another trial
    ],
)
def test_the_line_search_on_a_parabola(lowest, n, expected):
    tried, taken = line_search(lambda alpha: alpha**2 / (2 * lowest) - alpha, n)
    assert tried == pytest.approx(expected) and taken == pytest.approx(expected[-1])


def test_the_line_search_backs_off_from_failures():
    tried, taken = line_search(lambda alpha: -alpha if alpha < 0.5 else np.inf, 1)
    assert tried == pytest.approx([1, 0.9, 0.225]) and taken == pytest.approx(0.225)


def fitted(points, values, noise):
    search = laid_out(3, n_ineq=1)
    models, archive = search.state.models, search.state.shared.archive
    model = models.region.model
    model.centre[:], model.axes[:], model.duals[:] = 0.5, np.eye(3) / 4, np.eye(3) * 4
    add_to_archive(archive, points, np.insert(values, 1, 0.0, axis=1))
    assert regression.fit(model, models.regression, archive, search.gate, noise, 0.0)

    def predict(x):
        regression.predict(model, models.regression, search.gate, x, row := np.zeros(3))
        return row[[F, C]]

    return predict, models.regression


def quadratic_terms(x):
    rows, columns = np.triu_indices(3)
    return np.column_stack([np.ones(len(x)), x, x[:, rows] * x[:, columns]])


def test_the_regression_recovers_quadratics():
    rng = np.random.default_rng(0)
    points, others, truth = rng.random((60, 3)), rng.random((5, 3)), rng.normal(size=(10, 2))
    predict, _ = fitted(points, quadratic_terms(points) @ truth, 0.0)
    np.testing.assert_allclose([*map(predict, others)], quadratic_terms(others) @ truth, atol=5e-3)


def test_under_noise_the_regression_is_weighted_least_squares_on_all_points():
    rng = np.random.default_rng(0)
    points, others = rng.random((200, 3)), rng.random((5, 3))
    values = quadratic_terms(points) @ rng.normal(size=(10, 2)) + 0.01 * rng.normal(size=(200, 2))
    predict, work = fitted(points, values, 0.01)
    roots = work.roots[:200, None].copy()
    plain = np.linalg.lstsq(roots * quadratic_terms(points), roots * values)[0]
    np.testing.assert_allclose([*map(predict, others)], quadratic_terms(others) @ plain, atol=2e-3)
    distances = np.linalg.norm(points - 0.5, axis=1)
    assert (np.diff(roots[np.argsort(distances), 0]) <= 0).all()


class Race:
    """Designs 0, 1, ... along one axis, under noise of standard deviation 1."""

    def __init__(self):
        self.search = laid_out(1)
        self.gate, self.table = self.search.gate, self.search.state.repeats.table
        self.gate.noise_kind, self.gate.noise[F] = RANDOM, 1.0

    def see(self, design, *values):
        for f in values:
            x, row = np.array([design / 10]), np.array([f, 0.0])
            selection.enter(self.table, np.zeros(0), self.gate, x, row, row, 0.0, 0)
        selection.choose(self.table, np.zeros(0), self.gate)


def test_a_designs_entry_has_its_mean_and_scatter():
    race, values = Race(), np.random.default_rng(0).normal(5, 1, 12)
    race.see(0, *values)
    assert race.table.count == 1 and race.table.means[0, F] == pytest.approx(values.mean())
    assert race.table.squares[0] == pytest.approx(12 * values.var())


def test_a_lucky_draw_challenges_a_well_known_design_and_does_not_lead():
    race = Race()
    race.see(0, *[4.0, 6.0] * 8)
    race.see(1, 3.5)
    assert (race.table.leader, race.table.challenger) == (0, 1)


def test_the_race_finds_the_best_of_five_designs():
    def winner(seed):
        race, rng = Race(), np.random.default_rng(seed)
        for design in range(5):
            race.see(design, rng.normal(0.7 * design))
        while race.table.challenger >= 0:
            points = np.empty((selection.MOST_REPEATS, 1))
            for design in 10 * points[: selection.propose(race.table, points), 0]:
                race.see(design.round(), rng.normal(0.7 * design))
        return race.table.points[race.table.leader, 0]

    assert sum(winner(seed) == 0 for seed in range(40)) >= 33
