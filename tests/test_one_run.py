"""One seed gives one run, however the function is called."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import DESIGN, METHODS, Recorder, assert_same_run, compiled_design, design, tell_design

import fastq


def run(fun, method, **keywords):
    return fastq.minimize(fun, **DESIGN, **{"method": method, "maxfev": 900, "rng": 5} | keywords)


@pytest.mark.rounding
@pytest.mark.parametrize("method", METHODS)
def test_every_evaluator(method):
    expected = run(design, method)
    assert_same_run(run(compiled_design, method), expected)
    assert_same_run(run(compiled_design, method, workers=2), expected)
    assert_same_run(run(design, method, vectorized=True), expected)
    assert_same_run(run(design, method, workers=map), expected)
    with ThreadPoolExecutor(3) as executor:
        assert_same_run(run(design, method, workers=executor), expected)
        assert_same_run(run(design, method, workers=executor, vectorized=True), expected)
    assert not np.array_equal(run(design, method, rng=6).history, expected.history)


def test_processes():
    """In one test, so that the same two serve every method."""
    for method in METHODS:
        assert_same_run(run(lambda x: design(x), method, workers=2), run(design, method))


@pytest.mark.parametrize("method", METHODS)
def test_ask_and_tell(method, tmp_path):
    optimizer = fastq.Optimizer(**DESIGN, method=method, maxfev=900, rng=5)
    rounds = 0
    while not optimizer.done:
        rounds += 1
        if rounds in (2, 5):  # between ask and tell
            asked = optimizer.ask()
            optimizer.save(tmp_path / "run")
            optimizer = fastq.Optimizer.load(tmp_path / "run")
            f, g = design(asked.T)
            optimizer.tell(f, np.transpose(g))
        else:
            optimizer = pickle.loads(pickle.dumps(optimizer)) if rounds == 3 else optimizer
            tell_design(optimizer)
    assert_same_run(optimizer.result(), run(design, method))
    assert_same_run(pickle.loads(pickle.dumps(optimizer)).result(), run(design, method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("interruption", [KeyboardInterrupt, ValueError])
def test_resumed(method, interruption, tmp_path):
    def interrupted(x):
        if recorder.calls in (17, 555):
            raise interruption
        return design(x)

    recorder = Recorder(interrupted)
    for rng in (5, None):
        with pytest.raises(interruption):
            run(recorder, method, checkpoint=tmp_path / "run", rng=rng)
    result = run(recorder, method, checkpoint=tmp_path / "run")
    assert_same_run(result, run(design, method))
    assert recorder.calls == result.nfev + 2


@pytest.mark.parametrize("method", ["auto", "qpso", "lsqea", "qnso"])
def test_threads_that_update_large_populations(method):
    problem = fastq.problems.get("constrained_rastrigin_120")
    options = {"population": 70 if method == "qnso" else 600}
    serial, threaded = (
        fastq.minimize(problem, method=method, maxfev=40_000, options=options, rng=0, workers=k)
        for k in (1, 3)
    )
    assert_same_run(threaded, serial)


def test_runs_in_several_threads_at_once():
    with ThreadPoolExecutor(4) as executor:
        jobs = [(fun, workers) for fun in (design, compiled_design) * 4 for workers in (1, map)]
        jobs += [(compiled_design, 2)] * 4
        results = list(executor.map(lambda job: run(job[0], "auto", workers=job[1]), jobs))
    for result in results:
        assert_same_run(result, run(design, "auto"))


def test_a_run_inside_an_objective():
    def outer(y):
        inner = fastq.minimize(
            lambda x: (x[0] - y[0]) ** 2 + x[0] ** 2, [(-5, 5)], maxfev=40, rng=0
        )
        return inner.fun + (y[0] - 3) ** 2

    assert fastq.minimize(outer, [(-5, 5)], maxfev=60, rng=0).x[0] == pytest.approx(2, abs=1e-4)
