"""`fastq.pareto` and `Optimizer(n_obj=)`: every way of calling them, and what comes back."""

import ctypes
import itertools
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint
from test_fronts import non_dominated, shortfall

import fastq

BOX = [(0, 1)] * 3
SAME = {"n_obj": 2, "n_ineq": 1, "maxfev": 600, "rng": 0}
PLACE = np.linspace(0.2, 1, 200)
FRONT = np.column_stack((PLACE, (1 - PLACE) ** 2))


def model(x):
    rest = (x[1] - 0.3) * (x[1] - 0.3) + (x[2] - 0.6) * (x[2] - 0.6)
    return (x[0] + rest, (1 - x[0]) * (1 - x[0]) + rest), [0.2 - x[0]]


def values(designs):
    f, g = model(np.transpose(designs))
    return np.transpose(f), np.transpose(g)


def named(a, b, kind):
    return {"cost": a * b + len(kind), "risk": 9 / (a * b * len(kind))}, {"size": a + b - 6}


NAMED = {"a": (1, 4), "b": fastq.Integer(1, 5), "kind": fastq.Categorical(["s", "mm", "<xl>"])}


def assert_is_front(result, limit=0.01):
    f, g = values(result.x)
    assert result.fun.tolist() == f.tolist() and result.g.tolist() == g.tolist()
    assert result.success and (g <= 0).all() and non_dominated(f).all()
    assert shortfall(f, FRONT) < limit and result.h.shape == (len(f), 0)


def assert_same(a, b):
    for key in ("x", "fun", "g", "nfev", "status"):
        assert np.array_equal(a[key], b[key]), key


@pytest.fixture(scope="module")
def plain():
    return fastq.pareto(model, BOX, **SAME)


def test_the_result_and_its_table(plain):
    assert_is_front(plain)
    table = pd.DataFrame(plain.evaluations)
    assert list(table) == ["x0", "x1", "x2", "fun0", "fun1", "g0", "feasible", "seconds", "error"]
    f, g = values(table[["x0", "x1", "x2"]].to_numpy())
    assert len(table) == 600 and table[["fun0", "fun1"]].to_numpy().tolist() == f.tolist()
    assert table.feasible.tolist() == (g[:, 0] <= 0).tolist() and plain.maxcv == 0
    assert_same(pickle.loads(pickle.dumps(plain)), plain)


def in_c(n, x, out, data):
    rest = (x[1] - 0.3) * (x[1] - 0.3) + (x[2] - 0.6) * (x[2] - 0.6)
    out[0], out[1], out[2] = x[0] + rest, (1 - x[0]) * (1 - x[0]) + rest, 0.2 - x[0]
    return 0


def test_one_seed_is_one_run_however_it_is_evaluated(plain):
    doubles = ctypes.POINTER(ctypes.c_double)
    pointer = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, doubles, doubles, ctypes.c_void_p)(in_c)
    cfunc = numba.cfunc("int32(int32, CPointer(float64), CPointer(float64), voidptr)")(in_c)
    with ThreadPoolExecutor(2) as pool:
        for fun, how in [
            (model, {"vectorized": True}),
            (model, {"workers": pool}),
            (model, {"timeout": 30}),
            (numba.njit(model), {}),
            (cfunc, {"workers": 2}),
            (pointer, {}),
        ]:
            assert_same(fastq.pareto(fun, BOX, **SAME, **how), plain)
    problem = fastq.Problem(cfunc, BOX, n_obj=2, n_ineq=1)
    assert_same(fastq.pareto(problem, maxfev=600, rng=0), plain)
    assert [part.tolist() for part in problem.evaluate([1, 0.3, 0.6])] == [[1, 0], [-0.8], []]
    unsaid = fastq.Problem(model, BOX, n_ineq=1)
    assert_same(fastq.pareto(unsaid, n_obj=2, maxfev=600, rng=0), plain)


