"""Named outputs, `known`, retries and outages, in combination and in each way of calling."""

import numpy as np
import pandas as pd
import pytest

import fastq
from fastq import study

BOUNDS = {"w": (8, 60), "h": (8, 60)}
ROLES = {"objective": "kg", "limits": {"stress": (None, 120), "hz": (30, None)}}
RUN = {"maxfev": 40, "rng": 0, "expensive": False}


def arm(w, h):
    return {"stress": np.array([1, 0.5]) * 6e5 / (w * h * h), "kg": 0.0027 * w * h, "hz": 0.82 * h}


def solve(fun=arm, **more):
    return fastq.minimize(fun, BOUNDS, **ROLES | RUN | more)


def down_after(count):
    def fun(w, h):
        fun.calls += 1
        if fun.calls > count:
            raise OSError("no licence")
        return arm(w, h)

    fun.calls = 0
    return fun


def test_a_study_goes_on_once_a_limited_output_is_seen_to_be_an_array():
    problem = fastq.Problem(arm, BOUNDS, name="arm", **ROLES)
    [result] = study.run("auto", [problem], seeds=[0], maxfev=40, expensive=False).results[
        "arm", "auto"
    ]
    assert (result.status, result.nfev, len(result.g)) == (3, 40, 3)
    assert result.fun == solve().fun


def test_so_does_each_of_many_runs():
    results = fastq.minimize_many(
        lambda x, k: arm(k * x[0], x[1]), [(8, 60)] * 2, [(1,), (2,)], x0=[9, 50], **ROLES | RUN
    )
    assert [(r.success, len(r.evaluations), len(r.g)) for r in results] == [(True, 40, 3)] * 2


def test_a_study_refuses_to_rank_maxima_as_minima():
    with pytest.raises(ValueError, match="to be maximised"):
        study.run("auto", [fastq.Problem(arm, BOUNDS, objective={"hz": "max"})])


@pytest.mark.parametrize("other", ["diverged", np.ones(2)])
def test_an_output_may_be_a_number_only_at_times(other):
    table = solve(lambda w, h: arm(w, h) | {"note": other if h > 30 else 1.0}).evaluations
    assert set(table["note"][table["h"] <= 30]) == {1.0}
    assert all(np.array_equal(cell, other) for cell in table["note"][table["h"] > 30])


def test_an_objective_in_an_array_keeps_its_column():
    result = solve(lambda w, h: arm(w, h) | {"kg": np.array([w * h])})
    assert result.fun in result.evaluations["kg"]


def test_an_element_of_a_limit_may_be_open():
    result = solve(limits={"stress": ([None, 1], [120, None])})
    assert list(dict(result.g)) == ["stress[0]", "stress[1]"]


def test_known_takes_single_rows_that_have_arrays():
    row, worse = (arm(w, 40) | {"w": w, "h": 40} for w in (10, 20))
    for known in (row, [worse, row], [pd.DataFrame([worse]), row]):
        assert solve(known=known, maxfev=1).fun == row["kg"]


@pytest.mark.parametrize("scale", [1.0, 1e-7])
def test_a_sound_table_shows_the_size_of_an_equality(scale):
    def fun(a):
        return a, [], [scale * (a - 2)]

    a = np.array([0.0, 2 - 5e-7, 5.0])
    known = {"a": a, "fun": a, "h0": scale * (a - 2)}
    result = fastq.minimize(fun, {"a": (0, 5)}, n_eq=1, known=known, maxfev=1)
    assert result.success and result.fun == a[1]


def test_a_false_table_does_not():
    known = {"a": [1.0, 5.0], "fun": [1.0, 5.0], "h0": [0.0, 4.0]}
    with pytest.warns(UserWarning, match="not true"):
        result = fastq.minimize(
            lambda a: (a + 1, [], [1e-9 * (a - 2)]), {"a": (0, 5)}, n_eq=1, known=known, **RUN
        )
    assert result.x[0] == pytest.approx(2, abs=1e-4)


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_known_designs_that_all_fail_are_an_outage(tmp_path):
    known, path = solve(), tmp_path / "run"
    result = solve(down_after(0), known=known, on_error="skip", checkpoint=path)
    assert (result.status, result.nfev, result.outputs) == (8, 15, {})
    resumed = solve(known=known, on_error="skip", checkpoint=path, maxfev=17)
    assert resumed.success and resumed.fun <= known.fun


