"""Several copies of an `Optimizer` that save to one file."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastq

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 2
KINDS = [{}, {"method": "qpso"}, {"n_obj": 2}]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.fastq"


def two_jobs(file, n=0, **keywords):
    optimizer = fastq.Optimizer(BOX, maxfev=400, rng=0, **keywords)
    optimizer.ask(n)
    optimizer.save(file)
    return fastq.Optimizer.load(file), pickle.loads(pickle.dumps(optimizer))


def tell(optimizer, value, kind=(), **which):
    optimizer.tell([[value, -value] if "n_obj" in kind else value], **which)


def values(file):
    table = fastq.load(file).evaluations
    return sorted(table[table.dtype.names[2]].tolist())


def out(file):
    return fastq.Optimizer.load(file).pending["id"].tolist()


@pytest.mark.parametrize("n", [4, None])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_both_are_kept_however_often_they_save(kind, n, file):
    one, other = two_jobs(file, n, **kind)
    count = len(one.pending)
    tell(one, 1, kind, id=1)
    tell(other, 2, kind, id=2)
    tell(other, 3, kind, x=[5, 5])
    copy = pickle.loads(pickle.dumps(other))
    for optimizer in (one, other, copy, one, other):
        optimizer.save(file)
    assert values(file) == [1, 2, 3] and out(file) == list(range(3, count + 1))
    assert one.result().nfev == 3 and np.isnan(one.result().evaluations["seconds"]).sum() == 1


@pytest.mark.parametrize(("second", "kept"), [(1, [1]), (1.5, [1, 1.5])])
def test_one_id_told_by_both(second, kept, file):
    one, other = two_jobs(file, 1)
    tell(one, 1, id=1)
    tell(other, second, id=1)
    for optimizer in (one, pickle.loads(pickle.dumps(other)), other, one):
        optimizer.save(file)
    assert values(file) == kept


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_both_ask(kind, file):
    one, other = two_jobs(file, **kind)
    one.ask(2)
    designs = other.ask(4)
    tell(one, 1, kind, id=1)
    tell(other, 3, kind, id=3)
    one.save(file)
    other.save(file)
    assert values(file) == [1, 3] and out(file) == [2, 4]
    more = fastq.Optimizer.load(file).ask(4)
    assert len(np.unique(np.vstack([designs, more]), axis=0)) == 8


def test_one_id_for_two_designs(file):
    one, other = two_jobs(file)
    for optimizer, sign in ((one, 1), (other, -1)):
        optimizer.ask(40)
        optimizer.tell(sign * optimizer.pending["x0"], id=optimizer.pending["id"])
    first, second = one.ask(1)[0], other.ask(1)[0]
    one.save(file)
    with pytest.warns(UserWarning, match=r"ids \[41\] to other designs.* are \[42\]"):
        other.save(file)
    assert fastq.Optimizer.load(file).pending.tolist() == [(41, *first), (42, *second)]
    tell(other, 77, id=41)
    other.save(file)
    table = fastq.load(file).evaluations
    assert len(table) == 81 and table[-1].tolist()[:3] == (*second, 77) and out(file) == [41]


def test_a_job_that_is_behind_does_not_undo_the_file(file):
    one, other = two_jobs(file, None)
    one.tell(one.ask()[:, 0])
    batch, ids = one.ask(), one.pending["id"].tolist()
    one.save(file)
    other.save(file)
    with pytest.raises(RuntimeError, match="still open"):
        other.tell(batch[:, 0])
    assert other.ask().tolist() == batch.tolist() and other.pending["id"].tolist() == ids
    assert out(file) == ids


def test_many_at_once(file):
    def job(id_):
        optimizer = fastq.Optimizer.load(file)
        tell(optimizer, id_, id=id_)
        optimizer.save(file)

    two_jobs(file, 8, method="qpso")
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(job, range(1, 9)))
    assert values(file) == list(range(1, 9)) and not out(file)


def test_without_a_table_the_second_is_refused(file):
    one, other = two_jobs(file, 2, record=False)
    tell(one, 1, id=1)
    tell(other, 2, id=2)
    one.save(file)
    one.save(file)
    with pytest.raises(ValueError, match="another job has saved"):
        other.save(file)
    assert fastq.load(file).fun == 1


@pytest.mark.parametrize(
    ("write", "text"),
    [
        (lambda file: fastq.minimize(sum, [(0, 1)], maxfev=5, checkpoint=file), "another problem"),
        (lambda file: fastq.minimize(sum, BOX, maxfev=5, checkpoint=file), "of minimize"),
        (lambda file: fastq.Optimizer(BOX, n_ineq=1).save(file), "another problem"),
        (lambda file: file.write_text("my notes"), "not a fastq checkpoint"),
    ],
)
def test_what_is_not_ours_is_left(write, text, file):
    write(file)
    content = file.read_bytes()
    with pytest.raises(ValueError, match=text):
        fastq.Optimizer(BOX).save(file)
    assert file.read_bytes() == content


def test_another_search_of_the_same_problem_is_set_aside(file):
    file.touch()
    earlier, _ = two_jobs(file, 1)
    tell(earlier, 1, id=1)
    earlier.save(file)
    with pytest.warns(UserWarning, match=r"now in .*run\.1\.fastq"):
        fastq.Optimizer(BOX).save(file)
    assert values(file) == [] and values(file.with_name("run.1.fastq")) == [1]


@pytest.mark.parametrize("order", [1, -1])
def test_named_outputs_whose_size_only_one_job_has_seen(order, file):
    one, other = two_jobs(file, 3, objective="kg", limits={"stress": (None, 9)}, method="qpso")
    one.tell({"kg": 2, "stress": [1, 8], "note": "fine"}, id=1)
    other.tell([None], id=2)
    for optimizer in (one, other)[::order]:
        optimizer.save(file)
    result = fastq.load(file)
    assert (result.nfev, result.nfailed, out(file)) == (2, 1, [3])
    assert result.outputs["note"] == "fine" and result.g.tolist() == [-8, -1]
