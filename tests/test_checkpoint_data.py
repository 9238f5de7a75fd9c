"""A checkpoint is resumed only with the data that it was begun with."""

import array
import ctypes
import datetime
import enum
import functools
import logging
import sys
import threading
import tracemalloc
import types
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas
import pytest
from processes import python
from scipy.interpolate import CubicSpline, interp1d, make_interp_spline

import fastq
from fastq._cli import main
from fastq._store import digests, storage

pytestmark = pytest.mark.filterwarnings("error:an object in args")
Metal = enum.Enum("Metal", "tin zinc lead")
#: What format 2 made of `released_data`.
RELEASED = {"args": "1d63f6d82f9eeb2e", "data": "87029671bb7be512"}


class Plain:
    def __init__(self, c):
        self.table, self.itself, self.lock = {"c": np.array([c])}, self, threading.Lock()

    def value(self):
        return self.table["c"]


class Slotted:
    __slots__ = ("c",)

    def __init__(self, c):
        self.c = c


def times(day, zone="Europe/Oslo"):
    return pandas.date_range(f"2020-01-0{day}", periods=3, tz=zone)


VALUES = {
    "enum": Metal,
    "date": lambda c: datetime.date(2020, 1, c),
    "duration": datetime.timedelta,
    "typed list": lambda c: numba.typed.List([float(c)]),
    "array": lambda c: array.array("d", [c]),
    "bytes": lambda c: bytearray([c]),
    "C array": lambda c: (ctypes.c_double * 1)(c),
    "column of times": lambda c: pandas.DataFrame({"t": times(c)}),
    "index of times": lambda c: pandas.Series(1.0, times(c)),
    "zone": lambda c: pandas.Series(times(1, "UTC").tz_convert(f"Etc/GMT+{c}")),
    "twin columns": lambda c: pandas.DataFrame([[1, c]], columns=["a", "a"]),
    "categories": lambda c: pandas.Series([str(c)], dtype="category"),
    "rows": lambda c: [[1.0] * c, [1.0] * (3 - c)],
    "keys": lambda c: {(c, "a"): 0, None: 1},
    "end of an array": lambda c: np.append(np.zeros(199_999), c).reshape(2, -1).T,
    "mask": lambda c: np.ma.masked_equal([1, 2], c),
}
OBJECTS = {
    "instance": Plain,
    "slots": Slotted,
    "in a dict": lambda c: {"parts": [Slotted(c)]},
    "swapped": lambda c: [Slotted(c), Slotted(3 - c)],
    "method": lambda c: Plain(c).value,
    "closure": lambda c: lambda: c,
    "function": lambda c: (np.sin, np.cos)[c - 1],
    "cubic": lambda c: CubicSpline([0, 1, 2], [0, c, 0]),
    "B-spline": lambda c: make_interp_spline([0, 1, 2], [0, c, 0], k=2),
    "interp1d": lambda c: interp1d([0, 1], [0, c]),
}


@pytest.fixture
def run(tmp_path):
    def run(*args):
        same = {"maxfev": 3, "checkpoint": tmp_path / "run", "rng": 0}
        return fastq.minimize(lambda x, *_: x[0], [(0, 1)], args=args, **same)

    return run


@pytest.mark.parametrize("kind", VALUES)
def test_other_values_are_refused(run, kind):
    for _ in range(2):
        run(VALUES[kind](1))
    with pytest.raises(ValueError, match="data in args have changed"):
        run(VALUES[kind](2))


@pytest.mark.parametrize("kind", OBJECTS)
def test_other_objects_are_warned_of(run, kind):
    for _ in range(2):
        run(OBJECTS[kind](1))
    with pytest.warns(UserWarning, match="an object in args has changed"):
        assert run(OBJECTS[kind](2)).nfev == 3


def test_what_holds_no_data_is_passed_over(run, tmp_path):
    for _ in range(2):
        with open(tmp_path / "log", "a") as log:
            loop = []
            loop.append(loop)
            result = run(log, np.random.default_rng(), logging.getLogger("a"), np, loop, iter([]))
    assert result.nfev == 3


def test_the_same_numbers_in_other_containers_are_the_same(run):
    run([1.5, 2.5], [1, 2], {"a": 1, "b": 2.0})
    assert run(tuple(np.array([1.5, 2.5])), list(np.arange(1, 3)), {"b": 2.0, "a": 1}).nfev == 3


@pytest.mark.slow
def test_digests_are_the_same_in_every_process():
    script = """
import sys
sys.path.insert(0, {!r})
from test_checkpoint_data import *
data = [make(1) for make in (VALUES | OBJECTS).values()], set("abcdef"), {{(1, "a"), "b", None}}
print(*digests.digests_of(fastq.Problem(max, [(0, 1)], args=data)))
""".format(__file__.rpartition("test_")[0])
    assert python(script, PYTHONHASHSEED="1") == python(script, PYTHONHASHSEED="2")


def released_data():
    """Of every kind that format 2 has a rule for."""
    large = np.arange(200_000.0)
    return (
        [1, 2.5, "a", None, b"b", range(3), {"k": {1, 2}}, datetime.date(2020, 1, 1), object()],
        [large, large.reshape(2, -1), large.reshape(-1, 4).T, np.ma.masked_less(large, 9)],
        [np.ma.array([1.0]), np.array([(1,)], [("c", float)]), np.array([1, "a"], object)],
        [pandas.DataFrame({"c": [1.5]}), types.SimpleNamespace(a=1), functools.partial(max, 1)],
    )


@pytest.mark.parametrize("keys", [("args",), ("args", "data")])
def test_the_digests_of_released_files_match(run, tmp_path, keys):
    run()
    stored = storage.read(tmp_path / "run")
    described = stored.header["problem"]
    del described["values"], described["objects"]
    described |= {key: RELEASED[key] for key in keys}
    storage.write(tmp_path / "run", stored)
    assert run(*released_data()).nfev == 3
    with pytest.raises(ValueError, match="data in args have changed"):
        run(*released_data()[1:])


@pytest.mark.filterwarnings("ignore:The search ended")
@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_fit_may_write_to_its_args(tmp_path, asynchronous):
    def fun(x, scratch):
        scratch[:] = x[0] - np.arange(3)
        return scratch

    with ThreadPoolExecutor(1) as pool:
        same = {"checkpoint": tmp_path / "fit", "asynchronous": asynchronous, "workers": pool}
        for budget in 5, 12:
            result = fastq.least_squares(fun, [(0, 5)], args=(np.zeros(3),), maxfev=budget, **same)
    assert result.nfev == 12


def test_a_large_array_is_not_copied():
    large = np.zeros((2000, 1000))
    problem = fastq.Problem(max, [(0, 1)], args=(large, large.T, large[::2], large.reshape(1, -1)))
    tracemalloc.start()
    digests.digests_of(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 8


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    fastq.minimize(lambda x: x[0], [(0, 1)], maxfev=3, checkpoint="~/r")
    fastq.Optimizer([(0, 1)]).save("~/o")
    assert fastq.load("~/r").nfev == 3 and not fastq.Optimizer.load("~/o").done
    assert main(["show", "~/r", "--csv=~/t.csv"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["o", "r", "t.csv"]
    (tmp_path / "m.py").write_text("import fastq\np = fastq.Problem(lambda x: x[0], [(0, 1)])")
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert main(["solve", "~/m.py:p", "--maxfev=5", "--known=~/t.csv", "--checkpoint=~/s"]) == 0
    assert fastq.load(tmp_path / "s").nfev == 5
