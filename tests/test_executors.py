"""Executors that are not the standard library's, and Dask."""

import importlib
import pickle
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from executors import Scheduler, dask_client
from support import DESIGN, assert_same_run, design

import fastq


def run(fun=design, **keywords):
    return fastq.minimize(fun, **DESIGN, **{"method": "qpso", "maxfev": 60, "rng": 0} | keywords)


@pytest.mark.parametrize("way", [{}, {"timeout": 600}, {"maxtime": 600}], ids=str)
def test_jobs_need_only_result_and_done(way):
    def submit(*task):
        future = pool.submit(*task)
        return type("Job", (), {"result": future.result, "done": future.done})()

    with ThreadPoolExecutor(2) as pool:
        bare = SimpleNamespace(submit=submit)
        assert_same_run(run(workers=bare, **way), run())
        assert run(workers=bare, asynchronous=True, maxfev=12, **way).nfev == 12


def test_many_runs_as_jobs():
    with ThreadPoolExecutor(2) as pool:
        results = fastq.minimize_many(
            lambda x, a: (x[0] - a) ** 2, [(0, 5)], [(1,), (2,)], workers=Scheduler(pool), rng=0
        )
    assert [result.x[0] for result in results] == pytest.approx([1, 2], abs=1e-4)


def test_a_worker_that_stays_gets_the_edited_function(tmp_path, monkeypatch):
    def afar(task, items):
        return [pickle.loads(pickle.dumps(task))(item) for item in items]

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for value in 1, 2:
        (tmp_path / "kept.py").write_text(f"def f(x): return {value}")
        module = importlib.reload(importlib.import_module("kept"))
        assert fastq.minimize(module.f, [(0, 3)], workers=afar, maxfev=2).fun == value


async def awaited(x):
    return x[0]


class Awaited:
    async def __call__(self, x):
        return x[0]


@pytest.mark.parametrize("fun", [awaited, Awaited()])
def test_an_async_function_is_refused_with_the_remedy(fun):
    with pytest.raises(TypeError, match=r"asyncio\.run"):
        fastq.minimize(fun, [(0, 1)], on_error="skip")


@pytest.mark.slow
def test_dask_runs_the_module_that_was_uploaded_last(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with dask_client(n_workers=1) as client:
        for value in 1, 2.25:
            (tmp_path / "uploaded.py").write_text(f"def f(x): return {value}")
            client.upload_file(str(tmp_path / "uploaded.py"))
            module = importlib.reload(importlib.import_module("uploaded"))
            assert fastq.minimize(module.f, [(0, 3)], workers=client, maxfev=2).fun == value


@pytest.mark.slow
def test_dask_futures_among_the_arguments():
    def fun(x, data, more):
        return (x[0] - data.mean() - more["shift"]) ** 2

    with dask_client(n_workers=1, processes=False) as client:
        args = client.scatter(np.ones(9)), {"shift": client.submit(abs, -1)}
        above = {"type": "ineq", "fun": lambda x, data: x[0] - data[0], "args": args[:1]}
        result = fastq.minimize(fun, [(0, 5)], args, constraints=above, workers=client, maxfev=40)
    assert result.x[0] == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("way", [{"asynchronous": True}, {"maxtime": 600}], ids=str)
def test_an_adaptive_cluster_grows(way):
    def fun(x):
        time.sleep(0.2)
        return x @ x

    def has_grown(_):
        sizes.append(len(client.nthreads()))
        return sizes[-1] == 3

    sizes = []
    with dask_client(n_workers=0, processes=False) as client:
        client.cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="1s")
        fastq.minimize(
            fun, [(-5, 5)] * 5, method="qpso", workers=client, callback=has_grown, maxfev=300, **way
        )
    assert max(sizes) == 3


@pytest.mark.slow
def test_on_dask_a_task_is_timed_from_its_beginning():
    def fun(x):
        time.sleep(3 * (fastq.evaluation_number() == 2))
        return x[0]

    with dask_client(n_workers=1, processes=False) as client:
        other = client.submit(time.sleep, 2)
        result = fastq.minimize(fun, [(0, 1)], method="qpso", workers=client, timeout=1, maxfev=5)
        assert other.done()
    assert (result.evaluations["error"] != "").tolist() == [False, False, True, False, False]
