"""The step of a fit's descent, beside plain NumPy or a closed form."""

import numpy as np
import pytest
from scipy import optimize

import fastq
from fastq._problem.residual_form import ResidualForm
from fastq._problem.residuals import Residuals
from fastq._run.driver import open_search
from fastq._run.settings import check_settings
from fastq.kernels.engine.penalty import C
from fastq.kernels.fit.model import build_model
from fastq.kernels.fit.step import find_step, predicted_fall
from fastq.kernels.numerics.losses import LOSSES

RNG = np.random.default_rng(0)
JACOBIAN, RESIDUALS = RNG.normal(size=(300, 3)), RNG.normal(size=300)  # more than one block
UNITS = np.array([0.5, 2.0, 1.0])
GAUSS_NEWTON = np.linalg.lstsq(JACOBIAN, -RESIDUALS, rcond=None)[0]


def step_from_zero(radius, reach=10.0, loss="linear", normal=None, value=0.0):
    """The move, its damping and its predicted fall, with `value + normal @ move <= 0` if given."""
    n_ineq = int(normal is not None)
    problem = fastq.Problem(sum, [(-reach, reach)] * 3, n_ineq=n_ineq)
    problem = problem._as_fit(Residuals(ResidualForm(len(RESIDUALS)), LOSSES.index(loss), 1.0))
    search = open_search(problem, check_settings(problem._domain, is_fit=True), 0)
    gate, lanes = search.gate, search.state.lanes
    descent = lanes.lanes[0].descent
    descent.x[:], descent.units[:], descent.radius, descent.loss_scale = 0.5, UNITS, radius, 1.0
    descent.jacobian[:], descent.residuals[:] = JACOBIAN.T, RESIDUALS
    descent.walls[:] = [[-np.inf], [np.inf]]
    if n_ineq:
        descent.normals[0], descent.values[C] = normal, value
    build_model(descent, lanes.workspace, gate)
    find_step(descent, lanes.workspace, gate)
    move = descent.step * UNITS
    np.testing.assert_allclose(reach * (2 * descent.target - 1), move, atol=1e-12)
    return move, descent.damping, predicted_fall(descent, gate)


def test_inside_the_trust_region_it_solves_the_linear_problem():
    move, damping, fall = step_from_zero(10.0)
    np.testing.assert_allclose(move, GAUSS_NEWTON, rtol=1e-9)
    left = RESIDUALS + JACOBIAN @ move
    assert damping == 0 and fall == pytest.approx(RESIDUALS @ RESIDUALS - left @ left)


@pytest.mark.parametrize("share", [0.5, 1e-2, 1e-6])
def test_otherwise_it_is_levenberg_and_marquardts_step_to_the_radius(share):
    radius = share * np.linalg.norm(GAUSS_NEWTON / UNITS)
    move, damping, _ = step_from_zero(radius)
    damped = 2 * JACOBIAN.T @ JACOBIAN + damping * np.diag(UNITS**-2.0)
    np.testing.assert_allclose(move, np.linalg.solve(damped, -2 * JACOBIAN.T @ RESIDUALS), 1e-9)
    assert np.linalg.norm(move / UNITS) == pytest.approx(radius, rel=0.15)


def test_in_a_box_it_solves_the_bounded_problem():
    reach = 0.5 * abs(GAUSS_NEWTON).max()
    bounded = optimize.lsq_linear(JACOBIAN, -RESIDUALS, (-reach, reach), method="bvls").x
    np.testing.assert_allclose(step_from_zero(10.0, reach)[0], bounded, atol=1e-10)


def test_an_inequality_that_binds_projects_it_in_the_metric_of_the_hessian():
    normal = np.array([1.0, -2.0, 0.5])
    value = 0.1 - normal @ GAUSS_NEWTON  # so that the free step would miss it by 0.1
    towards = np.linalg.solve(JACOBIAN.T @ JACOBIAN, normal)
    expected = GAUSS_NEWTON - 0.1 * towards / (normal @ towards)
    np.testing.assert_allclose(step_from_zero(10.0, normal=normal, value=value)[0], expected, 1e-8)


def test_under_a_robust_loss_it_is_a_step_of_reweighted_least_squares():
    roots = (1 + RESIDUALS**2) ** -0.5
    weighted = np.linalg.lstsq(roots[:, None] * JACOBIAN, -roots * RESIDUALS, rcond=None)[0]
    np.testing.assert_allclose(step_from_zero(10.0, loss="cauchy")[0], weighted, rtol=1e-9)