def test_a_compiled_function_without_constraints():
    fun = numba.njit(lambda x, a: np.array([x[0] ** 2, (x[0] - a) ** 2]))
    result = fastq.pareto(fun, [(-5, 5)], (2.0,), n_obj=2, size=7, maxfev=300, rng=0)
    assert (result.fun.min(axis=0) < 1e-4).all() and result.g.shape == (7, 0)
    with pytest.raises(ValueError, match="n_obj"):
        fastq.pareto(fun, [(-5, 5)], (2.0,), n_obj=3)


def test_scipys_constraints_and_their_derivatives():
    calls = []
    limit = NonlinearConstraint(lambda x: x[0], 0.2, np.inf, lambda x: calls.append(x) or [1, 0, 0])
    same = SAME | {"n_ineq": 0, "constraints": limit}
    assert_is_front(fastq.pareto(lambda x: model(x)[0], BOX, **same))
    assert calls
    with pytest.warns(UserWarning, match="does not use jac"):
        assert_is_front(fastq.pareto(model, BOX, **SAME, jac=np.zeros_like))


def test_names_reach_the_result_the_table_and_the_summary():
    result = fastq.pareto(named, NAMED, **SAME, size=20)
    assert result.evaluations.dtype.names[:6] == ("a", "b", "kind", "cost", "risk", "size")
    for i in range(20):
        f, g = named(**{name: column[i] for name, column in result.params.items()})
        assert (result.fun["cost"][i], result.g["size"][i]) == (f["cost"], g["size"])
    lines = str(result).splitlines()
    assert lines[0].replace("|", " ").split() == ["cost", "risk", "a", "b", "kind"]
    assert "<xl>" in lines[12] and lines[13] == "20 designs, feasible"
    assert "<td>&lt;xl&gt;</td>" in result._repr_html_()
    backwards = dict(reversed(NAMED.items()))
    for known in (result, pd.DataFrame(result.evaluations)):
        again = fastq.pareto(named, backwards, **SAME | {"maxfev": 1}, known=known)
        assert shortfall(again.fun, np.asarray(result.fun)) < 0.002


@pytest.mark.parametrize("failure", [np.nan, (np.nan, [0]), ((1, np.inf), [0]), ((1, np.nan), [0])])
def test_failed_points_have_a_reason(failure):
    result = fastq.pareto(lambda x: failure if x[1] > 0.5 else model(x), BOX, **SAME)
    assert_is_front(result)
    table = result.evaluations
    assert (table["error"] != "").tolist() == (table["x1"] > 0.5).tolist()
    assert not table["feasible"][table["x1"] > 0.5].any()
    nothing = fastq.pareto(lambda x: failure, BOX, **SAME | {"maxfev": 30})
    assert nothing.fun.shape == (0, 2) and not nothing.success and "no design" in str(nothing)


def test_an_objective_that_is_true_or_false_is_no_comparison():
    result = fastq.pareto(lambda x: ((x[0], x[0] < 0.5), [-1]), BOX, **SAME)
    assert result.fun == pytest.approx(np.array([[0, 1], [0.5, 0]]), abs=0.02)


def test_known_rows_guide_along_the_whole_front():
    designs = np.random.default_rng(0).random((20_000, 3))
    f, g = values(designs)
    table = pd.DataFrame(
        np.hstack([designs, f, g]), columns=["x0", "x1", "x2", "fun0", "fun1", "g0"]
    )
    result = fastq.pareto(model, BOX, **SAME | {"maxfev": 5}, known=table)
    assert_is_front(result, 0.005)
    assert result.nfev == 5


def test_a_result_without_a_table_gives_its_front(plain):
    unrecorded = fastq.pareto(model, BOX, **SAME, record=False)
    with pytest.warns(UserWarning, match="without evaluations"):
        assert_is_front(fastq.pareto(model, BOX, **SAME | {"maxfev": 1}, known=unrecorded))
    with pytest.raises(ValueError, match="lacks the columns fun"):
        fastq.minimize(lambda x: (x[0], [0]), BOX, n_ineq=1, known=plain)


