"""`fastq.evaluation_number`."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fastq
from fastq import evaluation_number

BOX = [(-5, 5)] * 2


def run(fun=None, **keywords):
    """The number is a constraint that always holds, and so a column of the table."""
    fun = fun or (lambda x: ((x**2).sum(axis=0), -evaluation_number()))
    return fastq.minimize(
        fun, BOX, **{"n_ineq": 1, "method": "qpso", "maxfev": 90, "rng": 0} | keywords
    )


def numbers(result):
    return (-result.evaluations["g0"]).astype(int).tolist()


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as executor:
        yield executor


@pytest.mark.parametrize(
    "way", [{}, {"workers": 2}, {"workers": map}, {"timeout": 600}, {"vectorized": True}], ids=str
)
def test_it_is_the_row(way):
    assert numbers(run(**way)) == list(range(90))


def test_the_halves_of_a_vectorised_call_keep_their_numbers():
    def fun(x):
        if 50 in evaluation_number():
            raise ArithmeticError
        return x[0], -evaluation_number()

    found = -run(fun, vectorized=True, on_error="skip").evaluations["g0"]
    assert np.flatnonzero(found != np.arange(90)).tolist() == [50]


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_it_is_the_row_without_constraints_too(method, threads):
    for workers in 1, threads:
        result = run(lambda x: evaluation_number(), n_ineq=0, method=method, workers=workers)
        assert result.evaluations["fun"].tolist() == list(range(90))


def test_a_fit_and_a_front_count_on():
    def three(x):
        seen.append(evaluation_number())
        return [*(x - 1), x[0]]

    for solve, more in (fastq.least_squares, {}), (fastq.pareto, {"n_obj": 3}):
        seen = []
        assert solve(three, BOX, maxfev=60, rng=0, **more).nfev == len(seen)
        assert seen == list(range(len(seen)))


def test_known_designs_take_no_number(threads):
    def fun(x):
        designs[evaluation_number()] = x[0]
        return x @ x, -1

    designs = {}
    known = run(fun, maxfev=40).evaluations[::2]
    for workers in 1, threads:
        designs = {}
        table = run(fun, known=known, noisy=False, workers=workers).evaluations
        assert designs == dict(enumerate(table["x0"]))
        assert np.isin(known["x0"], table["x0"]).sum() == 1  # the one that is checked


def test_retries_and_outputs_of_unknown_size_count_on(threads):
    def fun(x):
        seen.append(number := evaluation_number())
        return {"f": x @ x + 1 / (number % 7 != 3), "number": number, "x": x}

    same = {"objective": "f", "limits": {"x": (None, 9)}, "on_error": "skip", "retries": 1}
    for way in {}, {"workers": threads}, {"workers": threads, "asynchronous": True}:
        seen = []
        table = run(fun, n_ineq=0, **same, **way).evaluations
        assert sorted(seen) == list(range(90))
        rows = np.flatnonzero(table["error"] == "")
        assert "asynchronous" in way or (table["number"][rows] == rows).all()


def test_screened_designs_leave_the_same_gaps_in_every_way(threads):
    def right_half(x):
        evaluation_number()
        return x[0]

    constraint = NonlinearConstraint(right_half, 0, np.inf, keep_feasible=True)
    serial = numbers(run(constraints=constraint))
    assert serial == sorted(set(serial)) and serial[-1] > len(serial)
    for way in {"workers": threads}, {"vectorized": True}:
        assert numbers(run(constraints=constraint, **way)) == serial


def test_an_asynchronous_run_uses_each_once(threads):
    assert sorted(numbers(run(workers=threads, asynchronous=True))) == list(range(90))


@pytest.mark.filterwarnings("ignore:.*cannot be replayed")
@pytest.mark.parametrize("then", [False, True])
@pytest.mark.parametrize("first", [False, True])
def test_a_resumed_run_uses_none_again(first, then, threads, tmp_path):
    def stops(x):
        if evaluation_number() == 30:
            overtaken.wait(60)
            raise KeyboardInterrupt
        if evaluation_number() > 32:
            overtaken.set()
        return x @ x, -evaluation_number()

    class Singly:
        submit = threads.submit

    overtaken = threading.Event()
    same = {"checkpoint": tmp_path / "run", "workers": threads}
    with pytest.raises(KeyboardInterrupt):
        run(stops, asynchronous=first, **same | ({} if first else {"workers": Singly()}))
    for budget in 70, 90:
        found = numbers(run(asynchronous=then, maxfev=budget, **same))
        assert len(set(found)) == len(found) == budget
    assert first or then or found == list(range(90))


def test_runs_inside_and_beside_each_other(threads):
    def outer(x):
        assert numbers(run(maxfev=5)) == list(range(5))
        return x @ x, -evaluation_number()

    for result in threads.map(lambda seed: run(outer, maxfev=20, rng=seed), range(3)):
        assert numbers(result) == list(range(20))


def test_outside_fun_it_is_an_error():
    with pytest.raises(RuntimeError, match="only while a run evaluates fun"):
        run(callback=lambda _: evaluation_number())
    with pytest.raises(ZeroDivisionError):
        run(lambda x: 1 / 0)
    with pytest.raises(RuntimeError, match="only while a run evaluates fun"):
        evaluation_number()
