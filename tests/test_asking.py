"""`ask(n)`, `tell(x=)` and `asynchronous=True`."""

import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats
from support import DESIGN, METHODS, Recorder, assert_same_run, assert_same_table, design, usually

import fastq


def tell(optimizer, designs):
    f, g = design(np.transpose(designs))
    optimizer.tell(f, np.transpose(g), x=designs)


def one_by_one(optimizer, workers=8, every=lambda optimizer, count: optimizer):
    """Designs come back in a random order."""
    rng, out, told = np.random.default_rng(0), [], []
    while not optimizer.done:
        out += list(optimizer.ask(workers - len(out)))
        assert len(out) == min(workers, 400 - len(told))
        optimizer = every(optimizer, len(told))
        told.append(out.pop(rng.integers(len(out))))
        tell(optimizer, [told[-1]])
    return optimizer.result(), np.array(told)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_one_by_one_and_saved_at_any_moment(method, tmp_path):
    def saved(optimizer, count):
        if count % 130 == 3:
            optimizer.save(tmp_path / "run")
            assert fastq.load(tmp_path / "run").nfev == count
            return fastq.Optimizer.load(tmp_path / "run")
        return pickle.loads(pickle.dumps(optimizer)) if count % 130 == 70 else optimizer

    same = DESIGN | {"method": method, "maxfev": 400, "rng": 0}
    result, told = one_by_one(fastq.Optimizer(**same))
    assert (result.nfev, result.status, len(np.unique(told, axis=0))) == (400, 3, 400)
    assert result.evaluations["x0"].tolist() == told[:, 0].tolist()
    again, _ = one_by_one(fastq.Optimizer(**same), every=saved)
    assert_same_run(again, result)
    assert_same_table(again.evaluations, result.evaluations)


@pytest.mark.rounding
@pytest.mark.parametrize("method", METHODS)
def test_one_by_one_finds_a_good_design(method):
    def is_good(seed):
        result, _ = one_by_one(fastq.Optimizer(**DESIGN, method=method, maxfev=400, rng=seed))
        assert result.feasible
        return result.fun < (1.96 if method == "auto" else 4)

    misses = {"auto": 0.001, "rga": 0.1, "qga": 0.2, "lsqea": 0.2}.get(method, 0.02)
    assert usually(is_good, misses, times=3)


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_a_finite_space_runs_out(method):
    bounds = [fastq.Integer(0, 6), fastq.Categorical(["a", "b", "c"])]
    optimizer = fastq.Optimizer(bounds, method=method, maxfev=100, noisy=False, rng=0)
    first, rest = optimizer.ask(5), optimizer.ask(50)
    assert len(rest) == 16 and len(np.unique(np.vstack([first, rest]), axis=0)) == 21
    for designs in (rest, first):
        assert not optimizer.done
        optimizer.tell(designs.sum(axis=1), x=designs)
    assert optimizer.done and optimizer.result().status == 2 and optimizer.ask(3).shape == (0, 2)


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_designs_that_were_not_asked_for(method):
    optimizer = fastq.Optimizer({"a": (0, 3), "b": (0, 3)}, n_ineq=1, method=method, maxfev=60)
    batch = optimizer.ask()
    optimizer.tell(-5, {"limit": -1}, x={"b": 0.1, "a": 0.7})
    for wrong in ([[4, 1]], [[1, 1], [2, 2]]):
        with pytest.raises(ValueError):
            optimizer.tell([1], [[0]], x=wrong)
    np.testing.assert_equal(optimizer.ask(), batch)
    while not optimizer.done:
        batch = optimizer.ask()
        optimizer.tell(batch.sum(axis=1), [{"limit": -a} for a, _ in batch])
    result = optimizer.result()
    assert (result.params, result.fun, result.nfev) == ({"a": 0.7, "b": 0.1}, -5, 60)
    assert result.g["limit"] == -1 and np.isnan(result.evaluations["seconds"]).sum() == 1


def test_a_batch_told_in_another_order_is_the_same_run():
    optimizer = fastq.Optimizer(**DESIGN, maxfev=200, rng=0)
    while not optimizer.done:
        tell(optimizer, optimizer.ask()[::-1])
    assert_same_run(optimizer.result(), fastq.minimize(design, **DESIGN, maxfev=200, rng=0))


def test_designs_that_a_file_has_rounded():
    optimizer = fastq.Optimizer(**DESIGN, method="qpso", maxfev=200, rng=0)
    for _ in range(25):
        tell(optimizer, [[float(f"{value:g}") for value in x] for x in optimizer.ask(8)])
    assert optimizer.done and optimizer.result().nit >= 3


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_noise_ends_with_repeats(method):
    rng, out = np.random.default_rng(0), []
    optimizer = fastq.Optimizer([(-1, 2)] * 2, method=method, maxfev=300, noisy=True, rng=0)
    while not optimizer.done:
        out += list(optimizer.ask(6 - len(out)))
        if optimizer.result().nfev in (287, 288, 293):
            optimizer = pickle.loads(pickle.dumps(optimizer))
        x = out.pop(0)
        optimizer.tell(x @ x + rng.normal(0, 0.1), x=x)
    result = optimizer.result()
    last = result.evaluations[-12:]
    assert result.nfev == 300 and (last["x0"] == result.x[0]).all()
    assert result.fun == pytest.approx(last["fun"].mean()) and 0.01 < result.fun_error < 0.06


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_known_designs_are_not_handed_out(method):
    same = DESIGN | {"method": method, "maxfev": 400, "rng": 0}
    first, before = one_by_one(fastq.Optimizer(**same))
    result, after = one_by_one(fastq.Optimizer(known=first, **same))
    assert result.nfev == 400 and not set(map(tuple, before)) & set(map(tuple, after))


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_one_slow_evaluation_holds_nobody_up(method):
    enough = threading.Event()

    def fun(x):
        if recorder.calls > 150:
            enough.set()
        if x[0] == 2.5:
            assert enough.wait(60)
        return design(x)

    same = DESIGN | {"method": method, "maxfev": 200, "x0": [2.5, 0, 1], "asynchronous": True}
    with ThreadPoolExecutor(3) as threads:
        result = fastq.minimize(recorder := Recorder(fun), workers=threads, rng=0, **same)
    assert result.nfev == recorder.calls == 200 and result.success
    assert result.evaluations["x0"].tolist().index(2.5) > 100


