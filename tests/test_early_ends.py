"""Whatever ends a run on workers, each finished call is in the table and in the file, and no
other begins."""

import contextlib
import math
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool
from pathlib import Path
from types import SimpleNamespace

import pytest
from executors import Scheduler, dask_client

import fastq
from fastq._evaluators import maps, pooled, window
from fastq._store.keeper import Keeper

SPAWN = multiprocessing.get_context("spawn")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def _patience_for_a_busy_machine(monkeypatch):
    monkeypatch.setattr(pooled, "_LEAST_WAIT_SECONDS", 60)
    for module in pooled, maps:
        monkeypatch.setattr(module, "SHORT_WAIT_SECONDS", 60)


@contextlib.contextmanager
def two_workers(kind):
    if kind == "count":
        yield 2
    elif kind == "dask":
        with dask_client(n_workers=2, processes=False) as client:
            yield client
    elif kind == "map":
        with ThreadPool(2) as pool:
            yield lambda task, items: pool.map(task, items, 1)
    else:
        with (
            ProcessPoolExecutor(2, SPAWN) if kind == "processes" else ThreadPoolExecutor(2) as pool
        ):
            unsized = SimpleNamespace(submit=pool.submit)
            yield {"lazy map": pool.map, "unsized": unsized, "jobs": Scheduler(pool)}.get(
                kind, pool
            )


def model(folder, ending, pid):
    """Calls 4 and 5 are under way together. The first brings the end about, and the second
    outlasts it."""

    def wait_for(name):
        for _ in range(6000):
            if Path(folder, name).exists():
                return
            time.sleep(0.01)

    def take_number():
        for number in range(1000):
            with contextlib.suppress(FileExistsError):
                Path(folder, f"began {number}").mkdir()
                return number

    def fun(x):
        time.sleep(0.03)
        number = take_number()
        if number == 4:
            wait_for("began 5")
            Path(folder, "the end").touch()
            if ending == "exception":
                Path(folder, "ended 4").touch()
                raise ArithmeticError
            if ending == "interrupt":
                os.kill(pid, signal.SIGINT)
        if number in (4, 5):
            wait_for("the end")
            time.sleep(0.4)
        Path(folder, f"ended {number}").touch()
        return x @ x

    return fun


def numbers(folder, word):
    return sorted(int(file.name.split()[1]) for file in folder.glob(f"{word} *"))


WAYS = [
    *((kind, False) for kind in ("map", "lazy map")),
    *((kind, free) for kind in ("threads", "unsized", "jobs") for free in (False, True)),
    *(
        pytest.param(kind, free, marks=pytest.mark.slow)
        for kind in ("count", "processes", "dask")
        for free in (False, True)
    ),
]


@pytest.mark.parametrize("ending", ["exception", "interrupt", "maxtime"])
@pytest.mark.parametrize(("kind", "asynchronous"), WAYS)
def test_all_that_finished_is_kept(kind, asynchronous, ending, tmp_path, monkeypatch):
    same = {"method": "qpso", "maxfev": 200, "rng": 0, "checkpoint": tmp_path / "run"}
    if ending == "maxtime":  # the run's own clocks leap, and no others
        same["maxtime"] = 1000
        clock = SimpleNamespace(**vars(time))
        clock.monotonic = lambda: time.monotonic() + 2000 * (tmp_path / "the end").exists()
        for name in (
            "_run.search",
            "_asking.asynchronous",
            "_evaluators.pooled",
            "_evaluators.window",
        ):
            monkeypatch.setattr(f"fastq.{name}.time", clock)
    with two_workers(kind) as workers:
        try:
            fun = model(tmp_path, ending, os.getpid())
            result = fastq.minimize(
                fun, [(-5, 5)] * 3, workers=workers, asynchronous=asynchronous, **same
            )
        except (ArithmeticError, KeyboardInterrupt) as error:
            result = error.result
    assert result.status == (5 if ending == "maxtime" else 7)
    ended, saved = numbers(tmp_path, "ended"), fastq.load(tmp_path / "run")
    assert {4, 5} <= set(ended) and ended == numbers(tmp_path, "began")
    assert len(ended) == result.nfev == len(result.evaluations)
    assert len(ended) == saved.nfev == len(saved.evaluations)
    assert result.nfailed == saved.nfailed == (ending == "exception")
    # Dask's workers have tasks waiting, and may begin some while the news travels.
    assert len(ended) < 30 if kind == "dask" else ended == list(range(6))


