"""What a run keeps and shows: its table, its constraints' values, and its summary."""

import pickle
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import DESIGN, Recorder, assert_same_run, assert_same_table, compiled_design, design

import fastq
from fastq._result import table as tables

BEAM = {"depth": (0, 4), "bolts": fastq.Integer(1, 4), "metal": fastq.Categorical(["<b>tin", 5])}


def beam(depth, bolts, metal):
    if np.any(depth > 3.5):
        raise ValueError("no mesh")
    g = {"stress": 1 - depth, "width": bolts - 9.0}
    return depth + bolts + (metal == 5), dict(sorted(g.items(), reverse=bool(np.any(depth > 2))))


def solve_beam(**keywords):
    same = {"n_ineq": 2, "on_error": "skip", "rng": 0, "maxfev": 150}
    x0 = {"depth": 1.5, "bolts": 2, "metal": 5}
    return fastq.minimize(beam, BEAM, x0=x0, **same | keywords)


def test_a_row_for_each_call():
    fun = Recorder(design)
    limit = NonlinearConstraint(lambda x: x[1], -1, 1, keep_feasible=True)
    result = fastq.minimize(fun, **DESIGN, constraints=limit, maxfev=400, rng=0)
    frame = pandas.DataFrame(result.evaluations)
    assert list(frame) == [
        "x0",
        "x1",
        "x2",
        "fun",
        "g0",
        "g1",
        "g2",
        "g3",
        "feasible",
        "seconds",
        "error",
    ]
    assert frame[["x0", "x1", "x2"]].to_numpy().tolist() == np.array(fun.points).tolist()
    assert frame[["fun", "g0", "g1"]].to_numpy().tolist() == [[f, *g] for f, g in fun.values]
    assert (frame.g3 == frame.x1 - 1).all() and (frame.error == "").all() and len(frame) == 400
    assert (frame.feasible == (frame[["g0", "g1"]] <= 0).all(axis=1)).all()
    assert frame.x2.dtype == np.int64 and (frame.seconds > 0).all()
    assert result.g.tolist() == [*design(result.x)[1], -1 - result.x[1], result.x[1] - 1]
    assert result.h.shape == (0,)


def test_names_labels_and_reasons_through_every_evaluator():
    result = solve_beam(method="qpso")
    table = result.evaluations
    assert table.dtype.names[:6] == ("depth", "bolts", "metal", "fun", "stress", "width")
    assert set(table["metal"]) == {"<b>tin", 5}
    failed = table["depth"] > 3.5
    assert failed.any() and set(table["error"][failed]) == {"ValueError: no mesh"}
    assert (table["stress"][~failed] == 1 - table["depth"][~failed]).all()
    assert result.g["stress"] == result.g[0] == 1 - result.params["depth"]
    assert dict(pickle.loads(pickle.dumps(result)).g) == dict(result.g.items())
    with ThreadPoolExecutor(1) as threads:
        for way in ({"workers": threads}, {"workers": map}, {"workers": 2}):
            found = solve_beam(method="qpso", **way).evaluations
            assert_same_table(found[list(table.dtype.names)], table)
    found = solve_beam(method="qpso", vectorized=True).evaluations
    assert_same_table(found[list(table.dtype.names)], table)


@numba.njit
def scribbles(x):
    value = x[0]
    x[:] = 9.0
    if value > 0.8:
        raise ValueError("mesh")
    return np.nan if value > 0.6 else -value


def test_a_compiled_run_is_recorded_only_when_asked():
    same = {"bounds": [(0, 1)], "on_error": "skip", "method": "qpso", "maxfev": 200, "rng": 0}
    same["x0"] = 0.1
    assert fastq.minimize(scribbles, **same).evaluations is None
    assert fastq.minimize(scribbles.py_func, record=False, **same).evaluations is None
    expected = fastq.minimize(scribbles.py_func, **same).evaluations
    assert set(expected["error"]) == {"", "ValueError: mesh", "fun is NaN"}
    for workers in (1, 2):
        found = fastq.minimize(scribbles, record=True, workers=workers, **same).evaluations
        assert_same_table(found, expected)


def test_seconds_are_each_evaluations_own():
    def fun(x):
        time.sleep(0.02 * (x[0] > 0.9))
        return x[0]

    table = fastq.minimize(fun, [(0, 1)], method="qpso", x0=0.95, maxfev=40, rng=0).evaluations
    slow = table["x0"] > 0.9
    assert table["seconds"][slow].min() >= 0.02 > np.median(table["seconds"][~slow])


def test_the_table_is_capped_unless_all_is_wanted(monkeypatch):
    monkeypatch.setattr(tables, "USUAL_BYTES", 30_000)
    capped, whole = (
        fastq.minimize(design, **DESIGN, maxfev=1000, rng=0, record=record)
        for record in (None, True)
    )
    assert 0 < capped.evaluations.nbytes <= 30_000 and "rows were dropped" in capped.message
    assert len(whole.evaluations) == 1000 and "dropped" not in whole.message
    assert_same_run(capped, whole)


def test_a_callback_gets_its_table_only_if_it_looks(monkeypatch):
    made, table, kept = [], tables.Columns.table, []
    monkeypatch.setattr(tables.Columns, "table", lambda *a: made.append(1) or table(*a))
    result = fastq.minimize(design, **DESIGN, maxfev=700, rng=0, callback=kept.append)
    assert len(kept) > 20 and all("x" in dict(passing) for passing in kept) and not made
    assert len(dict(result)["evaluations"]) == len(result.copy()["evaluations"]) == 700
    assert_same_table(kept[3].evaluations, result.evaluations[: kept[3].nfev])


