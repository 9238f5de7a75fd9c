"""Whatever is given, the answer is true of the function."""

import io

import numba
import numpy as np
import pandas as pd
import pytest
from support import METHODS, Recorder

import fastq

LINE = {"a": (0, 5)}
UNTRUE = "not true of this function"


def bowl(a):
    return (a - 3) ** 2 + 10


def through_csv(result, **formats):
    return pd.read_csv(io.StringIO(pd.DataFrame(result.evaluations).to_csv(index=False, **formats)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("orient", ["dict", "index", "series", "list", "records"])
@pytest.mark.parametrize("index", [[0, 1], [7, 3]])
def test_each_dict_of_pandas(orient, index):
    known = pd.DataFrame({"a": [1.0, 2.0], "fun": [14.0, 11.0]}, index).to_dict(orient)
    result = fastq.minimize(bowl, LINE, known=known, maxfev=1)
    assert (result.x[0], result.fun) == (2, 11)


@pytest.mark.filterwarnings("error")
def test_series_are_matched_by_their_index():
    known = {"a": pd.Series({0: 1.0, 1: 2.0}), "fun": pd.Series({1: 11.0, 0: 14.0})}
    assert fastq.minimize(bowl, LINE, known=known, maxfev=1).x == [2]


def limited(limit):
    return lambda x: (x[0] + x[1], [limit - x[0] * x[1]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("way", [{}, {"asynchronous": True}, {"vectorized": True}])
def test_a_limit_that_was_raised_inside_fun(method, way):
    same = {"bounds": [(1, 10)] * 2, "n_ineq": 1, "rng": 0, "expensive": False}
    old = fastq.minimize(limited(30), maxfev=100, **same)
    with pytest.warns(UserWarning, match=f"{UNTRUE}.*g0 now differs by 1"):
        result = fastq.minimize(limited(31), known=old, maxfev=60, method=method, **same, **way)
    f, g = limited(31)(result.x)
    assert (result.fun, result.g.tolist(), result.feasible) == (f, g, g[0] <= 0)
    assert result.nfev == len(result.evaluations) == 60


def test_a_compiled_function_is_held_to_known_too():
    fun, known = numba.njit(lambda x, c: (x[0] - c) ** 2), {"x0": [1.0], "fun": [0.0]}
    with pytest.warns(UserWarning, match=UNTRUE):
        results = fastq.minimize_many(fun, [(0, 5)], [1.0, 2.0, 3.0], known=known, workers=1)
    assert [result.x[0] for result in results] == pytest.approx([1, 2, 3], abs=1e-6)


def test_another_loss_sign_or_set_of_variables():
    t = np.arange(8.0)
    y = 2 * t + 9 * (t == 3)
    robust = fastq.least_squares(lambda a: a * t - y, LINE, loss="soft_l1", rng=0)
    wide = fastq.minimize(lambda a, b: bowl(a) + b, LINE | {"b": (-9, 0)}, maxfev=50, rng=0)
    low = fastq.minimize(lambda a: -bowl(a), LINE, maxfev=50, rng=0)
    with pytest.warns(UserWarning, match=UNTRUE):
        fit = fastq.least_squares(lambda a: a * t - y, LINE, known=robust, rng=0)
    assert fit.x[0] == pytest.approx(t @ y / (t @ t)) and np.isfinite(fit.stderr["a"])
    for old in wide, low:
        with pytest.warns(UserWarning, match=UNTRUE):
            assert fastq.minimize(bowl, LINE, known=old, maxfev=50, rng=0).fun == pytest.approx(10)


def test_a_front_of_another_model():
    same = {"bounds": [(-2, 4)], "n_obj": 2, "maxfev": 80, "rng": 0, "expensive": False}
    old = fastq.pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), **same)
    with pytest.warns(UserWarning, match=UNTRUE):
        new = fastq.pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2 + 1e-5), known=old, **same)
    np.testing.assert_equal(new.fun[:, 1], (new.x[:, 0] - 2) ** 2 + 1e-5)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("at_first", [False, True])
def test_a_false_table_beside_a_checkpoint(at_first, asynchronous, tmp_path):
    false = {"x0": [1.0, 2.0, 4.0], "fun": [0.0, 1.0, 2.0]}
    fun = Recorder(lambda x: bowl(x[0]))
    same = {"checkpoint": tmp_path / "run", "asynchronous": asynchronous, "expensive": False}
    with pytest.warns(UserWarning, match=UNTRUE):
        fastq.minimize(fun, [(0, 5)], known=false if at_first else None, maxfev=9, rng=0, **same)
        result = fastq.minimize(fun, [(0, 5)], known=false, maxfev=40, **same)
    for shown in result, fastq.load(tmp_path / "run"):
        assert shown.fun == bowl(shown.x[0]) == pytest.approx(10)
        assert shown.evaluations["x0"].tolist() == np.ravel(fun.points).tolist()
    assert fun.calls == 40


