"""Workers that die, and other things that only workers do."""

import contextlib
import importlib
import itertools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import psutil
import pytest
from scipy.optimize import NonlinearConstraint
from support import DESIGN, assert_same_run, design

import fastq
from fastq._evaluators import processes, shipping


def run(fun, **keywords):
    return fastq.minimize(fun, **DESIGN, **{"method": "qpso", "maxfev": 160, "rng": 0} | keywords)


def test_a_dead_worker():
    def fatal(x):
        if x[0] == 2.5:
            os._exit(1)
        return design(x)

    with pytest.raises(RuntimeError, match="worker process died"):
        run(fatal, workers=2, x0=[2.5, 0, 1])
    result = run(fatal, workers=2, x0=[2.5, 0, 1], on_error="skip")
    assert (result.nfev, result.nfailed, result.success) == (160, 1, True)


def test_constraints_run_in_the_workers():
    here = os.getpid()
    elsewhere = NonlinearConstraint(lambda x: os.getpid() == here, 0, 0)
    assert run(lambda x: design(x), constraints=elsewhere, workers=2).feasible


def test_an_executor_of_processes_takes_closures_and_stays_open():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same_run(run(lambda x: design(x), workers=executor), run(design))
        assert executor.submit(abs, -1).result() == 1


def test_what_cannot_be_pickled():
    with pytest.raises(TypeError, match="picklable"):
        run(lambda x, lock: design(x), args=(threading.Lock(),), workers=2)