def test_after_a_callback_what_waits_in_an_executor_does_not_begin():
    def fun(x):
        calls.append(x)
        time.sleep(0.02)
        return x @ x

    calls, seen = [], []
    same = {"asynchronous": True, "options": {"parallel": 12}, "maxfev": 500, "rng": 0}
    with ThreadPoolExecutor(1) as pool:
        result = fastq.minimize(
            fun,
            [(-5, 5)] * 3,
            workers=SimpleNamespace(submit=pool.submit),
            callback=lambda _: seen.append(len(calls)) or True,
            **same,
        )
    assert result.status == 6 and result.nfev == len(calls) < seen[0] + 8


def test_an_evaluation_that_hangs_does_not_hold_an_exception_back(monkeypatch):
    def fun(x):
        if fastq.evaluation_number() == 0:
            began.set()
            release.wait(60)
            ended.set()
        began.wait(60)
        raise ArithmeticError

    monkeypatch.setattr(pooled, "_LEAST_WAIT_SECONDS", 0.05)
    began, release, ended = (threading.Event() for _ in range(3))
    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(ArithmeticError):
            fastq.minimize(fun, [(0, 1)], method="qpso", workers=pool)
        assert not ended.is_set()
        release.set()


def test_a_program_that_ctrl_c_ends_does_not_fail_its_design(tmp_path):
    def fun(x):
        if fastq.evaluation_number() == 3:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.1)
            raise ChildProcessError("killed by SIGINT")
        return x[0]

    same = {"on_error": "skip", "checkpoint": tmp_path / "run", "maxfev": 50}
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        fastq.minimize(fun, [(0, 1)], method="qpso", workers=pool, **same)
    saved = fastq.load(tmp_path / "run")
    assert (saved.nfev, saved.nfailed) == (3, 0)


def test_ctrl_c_while_a_map_is_being_saved(tmp_path, monkeypatch):
    def add(self, entries, *more):
        if entries.numbers.tolist() == [1]:
            assert ahead.wait(60)
            signal.raise_signal(signal.SIGINT)
        really_add(self, entries, *more)

    def fun(x):
        time.sleep(0.011)
        calls.append(x)
        if len(calls) > 3:
            ahead.set()
        return x[0]

    calls, ahead, really_add = [], threading.Event(), Keeper.add
    monkeypatch.setattr(Keeper, "add", add)
    with ThreadPoolExecutor(2) as pool, pytest.raises(KeyboardInterrupt):
        fastq.minimize(fun, [(0, 1)], method="qpso", workers=pool.map, checkpoint=tmp_path / "run")
    assert len(fastq.load(tmp_path / "run").evaluations) == len(calls)


def test_a_window_closes_on_the_way_to_another_process(monkeypatch):
    arrive, details = window.Window(deadline=time.monotonic() + 1000).__reduce__()
    assert arrive(*details).is_open
    monkeypatch.setattr(time, "time", lambda clock=time.time: clock() + 2000)
    assert not arrive(*details).is_open


def test_a_worker_whose_clock_is_wrong_still_evaluates():
    def ahead(task, items):
        for designs, numbers, sent in items:
            arrive, (name, left, moment) = sent.__reduce__()
            assert left < math.inf
            yield task((designs, numbers, arrive(name, left, moment - 7200)))

    assert fastq.minimize(sum, [(0, 1)], workers=ahead, maxtime=3600, maxfev=20).nfev == 20