@pytest.mark.parametrize("record", [True, False])
def test_a_checkpoint_resumes_and_loads(plain, record, tmp_path):
    calls, same = [], SAME | {"checkpoint": tmp_path / "run", "record": record}

    def fragile(x):
        calls.append(x)
        if len(calls) == 333:
            raise KeyboardInterrupt
        return model(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        fastq.pareto(fragile, BOX, **same)
    assert_same(fastq.load(tmp_path / "run"), caught.value.result)
    for _ in range(2):
        assert_same(fastq.pareto(fragile, BOX, **same), plain)
        assert_same(fastq.load(tmp_path / "run"), plain)
    assert len(calls) == 601
    longer = fastq.pareto(fragile, BOX, **same | {"maxfev": 900})
    assert_same(longer, fastq.pareto(model, BOX, **SAME | {"maxfev": 900}))
    with pytest.raises(ValueError, match="n_obj = 2"):
        fastq.minimize(lambda x: (x[0], [0, 0]), BOX, n_ineq=2, checkpoint=tmp_path / "run")


def test_a_compiled_run_resumes(plain, tmp_path):
    fun = numba.njit(model)
    for maxfev in (250, 600):
        result = fastq.pareto(fun, BOX, **SAME | {"maxfev": maxfev}, checkpoint=tmp_path / "run")
        assert_same(fastq.load(tmp_path / "run"), result)
    assert_same(result, plain)


def test_an_asynchronous_run_that_is_interrupted(tmp_path):
    calls = itertools.count(1)  # threads cannot both draw, or both miss, one number

    def fragile(x):
        if next(calls) == 333:
            raise OSError("no licence")
        return model(x)

    with ThreadPoolExecutor(8) as pool:
        same = SAME | {"checkpoint": tmp_path / "run", "asynchronous": True, "workers": pool}
        with pytest.raises(OSError, match="no licence"):
            fastq.pareto(fragile, BOX, **same)
        so_far = fastq.load(tmp_path / "run")
        assert so_far.status == 7 and shortfall(so_far.fun, FRONT) < 0.05
        result = fastq.pareto(fragile, BOX, **same)
    assert_is_front(result, 0.02)
    assert_same(fastq.load(tmp_path / "run"), result)
    with pytest.warns(UserWarning, match="cannot be replayed"):
        longer = fastq.pareto(model, BOX, **SAME | {"maxfev": 601}, checkpoint=tmp_path / "run")
    assert_is_front(longer, 0.02)


def reloaded(optimizer, path, pickles):
    if pickles:
        return pickle.loads(pickle.dumps(optimizer))
    optimizer.save(path)
    assert_same(fastq.load(path), optimizer.result())
    return fastq.Optimizer.load(path)


def test_ask_and_tell_is_the_same_run(plain, tmp_path):
    optimizer, turn = fastq.Optimizer(BOX, **SAME), 0
    while not optimizer.done:
        optimizer.tell(*values(optimizer.ask()))
        if (turn := turn + 1) % 5 == 1:
            optimizer = reloaded(optimizer, tmp_path / "saved", turn % 2)
    assert_same(optimizer.result(), plain)
    assert_same(reloaded(optimizer, tmp_path / "saved", False).result(), plain)


@pytest.mark.parametrize("record", [True, False])
def test_designs_come_back_in_any_order(record, tmp_path):
    results = []
    for saves in (False, True):
        optimizer, out, turn = fastq.Optimizer(BOX, **SAME, size=40, record=record), [], 0
        rng = np.random.default_rng(0)
        while not optimizer.done:
            out += list(optimizer.ask(12 - len(out)))
            x = out.pop(rng.integers(len(out)))
            optimizer.tell(*model(x), x=x)
            if (turn := turn + 1) % 151 == 0 and saves:
                optimizer = reloaded(optimizer, tmp_path / "saved", turn % 2)
        assert_is_front(optimizer.result(), 0.04)
        results.append(optimizer.result())
    assert results[0].nfev == results[1].nfev == 600 and len(results[0].x) == 40
    assert_same(*results)


def test_a_design_that_was_not_asked_for_is_returned_and_guides_the_search():
    def needle(x):
        far = np.minimum(1, 1e3 * ((x[:, 1:] - 0.77) ** 2).sum(axis=1))
        return np.column_stack((x[:, 0] + far, 1 - x[:, 0] + far))

    optimizer, hint = fastq.Optimizer([(0, 1)] * 8, n_obj=2, maxfev=600, rng=0), np.full(8, 0.77)
    optimizer.tell(needle(hint[None]), x=hint)
    assert optimizer.result().x.tolist() == [hint.tolist()]
    while not optimizer.done:
        optimizer.tell(needle(optimizer.ask()))
    assert (optimizer.result().fun.sum(axis=1) < 1.1).sum() > 10


def test_the_forms_of_told_objectives():
    optimizer = fastq.Optimizer(BOX, n_obj=2, n_ineq=1, rng=0)
    optimizer.ask(2)
    optimizer.tell([np.nan, np.nan])
    optimizer.ask(2)
    optimizer.tell([[1, 5], np.nan], [0, np.nan])
    optimizer.ask(2)
    optimizer.tell([{"a": 2, "b": 4}, {"b": 3, "a": 3}], [0, 0])
    optimizer.ask(3)
    with pytest.raises(ValueError, match=r"shape \(3, 2\)"):
        optimizer.tell([1, 2, 3], [0, 0, 0])
    optimizer.tell({"b": [2, 1, 0], "a": [4, 5, 6]}, [0, 0, 1])
    result = optimizer.result()
    assert result.fun["a"].tolist() == [1, 2, 3, 4, 5] and result.nfailed == 3


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"n_obj": None}, "needs n_obj"),
        ({"n_obj": 1}, "n_obj must"),
        ({"n_obj": 3}, r"\(n_obj\) must have length 3"),
        ({"n_ineq": 0}, "Set n_ineq"),
        ({"size": 0}, "^size must"),
        ({"f_target": 0}, "f_target has no meaning"),
        ({"method": "qpso"}, "must be 'auto'"),
        ({"popsize": 9}, "unexpected keyword"),
    ],
)
def test_bad_arguments(changes, text):
    with pytest.raises((TypeError, ValueError), match=text):
        fastq.pareto(model, BOX, **SAME | changes)