def test_ctrl_c_leaves_no_worker(tmp_path):
    def hangs(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    def interrupt():
        while len(os.listdir(tmp_path)) < 2:
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        run(hangs, workers=2)
    for pid in os.listdir(tmp_path):
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def worker_pid():
    return int(fastq.minimize(lambda x: os.getpid(), [(0, 1)], maxfev=1, timeout=600).fun)


def test_a_worker_waits_for_another_run():
    assert worker_pid() == worker_pid() != os.getpid()


def test_a_worker_for_which_no_run_comes_leaves_no_zombie(monkeypatch):
    monkeypatch.setattr(processes, "REST_SECONDS", 0.01)
    pid = worker_pid()
    for _ in range(6000):
        if not psutil.pid_exists(pid):  # as a zombie does
            return
        time.sleep(0.01)
    pytest.fail(f"the worker is still there: {psutil.Process(pid)}")


@pytest.mark.slow
def test_dask_with_a_worker_killed(tmp_path):
    from distributed import Client, LocalCluster

    def dies_once(x):
        if x[0] == 2.5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return design(x)

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        result = run(dies_once, workers=client, x0=[2.5, 0, 1])
        free = run(
            lambda x, data: design(x),
            args=(np.ones(99_999),),
            workers=client,
            asynchronous=True,
            timeout=60,
        )
    assert (free.nfev, free.nfailed) == (160, 0)
    assert (tmp_path / "died").exists()
    assert_same_run(result, run(design, x0=[2.5, 0, 1]))


def is_gone(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(6000):
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.01)
        else:
            return False
    return True


def with_one_late(solve):
    """The result of `solve(timeout)`, in which one evaluation hangs. On a busy machine others are
    late as well, and then the timeout is raised."""
    for timeout in (0.3, 3, 30):
        if (result := solve(timeout)) and result.nfailed <= 1:
            break
    return result


@pytest.mark.parametrize("way", [{}, {"workers": 2, "asynchronous": True}])
def test_a_late_evaluation_is_ended_with_its_programs(way, tmp_path):
    def hangs(x):
        if x[0] == 2.5:
            command = [sys.executable, "-c", "import time; time.sleep(600)"]
            programs = [subprocess.Popen(command, start_new_session=own) for own in (False, True)]
            (tmp_path / "new").write_text(f"{os.getpid()} {programs[0].pid} {programs[1].pid}")
            (tmp_path / "new").rename(tmp_path / "pids")
            programs[0].wait()
        return design(x)

    def solve(timeout):
        for file in tmp_path.iterdir():
            file.unlink()
        same = {"x0": [[0, 0, 0], [2.5, 0, 1]], "checkpoint": tmp_path / "run"}
        result = run(hangs, timeout=timeout, **same, **way)
        return (tmp_path / "pids").exists() and result

    result = with_one_late(solve)
    assert (result.nfev, result.nfailed, result.success) == (160, 1, True)
    for table in (result.evaluations, fastq.load(tmp_path / "run").evaluations):
        [late] = table[table["error"] != ""]
        assert late["x0"] == 2.5 and late["error"].startswith("TimeoutError")
    assert all(is_gone(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_a_compiled_function_that_never_returns():
    @numba.njit
    def endless(x):
        total = x[0]
        while total > 0.5:
            total = 2.0 + np.sin(total)
        return total

    same = {"x0": [[0.25], [0.75]], "maxfev": 2}
    result = with_one_late(lambda limit: fastq.minimize(endless, [(0, 1)], timeout=limit, **same))
    assert (result.fun, result.nfailed) == (0.25, 1)


def test_a_function_is_compiled_before_its_first_evaluation_is_timed():
    fun = numba.njit(lambda x: x[0])
    is_compiled = NonlinearConstraint(lambda x: len(fun.signatures), 1, np.inf, keep_feasible=True)
    result = fastq.minimize(fun, [(0, 1)], constraints=is_compiled, maxfev=1, timeout=600, rng=0)
    assert result.feasible


def test_a_late_task_on_an_executor_is_abandoned():
    def solve(timeout):
        def hangs(x):
            if x[0] == 2.5:
                release.wait(120)
            return design(x)

        release = threading.Event()
        with ThreadPoolExecutor(2) as threads:
            result = run(hangs, x0=[[0, 0, 0], [2.5, 0, 1]], workers=threads, timeout=timeout)
            release.set()
        return result

    result = with_one_late(solve)
    assert (result.nfev, result.nfailed) == (160, 1)


@pytest.mark.parametrize(
    ("way", "message"),
    [
        ({"workers": map}, "workers is a map"),
        ({"vectorized": True}, "vectorized"),
        ({"args": (threading.Lock(),)}, "timeout needs another process"),
        ({"timeout": 0}, "positive"),
    ],
)
def test_a_timeout_that_cannot_be_honoured_is_refused(way, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(lambda x: pytest.fail("it was called"), **{"timeout": 1} | way)


@pytest.mark.parametrize("threads", [0, 2])
def test_no_evaluation_begins_after_maxtime(threads):
    began = []

    def fun(x):
        began.append(time.monotonic())
        time.sleep(0.4 * (len(began) > 100))
        return design(x)

    with ThreadPoolExecutor(threads or 1) as executor:
        result = run(fun, maxfev=None, maxtime=0.3, workers=executor if threads else 1)
    assert result.status == 5 and len(began) <= 100 + (threads or 1)


class Heavy:
    def __init__(self):
        self.data = np.zeros(100_000)


def test_large_args_are_sent_to_each_worker_once():
    class Sending(ThreadPoolExecutor):
        def submit(self, task, item):
            sizes.append(len(pickled := pickle.dumps(task)))
            if len(sizes) == 9:
                shipping._received.clear()  # as in a new worker
            return super().submit(lambda: pickle.loads(pickled)(item))

    sizes = []
    with Sending(1) as executor:
        result = run(lambda x, heavy: design(x), args=(Heavy(),), workers=executor)
    assert_same_run(result, run(design))
    assert len(sizes) > 20 and 2 <= sum(size > 10_000 for size in sizes) <= 3


def test_a_module_that_is_edited_and_reloaded(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    for optimum in (1, 2.25):
        (tmp_path / "edited.py").write_text(f"def f(x): return (x[0] - {optimum}) ** 2")
        module = importlib.reload(importlib.import_module("edited"))
        result = fastq.minimize(module.f, [(0, 3)], workers=2, maxfev=40, rng=0)
        assert result.x[0] == pytest.approx(optimum, abs=1e-4)


def with_workers(seed):
    return run(lambda x: design(x), workers=2, rng=seed).fun


@pytest.mark.slow
def test_workers_inside_a_daemon_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(with_workers, [0]) == [run(design).fun]


def test_a_batch_that_is_given_up_does_not_reach_the_repeats_of_a_noisy_answer(monkeypatch):
    def fun(x):
        calls.append(x)
        if next(count) == 30:  # the search's time ends here, with this design still out
            time.sleep(0.2)  # a heartbeat first
            late.append(970.0)
            repeating.wait(10)
        elif sum(np.array_equal(x, other) for other in calls) > 2:
            repeating.set()
            time.sleep(0.02)
        return x @ x + 0.01 * rng.normal()

    calls, late, repeating, rng = [], [], threading.Event(), np.random.default_rng(0)
    count = itertools.count(1)
    monkeypatch.setattr(time, "monotonic", lambda clock=time.monotonic: clock() + sum(late))
    same = {"method": "qpso", "noisy": True, "maxtime": 1000, "rng": 0}
    with ThreadPoolExecutor(4) as pool:
        result = fastq.minimize(fun, [(-5, 5)] * 3, workers=pool, **same)
    assert repeating.is_set() and result.fun == pytest.approx(result.x @ result.x, abs=0.02)
