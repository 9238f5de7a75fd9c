"""Residuals that are not all data: without weight, masked, missing, too few; and complex ones."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numba
import numpy as np
import pytest
from scipy import optimize
from support import Recorder, assert_same_table

import fastq

T = np.linspace(0, 5, 30)
Y = 3 * np.exp(-0.7 * T) + 0.02 * np.random.default_rng(0).normal(size=len(T))
BOX = [(0, 10), (0, 5)]
KEPT = np.arange(len(T)) % 7 != 3
HIDDEN = np.ma.array(np.where(KEPT, Y, -999), mask=~KEPT)


def model(p):
    return p[0] * np.exp(-p[1] * T)


def misfit(p):
    return model(p) - Y


def slopes(p):
    return np.column_stack([model([1, p[1]]), -T * model(p)])


def fit(fun, **keywords):
    return fastq.least_squares(fun, BOX, **{"rng": 0, "maxfev": 400} | keywords)


def assert_as_curve_fit(result, kept=slice(None), **keywords):
    x, cov = optimize.curve_fit(lambda t, *p: model(p)[kept], T[kept], Y[kept], [3, 1], **keywords)
    np.testing.assert_allclose(result.x, x, rtol=1e-6)
    np.testing.assert_allclose(result.cov, cov, rtol=1e-4)
    assert result.dof == len(T[kept]) - 2
    assert result.corr[0, 1] == pytest.approx(cov[0, 1] / np.sqrt(np.diag(cov).prod()), rel=1e-4)


@pytest.fixture
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.fixture(params=["serial", "vectorized", "map", "asynchronous", "checkpoint"])
def run(request, threads, tmp_path):
    """`fit`, in each way of calling a Python function."""

    def fitted(fun, **keywords):
        if request.param == "vectorized":
            return fit(lambda p: _stacked(list(map(fun, p.T))), vectorized=True, **keywords)
        if request.param == "map":  # on copies, as in other processes
            return fit(fun, workers=_on_copies, **keywords)
        if request.param == "asynchronous":
            return fit(fun, workers=threads, asynchronous=True, **keywords)
        if request.param == "serial":
            return fit(fun, **keywords)
        fit(fun, checkpoint=tmp_path / "fit", **keywords | {"maxfev": 150})
        result = fit(fun, checkpoint=tmp_path / "fit", **keywords)
        assert str(fastq.load(tmp_path / "fit")) == str(result)
        assert_same_table(fastq.load(tmp_path / "fit").evaluations, result.evaluations)
        return result

    return fitted


def _on_copies(function, items):
    return [pickle.loads(cloudpickle.dumps(function))(item) for item in items]


def _stacked(columns):
    shortest = min(map(len, columns))
    return np.ma.column_stack([column[:shortest] for column in columns])


def test_known_sigmas(run):
    sigma = 0.01 + 0.01 * T
    result = run(lambda p: misfit(p) / sigma, absolute_sigma=True)
    assert_as_curve_fit(result, sigma=sigma, absolute_sigma=True)
    assert f"reduced chi-square = {result.fun / 28:.4g}, with 28 degrees" in str(result)


def test_only_strong_correlations_are_named():
    def fitted(origin):
        return fastq.least_squares(
            lambda a, b: a + b * (T - origin) - Y, x0={"a": 0, "b": 0}, rng=0
        )

    assert "correlation" not in str(fitted(2.5))
    assert "strong correlations: a and b (-0.993)" in str(fitted(-10))


def test_a_released_pickle_has_no_statistics_and_still_prints():
    result = pickle.loads((Path(__file__).with_name("pickles") / "format2-fit.pickle").read_bytes())
    assert "±" in str(result) and "freedom" not in str(result)


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_zero_weights(loss, run):
    same = {"loss": loss, "f_scale": 0.03}
    result = run(lambda p: misfit(p) * (T[10] > T), **same)
    assert_as_curve_fit(result, slice(10), method="trf", ftol=1e-15, xtol=1e-15, gtol=1e-15, **same)
    assert "20 residuals masked or without weight" in str(result)


def test_zero_weights_in_compiled_code():
    assert_as_curve_fit(fit(numba.njit(lambda p: (p[0] * np.exp(-p[1] * T) - Y) * KEPT)), KEPT)


@pytest.mark.filterwarnings("ignore:x0 rests on a bound")
def test_a_datum_that_is_met_exactly_still_counts():
    result = fastq.least_squares(
        lambda p: [p[0] - 1, p[1] - 2, p[1] - 3], [(0, 1), (0, 5)], x0=[1, 0], rng=0
    )
    assert result.residuals[0] == 0 and result.dof == 1


def test_masked_data_are_left_out(run):
    result = run(lambda p: model(p) - HIDDEN)
    assert_as_curve_fit(result, KEPT)
    assert not result.nfailed and not result.residuals[~KEPT].any()


@pytest.mark.parametrize(
    "pack",
    [
        lambda r: [r[:15], r[15:]],
        lambda r: [r[:9], r[9:]],
        lambda r: {"early": r[:9], "late": r[9:]},
        lambda r: r.reshape(5, 6),
        list,
    ],
)
def test_masks_inside_containers(pack):
    assert_as_curve_fit(fit(lambda p: pack(model(p) - HIDDEN)), KEPT)


def test_masked_data_with_a_jac_a_count_and_intervals():
    result = fit(lambda p: model(p) - HIDDEN, jac=slopes, n_residuals=len(T), intervals=0.9)
    assert_as_curve_fit(result, KEPT)
    without = fit(lambda p: misfit(p)[KEPT], intervals=0.9)
    np.testing.assert_allclose(result.intervals, without.intervals, rtol=1e-5)


def test_masked_data_as_a_named_output():
    result = fit(lambda p: {"r": model(p) - HIDDEN, "rate": p[1]}, objective="r")
    assert_as_curve_fit(result, KEPT)


def assert_failed_exactly(result, has_failed):
    table = result.evaluations
    np.testing.assert_array_equal(table["error"] != "", has_failed(table))
    assert result.nfailed == np.count_nonzero(has_failed(table)) and len(table) == result.nfev
    assert result.history["fun"].min() == result.fun == np.nanmin(table["fun"])


@pytest.mark.parametrize("x0", [[3, 0.5], [3, 2.5], [3, 5]])
def test_a_mask_that_changes_is_not_rewarded(x0, run):
    def fun(p):
        """The faster the decay, the more is hidden."""
        return np.ma.masked_where(p[1] * T > 5, model(p) - HIDDEN)

    result = run(fun, x0=x0)
    assert_as_curve_fit(result, KEPT)
    assert_failed_exactly(result, lambda table: table["x1"] * 5 > 5)


def stops_early(p):
    residuals = p[0] * np.exp(-p[1] * T) - Y
    return residuals[: int(30 / p[1])] if p[1] > 2 else residuals


@pytest.mark.parametrize("x0", [[1, 1], [3, 2.5], [3, 5]])
def test_a_solver_that_stops_early(x0, run):
    result = run(stops_early, x0=x0, on_error="skip")
    assert_as_curve_fit(result)
    assert result.nfev == 400
    if not result.evaluations["error"][result.evaluations["x1"] <= 2].any():
        assert_failed_exactly(result, lambda table: table["x1"] > 2)
    else:  # a vectorised call that was short as a whole, before that could be known
        assert (result.evaluations["error"] != "")[result.evaluations["x1"] > 2].all()


@pytest.mark.parametrize("record", [False, True])
@pytest.mark.parametrize("x0", [[1, 1], [3, 5]])
def test_a_compiled_solver_that_stops_early(x0, record):
    result = fit(numba.njit(stops_early), x0=x0, on_error="skip", record=record)
    assert_as_curve_fit(result)
    if record:
        assert_failed_exactly(result, lambda table: table["x1"] > 2)


@pytest.mark.filterwarnings("ignore")
def test_starting_over_keeps_the_budget_and_is_one_run():
    for maxfev in (1, 2, 5, 10, 20, 40):
        same = {"x0": [3, 2.1], "on_error": "skip", "maxfev": maxfev, "expensive": False}
        result = fit(fun := Recorder(stops_early), **same)
        assert result.nfev == fun.calls == len(result.evaluations) == maxfev
        assert_same_table(
            fit(stops_early, workers=_on_copies, **same).evaluations, result.evaluations
        )


@pytest.mark.parametrize(
    ("x0", "words"), [([1, 1], "30 residuals each"), ([3, 5], "only 6 before")]
)
def test_without_skip_it_is_an_error_that_names_the_remedy(x0, words):
    with pytest.raises(ValueError, match=f"{words}.*on_error='skip'"):
        fit(stops_early, x0=x0)


@pytest.mark.parametrize("datum", [np.nan, np.inf])
@pytest.mark.parametrize("way", ["serial", "vectorized", "map", "compiled", "checkpoint"])
def test_a_residual_that_never_has_a_value_is_named(datum, way, tmp_path):
    y = np.where(np.arange(len(T)) == 17, datum, Y)

    def fun(p):
        return p[0] * np.exp(-p[1] * T) - y

    keywords = {
        "vectorized": {"fun": lambda p: _stacked(list(map(fun, p.T))), "vectorized": True},
        "map": {"workers": _on_copies},
        "compiled": {"fun": numba.njit(fun), "n_residuals": len(T)},
        "checkpoint": {"checkpoint": tmp_path / "fit"},
    }
    with pytest.warns(UserWarning, match="residual 17 was NaN or infinite"):
        result = fit(**{"fun": fun, "maxfev": None} | keywords.get(way, {}))
    assert not result.success and result.nfev <= 100 and "residual 17 " in result.message


def test_with_a_budget_the_search_goes_on():
    """The model may have values only in a small region."""

    def fun(p):
        return misfit(p) + np.where((T == 0) & (counted.calls < 90), np.nan, 0)

    with pytest.warns(UserWarning, match="residual 0 was NaN"):
        assert_as_curve_fit(fit(counted := Recorder(fun)))


OMEGA = np.geomspace(0.1, 10, 12)
IMPEDANCE = 2 / (1 + 0.7j * OMEGA) + 0.02 * np.random.default_rng(1).normal(size=24).view(complex)


def circuit(p):
    return p[0] / (1 + 1j * p[1] * OMEGA) - IMPEDANCE


def assert_as_stacked(result, kept=slice(None)):
    parts = fit(lambda p: np.append(circuit(p).real[kept], circuit(p).imag[kept]))
    assert result.dof == parts.dof == 2 * len(OMEGA[kept]) - 2
    np.testing.assert_allclose(result.x, parts.x, rtol=1e-6)
    np.testing.assert_allclose(result.cov, parts.cov, rtol=1e-4)


def test_complex_residuals(run):
    result = run(circuit)
    assert_as_stacked(result)
    np.testing.assert_array_equal(result.residuals.view(complex), circuit(result.x))


def circuit_slopes(p):
    gain = 1 / (1 + 1j * p[1] * OMEGA)
    return np.column_stack([gain, -1j * OMEGA * p[0] * gain**2])


@pytest.mark.parametrize(
    "keywords",
    [
        {"fun": numba.njit(circuit)},
        {"fun": circuit, "jac": circuit_slopes, "n_residuals": 12},
        {"fun": lambda p: circuit(p).tolist()},
        {"fun": lambda p: [circuit(p)[:5], circuit(p)[5:]]},
        {"fun": lambda p: {"z": circuit(p), "gain": p[0]}, "objective": "z"},
    ],
)
def test_complex_residuals_in_other_forms(keywords):
    assert_as_stacked(fit(**keywords))


def test_masked_complex_residuals():
    assert_as_stacked(fit(lambda p: np.ma.array(circuit(p), mask=OMEGA > 5)), OMEGA <= 5)


def test_residuals_that_turn_complex_are_an_error():
    with pytest.raises(ValueError, match="real each time, or complex each time"):
        fit(lambda p: misfit(p) + np.emath.sqrt(p[1] - 1), x0=[1, 2])
