"""What must hold for any space, constraints, budget and method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import METHODS, Recorder, assert_same_run

import fastq
from fastq import Categorical, Discrete, Integer, Real, Stepped

numbers = st.floats(-1e3, 1e3)
widths = st.sampled_from([0, 1e-9, 0.3, 7, 1e6])
variables = st.one_of(
    st.builds(lambda lo, width: Real(lo, lo + width), numbers, widths),
    st.builds(lambda lo, width: Real(lo, lo + width, log=True), st.floats(1e-9, 10), widths),
    st.builds(
        lambda lo, k: Integer(lo, lo + k), st.integers(-9, 9), st.sampled_from([0, 1, 6, 999])
    ),
    st.builds(lambda lo, k: Stepped(lo, lo + k, 0.25), st.integers(-9, 9), widths),
    st.builds(Discrete, st.lists(numbers, min_size=1, max_size=5)),
    st.builds(lambda k: Categorical(range(k)), st.integers(1, 12)),
)


def allows(variable, values):
    if isinstance(variable, Categorical):
        return np.isin(values, variable.labels)
    if isinstance(variable, Discrete):
        return np.isin(values, variable.values)
    step = {Real: None, Integer: 1, Stepped: 0.25}[type(variable)]
    return (variable.lo <= values) & (values <= variable.hi) & (not step or values % step == 0)


any_run = given(
    bounds=st.lists(variables, min_size=1, max_size=6),
    n_ineq=st.integers(0, 3),
    n_eq=st.integers(0, 2),
    method=st.sampled_from(METHODS),
    population=st.sampled_from([None, 4, 5, 17]),
    maxfev=st.sampled_from([1, 2, 37, 300, 1500, 5000]),
    holes=st.booleans(),
    seed=st.integers(0, 2**32),
)


def check_run(bounds, n_ineq, n_eq, method, population, maxfev, holes, seed):
    mixing = np.random.default_rng(seed).normal(size=(2 + n_ineq + n_eq, len(bounds)))

    def fun(x):
        hole, *values = np.sin(mixing @ np.arcsinh(x))
        if holes and hole > 0.5:
            values[seed % len(values)] = np.nan
        return values[0], values[1 : 1 + n_ineq], values[1 + n_ineq :]

    def solve(fun):
        keywords = {"n_ineq": n_ineq, "n_eq": n_eq, "eq_tol": 0.01, "maxfev": maxfev, "rng": seed}
        whole = fun if n_ineq + n_eq else lambda x: fun(x)[0]
        options = {"population": population}
        return fastq.minimize(whole, bounds, method=method, options=options, **keywords)

    recorder = Recorder(fun)
    result = solve(recorder)
    for variable, values in zip(bounds, np.transpose(recorder.points)):
        assert allows(variable, values).all()
    assert result.nfev == recorder.calls <= maxfev

    def rank(f, g, h):
        misses = np.maximum([*g, *(np.abs(h) - 0.01)], 0)
        return (np.inf, np.inf) if np.isnan([f, *misses]).any() else (sum(misses.tolist()), f)

    violation, f = rank(*fun(result.x))
    assert (violation, f) == min(rank(*values) for values in recorder.values)
    assert (result.fun, result.feasible, result.success) == (f, violation == 0, violation == 0)
    assert_same_run(solve(fun), result)
    if method == "auto" and all(not isinstance(v, Real) for v in bounds):
        assert recorder.calls - len(recorder.designs) <= 4  # repeats that look for noise


@pytest.mark.parametrize("examples", [80, pytest.param(400, marks=pytest.mark.slow)])
def test_any_run(examples):
    options = settings(max_examples=examples, deadline=None, derandomize=True, database=None)
    options(any_run(check_run))()
