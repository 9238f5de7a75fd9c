"""Inputs that break the compiled path: odd arguments, changed code and numba's settings."""

import collections
import ctypes
import enum
import sys

import numba
import numpy as np
import pytest
from processes import python
from scipy import LowLevelCallable

import fastq
from fastq import jit

LOWER, UPPER = np.array([-5.0]), np.array([5.0])
BOX = [(-5, 5)]


@pytest.mark.slow
def test_jit_is_first_named_inside_a_compiled_function():
    script = """
import fastq, numba, numpy as np
f = numba.njit(lambda x: (x[0] - 2) ** 2)
solve = numba.njit(lambda: fastq.jit.minimize(f, np.zeros(1), np.full(1, 5.0)).x[0])
print(round(solve(), 5))
"""
    assert python(script) == ["2.0"]


ROWS = np.array([(1, 7.0, (0, 0)), (1, 2.0, (3, 4))], [("k", "i1"), ("a", "f8"), ("b", "f4", 2)])
DAY = np.datetime64("2020-01-01")
Pair = collections.namedtuple("Pair", "flag row")


class Colour(enum.IntEnum):
    RED = 1


@numba.njit
def weighted(x, w, row, more):
    return w * (x[0] - row.a * more[0]) ** 2


@numba.njit
def solve_for_row(rows):
    return jit.minimize(weighted, LOWER, UPPER, (1.0, rows[1], np.ones(1))).x[0]


def test_a_record_as_an_argument():
    args = (1.0, ROWS[1], np.ones(1))
    assert fastq.minimize(weighted, BOX, args, rng=0).x[0] == pytest.approx(2)
    assert jit.minimize(weighted, LOWER, UPPER, args).x[0] == pytest.approx(2)
    assert solve_for_row(ROWS) == pytest.approx(2)
    results = fastq.minimize_many(
        weighted, [(0, 9)], [(1.0, row, np.ones(1)) for row in ROWS], rng=0
    )
    assert [result.x[0] for result in results] == pytest.approx([7, 2])


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_every_other_kind_of_argument():
    @numba.njit
    def fun(x, flag, pair, rows, flags, z, text, raw, nothing, day, colour, cut, items, g, last):
        ones = (
            flag,
            pair.flag and pair.row.b[1] == 4,
            rows[0].a == 7 and rows[1].a == 2,
            flags[1] and not flags[0],
            z == 1j,
            text == "µm",
            raw[1] == 98,
            nothing is None,
            day == DAY,
            colour == Colour.RED,
            cut.stop == 3,
            items[1] == 5,
            g(1.0) == 2,
        )
        centre = last
        for one in ones:
            centre += 0 if one else 1
        return (x[0] - centre) ** 2

    args = (True, Pair(True, ROWS[1]), (ROWS[0], ROWS[1]), (False, True), np.complex64(1j), "µm")
    args += (b"ab", None, DAY, Colour.RED, slice(1, 3), [4, 5])
    args += (numba.njit(lambda y: 2 * y), np.int8(2))
    assert fastq.minimize(fun, BOX, args, rng=0).x[0] == pytest.approx(2)


DOUBLES = numba.types.CPointer(numba.float64)
POINT_FUNCTION = numba.intc(numba.intc, DOUBLES, DOUBLES, numba.types.voidptr)


@pytest.fixture
def printed(monkeypatch):
    """The exceptions that numba prints."""
    kinds = []
    monkeypatch.setattr(sys, "unraisablehook", lambda report: kinds.append(report.exc_type))
    return kinds


def test_an_output_that_is_never_written(printed):
    @numba.cfunc(POINT_FUNCTION)
    def raises(n, x, out, data):
        if x[0] < -4:
            raise ValueError("mesh")
        out[0] = 10 + x[0] ** 2
        return 0

    python_too = {"constraints": {"type": "ineq", "fun": lambda x: 1.0}}
    for fun in (raises, raises.ctypes, LowLevelCallable(raises.ctypes)):
        for more in ({}, {"workers": 2}, python_too):
            result = fastq.minimize(fun, BOX, x0=[-4.5], rng=0, maxfev=300, **more)
            assert result.fun == pytest.approx(10) and result.nfailed > 0
    assert set(printed) == {ValueError}


