"""Files and pickles with named outputs load for ever. Never write them anew."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import fastq

CHECKPOINTS, PICKLES = (Path(__file__).with_name(name) for name in ("checkpoints", "pickles"))
SAME = {"bounds": {"w": (1, 5), "h": (1, 10)}, "objective": "kg", "limits": {"stress": (None, 1)}}


def beam(w, h):
    if h > 9:
        return np.nan
    return {"kg": w * h, "stress": 60 / (w * h * h) * np.array([1.0, 0.5]), "note": f"{w:.1f}"}


def assert_is_whole(result, count):
    table = result.evaluations
    assert len(table) == result.nfev == count
    np.testing.assert_equal(result.outputs, beam(**result.params))
    for row in table[table["error"] == ""]:
        outputs = beam(row["w"], row["h"])
        assert (row["stress[1]"], row["note"]) == (outputs["stress"][1], outputs["note"])


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_a_checkpoint(tmp_path):
    file = shutil.copy(CHECKPOINTS / "format3-named.fastq", tmp_path)
    assert_is_whole(fastq.load(file), 30)
    assert_is_whole(fastq.minimize(beam, **SAME, maxfev=50, checkpoint=file), 50)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("is_pickled", [False, True])
def test_an_optimizer_with_designs_out(is_pickled):
    if is_pickled:
        optimizer = pickle.loads((PICKLES / "format3-optimizer.pickle").read_bytes())
    else:
        optimizer = fastq.Optimizer.load(CHECKPOINTS / "format3-optimizer.fastq")
    out = optimizer.pending
    assert out["id"].tolist() == [21, 22, 23]
    optimizer.tell([beam(w, h) for _, w, h in out.tolist()], id=out["id"])
    assert_is_whole(optimizer.result(), 23)


def test_a_result():
    result = pickle.loads((PICKLES / "format3-result.pickle").read_bytes())
    assert_is_whole(result, 30)
    assert "limit <= 1" in repr(result) and "stress" in fastq.review(result).prices
