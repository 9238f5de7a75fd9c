"""A mistake in the arguments is named before anything is evaluated."""

import itertools
from functools import partial

import numba
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support import Recorder

import fastq
from fastq import Categorical, Discrete, Integer, Real, Stepped

MISTAKES = [
    *(({"bounds": [(0, 1), pair]}, r"bounds\[1\]") for pair in [(0, np.inf), (3, -3), (np.nan, 1)]),
    *(({"bounds": [(0, 1), pair]}, r"bounds\[1\]") for pair in [(None, 1), (1, 2, 3), "ab", 5]),
    *(({"bounds": given}, "bounds") for given in [None, [], 3, "01", {1: (0, 1)}, Bounds()]),
    ({"bounds": {"width": (2, 1)}}, r"bounds\['width'\]"),
    ({"bounds": itertools.repeat((0, 1))}, "10,000 variables"),
    ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "must be an integer"),
    ({"integrality": [1, 0, 1]}, "integrality"),
    *(({"x0": given}, "x0") for given in [[0.5], [0.5, 1.25], [0.5, np.nan], "ab", {"a": 1}]),
    ({"x0": [0.5, 0.5], "integrality": [0, 1]}, r"x0\[1\]"),
    *(({"method": given}, "'lsqea'") for given in ["de", None, 3]),
    ({"options": {"swarm": 3}}, "population, parallel"),
    ({"options": [1]}, "options"),
    ({"options": {"beta": -1}, "method": "QPSO"}, "beta"),
    ({"options": {"population": 3}, "method": "sp_uci"}, "population"),
    *(({"maxfev": given}, "maxfev") for given in [0, -1, 2.5, "9", np.nan, True]),
    *(({key: -1}, key) for key in ["maxiter", "maxtime", "n_ineq", "n_eq", "eq_tol", "rng"]),
    *(({key: "x"}, key) for key in ["f_target", "jac", "callback", "vectorized", "progress"]),
    *(({key: "x"}, key) for key in ["workers", "on_error", "constraints", "rng"]),
    ({"workers": 0}, "workers"),
    ({"checkpoint": 3}, "checkpoint"),
    ({"n_ineq": 10**9}, "100,000"),
    ({"constraints": [len]}, r"constraints\[0\]"),
    ({"constraints": {"type": "le", "fun": len}}, "'ineq'"),
    ({"constraints": {"fun": len}}, "'type'"),
    ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "2 columns"),
    ({"constraints": NonlinearConstraint(len, 1, 0)}, "lb <= ub"),
]


@pytest.mark.parametrize(("keywords", "named"), MISTAKES)
def test_minimize(keywords, named):
    fun = Recorder(np.sum)
    with pytest.raises((ValueError, TypeError), match=named):
        fastq.minimize(fun, **{"bounds": [(0, 1)] * 2} | keywords)
    assert fun.calls == 0


@pytest.mark.parametrize(
    ("kind", "arguments", "named"),
    [
        (Real, (0, 1, True), "positive"),
        (Real, (-1e308, 1e308), "finite"),
        (Integer, (0, 2**60), r"2\*\*53"),
        (Stepped, (0, 1, 0), "step"),
        (Stepped, (0, None, 1), "hi"),
        (Stepped, (2**60, 2**60 + 1024, 1), "tell the values apart"),
        (Discrete, ([2**60, 2**60 + 1],), "differ as floats"),
        (partial(Integer, log=True), (0, 9), "positive"),
        (partial(Real, shape=0), (0, 1), "shape"),
        (partial(Real, shape=(10**4, 2)), (0, 1), "10,000"),
        (partial(Real, shape=3), ([0, 0], 1), "arrays of shape"),
        (Discrete, ([],), "at least one"),
        (Discrete, (["a"],), "number"),
        (Categorical, ("abc",), "labels"),
    ],
)
def test_variables(kind, arguments, named):
    with pytest.raises((ValueError, TypeError), match=named):
        kind(*arguments)


def test_functions_that_do_not_fit():
    with pytest.raises(TypeError, match="fun must be callable"):
        fastq.minimize(3, [(0, 1)])
    with pytest.raises(TypeError, match="signature that takes"):
        fastq.minimize(numba.njit("f4(f4[:])")(lambda x: x[0]), [(0, 1)])
    with pytest.raises(TypeError, match="keywords width"):
        fastq.minimize(lambda x: x, {"width": (0, 1)})
    with pytest.raises(ValueError, match="bounds must be left out"):
        fastq.minimize(fastq.problems.get("g06"), [(0, 1)])
    with pytest.raises(ValueError, match=r"g \(n_ineq\) must have length 2"):
        fastq.minimize(lambda x: (0, [1]), [(0, 1)], n_ineq=2)
    with pytest.raises(ValueError, match="set n_ineq"):
        fastq.minimize(lambda x: (0, [1]), [(0, 1)])
    with pytest.raises(ValueError, match="vectorized"):
        fastq.minimize(np.sum, [(0, 1)], vectorized=True)
