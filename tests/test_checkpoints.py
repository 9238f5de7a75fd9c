"""`checkpoint=`. `test_one_run` resumes every method after an exception."""

import contextlib
import json
import pickle
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
import types
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import (
    DESIGN,
    METHODS,
    Recorder,
    assert_same_run,
    assert_same_table,
    compiled_design,
    design,
    named_design,
    tell_design,
)

import fastq
from fastq._store import keeper, storage
from fastq._store.stored import fields

FIXTURES = Path(__file__).with_name("checkpoints")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.fastq"


def run(fun=design, **keywords):
    return fastq.minimize(fun, **DESIGN | {"maxfev": 300, "rng": 5} | keywords)


KILLED = """
import os, signal, sys, time
import fastq
from support import DESIGN, design

calls = 0

def slow(x):
    global calls
    calls += 1
    time.sleep(0.011)
    if calls == 26:
        os.kill(os.getpid(), signal.SIGKILL)
    return design(x)

fastq.minimize(
    slow, **DESIGN, method=sys.argv[2], maxfev=300, rng=5, checkpoint=sys.argv[1],
    asynchronous=sys.argv[3] == "True",
)
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("method", "asynchronous"), [("lsqea", False), ("auto", True)])
def test_kill_9_loses_only_the_evaluation_in_flight(method, asynchronous, file):
    here = Path(__file__).parent
    script = f"import sys; sys.path[:0] = {[str(here), str(here.parent)]}" + KILLED
    command = [sys.executable, "-c", script, file, method, str(asynchronous)]
    assert subprocess.run(command).returncode == -signal.SIGKILL
    saved = fastq.load(file)
    table = saved.evaluations
    assert (saved.nfev, len(table), saved.status) == (25, 25, -1) and table["seconds"].min() > 0.01
    assert saved.fun == table["fun"][table["feasible"]].min() == saved.history["fun"][-1]
    result = run(fun := Recorder(design), method=method, checkpoint=file, asynchronous=asynchronous)
    assert (fun.calls, result.nfev) == (275, 300)
    assert_same_table(result.evaluations[:25], table)
    assert_same_table(fastq.load(file).evaluations, result.evaluations)
    if not asynchronous:
        assert_same_run(result, run(method=method))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_a_larger_budget_continues(method, file):
    first, fun = run(method=method, checkpoint=file, expensive=False), Recorder(design)
    assert_same_run(run(fun, method=method, checkpoint=file), first)
    assert fun.calls == 0
    longer = run(fun, method=method, checkpoint=file, maxfev=900)
    assert (longer.nfev, fun.calls) == (900, 600) and longer.fun <= first.fun
    if method == "auto":  # it has no schedule
        assert_same_run(longer, run(maxfev=900))


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_a_compiled_run_that_is_stopped_again_and_again(method, file, monkeypatch):
    monkeypatch.setattr(keeper, "_LEAST_INTERVAL", 0.0)
    same = {"method": method, "maxfev": 300_000}
    for stop in (40, 700):
        stopped = run(
            compiled_design, checkpoint=file, callback=lambda r, k=stop: r.nit >= k, **same
        )
        assert stopped.status == 6
    assert_same_run(run(compiled_design, checkpoint=file, **same), run(compiled_design, **same))


def rewrite(file, change):
    change(stored := storage.read(file))
    storage.write(file, stored)


def execute(file, statement):
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file.write_bytes(file.read_bytes()[:20_000]), "damaged"),
        (lambda file: execute(file, "UPDATE evaluations SET records = zeroblob(88)"), "damaged"),
        (lambda file: execute(file, "UPDATE arrays SET words = zeroblob(40)"), "damaged"),
        (lambda file: file.write_bytes(b""), "damaged"),
        (lambda file: file.write_bytes(b"thickness,radius\n"), "not a fastq checkpoint"),
        (lambda file: execute(file, "PRAGMA user_version = 4"), "format 4"),
    ],
)
def test_a_bad_file_is_refused_and_left(spoil, message, file):
    run(checkpoint=file)
    spoil(file)
    content = file.read_bytes()
    for load in (lambda file: run(checkpoint=file), fastq.Optimizer.load, fastq.load):
        with pytest.raises(ValueError, match=message):
            load(file)
    assert file.read_bytes() == content and list(file.parent.iterdir()) == [file]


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


def change_the_stream(stored):
    fields(stored, "gate")["stream.counter"][...] += 1


@pytest.mark.parametrize("change", [lambda s: s.header["state"].popitem(), change_the_stream])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_what_cannot_be_replayed_goes_on_with_nothing_lost(change, asynchronous, file):
    same = {"checkpoint": file, "method": "qpso"}
    first = run(before := Recorder(design), maxfev=60, **same)
    rewrite(file, change)
    with pytest.warns(UserWarning, match="goes on from its best point"):
        result = run(after := Recorder(design), asynchronous=asynchronous, **same)
    assert (result.nfev, after.calls) == (300, 240) and result.fun <= first.fun
    assert not before.designs & after.designs
    assert_same_table(result.evaluations[:60], first.evaluations)
    with warnings.catch_warnings(action="error"):
        assert run(maxfev=350, asynchronous=asynchronous, **same).nfev == 350
    assert len(fastq.load(file).evaluations) == 350


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["auto", "qpso"])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_noisy_run_goes_on_with_a_larger_budget(method, asynchronous, file):
    rng = np.random.default_rng(0)
    fun = Recorder(lambda x: x @ x + rng.normal(0, 0.1))
    same = {"method": method, "noisy": True, "checkpoint": file, "asynchronous": asynchronous}
    for budget, repeats in ((210, 8), (210, 8), (500, 8), (503, 3)):
        result = fastq.minimize(fun, [(-2, 3)] * 2, maxfev=budget, rng=0, **same)
        table, saved = result.evaluations, fastq.load(file)
        assert result.nfev == fun.calls == len(table) == budget
        assert table["fun"].tolist() == fun.values
        assert (table["x0"][-repeats:] == result.x[0]).all() and result.fun_error > 0
        assert (saved.fun, saved.fun_error) == (result.fun, result.fun_error)
        assert "random noise" in saved.message


def test_known_designs_survive_a_resume_and_more_may_come(file):
    old, more = run(maxfev=50, rng=1, method="qpso"), run(maxfev=1000, rng=2)
    expected = run(known=old, method="qpso", maxfev=100)
    same = {"method": "qpso", "checkpoint": file}
    run(known=old, maxfev=100, callback=lambda r: True, **same)
    with warnings.catch_warnings(action="error"):
        assert_same_run(run(known=fastq.load(file), maxfev=100, **same), expected)
        result = run(known=more.evaluations, maxfev=101, **same)
    assert (result.fun, result.nfev) == (more.fun, 101) and more.fun < expected.fun


def test_two_runs_on_one_file_are_refused_but_it_can_be_read(file):
    seen = []

    def fun(x):
        time.sleep(0.011)
        seen.append(fastq.load(file).nfev)
        for write in (lambda: run(checkpoint=file), lambda: fastq.Optimizer([(0, 1)]).save(file)):
            with pytest.raises(RuntimeError, match="in use by another run"):
                write()
        return design(x)

    run(fun, checkpoint=file, maxfev=5)
    assert seen == [0, 1, 2, 3, 4]


def test_a_torn_last_write_costs_that_write_alone(file, tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "_LEAST_INTERVAL", 1e6)  # so that the last write is no snapshot

    def fun(x):
        time.sleep(0.011)
        shutil.copy(file, tmp_path / "torn")
        return design(x)

    run(fun, checkpoint=file, maxfev=8)
    last = "WHERE id = (SELECT max(id) FROM evaluations)"
    execute(tmp_path / "torn", f"UPDATE evaluations SET records = substr(records, 1, 30) {last}")
    assert fastq.load(tmp_path / "torn").nfev == 6
    assert_same_run(run(fun := Recorder(design), checkpoint=tmp_path / "torn"), run())
    assert fun.calls == 294 and len(fastq.load(tmp_path / "torn").evaluations) == 300


def test_a_full_disk_costs_no_result_and_is_caught_up_with(file, monkeypatch):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fun(x):
        time.sleep(0.011)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1, usual[1]) if counter.calls < 6 else usual)
        return design(x)

    try:
        with pytest.warns(UserWarning, match="could not be written"):
            result = run(counter := Recorder(fun), checkpoint=file, maxfev=10)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert_same_run(result, run(maxfev=10))
    assert_same_table(fastq.load(file).evaluations, result.evaluations)


def test_the_file_is_of_the_size_of_what_happened(file):
    bounds = [fastq.Discrete(range(1, 40))] * 5
    fastq.minimize(lambda x: x @ np.sin(x), bounds, maxfev=200, checkpoint=file, rng=0)
    assert file.stat().st_size < 200_000


def test_failures_and_names_are_kept(file):
    def fun(a, metal):
        if a > 0.8:
            raise OSError(f"no mesh for {metal}")
        return a, {"stress": 0.3 - a}

    bounds = {"a": (0, 1), "metal": fastq.Categorical(["tin", 3])}
    same = {"n_ineq": 1, "checkpoint": file, "rng": 0, "x0": {"a": 0.5, "metal": 3}}
    with pytest.raises(OSError):
        fastq.minimize(fun, bounds, **same)
    assert fastq.load(file).evaluations["error"][-1].startswith("OSError: no mesh")
    for budget in (30, 60):
        result = fastq.minimize(fun, bounds, maxfev=budget, on_error="skip", **same)
    saved = fastq.load(file)
    assert_same_table(saved.evaluations, result.evaluations)
    assert saved.params == result.params and saved.g["stress"] == result.g["stress"]
    assert str(saved) == str(result) and len(saved.evaluations) == 60


def test_screened_designs_are_replayed_and_then_dropped(file):
    room = LinearConstraint([1, 1, 0], ub=1.1, keep_feasible=True)
    same = {"constraints": [room, NonlinearConstraint(lambda x: x[0], -1, 2)], "method": "qpso"}
    with warnings.catch_warnings(action="error"):
        run(checkpoint=file, callback=lambda r: r.nit == 3, **same)
        result = run(checkpoint=file, **same)
    assert_same_run(result, run(**same))
    assert_same_table(fastq.load(file).evaluations, result.evaluations)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda c: {"c": c},
        lambda c: pandas.DataFrame({"c": [c], "name": ["a"]}),
        lambda c: pandas.Series([c]),
        lambda c: np.array([(c,)], [("c", float)]),
        lambda c: types.SimpleNamespace(inner=[{c}]),
    ],
)
def test_changed_data_are_refused(wrap, file):
    same = {"fun": lambda x, data: design(x), "checkpoint": file, "maxfev": 5}
    for _ in range(2):
        run(args=(wrap(1),), **same)
    with pytest.raises(ValueError, match="data in args have changed"):
        run(args=(wrap(3),), **same)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_permissions_are_kept(file, tmp_path):
    shutil.copy(FIXTURES / "format1-qpso.fastq", file)
    file.chmod(0o600)
    for budget in (500, 600):
        run(checkpoint=file, method="qpso", maxfev=budget)
    assert file.stat().st_mode & 0o777 == 0o600
    file.unlink()
    (optimizer := fastq.Optimizer([(0, 1)])).save(file)
    file.chmod(0o640)
    optimizer.save(file)
    assert file.stat().st_mode & 0o777 == 0o640


def test_a_run_with_open_bounds_resumes_without_x0(file):
    problem = (lambda x: (x[0] - 40) ** 2), [(None, None)]
    fastq.minimize(*problem, x0=[3], maxfev=10, rng=0, checkpoint=file)
    resumed = fastq.minimize(*problem, maxfev=80, checkpoint=file)
    assert_same_run(resumed, fastq.minimize(*problem, x0=[3], maxfev=80, rng=0))


@pytest.mark.rounding
@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("method", METHODS)
def test_files_of_format_1_load_for_ever(method, file):
    """They hold 450 of 900 evaluations. Never write them anew."""
    saved = json.loads((FIXTURES / "format1.json").read_text())[method]
    shutil.copy(FIXTURES / f"format1-{method}.fastq", file)
    with zipfile.ZipFile(file) as archive:
        assert json.loads(archive.read("header.json"))["fastq_format"] == 1
    before, loaded = run(method=method, checkpoint=file, maxfev=1), fastq.load(file)
    assert_same_run(loaded, before)
    table = loaded.evaluations
    assert len(table) > 0 and (design([table[f"x{j}"] for j in range(3)])[0] == table["fun"]).all()
    assert (before.x.tolist(), before.fun, before.nfev) == (saved["x"], saved["fun"], 450)
    after = run(fun := Recorder(design), method=method, checkpoint=file, maxfev=900)
    assert (after.nfev, fun.calls) == (900, 450) and after.fun <= before.fun
    np.testing.assert_equal(after.history[: len(before.history)], before.history)
    assert_same_table(fastq.load(file).evaluations[: len(table)], table)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_an_optimizer_of_format_1_loads_for_ever():
    optimizer = fastq.Optimizer.load(FIXTURES / "format1-optimizer.fastq")
    saved = json.loads((FIXTURES / "format1.json").read_text())["optimizer"]
    assert optimizer.result().x.tolist() == saved["x"]
    while not optimizer.done:
        tell_design(optimizer)
    assert optimizer.result().nfev == 900


FORMAT_2 = json.loads((FIXTURES / "format2.json").read_text())


@pytest.mark.rounding
@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("name", ["auto", "qpso", "asynchronous", "killed"])
@pytest.mark.parametrize("has_changed", [False, True])
def test_files_of_format_2_load_for_ever(name, has_changed, file):
    """Only what holds even when a method has changed. Never write them anew."""
    saved, keywords = FORMAT_2[name], FORMAT_2[name]["keywords"] | {"on_error": "skip"}
    shutil.copy(FIXTURES / f"format2-{name}.fastq", file)
    before = fastq.load(file)
    table = before.evaluations
    assert (before.x.tolist(), before.fun, len(table)) == (saved["x"], saved["fun"], saved["nfev"])
    assert (before.nfev, before.nfailed) == (saved["nfev"], saved["nfailed"])
    assert set(table["error"]) == {"", "ValueError: no mesh"} and "sum" in before.g
    if has_changed:
        rewrite(file, lambda stored: stored.header["state"].popitem())
    after = run(fun := Recorder(named_design), checkpoint=file, **keywords)
    assert (after.nfev, fun.calls) == (300, 300 - before.nfev) and after.fun <= before.fun
    if has_changed:  # otherwise the method remembers, and may have its reasons for a repeat
        assert not fun.designs & set(table[["x0", "x1", "x2"]].tolist())
    np.testing.assert_equal(after.history[: len(before.history)], before.history)
    assert_same_table(after.evaluations[: len(table)], table)
    assert_same_table(fastq.load(file).evaluations, after.evaluations)


@pytest.mark.rounding
@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize(
    "name", ["optimizer-batch.fastq", "optimizer-singly.fastq", "optimizer-singly.pickle"]
)
def test_optimizers_of_format_2_load_for_ever(name):
    saved, path = FORMAT_2[name.partition(".")[0]], FIXTURES / f"format2-{name}"
    optimizer = pickle.loads(path.read_bytes()) if "pickle" in name else fastq.Optimizer.load(path)
    before = optimizer.result()
    assert (before.x.tolist(), before.fun) == (saved["x"], saved["fun"])
    assert before.nfev == len(before.evaluations) == saved["nfev"]
    f, g = design(np.transpose(saved["out"]))
    optimizer.tell(f, np.transpose(g), x=saved["out"] if "singly" in name else None)
    assert optimizer.result().nfev == saved["nfev"] + len(f)
    while not optimizer.done:
        tell_design(optimizer)
    assert len(optimizer.result().evaluations) == 300


@pytest.mark.parametrize("labels", [["gold", "alu", min], ["alu", "steel", min]])
def test_other_labels_are_refused(labels, file):
    def solve(labels, maxfev):
        bounds = [fastq.Categorical(labels), (0, 1)]
        return fastq.minimize(sum, bounds, maxfev=maxfev, rng=0, checkpoint=file)

    solve(["steel", "alu", min], 20)
    with pytest.raises(ValueError, match=r"the labels .*steel.*known="):
        solve(labels, 30)
    assert solve(["steel", "alu", object()], 30).nfev == 30


@pytest.mark.parametrize(("method", "maxiter"), [("auto", 5), ("qpso", 1), ("rga", 2)])
def test_an_interruption_in_the_last_iteration(method, maxiter, file):
    def fun(x):
        calls.append(x)
        if len(calls) == whole.nfev - 1:
            raise KeyboardInterrupt
        return x @ x

    calls, same = [], {"bounds": [(-5, 5)] * 3, "method": method, "maxiter": maxiter, "rng": 0}
    whole = fastq.minimize(lambda x: x @ x, **same)
    with pytest.raises(KeyboardInterrupt):
        fastq.minimize(fun, **same, checkpoint=file)
    assert_same_run(fastq.minimize(fun, **same, checkpoint=file), whole)


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_ended_run_in_which_every_point_failed_says_that_it_is_old(asynchronous, file):
    same = {"maxfev": 20, "checkpoint": file, "rng": 0, "asynchronous": asynchronous}
    fastq.minimize(lambda x: np.nan, [(0, 1)], **same)
    with pytest.warns(UserWarning, match="every point failed.*remove the file"):
        assert not fastq.minimize(np.sum, [(0, 1)], **same).success
