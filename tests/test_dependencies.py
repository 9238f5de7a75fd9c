"""One use of each dependency. `make test-oldest` runs this with the oldest that are allowed."""

import numba
import numpy as np
import pytest
from scipy import optimize

import fastq
from fastq._cli import main
from fastq.compat import differential_evolution

BOX = [(-2, 2)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2


@pytest.mark.rounding
def test_the_demo(capsys):
    assert main(["solve", "pressure_vessel", "--seed=0"]) == 0
    assert "f = 7199.3593" in capsys.readouterr().out


def test_numba_with_arguments_and_threads():
    fun = numba.njit(lambda x, centre: (x[0] - centre[0]) ** 2 + x[1] ** 2)
    result = fastq.minimize(fun, BOX, (np.ones(1),), workers=2, rng=0)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-6)


def test_scipy():
    limit = optimize.LinearConstraint([[1, 0]], ub=0.5)
    found = optimize.minimize(
        bowl, [0, 0], method=fastq.scipy_method, bounds=BOX, constraints=limit, options={"rng": 0}
    )
    np.testing.assert_allclose(found.x, [0.5, 0.5], atol=1e-5)
    found = differential_evolution(bowl, BOX, init="sobol", rng=0)
    np.testing.assert_allclose(found.x, [1, 0.5], atol=1e-5)


def test_processes_a_checkpoint_and_a_progress_bar(tmp_path):
    same = {"rng": 0, "maxfev": 100, "checkpoint": tmp_path / "run", "progress": True}
    first = fastq.minimize(lambda x: bowl(x), BOX, workers=2, **same)
    assert first.fun < 1e-6 and (tmp_path / "run").exists()


def test_dask():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert fastq.minimize(lambda x: bowl(x), BOX, workers=client, rng=0, maxfev=60).fun < 1e-3


def test_a_study_and_its_plot(tmp_path):
    pytest.importorskip("matplotlib").use("agg")
    study = fastq.study.run("auto", fastq.Problem(bowl, BOX), seeds=2, workers=1, maxfev=50)
    axes = fastq.plot.convergence(study)
    axes.figure.savefig(tmp_path / "convergence.png")
    assert axes.lines
