"""Arrays, constants, whole numbers by decade, and designs given by name."""

import json
import pickle

import numpy as np
import pytest
from support import METHODS, usually

import fastq
from fastq import Categorical, Discrete, Integer, Real, Stepped
from fastq._problem.domain import Domain
from fastq.kernels.engine.space import centre_at, level_at

BOUNDS = {
    "w": Real(-1, [[1, 2], [3, 4]], shape=(2, 2)),
    "k": Integer(0, 5, shape=2),
    "c": 7,
    "m": Categorical(["auto", 5]),
    "n": Integer(1, 10**6, log=True),
}
DESIGN = {"w": [[0, 1], [2, 3]], "k": [4, 5], "m": 5, "n": 1000}
ROW = [0, 1, 2, 3, 4, 5, 7, 1, 1000]


@pytest.mark.parametrize("method", METHODS)
def test_arrays_constants_and_decades_reach_the_function(method):
    seen = []

    def fun(w, k, c, m, n):
        assert (w.shape, w.dtype, k.shape, k.dtype) == ((2, 2), float, (2,), np.int64)
        assert (type(c), c, type(n)) == (int, 7, int) and m in ("auto", 5)
        assert np.all((w >= -1) & (w <= [[1, 2], [3, 4]]))
        seen.append(n)
        return np.sum((w - 0.5) ** 2) + np.sum((k - 2) ** 2) + (m == 5) + np.log(n / 30) ** 2

    def is_good(seed):
        seen.clear()
        result = fastq.minimize(fun, BOUNDS, method=method, maxfev=1000, rng=seed)
        assert result.fun == fun(**result.params)
        return result.fun < 8 and np.mean(np.array(seen[:20]) < 10**4) > 0.3  # 0.01 if linear

    assert usually(is_good, 0.08 if method == "qnso" else 0.01, times=2)


def test_every_whole_number_by_decade_has_its_interval():
    domain = Domain([Integer(3, 2000, log=True), Integer(1, 10**12, log=True)])
    space = domain.space
    for j, levels in enumerate([range(1998), [0, 1, 10**6, 10**12 - 3, 10**12 - 2, 10**12 - 1]]):
        centres = [centre_at(space, j, level) for level in levels]
        assert [level_at(space, j, u) for u in centres] == list(levels)
        values = domain.designs(np.outer(centres, [1, 1]))[:, j]
        assert values.tolist() == [space.lower[j] + level for level in levels]
    assert domain.designs([[0, 0], [1, 1]]).tolist() == [[3, 1], [2000, 10**12]]


def test_whole_numbers_by_decade_are_found_exactly():
    def fun(x, wanted):
        return abs(np.log(x[0] / wanted))

    for wanted in (1, 7, 4321, 999_983):
        assert fastq.minimize(fun, [Integer(1, 10**6, log=True)], wanted, rng=0).x[0] == wanted


def test_integrality_keeps_the_decades():
    assert Domain([Real(1, 1e6, log=True)], [True]).variables == [Integer(1, 10**6, log=True)]
    assert Domain([Real(0, 3, shape=2), (0, 1)], [1, 1, 0]).is_real == [False, False, True]
    with pytest.warns(UserWarning, match="no effect"):
        Domain([Stepped(0, 2, 0.5)], True)


def test_flags_in_a_catalogue():
    result = fastq.minimize(lambda on: -on, {"on": Discrete([False, True])}, rng=0)
    assert result.params["on"] is True


def test_columns():
    domain = Domain(BOUNDS)
    assert domain.columns == (
        *("w[0, 0]", "w[0, 1]", "w[1, 0]", "w[1, 1]"),
        *("k[0]", "k[1]", "c", "m", "n"),
    )
    assert Domain([Real(0, 1, shape=2), (0, 1)]).columns == ("x0", "x1", "x2")
    assert domain.column(7, [1, 0]).tolist() == [5, "auto"]
    assert [domain.column(i, [ROW[i]]).dtype.kind for i in (0, 4, 6, 8)] == list("fiii")
    batch = domain.params(np.array([ROW] * 3, dtype=float).T)
    assert batch["w"].shape == (2, 2, 3) and batch["m"].tolist() == [5] * 3


def test_designs_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    domain = Domain(BOUNDS)
    flat = dict(reversed(list(zip(domain.columns, [*ROW[:7], 5, 1000]))))
    frame = pd.DataFrame([flat, flat]).assign(fun=0.0)
    for one in (ROW, [ROW], DESIGN, flat, pd.Series(flat), pd.Series(DESIGN), frame.iloc[0]):
        assert domain.rows("x0", one).tolist() == [ROW]
    columns = {key: [value] * 2 for key, value in flat.items()}
    tables = frame, frame.to_records(), pd.DataFrame([DESIGN] * 2), columns
    for two in ([ROW] * 2, [DESIGN, flat], *tables):
        assert domain.rows("x0", two).tolist() == [ROW] * 2
    with pytest.raises(ValueError, match=r"nothing for.*'n'"):
        domain.rows("x0", frame.drop(columns=["n", "fun"]))
    with pytest.raises(ValueError, match=r"x0\['m'\] must be one of"):
        domain.rows("x0", DESIGN | {"m": "5"})


def test_a_series_as_x0():
    pd = pytest.importorskip("pandas")

    def start(x0):
        return fastq.minimize(lambda a, b: 0, {"a": (0, 9), "b": (0, 9)}, x0=x0, maxfev=1).params

    assert start(pd.Series({"b": 2, "a": 1})) == start(pd.Series([1, 2])) == {"a": 1, "b": 2}
    with pytest.warns(UserWarning, match="by position"):
        assert start(pd.Series({"p": 1, "q": 2})) == {"a": 1, "b": 2}


def test_a_description_rebuilds_the_space():
    bounds = BOUNDS | {"s": Stepped(0, 1, 0.1), "o": Real(None, None, shape=2), "v": (0, 1e9)}
    domain = Domain(bounds).around(DESIGN | {"s": 0, "o": [0, 50], "v": 2})
    saved = json.loads(json.dumps(domain.description(), allow_nan=False))
    rebuilt = Domain.from_description(saved, domain.names, [["auto", 5]])
    elsewhere = domain.around(DESIGN | {"s": 0, "o": 1, "v": 1e8})
    assert not np.array_equal(elsewhere.space.block, domain.space.block)
    for same in (rebuilt, pickle.loads(pickle.dumps(domain)), elsewhere.as_described(saved)):
        assert same.declared == domain.declared
        assert np.array_equal(same.space.block, domain.space.block)


def test_the_description_of_what_earlier_releases_had():
    bounds = [(0, 1), Integer(0, 6), Stepped(1, 9, 2), Discrete([2.5, 1]), Categorical(["ab"])]
    assert Domain(bounds).description() == [
        ["Real", 0, 1, False],
        ["Integer", 0, 6],
        ["Stepped", 1, 9, 2],
        ["Discrete", [1, 2.5]],
        ["Categorical", 1],
    ]
