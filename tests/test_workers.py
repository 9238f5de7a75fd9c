"""Workers that die, and other things that only workers do."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import pytest
from scipy.optimize import NonlinearConstraint
from support import DESIGN, assert_same_run, design

import fastq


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
    assert (tmp_path / "died").exists()
    assert_same_run(result, run(design, x0=[2.5, 0, 1]))
