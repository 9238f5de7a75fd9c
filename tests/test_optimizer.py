"""Mistakes with ask and tell. `test_one_run` compares it with `minimize`."""

import pickle

import numpy as np
import pytest
from support import DESIGN, METHODS, assert_same_run, design, tell_design

import fastq


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_tell_changes_nothing(method):
    optimizer = fastq.Optimizer(**DESIGN, method=method, maxfev=400, rng=0)
    with pytest.raises(RuntimeError, match="follow ask"):
        optimizer.tell([1.0])
    optimizer.ask()[:] = 0
    designs = optimizer.ask()
    np.testing.assert_equal(optimizer.ask(), designs)
    f, g = design(designs.T)
    for wrong in (
        (f[1:], np.transpose(g)),
        (f,),
        (f, g),
        (f, np.transpose(g), f),
        (["a"] * len(f),),
    ):
        with pytest.raises(ValueError, match=r"^[fgh] must"):
            optimizer.tell(*wrong)
    while not optimizer.done:
        tell_design(optimizer)
    expected = fastq.minimize(design, **DESIGN, method=method, maxfev=400, rng=0)
    assert_same_run(optimizer.result(), expected)
    with pytest.raises(RuntimeError, match="has ended"):
        optimizer.ask()


def test_every_kind_of_variable_is_saved(tmp_path):
    bounds = {
        "rate": fastq.Real(0.1, 9, log=True),
        "count": fastq.Integer(1, 4),
        "gap": fastq.Stepped(0, 1, 0.1),
        "wire": fastq.Discrete([3, 0.5]),
        "metal": fastq.Categorical(["tin", None, 3]),
    }
    optimizer = fastq.Optimizer(bounds, rng=0)
    optimizer.tell(np.where(optimizer.ask()[:, 1] > 1, optimizer.ask()[:, 0], np.nan))
    optimizer.save(tmp_path / "run")
    loaded = fastq.Optimizer.load(tmp_path / "run")
    assert loaded.result().params == optimizer.result().params and loaded.result().nfailed > 0
    np.testing.assert_equal(loaded.ask(), optimizer.ask())


def test_the_default_eq_tol_still_tightens_after_loading():
    optimizer = fastq.Optimizer([(-5, 5)] * 2, n_eq=1, maxfev=100, rng=0)
    while not optimizer.done:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        x = optimizer.ask()
        optimizer.tell((x * x).sum(axis=1), h=1e-8 * (x.sum(axis=1) - 1))
    assert optimizer.result().x == pytest.approx([0.5, 0.5], abs=1e-3)
