"""`known=`, several `x0`, and `maximize`."""

import numba
import numpy as np
import pandas
import pytest
from support import DESIGN, METHODS, Recorder, assert_same_run, compiled_design, design

import fastq


def run(fun=design, **keywords):
    return fastq.minimize(fun, **DESIGN | {"maxfev": 200, "rng": 5} | keywords)


@pytest.mark.parametrize("method", METHODS)
def test_known_designs_guide_and_only_the_best_is_evaluated_again(method):
    first = run(before := Recorder(design), method=method)
    result = run(after := Recorder(design), method=method, known=first)
    assert result.nfev == after.calls == 200
    assert before.designs & after.designs == {tuple(first.x)} == {tuple(after.points[0])}
    assert sum(tuple(x) in before.designs for x in after.points) == 1
    assert_same_run(run(compiled_design, method=method, known=first), result)
    best = run(maxfev=500)
    assert run(method=method, known=best, maxfev=1).fun <= best.fun


def test_the_best_known_rows_join_the_first_population():
    def nearness(**keywords):
        runs = [run(method="qpso", maxfev=120, rng=seed, **keywords) for seed in range(10, 50)]
        return np.median([result.evaluations["fun"][60:] for result in runs])

    assert nearness(known=run(method="qpso", maxfev=2000)) < nearness() - 0.5


def test_a_finite_space_that_is_partly_known():
    bounds, fun = [fastq.Integer(0, 5), fastq.Stepped(0, 0.4, 0.1)], Recorder(lambda x: x.sum())
    known = {"x0": [0, 1, 2, 2.5, 7], "x1": [0, 3 * 0.1, 0.1, 0.1, 0.1]}
    known["fun"] = [0, 1.3, np.nan, -5, -9]
    with pytest.warns(UserWarning, match="2 of the 5 rows"):
        result = fastq.minimize(fun, bounds, known=known, rng=0)
    assert (result.x.tolist(), result.fun, result.nfev) == ([0, 0], 0, 28)
    assert not fun.designs & {(1, 0.3), (2, 0.1)}
    with pytest.warns(UserWarning, match="2 of the 33 rows"):
        assert fastq.minimize(fun, bounds, known=[known, result], method="qpso", maxfev=3).fun == 0


def test_every_form_of_table(tmp_path):
    def fun(a, metal):
        return (a - 0.3) ** 2 + (metal != 5), {"low": -a, "high": a - 0.9}

    bounds = {"a": (-1, 1), "metal": fastq.Categorical(["tin", 5, None])}
    same = {"n_ineq": 2, "maxfev": 40, "rng": 0}
    first = fastq.minimize(fun, bounds, **same)
    frame = pandas.DataFrame(first.evaluations)
    frame.to_csv(tmp_path / "runs.csv")
    expected = fastq.minimize(fun, bounds, known=first, **same)
    for known in (
        first.evaluations,
        frame[["high", "metal", "fun", "a", "low"]],
        frame.to_dict("list"),
        frame.to_dict("records"),
        pandas.read_csv(tmp_path / "runs.csv"),
    ):
        result = fastq.minimize(fun, bounds, known=known, **same)
        assert dict(result.g) == pytest.approx(dict(expected.g)) and result.fun < 1e-12
    narrower = {"metal": fastq.Categorical([None, "tin"]), "a": (0.5, 2)}
    assert fastq.minimize(fun, narrower, known=first, **same).fun == pytest.approx(1.04)


@pytest.mark.parametrize(
    ("renamed", "message"),
    [
        ({"x1": "y", "fun": "cost"}, "lacks the columns x1, fun.*y, cost"),
        ({"g0": "g2"}, "lacks the columns g0.*g2"),
        ({"g0": "stress", "g1": "strain"}, "g0.*stress, strain"),
    ],
)
def test_wrong_columns_are_named(renamed, message):
    frame = pandas.DataFrame(run(maxfev=9).evaluations).rename(columns=renamed)
    with pytest.raises(ValueError, match=message):
        run(known=frame)


@pytest.mark.parametrize("method", METHODS)
def test_several_starts_are_all_evaluated_exactly(method):
    starts = np.random.default_rng(0).uniform([-3, -2, 0], [3, 2, 6], (230, 3))
    starts[:, 2], starts[5, 0] = starts[:, 2].round(), -3
    run(fun := Recorder(design), method=method, x0=starts, maxfev=20_000, maxiter=3)
    assert fun.points[0].tolist() == starts[0].tolist()
    assert set(map(tuple, starts)) <= fun.designs


def upside_down(x):
    f, g = design(x)
    return -f, g


@numba.njit
def compiled_upside_down(x):
    f, g = compiled_design(x)
    return -f, g


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_maximize_mirrors_minimize(method, tmp_path):
    same = DESIGN | {"method": method, "maxfev": 300, "expensive": False, "rng": 5}
    low, seen = fastq.minimize(design, **same), []
    for fun, way in (
        (upside_down, {"callback": lambda r: seen.append(r.fun)}),
        (compiled_upside_down, {"record": True}),
        (upside_down, {"vectorized": True}),
        (upside_down, {"checkpoint": tmp_path / "run"}),
    ):
        high = fastq.maximize(fun, **same, **way)
        assert (high.x.tolist(), high.fun, high.g.tolist()) == (
            low.x.tolist(),
            -low.fun,
            low.g.tolist(),
        )
        np.testing.assert_equal(high.history["fun"], -low.history["fun"])
        np.testing.assert_equal(high.evaluations["fun"], -low.evaluations["fun"])
    assert max(seen) < 0 and fastq.load(tmp_path / "run").fun == high.fun
    with pytest.raises(ValueError, match="maximize = True"):
        fastq.minimize(design, **same, checkpoint=tmp_path / "run")
    reached = fastq.maximize(upside_down, f_target=-3, **same | {"maxfev": 3000})
    assert reached.status == 1 and reached.fun >= -3 and reached.nfev < 3000
    assert fastq.maximize(upside_down, known=high, **same | {"maxfev": 1}).fun >= high.fun


def test_maximize_takes_the_gradient_in_its_own_sign(capfd):
    same = {"bounds": [(-3, 3)] * 8, "maxfev": 60, "rng": 0}
    high = fastq.maximize(lambda x: 7 - x @ x, jac=lambda x: -2 * x, progress=True, **same)
    assert high.fun == pytest.approx(7) and "best 7" in capfd.readouterr().err


def test_a_constraint_that_has_become_an_objective_is_refused():
    old = fastq.minimize(lambda x: (x[0], {"a": -x[0], "b": x[0]}), [(0, 1)], n_ineq=2, maxfev=5)
    with pytest.raises(ValueError, match=r"\[2, 1, 0\]; got \[1, 2, 0\]"):
        fastq.pareto(lambda x: ((x[0], x[0]), [-x[0]]), [(0, 1)], n_obj=2, n_ineq=1, known=old)


def test_rows_beyond_the_reach_of_an_open_side_are_left_out():
    known = {"x0": [np.inf, 1e300, 3.0], "fun": [-5, -4, 4]}
    same = {"x0": [2.0], "known": known, "maxfev": 60, "rng": 0}
    assert fastq.minimize(lambda x: (x[0] - 1) ** 2, [(0, np.inf)], **same).x == pytest.approx([1])
