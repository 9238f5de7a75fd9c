"""The arguments of `minimize`, each doing its job."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, sparse
from support import METHODS, Recorder, assert_same_run

import fastq

BOX = [(-3, 3)] * 2


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


@pytest.mark.parametrize(
    "constraints",
    [
        optimize.LinearConstraint([1, 1], ub=1),
        optimize.LinearConstraint(sparse.csr_array([[1, 1], [1, 0]]), [1, -9], [1, 9]),
        optimize.NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1, keep_feasible=True),
        optimize.NonlinearConstraint(lambda x: x, [1, -5], [1, 0], jac=lambda x: np.eye(2)),
        optimize.Bounds(-5, [1, 0]),
        {"type": "ineq", "fun": lambda x, a: a - x[0] - x[1], "args": (1,)},
        [{"type": "eq", "fun": lambda x: x[0] - 1}, optimize.Bounds(-5, [5, 0])],
    ],
)
def test_forms_of_constraint(constraints):
    result = fastq.minimize(bowl, optimize.Bounds(-3, [3, 3]), constraints=constraints, rng=0)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-5)
    assert result.success and result.maxcv == 0 and result.status == 0


@pytest.mark.parametrize("method", METHODS)
def test_the_ways_to_stop(method):
    def run(fun=bowl, **keywords):
        return fastq.minimize(fun, BOX, method=method, rng=0, **keywords)

    assert run(fastq.problems.get("sphere_2")._fun).status == 0
    reached = run(f_target=0.01)
    assert reached.status == 1 and reached.fun <= 0.01
    assert (run(maxiter=3).nit, run(maxiter=3).status) == (3, 4)
    assert run(maxtime=0).status == 5

    fun, seen = Recorder(bowl), []
    result = run(fun, callback=lambda r: seen.append((r.nit, fun.calls)) or r.nit == 2)
    assert [nit for nit, _ in seen] == [1, 2]
    assert (result.status, fun.calls) == (6, seen[-1][1])
    assert_same_run(run(callback=lambda r: next(iter(()))), run(maxiter=1))


@pytest.mark.parametrize("method", ["auto", "qnso"])
def test_given_derivatives_save_evaluations(method):
    ball = optimize.NonlinearConstraint(lambda x: x @ x, 0, 4, jac=lambda x: 2 * x)
    centre = np.arange(20.0)
    same = {"constraints": ball, "f_target": (np.linalg.norm(centre) - 2) ** 2 + 1e-6, "rng": 0}
    problem = (lambda x, c: (x - c) @ (x - c)), [(-3, 3)] * 20, (centre,)
    given = fastq.minimize(*problem, method=method, jac=lambda x, c: 2 * (x - c), **same)
    plain = fastq.minimize(*problem, method=method, **same)
    assert given.status == plain.status == 1 and given.nfev < plain.nfev / 2


def test_history():
    falling = iter(range(0, -5000, -1))
    history = fastq.minimize(lambda x: next(falling), BOX, maxfev=5000, method="qpso").history
    assert len(history) <= 512 and history[-1].tolist() == (5000, -4999, 0)
    np.testing.assert_equal(history["fun"], 1 - history["nfev"])


def test_silent_unless_asked(capfd):
    fastq.minimize(bowl, BOX, maxfev=50, rng=0)  # which may announce a compilation
    capfd.readouterr()
    fastq.minimize(bowl, BOX, maxfev=50, rng=0)
    assert capfd.readouterr() == ("", "")
    fastq.minimize(bowl, BOX, maxfev=50, progress=True)
    assert "50/50" in capfd.readouterr().err


def test_importing_is_light():
    heavy = {"matplotlib", "joblib", "tqdm", "scipy.stats", "dask", "fastq.problems"}
    script = f"import fastq, sys; assert not {heavy} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_flow():
    problem = fastq.problems.get("g06")
    result = fastq.flow(problem, x0=[60, 60])
    assert result.feasible and result.fun == pytest.approx(problem.best_f)
    assert result.trajectory[0].tolist() == [60, 60] and len(result.trajectory) > 5
    assert result.trajectory_fun.tolist() == [problem.evaluate(x)[0] for x in result.trajectory]
    assert abs(np.diff(result.trajectory, axis=0)).max() <= 10 + 1e-9  # a tenth of the box
    assert len(fastq.flow(problem, x0=[60, 60], steps=3).trajectory) == 4