def test_an_output_that_is_half_written(printed):
    @numba.cfunc(POINT_FUNCTION)
    def sums(n, x, out, data):
        out[0] = 0.0
        if x[0] < -4:
            raise ValueError("mesh")
        out[0] += 10 + x[0] ** 2
        return 0

    assert fastq.minimize(sums, BOX, x0=[-4.5], rng=0, maxfev=300).fun == pytest.approx(10)
    assert set(printed) == {ValueError}

    doubles = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int, doubles, doubles, ctypes.c_void_p)
    def forgets_g(n, x, out, data):
        out[0] = x[0]
        if x[0] > 0:
            out[1] = 1 - x[0]
        return 0

    assert fastq.minimize(forgets_g, BOX, n_ineq=1, rng=0, maxfev=500).fun == pytest.approx(1)


CENTRE = 1.0


@pytest.mark.slow
def test_a_function_that_is_compiled_again(monkeypatch):
    fun = numba.njit(lambda x: (x[0] - CENTRE) ** 2)
    caller = numba.njit(lambda: jit.minimize(fun, LOWER, UPPER))

    def answers():
        many = fastq.minimize_many(fun, BOX, [(), ()], rng=0)
        runs = [fastq.minimize(fun, BOX, rng=0), jit.minimize(fun, LOWER, UPPER), caller(), *many]
        return [run.x[0] for run in runs]

    assert answers() == pytest.approx([1] * 5)
    monkeypatch.setitem(globals(), "CENTRE", 3.0)
    fun.recompile()
    caller.recompile()
    assert answers() == pytest.approx([3] * 5)


@pytest.mark.slow
def test_parallel_helpers_on_the_workqueue_layer():
    script = """
import fastq, numba, numpy as np
from scipy.optimize import NonlinearConstraint

@numba.njit(parallel=True)
def helper(y):
    total = 0
    for i in numba.prange(200):
        total += i
    return (y - total / 9950) ** 2

calls = numba.njit(lambda x: helper(x[0]))
plain = numba.njit(lambda x: x[0])
doubles = numba.types.CPointer(numba.float64)

@numba.cfunc(numba.intc(numba.intc, doubles, doubles, numba.types.voidptr))
def foreign(n, x, out, data):
    out[0] = helper(x[0])
    return 0

@numba.njit
def through_python(x):
    with numba.objmode(y="float64"):
        y = helper(x[0])
    return y

limit = {"constraints": NonlinearConstraint(calls, 0, 1)}
for fun, more in ((calls, {}), (plain, limit), (foreign, {}), (through_python, {})):
    same = {"rng": 0, "maxfev": 600, **more}
    one, two = (fastq.minimize(fun, [(0, 5)], workers=k, **same) for k in (1, 2))
    many = fastq.minimize_many(fun, [(0, 5)], [()] * 4, workers=2, **same)
    print(one.x[0] == two.x[0], *{round(float(run.x[0]), 4) for run in [one, *many]})

from fastq._run.driver import open_search
from fastq._run.settings import check_settings
problem = fastq.Problem(plain, [(0, 5)])
print(open_search(problem, check_settings(problem._domain), 0, 2).link.team.threads)
"""
    printed = python(script, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2")
    assert printed[:-1] == ["True", "2.0", "True", "1.0", "True", "2.0", "True", "2.0"]
    assert printed[-1] == "2"  # a function without a parallel loop keeps its threads


@pytest.mark.slow
def test_with_the_jit_disabled(tmp_path):
    script = """
import fastq, numba, numpy as np
fun = numba.njit(lambda x, a: (x[0] - a) ** 2)
print(round(fastq.minimize(fun, [(0, 5)], (2,), method="pso", rng=0).x[0], 3))
"""
    assert python(script, NUMBA_DISABLE_JIT="1", NUMBA_CACHE_DIR=str(tmp_path)) == ["2.0"]
    script += "print(fastq.jit.minimize(fun, [0], [5], (2.2,), integrality=[True]).x[0])"
    assert python(script.replace('"pso"', '"auto"'), NUMBA_DISABLE_JIT="1") == ["2.0", "2.0"]