def test_names_that_collide():
    def fun(error, fun):
        return error, {"fun": -fun}

    result = fastq.minimize(fun, {"error": (0, 1), "fun": (0, 1)}, n_ineq=1, maxfev=9, rng=0)
    names = result.evaluations.dtype.names
    assert names == ("error", "fun", "fun_", "fun__", "feasible", "seconds", "error_")


def test_the_summary():
    result = solve_beam(maxfev=600)
    text, page = str(result), result._repr_html_()
    for part in ("metal = <b>tin", "f = 2, feasible", "active constraints: stress (of 2)"):
        assert part in text
    assert f"{result.nfailed} with ValueError: no mesh" in text
    assert "&lt;b&gt;tin" in page and "<b>" not in page
    hopeless = fastq.minimize(lambda x: (0, [1], {"gap": 2}), [(0, 1)], n_ineq=1, n_eq=1, maxfev=5)
    assert "violated: g0 = 1\nviolated: gap = 2" in str(hopeless)


@pytest.mark.parametrize("failure", [np.nan, pandas.NA, np.inf, (pandas.NA, [0]), (1, [np.nan])])
def test_a_failure_in_short_form(failure):
    def fun(x):
        return failure if x[0] > 0.5 else (-x[0], [-1])

    result = fastq.minimize(fun, [(0, 1)], n_ineq=1, maxfev=100, rng=0)
    table = result.evaluations
    assert result.x[0] <= 0.5 and ((table["error"] != "") == (table["x0"] > 0.5)).all()


def test_other_forms_of_output():
    result = fastq.minimize(lambda x: (x @ x + 0j, [x[0] - 1 + 0j]), [(-2, 2)] * 2, n_eq=1, rng=0)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-5)
    for fun, message in (
        (lambda x: (1j, [0]), "must be real"),
        (lambda x: 1.0, r"must return \(f, g\)"),
        (lambda x: (0, {"a": 1, "b": 2}), "must have length 1"),
        (lambda x: (0, {str(x[0]): 1}), "must have the keys"),
    ):
        with pytest.raises(ValueError, match=message):
            fastq.minimize(fun, [(0, 1)], n_ineq=1, on_error="skip")
    arrays = fastq.minimize(lambda x: (0, {"s": x, "t": 0}), [(-1, 0)] * 2, n_ineq=3, maxfev=3)
    assert list(arrays.g.keys()) == ["s[0]", "s[1]", "t"]


def compares(x):
    return x[0], (x[0] <= 0,)


@pytest.mark.parametrize(
    ("fun", "way"),
    [
        (compares, {}),
        (compares, {"workers": 2}),
        (compares, {"vectorized": True}),
        (numba.njit(compares), {}),
        (lambda x: (0, [x[0], x[0] > 0]), {"n_ineq": 2}),
    ],
)
def test_a_comparison_as_a_constraint(fun, way):
    with pytest.warns(UserWarning, match="Return a margin") as caught:
        fastq.minimize(fun, [(-1, 1)], maxfev=30, **{"n_ineq": 1} | way)
    assert len(caught) == 1


def test_everything_fails():
    fun = Recorder(lambda x: 1 / 0)
    with pytest.warns(UserWarning, match="first evaluation failed.*ZeroDivisionError") as caught:
        result = fastq.minimize(fun, [(0, 1)] * 2, on_error="skip", rng=0)
    assert len(caught) == 1 and fun.calls < 300 and not result.success
    assert "gave up" in result.message


def test_a_screen_does_not_eat_the_budget():
    room = LinearConstraint(np.ones(8), ub=20, keep_feasible=True)
    for method in ("auto", "qpso"):
        fun = Recorder(lambda x: np.sin(x @ np.arange(8)))
        same = {"constraints": room, "method": method, "maxfev": 200, "rng": 0}
        assert fastq.minimize(fun, [fastq.Integer(0, 9)] * 8, **same).nfev == fun.calls == 200
    never = LinearConstraint([1], ub=-1, keep_feasible=True)
    result = fastq.minimize(compiled_design, [(0, 1)], n_ineq=2, constraints=never, maxfev=9)
    assert (result.nfev, result.status) == (0, 3)


def test_names_everywhere():
    constraints = [
        {"type": "ineq", "fun": lambda b, a, k: k - a - b, "args": (1,)},
        NonlinearConstraint(lambda b, a: b, -5, 5, jac=lambda **_: {"b": 1}),
        NonlinearConstraint(lambda x: x[0], -5, 5),
    ]
    same = {"constraints": constraints, "jac": lambda a, b: {"b": 2 * (b - 1), "a": 2 * (a - 2)}}
    bounds = {"a": (-3, 3), "b": (-3, 3)}
    result = fastq.minimize(lambda a, b: (a - 2) ** 2 + (b - 1) ** 2, bounds, rng=0, **same)
    assert result.params == pytest.approx({"a": 1, "b": 0}, abs=1e-5)


def test_vectorised_labels_are_themselves():
    def fun(size):
        return np.array([0.0 if label == 5 else 1.0 for label in size.tolist()])

    bounds = {"size": fastq.Categorical(["auto", 5])}
    assert fastq.minimize(fun, bounds, vectorized=True, rng=0).params == {"size": 5}


def test_failures_that_quote_the_design_are_counted_together():
    def fun(x):
        command = ["simulate", *map(str, x)]
        raise subprocess.CalledProcessError(3, command, stderr=b"step 7\nsolver diverged\n")

    with pytest.warns(UserWarning, match="first evaluation"):
        result = fastq.minimize(fun, [(-1, 1)] * 12, on_error="skip", maxfev=9, rng=0)
    [line] = [line for line in str(result).splitlines() if line.startswith("  9 like")]
    assert line.endswith("exit status 3. solver diverged") and len(line) < 220
