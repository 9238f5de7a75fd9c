"""`Optimizer.pending`, `tell(id=)`, and which value belongs to which design."""

import json
import pickle
import time
from pathlib import Path

import numpy as np
import pytest
from support import DESIGN, assert_same_run, design

import fastq
from fastq._cli import main

BOUNDS = {"width": (1, 5), "bolts": fastq.Integer(2, 8), "metal": fastq.Categorical(["alu", "tin"])}
FIXTURES = Path(__file__).with_name("checkpoints")


def test_pending_has_the_variables_by_name():
    optimizer = fastq.Optimizer(BOUNDS, rng=0)
    assert optimizer.pending.dtype.names == ("id", *BOUNDS) and not len(optimizer.pending)
    designs = optimizer.ask(3)
    assert optimizer.pending.tolist() == [
        (k, width, int(bolts), ["alu", "tin"][int(metal)])
        for k, (width, bolts, metal) in enumerate(designs, 1)
    ]
    optimizer.tell([1, 2, 3], x=optimizer.pending)
    assert not optimizer.done and not len(optimizer.pending)
    assert fastq.Optimizer({"id": (0, 1)}).pending.dtype.names == ("id_", "id")


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_ids_outlast_saving_and_are_never_used_again(method, tmp_path):
    optimizer = fastq.Optimizer(BOUNDS, method=method, rng=0)
    designs = optimizer.ask(4)
    optimizer.tell([40, 20], id=[4, 2])
    optimizer.save(tmp_path / "run")
    optimizer = pickle.loads(pickle.dumps(fastq.Optimizer.load(tmp_path / "run")))
    optimizer.ask(1)
    assert optimizer.pending["id"].tolist() == [1, 3, 5]
    optimizer.tell(30, id=3.0)
    table = optimizer.result().evaluations
    assert table[["width", "fun"]].tolist() == [(designs[k - 1, 0], 10 * k) for k in (4, 2, 3)]


def test_batches_told_by_id_are_the_run_of_minimize():
    optimizer = fastq.Optimizer(**DESIGN, maxfev=200, rng=0)
    while not optimizer.done:
        f, g = design(optimizer.ask()[::-1].T)
        optimizer.tell(f, np.transpose(g), id=optimizer.pending["id"][::-1])
    assert_same_run(optimizer.result(), fastq.minimize(design, **DESIGN, maxfev=200, rng=0))


@pytest.mark.parametrize(
    ("ids", "text"),
    [
        ([2, 1], "id 1 has been told already"),
        ([2, 9], "id 9 was never asked for"),
        ([2, 0], "id 0 was never asked for"),
        ([2, 2], "id 2 is given twice"),
        ([2, 2.5], "whole number"),
        ([2], "^f must"),
    ],
)
def test_a_wrong_id_changes_nothing(ids, text):
    optimizer = fastq.Optimizer(BOUNDS, rng=0)
    optimizer.ask(3)
    optimizer.tell(1, id=1)
    with pytest.raises(ValueError, match=text):
        optimizer.tell([5, 6], id=ids)
    assert optimizer.pending["id"].tolist() == [2, 3] and optimizer.result().nfev == 1


def test_with_an_id_x_is_what_was_evaluated():
    optimizer = fastq.Optimizer({"a": (0, 5)}, x0={"a": 1}, rng=0)
    optimizer.ask(2)
    optimizer.tell(7, id=1, x={"a": 4.5})
    assert optimizer.pending["id"].tolist() == [2] and optimizer.result().params == {"a": 4.5}


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("name", ["optimizer-batch", "optimizer-singly"])
def test_optimizers_that_were_saved_without_ids_get_them(name):
    out = json.loads((FIXTURES / "format2.json").read_text())[name]["out"]
    optimizer = fastq.Optimizer.load(FIXTURES / f"format2-{name}.fastq")
    pending = optimizer.pending
    assert sorted(list(row[1:]) for row in pending.tolist()) == sorted(out)
    f, g = design(np.array([pending[name] for name in ("x0", "x1", "x2")], float))
    optimizer.tell(f, np.transpose(g), id=pending["id"])
    assert not len(optimizer.pending)


def test_values_are_aligned_by_index():
    pd = pytest.importorskip("pandas")
    optimizer = fastq.Optimizer({"a": (0, 5)}, n_ineq=1, rng=0)
    x = pd.DataFrame({"a": [1.0, 4.0]})
    f, g = pd.Series({1: 40.0, 0: 10.0}), pd.Series({1: -4.0, 0: -1.0})
    optimizer.tell(f, {"g": g}, x=x)
    optimizer.tell(f.sort_index(), g.to_frame("g"), x={"a": x["a"]})
    optimizer.tell(f.sort_index(), [-1, -4], x=x.set_axis([7, 1]))
    with pytest.raises(ValueError, match="f must have the index of x"):
        optimizer.tell(f, [-1, -4], x=x.set_axis([7, 1]))
    optimizer.ask(2)
    out = pd.DataFrame(optimizer.pending)
    optimizer.tell((10 * out["a"])[::-1], -out["a"], id=out["id"])
    table = optimizer.result().evaluations
    assert len(table) == 8 and (table["fun"] == 10 * table["a"]).all()
    assert (table["g"] == -table["a"]).all()


@pytest.mark.parametrize("n", [None, 2])
def test_seconds_run_on_while_it_is_saved(n, tmp_path, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1e9)
    optimizer = fastq.Optimizer(BOUNDS, rng=0)
    designs = optimizer.ask(n)
    optimizer.save(tmp_path / "run")
    monkeypatch.setattr(time, "time", lambda: 1e9 + 3600)
    optimizer = fastq.Optimizer.load(tmp_path / "run")
    optimizer.tell(designs[:, 0])
    assert set(optimizer.result().evaluations["seconds"]) == {3600}


@pytest.mark.parametrize("n_obj", [1, 2])
def test_show_says_how_many_designs_are_out(n_obj, tmp_path, capsys):
    optimizer = fastq.Optimizer(BOUNDS, n_obj=n_obj, rng=0)
    optimizer.ask(2)
    for expected in ("2 designs are out", "1 design is out"):
        optimizer.save(tmp_path / "run")
        assert main(["show", str(tmp_path / "run")]) == 0
        text = capsys.readouterr().out
        assert expected in text and "NOT feasible" not in text and text == f"{optimizer.result()}\n"
        optimizer.tell([[1] * n_obj], id=optimizer.pending["id"][0])
