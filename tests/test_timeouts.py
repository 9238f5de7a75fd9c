"""`timeout` counts the model's own time, and nothing else."""

import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import numba
import pytest
from executors import Scheduler

import fastq
from fastq._evaluators import executors

TIMEOUT = 0.5
SPAWN = multiprocessing.get_context("spawn")


def run(fun, **keywords):
    same = {"method": "qpso", "timeout": TIMEOUT, "maxfev": 3, "rng": 0}
    return fastq.minimize(fun, [(0, 1)], **same | keywords)


def compiling(then_hangs=False):
    """A function whose kernel takes longer than the timeout to compile."""

    def fun(x):
        def slowly():
            pass

        @numba.extending.overload(slowly)
        def _():
            time.sleep(1.5 * TIMEOUT)
            return lambda: None

        if fastq.evaluation_number() == 1:
            numba.njit(lambda: slowly())()
            time.sleep(600 * then_hangs)
        return x[0]

    return fun


def test_compiling_inside_a_python_function_is_not_timed():
    with ThreadPoolExecutor(1) as threads:
        assert run(compiling(), workers=threads).nfailed == 0


@pytest.mark.slow
def test_nor_is_it_in_our_processes_where_the_clock_then_goes_on():
    assert run(compiling()).nfailed == 0
    assert run(compiling(then_hangs=True)).nfailed == 1


@pytest.mark.slow
def test_a_wait_behind_the_tasks_of_others_is_not_timed():
    def crowd(_):
        pool.submit(time.sleep, 2 * TIMEOUT)

    with ProcessPoolExecutor(1, SPAWN) as pool:
        result = run(sum, workers=pool, callback=crowd, options={"population": 2}, maxfev=8)
    assert (result.nfev, result.nfailed) == (8, 0)


@pytest.mark.slow
def test_a_new_process_for_each_task_is_not_timed():
    with ProcessPoolExecutor(1, SPAWN, max_tasks_per_child=1) as pool:
        assert run(sum, workers=pool, timeout=0.2).nfailed == 0


def queued(pool):
    """An executor whose tasks are slow to arrive, and their results too."""

    def wait():
        time.sleep(1.2 * TIMEOUT)

    def submit(task, *args):
        return pool.submit(lambda: [wait(), task(*args), wait()][1])

    return SimpleNamespace(submit=submit, max_workers=1)


def test_nor_is_the_queue_of_any_executor_on_this_machine():
    with ThreadPoolExecutor(1) as pool:
        assert run(sum, workers=queued(pool), maxfev=1).nfailed == 0


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_where_the_beginning_cannot_be_seen_a_warning_names_the_queue(monkeypatch):
    monkeypatch.setattr(executors, "_sees", lambda *_: False)
    monkeypatch.setattr("fastq._evaluators.timing._append", lambda *_: None)
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="executor's queue"):
        run(sum, workers=queued(pool), maxfev=2)


def test_a_late_job_of_a_scheduler_fails_and_the_warning_says_what_is_timed():
    def fun(x):
        release.wait(60 * (fastq.evaluation_number() == 0))
        return x[0]

    release = threading.Event()
    with ThreadPoolExecutor(2) as pool:
        with pytest.warns(UserWarning, match="first call in a process"):
            assert run(fun, workers=Scheduler(pool), maxfev=1).nfailed == 1
        release.set()