def test_in_our_processes_and_with_every_limit():
    def run(fun=lambda x: design(x), **keywords):
        return fastq.minimize(fun, **DESIGN, asynchronous=True, rng=0, **keywords)

    assert run(workers=2, maxfev=300).fun == pytest.approx(1.9566667, abs=0.01)
    assert run(workers=2, f_target=2.5).status == 1
    assert run(maxiter=3, method="qpso").nit == 3
    assert run(callback=lambda r: r.nit >= 2, method="qpso").status == 6
    assert run(lambda x: time.sleep(0.01) or design(x), maxtime=0.05).status == 5
    assert run().status == 0
    with pytest.raises(ValueError, match="workers is a map"):
        run(workers=map)
    g06 = fastq.problems.get("g06")
    assert fastq.minimize(g06, workers=2, asynchronous=True, maxfev=100, rng=0).nfev == 100


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_resumed_with_nothing_evaluated_twice(method, tmp_path):
    def fun(x):
        if recorder.calls in (17, 140):
            raise KeyboardInterrupt
        return design(x)

    recorder = Recorder(fun)
    same = DESIGN | {"method": method, "asynchronous": True, "checkpoint": tmp_path / "run"}
    same["noisy"] = False
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            fastq.minimize(recorder, maxfev=200, rng=0, **same)
    for budget in (200, 200, 260):
        result = fastq.minimize(recorder, maxfev=budget, **same)
        assert len(recorder.values) == result.nfev == budget
        assert len(np.unique(result.evaluations[["x0", "x1", "x2"]])) == budget
    assert_same_table(fastq.load(tmp_path / "run").evaluations, result.evaluations)


def noisy_sphere(seed):
    rng = np.random.default_rng(seed)
    return lambda x: x @ x + rng.normal(0, 0.1)


@pytest.mark.rounding
@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_a_lucky_draw_does_not_reach_the_target(method):
    same = {"method": method, "noisy": True, "asynchronous": True, "f_target": 0.02, "maxfev": 800}

    def reaches(seed):
        result = fastq.minimize(noisy_sphere(seed), [(-1, 2)] * 3, rng=seed, **same)
        assert result.status != 1 or result.fun <= 0.02
        return result.status == 1

    assert usually(reaches, 0.75, times=3) if method == "auto" else usually(reaches, 0.05, times=8)


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_time_is_kept_for_repeats(method, monkeypatch, tmp_path):
    def fun(x):
        hours.append(1)
        return sphere(x)

    hours, sphere, clock = [], noisy_sphere(0), time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600 * len(hours))
    same = {"method": method, "noisy": True, "asynchronous": True, "checkpoint": tmp_path / "run"}
    for budget, total, repeats in ((100, 100, 4), (400, 496, 16)):  # the first is cut short
        result = fastq.minimize(fun, [(-1, 2)] * 2, maxtime=3600 * budget, rng=0, **same)
        assert result.status == 5 and abs(len(hours) - total) <= 1
        most_noise = 0.1 * (stats.chi2.isf(1e-4, repeats - 1) / (repeats - 1)) ** 0.5
        assert result.fun_error < most_noise / repeats**0.5 and "mean of" in result.message
        assert (result.evaluations["x0"][-repeats:] == result.x[0]).all()


def test_the_file_is_of_the_size_of_what_happened(tmp_path):
    fastq.minimize(design, **DESIGN, maxfev=100, asynchronous=True, checkpoint=tmp_path / "run")
    assert (tmp_path / "run").stat().st_size < 250_000


def test_a_known_start_does_not_lend_its_values_to_another_design():
    rng, bounds = np.random.default_rng(0), [(-5, 5)] * 2
    x0 = rng.uniform(3, 5, (5, 2))

    def fun(x):
        return x @ x + 1e-3 * rng.normal()

    old = fastq.minimize(fun, bounds, x0=x0[0], maxfev=50, rng=0)
    result = fastq.minimize(fun, bounds, x0=x0, known=old, maxfev=30, asynchronous=True, rng=0)
    assert result.x @ result.x < 0.1


def test_the_repeats_of_a_noisy_answer_keep_the_budget_however_they_are_asked_for():
    optimizer = fastq.Optimizer([(-5, 5)] * 2, maxfev=300, noisy=True, rng=0)
    for n in [1] * 288 + [None, None, 20]:
        designs = optimizer.ask(n)
        optimizer.tell((designs**2).sum(axis=1), x=designs)
    assert optimizer.result().nfev == 300


def test_under_noise_a_far_better_point_in_an_unfinished_batch_is_the_answer():
    rng = np.random.default_rng(0)
    optimizer = fastq.Optimizer([(-5, 5)] * 4, maxfev=60, noisy=True, rng=0)
    designs = []
    while not optimizer.done:
        designs.append(optimizer.ask(1))
        is_found = len(designs) >= 58 and np.array_equal(designs[-1], designs[57])
        optimizer.tell([(designs[-1] ** 2).sum() - 99 * is_found + 1e-3 * rng.normal()])
    assert optimizer.result().x.tolist() == designs[57][0].tolist()
