"""A run in the memory of the last one is the run that it would have been in its own."""

import numpy as np
import pytest

import fastq
from fastq._methods import METHODS
from fastq._run import recycling
from fastq._run.search import Search

BOX = [(-2, 2), (0.0, 3.0)]


def fun(x, centre):
    return (x[0] - centre) ** 2 + np.sin(5 * x[1]), [x[0] + x[1] - 2]


def solve(k, with_x0=False, **more):
    x0 = [0.1 * k, 1.0] if with_x0 else None
    return fastq.minimize(fun, BOX, (k / 5,), n_ineq=1, x0=x0, rng=k, **{"maxfev": 300} | more)


def course(result):
    return result.evaluations[["x0", "x1", "fun"]].tolist(), result.history.tolist(), result.message


@pytest.mark.parametrize("with_x0", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_a_loop_gives_what_single_calls_give(method, with_x0, monkeypatch):
    alone = [recycling.forget() or course(solve(k, with_x0, method=method)) for k in range(5)]
    layouts, lay_out = [], Search._lay_out
    monkeypatch.setattr(Search, "_lay_out", lambda *args: layouts.append(lay_out(*args)))
    recycling.forget()
    results = [solve(k, with_x0, method=method) for k in range(5)]
    assert [*map(course, results)] == alone and len(layouts) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"maxfev": 50},
        {"maxiter": 2},
        {"f_target": 5.0},
        {"noisy": True},
        {"with_x0": True},
        {"options": {"population": 7}},
        {"method": "pso"},
    ],
    ids=str,
)
def test_other_settings_get_memory_of_their_own(change):
    recycling.forget()
    alone = course(solve(0, **change))
    assert [course(solve(0)) for _ in range(3)][-1] != alone == course(solve(0, **change))


def test_a_run_inside_a_run_of_the_same_shape():
    def inner():
        return fastq.minimize(lambda x: x @ x, BOX, maxfev=20, rng=1).fun

    def outer(x):
        return x @ x + inner()

    least = [inner() for _ in range(3)][-1]
    nested = fastq.minimize(outer, BOX, maxfev=20, rng=2)
    assert course(nested) == course(fastq.minimize(lambda x: x @ x + least, BOX, maxfev=20, rng=2))
