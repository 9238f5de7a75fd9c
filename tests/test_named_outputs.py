"""`objective` and `limits`."""

import pickle

import numpy as np
import pandas
import pytest
from support import METHODS, assert_same_run, assert_same_table

import fastq

BOUNDS = {"w": (1, 5), "h": (1, 10)}
LIMITS = {"stress": (None, 1.0), "hz": (30, 90)}


def beam(w, h):
    stress = 60 / (w * h**2) * np.array([1.0, 0.5, 0.25])
    return {"kg": w * h, "stress": stress, "hz": 10 * w + h, "note": f"w={w:.1f}"}


def counted_beam(w, h):
    out = beam(w, h)
    return out["kg"], [*(out["stress"] - 1.0), 30 - out["hz"], out["hz"] - 90]


def run(fun=beam, **keywords):
    same = {"objective": "kg", "limits": LIMITS, "maxfev": 120, "expensive": False, "rng": 1}
    return fastq.minimize(fun, BOUNDS, **same | keywords)


def assert_true_outputs(result):
    np.testing.assert_equal(result.outputs, beam(**result.params))


@pytest.mark.parametrize("method", METHODS)
def test_it_is_the_run_that_counted_constraints_give(method):
    same = {"method": method, "maxfev": 120, "expensive": False, "rng": 1}
    result = run(method=method)
    assert_same_run(result, fastq.minimize(counted_beam, BOUNDS, n_ineq=5, **same))
    assert_true_outputs(result)


def test_the_table_and_the_summary():
    result = run()
    table = result.evaluations
    assert " ".join(table.dtype.names) == (
        "w h fun kg stress[0] stress[1] stress[2] hz note feasible seconds error"
    )
    np.testing.assert_equal(table["hz"], 10 * table["w"] + table["h"])
    assert result.g.names == ("stress[0]", "stress[1]", "stress[2]", "hz.min", "hz.max")
    lines = repr(result).splitlines()
    assert lines[2].startswith("kg = ") and lines[3].startswith("  stress[0] = ")
    assert "limit <= 1: margin" in lines[3] and "limit >= 30: margin" in lines[4]
    assert lines[5] == f"  note = {result.outputs['note']}"
    np.testing.assert_equal(pickle.loads(pickle.dumps(result)).outputs, result.outputs)


def vectorised_beam(w, h):
    stress = 60 / (w * h**2) * np.array([[1.0], [0.5], [0.25]])
    return {"kg": w * h, "stress": stress, "hz": 10 * w + h, "note": [f"w={v:.1f}" for v in w]}


@pytest.mark.parametrize("way", [{"workers": map}, {"vectorized": True}, {"record": False}])
def test_every_way_of_calling(way):
    result, expected = run(vectorised_beam if "vectorized" in way else beam, **way), run()
    assert_same_run(result, expected)
    assert_same_table(result.evaluations, expected.evaluations)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("failures", [0, 30])
@pytest.mark.parametrize("first_budget", [1, 40])
def test_a_checkpoint_keeps_the_outputs(asynchronous, failures, first_budget, tmp_path):
    calls = []

    def fun(w, h):
        calls.append((w, h))
        return beam(w, h) if len(calls) > failures else np.nan

    same = {"checkpoint": tmp_path / "run", "asynchronous": asynchronous}
    run(fun, maxfev=first_budget, **same)
    result = run(fun, limits=dict(reversed(LIMITS.items())), **same)
    loaded = fastq.load(tmp_path / "run")
    assert result.evaluations[["w", "h"]].tolist() == calls and len(calls) == result.nfev == 120
    assert len(result.g) == 5
    assert_same_table(loaded.evaluations, result.evaluations)
    assert_true_outputs(result)
    assert_true_outputs(loaded)
    with pytest.raises(ValueError, match=r"limits.*known="):
        run(fun, limits={"hz": (31, None)}, **same)


@pytest.mark.parametrize("form", [lambda r: r, lambda r: pandas.DataFrame(r.evaluations)])
def test_other_roles_build_on_the_old_run(form):
    first = run()
    roles = {"objective": "hz", "limits": {"kg": (None, 25), "stress": (None, 0.9)}}
    table = first.evaluations
    best = table["hz"][(table["kg"] <= 25) & (table["stress[0]"] <= 0.9)].max()
    result = fastq.maximize(beam, BOUNDS, known=form(first), maxfev=1, **roles)
    assert result.fun == best == result.outputs["hz"] and result.feasible
    assert_true_outputs(result)
    told = fastq.Optimizer(BOUNDS, known=form(first), **roles | {"objective": {"hz": "max"}})
    assert_true_outputs(pickle.loads(pickle.dumps(told)).result())


def test_a_front_shows_each_goal_in_its_own_sign(tmp_path):
    same = {"objective": {"hz": "max", "kg": "min"}, "limits": {"stress": (None, 1)}, "rng": 0}
    result = fastq.pareto(beam, BOUNDS, maxfev=400, size=9, checkpoint=tmp_path / "run", **same)
    again = fastq.pareto(beam, BOUNDS, maxfev=1, size=9, known=result, **same)
    for front in result, fastq.load(tmp_path / "run"), again:
        w, h = front.x.T
        np.testing.assert_equal(np.asarray(front.fun), np.transpose([10 * w + h, w * h]))
        np.testing.assert_equal(front.outputs["hz"], front.fun["hz"])
        assert front.outputs["stress"].shape == (9, 3) and front.fun["hz"].max() > 55
        assert (front.history["fun"] > 0).all() and "hz" in repr(front).splitlines()[0]


