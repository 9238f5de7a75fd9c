"""A run's file is kept whole, whatever else happens to it or to its file system."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import DESIGN, Recorder, assert_same_run, assert_same_table, design

import fastq
from fastq._evaluators import serial
from fastq._store import journal, keeper, mirror, residuals, storage

pytestmark = pytest.mark.filterwarnings("error:the checkpoint", "error:.*cannot be replayed")
posix = pytest.mark.skipif(os.name != "posix", reason="an open file cannot be removed")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "folder").mkdir()
    return tmp_path / "folder" / "run 100%?#.fastq"


@pytest.fixture(autouse=True)
def every_call_is_written(monkeypatch):
    for module in journal, serial:
        monkeypatch.setattr(module, "SLOW", 0.0)


def run(fun=design, **keywords):
    return fastq.minimize(fun, **DESIGN | {"maxfev": 60, "rng": 5} | keywords)


def with_events(events, fun=design):
    """`events` maps the number of a call to what happens at its beginning."""

    def eventful(x):
        events.get(recorder.calls, lambda: None)()
        return fun(x)

    return (recorder := Recorder(eventful))


def replace_by(source, file):
    os.replace(shutil.copy(source, file.with_name("copy")), file)


MISHAPS = {
    "removed": lambda file, old: file.unlink(),
    "moved": lambda file, old: file.rename(file.with_name("moved")),
    "folder removed": lambda file, old: shutil.rmtree(file.parent),
    "replaced by a copy": lambda file, old: replace_by(file, file),
    "replaced by an old copy": lambda file, old: replace_by(old, file),
    "overwritten by an old copy": lambda file, old: shutil.copy(old, file),
    "emptied": lambda file, old: file.write_bytes(b""),
    "overwritten by text": lambda file, old: file.write_text("text " * 1000),
}


@posix
@pytest.mark.parametrize("is_resumed", [False, True])
@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_file_that_goes_away_is_written_anew(file, tmp_path, mishap, is_resumed):
    old, later = tmp_path / "old", tmp_path / "later"
    events = {
        12: lambda: shutil.copy(file, old),
        20: lambda: MISHAPS[mishap](file, old),
        21: lambda: shutil.copy(file, later),
    }
    fun = with_events(events)
    if is_resumed:
        run(fun, checkpoint=file, maxfev=10)
    result = run(fun, checkpoint=file)
    assert_same_table(fastq.load(file).evaluations, result.evaluations)
    assert_same_run(run(rest := Recorder(design), checkpoint=later), result)
    assert rest.calls == 40


@posix
@pytest.mark.parametrize("keywords", [{}, {"record": False}, {"asynchronous": True}])
def test_a_long_run_is_written_anew(file, monkeypatch, keywords):
    monkeypatch.setattr(mirror, "_MOST_BYTES", 1000)
    monkeypatch.setattr(keeper.Keeper, "due", property(lambda _: 0.0, lambda *_: None), False)
    with ThreadPoolExecutor(1) as pool:
        keywords = keywords | {"workers": pool, "checkpoint": file}
        result = run(with_events({150: file.unlink}), maxfev=150, **keywords)
        if "record" not in keywords:
            assert_same_table(fastq.load(file).evaluations, result.evaluations)
        assert run(rest := Recorder(design), maxfev=170, **keywords).nfev == 170
    assert rest.calls == 20


def test_a_kill_just_after_the_budget_was_raised(file, tmp_path):
    fun = with_events({12: lambda: shutil.copy(file, tmp_path / "left")})
    run(fun, checkpoint=file, maxfev=10)
    result = run(fun, checkpoint=file)
    assert_same_run(run(checkpoint=tmp_path / "left"), result)


@posix
def test_a_reader_does_not_hold_the_run_up(file):
    seen = []
    with contextlib.ExitStack() as readers:

        def read_on():
            reader = readers.enter_context(contextlib.closing(sqlite3.connect(file)))
            seen.append(reader.execute("SELECT * FROM header"))

        events = {25: read_on, 26: lambda: seen.append(fastq.load(file).nfev), 60: read_on}
        result = run(with_events(events), checkpoint=file)
        assert seen[1] == 25 and seen[0].fetchall()
        assert_same_table(fastq.load(file).evaluations, result.evaluations)


def test_only_a_live_run_is_in_progress(file, tmp_path):
    seen = []
    events = dict.fromkeys([5, 11], lambda: seen.append(fastq.load(file)))
    events[7] = lambda: shutil.copytree(file.parent, tmp_path / "killed")
    fun = with_events(events)
    for budget in 10, 20:
        run(fun, checkpoint=file, maxfev=budget)
    assert [(each.status, "in progress" in str(each)) for each in seen] == [(-1, True)] * 2
    killed = fastq.load(tmp_path / "killed" / file.name)
    assert killed.status == -1 and "cut off" in str(killed) and "in progress" not in str(killed)
    assert not killed.success and fastq.load(file).status == 3


T = np.linspace(0, 5, 30)


def decay(p, t=T):
    return p[0] * np.exp(-p[1] * t) - 3 * np.exp(-0.7 * t)


def mostly_fails(p):
    if p[0] > 0.8:
        raise OSError("no mesh")
    return decay(p)


def fit(fun, **keywords):
    same = {"maxfev": 80, "rng": 0, "on_error": "skip"}
    return fastq.least_squares(fun, [(0, 10), (0, 5)], **same | keywords)


fits = pytest.mark.filterwarnings("ignore:the first evaluation", "ignore:The ", "ignore:x0 ")
STARTS = {"x0": [[9, 1], [8, 2], [7, 3], [6, 4]]}


@fits
@pytest.mark.parametrize("given", [{"x0": [9, 1]}, STARTS, STARTS | {"record": False}])
def test_a_fit_has_a_file_before_its_first_residuals(file, tmp_path, given):
    events = {n: lambda n=n: shutil.copy(file, tmp_path / str(n)) for n in range(1, 30)}
    whole = fit(with_events(events, mostly_fails), checkpoint=file, **given)
    first = len(np.atleast_2d(given["x0"]))
    for n in {1, 2, first + 1}:
        left = fastq.load(tmp_path / str(n))
        assert left.nfev == left.nfailed == n - 1
        assert n == 1 or "no mesh" in left.message
        if n <= first or first == 1:
            resumed = fit(rest := Recorder(mostly_fails), checkpoint=tmp_path / str(n), **given)
            assert_same_run(resumed, whole)
            assert rest.calls == 80 - left.nfev
            assert fastq.load(tmp_path / str(n)).fun == whole.fun


@fits
def test_a_fit_goes_on_from_a_budget_of_failures(file):
    failed = fit(mostly_fails, checkpoint=file, maxfev=3, **STARTS)
    assert_same_table(fastq.load(file).evaluations, failed.evaluations)
    result = fit(rest := Recorder(mostly_fails), checkpoint=file)
    assert rest.calls == 77
    assert_same_table(result.evaluations, fit(mostly_fails, **STARTS).evaluations)


@fits
def test_a_fit_that_is_killed_just_after_its_first_residuals(file, tmp_path):
    fun = with_events({2: lambda: shutil.copy(file, tmp_path / "left")}, decay)
    fit(fun, checkpoint=file, **STARTS)
    result = fit(rest := Recorder(decay), checkpoint=tmp_path / "left")
    assert rest.calls == 79 and result.x == pytest.approx([3, 0.7])
    np.testing.assert_allclose(result.residuals, decay(result.x), atol=1e-9)


@fits
def test_cheap_residuals_are_worked_out_again_after_a_kill(file, tmp_path, monkeypatch):
    monkeypatch.setattr(residuals, "WORDS_PER_SECOND", 0)
    monkeypatch.setattr(keeper, "_LEAST_INTERVAL", 1e6)
    t = np.linspace(0, 5, 70_000)

    def large(p):
        return decay(p, t)

    whole, left = fit(large), tmp_path / "left"
    fit(with_events({50: lambda: shutil.copy(file, left)}, large), checkpoint=file, maxfev=55)
    assert fastq.load(left).nfev == 49 and left.stat().st_size < 4 * t.nbytes
    for each, calls in (file, 25), (left, 79):
        result = fit(rest := Recorder(large), checkpoint=each)
        assert_same_run(result, whole)
        assert_same_table(fastq.load(each).evaluations, whole.evaluations)
        assert rest.calls == calls


@pytest.mark.parametrize("part", [4, 64])
def test_arrays_are_read_in_parts_of_any_size(monkeypatch, part):
    monkeypatch.setattr(storage, "_ARRAY_PART_WORDS", part)
    for size in range(200):
        array = np.arange(size) % 3
        np.testing.assert_array_equal(storage.unpack("i", [size], [*storage.pack(array)]), array)


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
/* Linux's numbers for the commands that lock, classic and by descriptor. */
int fcntl64(int file, int command, void *argument) {
    if ((command >= 5 && command <= 7) || (command >= 36 && command <= 38))
        return errno = CODE, -1;
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, "fcntl"))(file, command, argument);
}
int fcntl(int file, int command, void *argument) { return fcntl64(file, command, argument); }
"""
WITHOUT_LOCKS = """
import os, sqlite3, threading, time
import fastq, pytest

def fun(x):
    calls.append(x)
    time.sleep(0.011)
    if len(calls) == kill_at:
        os.kill(os.getpid(), 9)
    if len(calls) == 3:
        with pytest.raises(RuntimeError, match="in use"):
            run()
    return x @ x

def run():
    return fastq.minimize(fun, [(-1, 1)] * 2, maxfev=40, checkpoint="run", rng=0, method="qpso")

calls, kill_at = [], 10
if (child := os.fork()) == 0:
    run()
assert os.waitpid(child, 0)[1] == 9
if (child := os.fork()) == 0:  # a write that is cut off
    database = sqlite3.connect("file:run?vfs=unix-none", uri=True)
    database.execute("PRAGMA cache_size = 1")
    database.execute("UPDATE header SET value = zeroblob(100000)")
    os.kill(os.getpid(), 9)
assert os.waitpid(child, 0)[1] == 9 and os.path.exists("run-journal")
assert (fastq.load("run").nfev, "cut off" in str(fastq.load("run"))) == (9, True)

kill_at, seen = None, []
with pytest.warns(UserWarning, match="has no locks") as caught:
    (thread := threading.Thread(target=run)).start()
    while thread.is_alive():
        seen.append(fastq.load("run").nfev)
        time.sleep(0.003)
assert len(caught) == 1 and seen == sorted(seen) and len(calls) == 31
assert len(fastq.load("run").evaluations) == 40 and os.listdir() == ["run"]
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it needs cc")
@pytest.mark.parametrize("code", ["ENOLCK", "ENOSYS"])
def test_a_file_system_without_locks(file, tmp_path, code):
    library = tmp_path / "no_locks.so"
    command = ["cc", "-shared", "-fPIC", f"-DCODE={code}", "-o", library, "-xc", "-", "-ldl"]
    subprocess.run(command, input=NO_LOCKS, text=True, check=True)
    variables = {"LD_PRELOAD": str(library), "PYTHONPATH": str(Path(fastq.__file__).parents[1])}
    script = [sys.executable, "-c", WITHOUT_LOCKS]
    subprocess.run(script, cwd=file.parent, env=os.environ | variables, check=True)