def test_known_outlasts_an_exception_in_its_check(tmp_path):
    known, path = solve(), tmp_path / "run"
    with pytest.raises(OSError, match="no licence"):
        solve(down_after(0), known=known, checkpoint=path)
    assert solve(known=known, checkpoint=path, maxfev=3).fun <= known.fun


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_a_design_that_now_fails_has_no_outputs():
    with pytest.warns(UserWarning, match="has now failed"):
        result = solve(down_after(0), known=solve(), on_error="skip", maxfev=1)
    assert result.outputs == {}


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_an_outage_that_lasts_is_seen_no_later_each_time(tmp_path):
    more = {"on_error": "skip", "checkpoint": tmp_path / "run", "maxfev": 500}
    assert solve(down_after(8), **more).status == 8
    for _ in range(3):
        fun = down_after(0)
        assert solve(fun, **more).status == 8
        assert fun.calls <= 15


def test_a_failure_that_a_retry_mends_is_not_said_to_be_skipped(recwarn):
    seen = []

    def flaky(w, h):
        seen.append(w)
        if len(seen) == 1:
            raise OSError("busy")
        return arm(w, h)

    assert solve(flaky, retries=1).nfailed == 1
    assert not recwarn.list


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    "form",
    [
        lambda rows: pd.Series(rows),
        lambda rows: pd.DataFrame(rows),
        lambda rows: {name: [row[name] for row in rows] for name in rows[0]} | {"mesh": "fine"},
    ],
)
def test_tell_takes_other_tables_and_keeps_an_output_named_as_a_variable(form, count):
    optimizer = fastq.Optimizer(BOUNDS, objective="w", limits={"stress": (0, None)}, **RUN)
    x = optimizer.ask(count)
    optimizer.tell(form([arm(w, h) | {"w": 2 * w} for w, h in x]), x=x)
    assert optimizer.result().fun == 2 * x[:, 0].min()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.round(4),
        lambda table: table.assign(fun0=table["fun0"] / 2),
        lambda table: table.assign(fun1=np.where(table.index == 3, 0.0, table["fun1"])),
    ],
)
def test_a_known_front_is_not_checked_at_its_end_alone(spoil):
    def fun(a):
        return a, (a - 3) ** 2

    a = np.linspace(0, 3, 14)
    known = spoil(pd.DataFrame({"a": a, "fun0": a, "fun1": fun(a)[1]}))
    with pytest.warns(UserWarning, match="not true"):
        front = fastq.pareto(fun, {"a": (0, 5)}, n_obj=2, known=known, **RUN)
    np.testing.assert_allclose(front.fun, np.transpose(fun(front.x[:, 0])))


def test_a_masked_row_of_a_vectorised_output_is_not_data():
    def fun(a):
        return {"f": -a, "s": [np.ma.array(0 * a - 999, mask=a > 2), -a]}

    roles = {"objective": "f", "limits": {"s": (None, 0)}}
    assert fastq.minimize(fun, {"a": (0, 5)}, vectorized=True, **roles | RUN).x[0] <= 2


def test_a_small_equality_keeps_its_tolerance_after_an_outage(tmp_path):
    server = down_after(5)

    def fun(w, h):
        server(w, h)
        return w + h, [], [1e-9 * (w - h - 3)]

    same = RUN | {"n_eq": 1, "on_error": "skip", "checkpoint": tmp_path / "run", "maxfev": 150}
    assert fastq.minimize(fun, BOUNDS, **same).status == 8
    server = arm
    w, h = fastq.minimize(fun, BOUNDS, **same).x
    assert w - h == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_known_designs_that_all_lie_where_the_function_now_fails_are_no_outage(seed):
    a = np.linspace(2.9, 3.1, 20)
    known = {"a": a, "fun": (a - 3) ** 2}
    with pytest.warns(UserWarning, match="has now failed"):
        result = fastq.minimize(
            lambda a: (a - 3) ** 2 if a < 2.8 else np.nan,
            {"a": (0, 3.5)},
            known=known,
            **RUN | {"rng": seed},
        )
    assert result.success and result.nfev == 40


def test_a_flow_limits_an_array():
    result = fastq.flow(fastq.Problem(arm, BOUNDS, **ROLES), x0=[9, 50], steps=3)
    assert result.status >= 0 and len(result.trajectory) > 1