@pytest.mark.filterwarnings("error")
def test_a_rounded_table_is_sound_but_the_answer_is_exact():
    def fun(x):
        return np.exp(x[0]) - 2 * x[0] + (x[1] - 1) ** 2

    old = through_csv(fastq.minimize(fun, [(0, 2)] * 2, maxfev=400, rng=0), float_format="%.6g")
    result = fastq.minimize(recorder := Recorder(fun), [(0, 2)] * 2, known=old, maxfev=30, rng=0)
    assert result.fun == fun(result.x) and (recorder.points[1] != recorder.points[0]).any()


def test_noise_is_no_disagreement_and_no_lucky_row_is_the_answer(recwarn):
    noise = np.random.default_rng(0)

    def fun(x):
        return x @ x + noise.normal()

    old = fastq.minimize(fun, [(-1, 1)] * 2, maxfev=400, noisy=False, rng=0)
    results = [fastq.minimize(fun, [(-1, 1)] * 2, known=old, maxfev=400, rng=k) for k in range(9)]
    assert all(result.fun_error > 0 for result in results) and len(recwarn) < 4
    assert old.fun < -1.5 and abs(np.median([r.fun - r.x @ r.x for r in results])) < 0.5


def test_an_exception_in_the_check_leaves_no_known_value_behind():
    with pytest.raises(ZeroDivisionError) as raised:
        fastq.minimize(lambda a: 1 // 0, LINE, known={"a": [1.0], "fun": [0.0]})
    assert (raised.value.result.fun, raised.value.result.nfev) == (np.inf, 1)


def test_a_row_that_says_it_is_infeasible_or_failed():
    def fun(a):
        return a, [2.00002 - a]

    known = {"a": [2.0, 0.5, 3.0], "fun": [2.0, 0.0, 3.0], "g0": [0.0, 0.0, -1.0]}
    known |= {"feasible": [False, False, True], "error": [0, "no mesh", 0]}
    with pytest.warns(UserWarning, match="1 of the 3 rows.*not feasible"):
        result = fastq.minimize(fun, LINE, n_ineq=1, known=known, maxfev=1)
    assert (result.fun, result.feasible) == (3, True)


@pytest.mark.parametrize("wrap", [lambda m: [m], lambda m: [m[0]], lambda m: {"room": [m]}])
def test_a_masked_constraint_is_not_met(wrap):
    def fun(x):
        return x[0], wrap(np.ma.masked_equal([-999.0 if x[0] < 1 else 2 - x[0]], -999))

    result = fastq.minimize(fun, [(0, 5)], n_ineq=1, maxfev=60, rng=0)
    assert result.fun == pytest.approx(2) and result.nfailed


@pytest.mark.filterwarnings("error")
def test_masked_cells_of_a_table_and_of_tell():
    text = io.StringIO("a,fun\n1,-999\n2,11")
    known = np.genfromtxt(text, delimiter=",", names=True, usemask=True, missing_values="-999")
    known["fun"].data[0] = -999
    assert fastq.minimize(bowl, LINE, known=known, maxfev=1).fun == 11
    optimizer = fastq.Optimizer(LINE, n_ineq=1)
    optimizer.tell([1.0, 2.0], [np.ma.masked_less([-999.0], -9), np.array([-1.0])], x=[[1], [2]])
    assert (optimizer.result().fun, optimizer.result().nfailed) == (2, 1)


def labelled(labels, **formats):
    """What an optimizer makes of a table that has each label, and has been through a file."""
    variable = labels if isinstance(labels, fastq.Discrete) else fastq.Categorical(labels)
    values = list(getattr(labels, "values", labels))
    table = through_csv(fastq.minimize(lambda k: values.index(k), {"k": variable}), **formats)
    return fastq.minimize(lambda k: values.index(k), {"k": variable}, known=table, noisy=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "labels",
    [
        ["1.4310", "1.4404"],
        ["+45", "-45", "0"],
        ["007", "12"],
        ["NA", "K"],
        [None, "oil"],
        ["true", "false"],
        [1 / 3, 2 / 3],
        fastq.Discrete([1 / 3, 2 / 3, 1]),
    ],
)
def test_labels_are_found_again_in_a_file(labels):
    assert labelled(labels, float_format="%.6g").nfev == 1


@pytest.mark.parametrize("labels", [["oil", "NA", "None"], ["2", "1.0", "1.00"]])
def test_labels_that_a_file_has_merged_are_left_out(labels):
    with pytest.warns(UserWarning, match="rows of known are left out: . have no clear label"):
        assert labelled(labels).nfev == 3


@pytest.mark.filterwarnings("error")
def test_a_bound_that_was_rounded_outwards():
    known = {"a": [3.1416], "fun": [-3.1416]}
    assert fastq.minimize(lambda a: -a, {"a": (0, np.pi)}, known=known, maxfev=1).fun == -np.pi