@pytest.mark.parametrize("singly", [False, True])
def test_outputs_are_told(singly):
    same = {"objective": "kg", "limits": LIMITS, "maxfev": 120, "expensive": False, "rng": 1}
    optimizer, out = fastq.Optimizer(BOUNDS, **same), []
    while not optimizer.done:
        if singly:
            out += list(optimizer.ask(4 - len(out)))
            x = out.pop()
            optimizer = pickle.loads(pickle.dumps(optimizer)) if len(out) < 3 else optimizer
            optimizer.tell(beam(*x), x=x)
        else:
            optimizer.tell(pandas.DataFrame([beam(*x) for x in optimizer.ask()]))
    result = optimizer.result()
    assert result.nfev == len(result.evaluations) == 120 and len(result.g) == 5
    assert_true_outputs(result)
    if not singly:
        assert_same_run(result, run())


def test_an_equality_and_limits_by_element():
    def fun(x):
        return {"f": x @ x, "x": x, "sum": x.sum()}

    limits = {"x": ([1, -9, -9], None), "sum": (2, 2)}
    result = fastq.minimize(fun, [(-3, 3)] * 3, objective="f", limits=limits, maxfev=400, rng=0)
    assert result.x == pytest.approx([1, 0.5, 0.5], abs=1e-4) and result.h.names == ("sum",)


@pytest.mark.parametrize("length", [lambda x: 2 + int(9 * x), lambda x: 5000])
def test_an_array_of_any_length_is_limited_in_its_worst_element(length):
    def fun(x):
        return {"f": -x[0], "field": np.linspace(0, x[0], length(x[0]))}

    limits = {"field": (None, 0.7)}
    result = fastq.minimize(fun, [(0, 1)], objective="f", limits=limits, maxfev=60, rng=0)
    assert 0.699 < result.x[0] == result.outputs["field"].max() <= 0.7
    np.testing.assert_equal(result.evaluations["feasible"], result.evaluations["x0"] <= 0.7)


def test_a_fit_names_its_residuals():
    t = np.arange(5.0)

    def fun(a, b):
        return {"r": a * t + b - (2 * t + 1), "ends": np.array([b, a + b])}

    limits = {"ends": (1.5, None)}
    result = fastq.least_squares(fun, x0={"a": 1, "b": 3}, objective="r", limits=limits, rng=0)
    assert result.params["b"] == pytest.approx(1.5) and len(result.g) == 2
    np.testing.assert_equal(result.outputs["r"], result.residuals)


def test_under_noise_the_outputs_are_means_as_fun_is():
    noise = np.random.default_rng(0)

    def fun(x):
        return {"f": (y := x @ x + noise.normal()), "twice": 2 * y}

    result = fastq.minimize(fun, [(-3, 3)] * 2, objective="f", noisy=True, maxfev=400, rng=0)
    assert result.outputs == pytest.approx({"f": result.fun, "twice": 2 * result.fun})


def test_outputs_may_have_the_names_of_other_columns():
    def fun(w):
        return {"fun": (w - 2) ** 2, "w": 2 * w, "error": w, "mesh": object()}

    same = {"objective": "fun", "limits": {"w": (5, None), "error": (None, 4)}, "rng": 0}
    result = fastq.minimize(fun, {"w": (0, 5)}, maxfev=40, **same)
    names = "w fun w_ error_ mesh feasible seconds error"
    assert " ".join(result.evaluations.dtype.names) == names
    assert fastq.minimize(fun, {"w": (0, 5)}, known=result, maxfev=1, **same).fun == result.fun


def test_a_problem_has_roles():
    problem = fastq.Problem(beam, BOUNDS, objective="kg", limits=LIMITS)
    f, g, _ = problem.evaluate([2, 5])
    assert (f, g.tolist()) == (10, counted_beam(2, 5)[1])
    assert_same_run(fastq.minimize(problem, maxfev=120, expensive=False, rng=1), run())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"objective": "Kg"}, "no output 'Kg'. Did you mean 'kg'"),
        ({"objective": "note"}, "'note' must be real"),
        ({"objective": "stress"}, "single number"),
        ({"objective": None}, "objective must name"),
        ({"objective": {"kg": "least"}}, "'min', 'max'"),
        ({"limits": {"hz": 30}}, r"\(lo, hi\)"),
        ({"limits": {"hz": (9, 3)}}, "lo <= hi"),
        ({"limits": {"stress": ([0, 0], None)}}, "shape of its limits"),
        ({"n_ineq": 1}, "left out"),
        ({"fun": counted_beam}, "must return a dict"),
    ],
)
def test_a_mistake_is_named(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(on_error="skip", **keywords)


def ball(x):
    return x.sum(), [x @ x - 1], [x[0] - x[1]]


def ball_slopes(x):
    return np.ones(len(x)), [2 * x], [np.eye(len(x))[0] - np.eye(len(x))[1]]


@pytest.mark.parametrize("named", [False, True])
def test_derivatives_of_returned_constraints_save_the_differences(named):
    fun, jac, roles = ball, ball_slopes, {"n_ineq": 1, "n_eq": 1}
    if named:
        fun, jac = (lambda x, f=f: dict(zip("fgh", f(x))) for f in (ball, ball_slopes))
        roles = {"objective": "f", "limits": {"g": (None, 0), "h": (0, 0)}}
    x0 = np.linspace(-0.1, 0.1, 100)
    result = fastq.minimize(fun, [(-1, 1)] * 100, jac=jac, x0=x0, maxfev=90, rng=0, **roles)
    assert result.feasible and result.fun == pytest.approx(-10, abs=1e-4)