def test_other_ways_in_refuse_several_objectives():
    problem = fastq.Problem(model, BOX, n_obj=2, n_ineq=1)
    for solver in (fastq.minimize, fastq.maximize):
        with pytest.raises(ValueError, match="2 objectives"):
            solver(problem)
    with pytest.raises(ValueError, match="method must"):
        fastq.minimize(sum, BOX, method="pareto")
    with pytest.raises(ValueError, match="needs n_obj"):
        fastq.Optimizer(BOX, size=5)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_a_front_of_format_2_loads_for_ever(tmp_path):
    """Never write the file anew."""
    file = shutil.copy(Path(__file__).with_name("checkpoints") / "format2-front.fastq", tmp_path)
    before = fastq.load(file)
    assert before.fun.shape == (10, 2) and before.nfev == len(before.evaluations) == 150
    assert_is_front(before, 0.05)
    after = fastq.pareto(model, BOX, **SAME, size=10, checkpoint=file)
    assert after.nfev == 600 and shortfall(after.fun, FRONT) < 0.04
    assert after.evaluations[:150].tolist() == before.evaluations.tolist()
    assert (after.fun.min(axis=0) <= before.fun.min(axis=0)).all()


def test_the_largest_float_as_a_mark_of_failure():
    def fun(x):
        return x[0], np.finfo(float).max if x[0] < 0.1 else 0.5 * x[0]

    result = fastq.pareto(fun, [(0, 1)], n_obj=2, maxfev=500, rng=0)
    assert result.fun[:, 1].min() == pytest.approx(0.05, abs=0.01)
