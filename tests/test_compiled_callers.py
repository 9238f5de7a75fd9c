"""`fastq.jit`, `minimize_many`, `@njit` objectives and C functions."""

import ctypes
import subprocess

import numba
import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import assert_same_run

import fastq
from fastq import jit


@numba.njit
def fit(x, centre, least):
    if centre[0] > 100:
        raise ZeroDivisionError("mesh")
    return (
        (x[0] - centre[0]) ** 2 + (x[1] - centre[1]) ** 2 + x[2] ** 2,
        [least - x[0]],
        (x[2] - 1,),
    )


BOX = [(-5, 5), (-5.5, 5.5), (-5, 5)]
LOWER, UPPER = np.array(BOX).T.copy()
WHOLE = np.array([False, True, False])


@numba.njit(parallel=True)
def sweep(centres):
    found = np.empty((len(centres), 3))
    for i in numba.prange(len(centres)):
        result = fastq.jit.minimize(
            fit, LOWER, UPPER, (centres[i], 0), n_ineq=1, n_eq=1, integrality=WHOLE, seed=i
        )
        found[i] = result.x if result.feasible else np.full(3, np.nan)
    return found


CENTRES = np.random.default_rng(0).uniform(-4, 4, (12, 2))
ANSWERS = np.column_stack([CENTRES[:, 0].clip(0), CENTRES[:, 1].round(), np.ones(12)])


@pytest.mark.slow
def test_jit_inside_prange():
    np.testing.assert_allclose(sweep(CENTRES), ANSWERS, atol=1e-5)


def test_jit_from_python_and_its_errors():
    def solve(lower=LOWER, upper=UPPER, centre=CENTRES[0], **keywords):
        return jit.minimize(fit, lower, upper, (centre, 0), **{"n_ineq": 1, "n_eq": 1} | keywords)

    assert solve(maxfev=77).nfev == 77
    fixed = solve([1, 2, 1], [1, 2, 1])
    assert (fixed.x.tolist(), fixed.nfev, fixed.feasible) == ([1, 2, 1], 1, True)
    assert not solve(upper=[-1, 5, 5], maxfev=200).feasible
    with pytest.raises(ValueError, match="lower <= upper"):
        solve(UPPER, LOWER)
    with pytest.raises(ValueError, match="same length"):
        solve(LOWER[:2])
    with pytest.raises(ValueError, match="n_ineq and n_eq"):
        solve(n_ineq=2)
    with pytest.raises(ZeroDivisionError, match="mesh"):
        solve(centre=np.array([200.0, 0]))
    with pytest.raises(TypeError, match="@njit"):
        jit.minimize(np.sum, LOWER, UPPER)


def test_minimize_many():
    same = {"n_ineq": 1, "n_eq": 1, "integrality": WHOLE, "rng": 0, "maxfev": 1500}
    jobs = [(centre, 0) for centre in CENTRES]
    results = fastq.minimize_many(fit, BOX, jobs, **same)
    np.testing.assert_allclose([result.x for result in results], ANSWERS, atol=1e-5)
    for fun, workers in ((fit, 1), (fit.py_func, 1), (fit.py_func, 2), (fit.py_func, map)):
        for again, result in zip(
            fastq.minimize_many(fun, BOX, jobs, workers=workers, **same), results
        ):
            np.testing.assert_allclose(again.x, result.x, atol=1e-5)
            if fun is fit:
                assert_same_run(again, result)
    assert fastq.minimize_many(fit, BOX, [], **same) == []
    with pytest.raises(ZeroDivisionError) as caught:
        fastq.minimize_many(fit, BOX, [jobs[0], (np.array([200.0, 0]), 0)], workers=1, **same)
    assert "args_list[1]" in caught.value.__notes__[-1]
    assert caught.value.results[0].success
    with pytest.raises(TypeError, match="'checkpoint'"):
        fastq.minimize_many(fit, BOX, jobs, checkpoint="file")


def test_compiled_constraints_and_skipped_errors():
    @numba.njit
    def objective(x, scale=2.0):
        if x[0] + x[1] < 1:
            raise ValueError("screened")
        if x[0] > 2:
            raise ValueError("mesh")
        x[:] *= scale  # changes its argument
        return np.array([x @ x])

    constraints = [
        LinearConstraint([[1, 1]], 1, keep_feasible=True),
        NonlinearConstraint(numba.njit(lambda x: x[1]), 0.75, np.inf),
    ]
    keywords = {"constraints": constraints, "rng": 0, "maxfev": 2000, "workers": 2}
    result = fastq.minimize(objective, [(-3, 3)] * 2, on_error="skip", **keywords)
    np.testing.assert_allclose(result.x, [0.25, 0.75], atol=1e-7)
    assert result.nfailed > 0
    with pytest.raises(ValueError, match="mesh") as caught:
        fastq.minimize(objective, [(-3, 3)] * 2, **keywords)
    assert eval(caught.value.__notes__[0].split("x = ")[1])[0] > 2
    with pytest.raises(TypeError, match="its 2 args"):
        fastq.minimize(objective, [(-3, 3)] * 2, (1, 2))
    with pytest.raises(TypeError, match="numba can take"):
        fastq.minimize(objective, [(-3, 3)] * 2, (object(),))


SOURCE = """
int model(int n, const double *x, double *out, void *data) {
    double centre = data ? *(double *)data : 1.0;
    if (x[0] < -4.0) return 3;
    out[0] = 0.0;
    for (int i = 0; i < n; i++) out[0] += (x[i] - centre) * (x[i] - centre);
    out[1] = x[1];
    return 0;
}
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    library = tmp_path_factory.mktemp("c") / "model.so"
    command = ["gcc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"]
    subprocess.run(command, input=SOURCE.encode(), check=True)
    function = ctypes.CDLL(str(library)).model
    doubles = ctypes.POINTER(ctypes.c_double)
    function.argtypes = ctypes.c_int, doubles, doubles, ctypes.c_void_p
    return function


def test_c_functions(model):
    def solve(fun, **keywords):
        return fastq.minimize(fun, [(-5, 5)] * 2, n_ineq=1, rng=0, maxfev=500, **keywords)

    np.testing.assert_allclose(solve(model, on_error="skip", workers=2).x, [1, 0], atol=1e-7)
    centre = ctypes.c_double(-2.0)
    with_data = LowLevelCallable(model, ctypes.cast(ctypes.pointer(centre), ctypes.c_void_p))
    np.testing.assert_allclose(solve(with_data, on_error="skip").x, [-2, -2], atol=1e-7)
    mixed = solve(model, on_error="skip", constraints={"type": "ineq", "fun": lambda x: x[0] - 2})
    np.testing.assert_allclose(mixed.x, [2, 0], atol=1e-7)
    with pytest.raises(RuntimeError, match="error code"):
        solve(model)


def test_cfunc():
    doubles = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.intc, doubles, doubles, numba.types.voidptr))
    def parabola(n, x, out, data):
        out[0] = (x[0] - 2) ** 2
        return 0

    assert fastq.minimize(parabola, [(-5, 5)], rng=0).x[0] == pytest.approx(2)
    with pytest.raises(TypeError, match=r"int \(int n, double \*x"):
        fastq.minimize(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs), [(0, 1)])
