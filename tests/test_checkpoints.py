"""`checkpoint=`. `test_one_run` resumes every method after an exception."""

import json
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import DESIGN, METHODS, Recorder, assert_same_run, compiled_design, design, tell_design

import fastq
from fastq._store import checkpoint, storage

FIXTURES = Path(__file__).with_name("checkpoints")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.fastq"


def run(fun=design, **keywords):
    return fastq.minimize(fun, **DESIGN | {"maxfev": 300, "rng": 5} | keywords)


KILLED = """
import os, signal, sys, time
import fastq, fastq._store.checkpoint as module
from support import DESIGN, design

module._LEAST_INTERVAL = module._USUAL_INTERVAL = 0.0
calls = 0

def slow(x):
    global calls
    calls += 1
    time.sleep(0.5 if 22 <= calls <= 25 else 0.03)
    if calls == 26:
        os.kill(os.getpid(), signal.SIGKILL)
    return design(x)

fastq.minimize(slow, **DESIGN, method=sys.argv[2], maxfev=300, rng=5, checkpoint=sys.argv[1])
"""


@pytest.mark.parametrize("method", ["auto", "lsqea"])
def test_kill_9_keeps_finished_evaluations(method, file):
    here = Path(__file__).parent
    script = f"import sys; sys.path[:0] = {[str(here), str(here.parent)]}" + KILLED
    assert (
        subprocess.run([sys.executable, "-c", script, file, method]).returncode == -signal.SIGKILL
    )
    fun = Recorder(design)
    assert_same_run(run(fun, method=method, checkpoint=file), run(method=method))
    assert fun.calls <= 300 - 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_a_larger_budget_continues(method, file):
    first, fun = run(method=method, checkpoint=file), Recorder(design)
    assert_same_run(run(fun, method=method, checkpoint=file), first)
    assert fun.calls == 0
    longer = run(fun, method=method, checkpoint=file, maxfev=900)
    assert (longer.nfev, fun.calls) == (900, 600) and longer.fun <= first.fun
    if method == "auto":  # it has no schedule
        assert_same_run(longer, run(maxfev=900))


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_a_compiled_run_that_is_stopped_again_and_again(method, file, monkeypatch):
    monkeypatch.setattr(checkpoint, "_LEAST_INTERVAL", 0.0)
    same = {"method": method, "maxfev": 300_000}
    for stop in (40, 700):
        stopped = run(
            compiled_design, checkpoint=file, callback=lambda r, k=stop: r.nit >= k, **same
        )
        assert stopped.status == 6
    assert_same_run(run(compiled_design, checkpoint=file, **same), run(compiled_design, **same))


def rewritten(content, change):
    stored = storage.from_bytes(content, "")
    change(stored)
    return storage.to_bytes(stored)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[: len(content) // 2], "damaged"),
        (lambda content: content[:3000] + bytes(40) + content[3040:], "damaged"),
        (lambda content: b"", "damaged"),
        (lambda content: b"thickness,radius\n", "not a fastq checkpoint"),
        (lambda c: rewritten(c, lambda s: s.header.update(fastq_format=2)), "format 2"),
    ],
)
def test_a_bad_file_is_refused_and_left(spoil, message, file):
    run(checkpoint=file)
    file.write_bytes(content := spoil(file.read_bytes()))
    for load in (lambda: run(checkpoint=file), lambda: fastq.Optimizer.load(file)):
        with pytest.raises(ValueError, match=message):
            load()
    assert file.read_bytes() == content


@pytest.mark.parametrize(
    "other",
    [
        {"bounds": [(-3, 3), (-2, 2), (0, 7)]},
        {"method": "qpso"},
        {"options": {"population": 9}},
        {"n_ineq": 1},
        {"args": (2.0,)},
    ],
)
def test_a_file_from_another_problem_is_refused_and_left(other, file):
    same = {"fun": lambda x, a: design(x), "args": (1.0,), "checkpoint": file}
    run(**same)
    content = file.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        run(**same | other)
    assert file.read_bytes() == content


def test_a_folder_that_is_missing_is_noticed_at_once(tmp_path):
    fun = Recorder(design)
    with pytest.raises(FileNotFoundError, match="missing"):
        run(fun, checkpoint=tmp_path / "missing" / "run")
    assert fun.calls == 0


@pytest.mark.parametrize(
    "change", [lambda s: s.header["state"].popitem(), lambda s: s.journal.designs.fill(0)]
)
def test_what_cannot_be_replayed_goes_on_from_the_best_point(change, file):
    first = run(checkpoint=file, maxfev=40)
    file.write_bytes(rewritten(file.read_bytes(), change))
    with pytest.warns(UserWarning, match="goes on from its best point"):
        result = run(fun := Recorder(design), checkpoint=file)
    assert (result.nfev, fun.calls) == (300, 260) and result.fun <= first.fun


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("method", METHODS)
def test_files_of_format_1_load_for_ever(method, file):
    """They hold 450 of 900 evaluations. Never write them anew."""
    saved = json.loads((FIXTURES / "format1.json").read_text())[method]
    shutil.copy(FIXTURES / f"format1-{method}.fastq", file)
    with zipfile.ZipFile(file) as archive:
        assert json.loads(archive.read("header.json"))["fastq_format"] == 1
    before = run(method=method, checkpoint=file, maxfev=1)
    assert (before.x.tolist(), before.fun, before.nfev) == (saved["x"], saved["fun"], 450)
    after = run(fun := Recorder(design), method=method, checkpoint=file, maxfev=900)
    assert (after.nfev, fun.calls) == (900, 450) and after.fun <= before.fun
    np.testing.assert_equal(after.history[: len(before.history)], before.history)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_an_optimizer_of_format_1_loads_for_ever():
    optimizer = fastq.Optimizer.load(FIXTURES / "format1-optimizer.fastq")
    saved = json.loads((FIXTURES / "format1.json").read_text())["optimizer"]
    assert optimizer.result().x.tolist() == saved["x"]
    while not optimizer.done:
        tell_design(optimizer)
    assert optimizer.result().nfev == 900
