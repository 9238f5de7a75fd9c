"""`fastq.review`, against closed forms."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from support import usually

import fastq
from fastq._review.evidence import Evidence
from fastq._review.front import hypervolumes
from fastq._review.regression import fit_slopes, informative_rows
from workloads.priced import Priced

BOX = {"a": (0, 5), "b": (0, 5)}
HERE = Path(__file__).parent


def printed(value):
    return float(f"{value:.6g}")


def reviewed(fun, bounds=BOX, search=fastq.minimize, **settings):
    return fastq.review(search(fun, bounds, **{"maxfev": 500, "rng": 0} | settings))


def plate(a, b):
    """The least is at (4, 1), and each unit of area less gains 1."""
    return a + 4 * b, {"area": 4 - a * b, "far": b - 3}


def row_of(review, first_cell):
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in str(review).splitlines())
    return next(row for row in rows if row[:1] == [first_cell])


def close(expected):
    return pytest.approx(expected, rel=0.03, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize("shown", [float, printed])
def test_prices_and_slopes(shown):
    review = reviewed(lambda a, b: (shown(a + 4 * b), [4 - shown(a * b), b - 3]), n_ineq=2)
    assert review.prices == close({"g0": 1, "g1": 0})
    assert review.slopes["fun"] == close({"a": 1, "b": 4})
    assert review.slopes["g0"] == close({"a": -1, "b": -4})
    assert review.knee is None and "Rounding the design can break g0." in str(review)


@pytest.mark.parametrize("digits", [17, 6])
def test_generated_problems(digits):
    def has_all(seed):
        problem = Priced(seed)
        prices = fastq.review(problem.solve(seed, digits, 0.0, 1000)).prices
        return prices == pytest.approx(problem.prices, rel=0.03)

    assert usually(has_all, misses=0.25, times=3)


def test_a_maximum_has_positive_prices_and_its_own_slopes():
    review = reviewed(lambda a, b: (a * b, [a + b - 4]), search=fastq.maximize, n_ineq=1)
    assert review.prices == close({"g0": 2}) and review.slopes["fun"] == close({"a": 2, "b": 2})


@pytest.mark.parametrize(("sign", "way"), [(1, "lowered"), (-1, "raised")])
def test_an_equality_says_which_way_gains(sign, way):
    review = reviewed(lambda a, b: (a * a + b * b, [], [sign * (a + b - 2)]), n_eq=1)
    assert review.prices == close({"h0": 2}) and f"2 if {way}" in str(review)


def test_bounds_constraints_arrays_and_decades():
    bounds = {"p": fastq.Real(0, 1, shape=2), "q": fastq.Real(1e-3, 1e3, log=True), "c": 7}
    review = reviewed(
        lambda p, q, c: 3 * p[0] - 2 * p[1] + q * q,
        bounds,
        constraints={"type": "ineq", "fun": lambda x: x[2] - 5},
    )
    assert review.prices == close({"g0": 10, "p[0]": 3, "p[1]": 2})
    assert review.slopes["fun"] == close({"p[0]": 3, "p[1]": -2, "q": 10, "c": np.nan})


def test_an_open_range_and_a_small_budget():
    open_box = dict.fromkeys("ab", (0, None))
    assert reviewed(plate, open_box, n_ineq=2, x0=[3, 2]).prices == close({"area": 1, "far": 0})
    assert reviewed(plate, n_ineq=2, maxfev=60).prices == close({"area": 1, "far": 0})


def test_integers_and_labels_are_held():
    def fun(a, b, k, metal):
        f, g = plate(a, b)
        return f * {"alu": 2, "steel": 2.02, None: 9}[metal] * (1 + (k - 2) ** 2), g

    bounds = BOX | {"k": fastq.Integer(0, 4), "metal": fastq.Categorical(["steel", None, "alu"])}
    review = reviewed(fun, bounds, n_ineq=2, maxfev=900)
    assert review.prices == close({"area": 2, "far": 0})
    assert review.slopes["fun"] == close({"a": 2, "b": 8, "k": np.nan, "metal": np.nan})
    assert float(row_of(review, "alu")[2]) == pytest.approx(16)


@pytest.mark.parametrize(
    "fun",
    [
        lambda a, b: (a + 4 * b, [4 - a * b, 8 - 2 * a * b]),
        lambda a, b: (a + b, [1 - a, 1 - b, 3 - a - 2 * b]),
        lambda a, b: (a + 2 * b, [max(1 / (a + 0.1), 2 / (b + 0.1)) - 1]),
    ],
    ids=["twice the same", "three at a corner", "a kink"],
)
def test_prices_that_are_not_determined(fun):
    review = reviewed(fun, n_ineq=len(fun(1, 1)[1]))
    assert review.prices and np.isnan(list(review.prices.values())).all()
    assert "cannot tell" in str(review) and review.slopes["fun"]["a"] == close(1)


def test_a_kink_has_no_slopes():
    slopes = reviewed(lambda a, b: abs(a - 1) + 3 * abs(b - 2) + 10).slopes["fun"]
    assert np.isnan(list(slopes.values())).all()


def test_large_noise_leaves_the_price_open():
    rng = np.random.default_rng(0)
    review = reviewed(lambda a, b: (a + 4 * b + rng.normal(), [4 - a * b]), n_ineq=1, maxfev=300)
    assert np.isnan(review.slopes["fun"]["a"]) and not review.prices["g0"] > 0


@pytest.mark.parametrize("only_other", [(2.4, 1.7), (4, 1 + 1e-8)])
def test_a_variable_that_was_moved_once_too_far_or_too_little_has_no_slope(only_other):
    designs = [(4 + step, 1) for step in (0, *np.geomspace(1e-6, 1e-2, 15))] + [only_other]
    optimizer = fastq.Optimizer([(0, 5), (1, 5)], objective="kg", rng=0)
    outputs = [{"kg": printed(a + 4 * b), "area": printed(a * b)} for a, b in designs]
    optimizer.tell(outputs, x=np.array(designs))
    slopes = fastq.review(optimizer.result()).slopes["area"]
    assert slopes == close({"x0": 1, "x1": np.nan})


def test_points_on_a_line_give_no_slopes():
    offsets = np.outer(np.linspace(0, 1, 50), [1, 2])
    assert np.isnan(fit_slopes(offsets, offsets[:, :1], offsets[:, 0]).slopes).all()


def test_the_errors_of_the_regression_cover_the_truth():
    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(5000, 3)) * 10 ** rng.uniform(-6, -0.5, (5000, 1))
    offsets = offsets[informative_rows(offsets)]
    slopes = rng.normal(size=(40, 3))
    values = np.exp(offsets @ slopes.T) + 1e-5 * rng.normal(size=(len(offsets), 40))
    fit = fit_slopes(offsets, values, np.linalg.norm(offsets, axis=1))
    assert np.mean(abs(fit.slopes - slopes) <= fit.errors) > 0.95 and fit.errors.max() < 0.01


def has_the_tolerances_of_a_bowl(seed):
    review = reviewed(lambda a, b: printed(10 + (a - 1) ** 2 + 100 * (b - 2) ** 2), rng=seed)
    assert review.prices == {}
    tolerances = [float(row_of(review, name)[2].replace("cannot tell", "nan")) for name in "ab"]
    is_level = review.slopes["fun"] == pytest.approx({"a": 0, "b": 0}, abs=0.1)
    return is_level and tolerances == pytest.approx([0.1**0.5, 0.001**0.5], rel=0.1)


def test_tolerances_at_a_smooth_optimum():
    assert usually(has_the_tolerances_of_a_bowl, misses=0.1, times=3)


def test_the_room_of_a_variable():
    assert row_of(reviewed(plate, n_ineq=2), "b")[3:5] == ["0 (area)", "2 (far)"]


def test_whether_to_run_longer():
    def valley(x):
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    assert "still gaining" in str(reviewed(valley, [(-2, 2)] * 20, maxfev=400))
    assert "Not to refine" in str(reviewed(plate, n_ineq=2))
    assert "every possible design" in str(reviewed(lambda k: k, {"k": fastq.Integer(0, 5)}))


def told(bounds, designs, values):
    optimizer = fastq.Optimizer(bounds, rng=0)
    optimizer.tell(values, x=designs)
    return fastq.review(optimizer.result())


def test_other_designs_are_good_and_differ():
    designs = [{"a": a} for a in (1, 1.1, 4, 4.1, 2.5)]
    text = str(told({"a": (0, 5)}, designs, [10, 10.01, 10.2, 10.3, 20]))
    assert "| 10.2 |" in text and not any(f"| {f} " in text for f in (10.01, 10.3, 20))


def test_a_label_that_was_little_tried():
    designs = [{"a": a, "m": "alu"} for a in np.linspace(0, 5, 30)] + [{"a": 1, "m": "steel"}]
    bounds = {"a": (0, 5), "m": fastq.Categorical(["alu", "steel", "wood"])}
    review = told(bounds, designs, [3 + d["a"] for d in designs])
    assert row_of(review, "alu") == ["alu", "30", "3"]
    assert row_of(review, "steel") == ["steel", "1 (little tried)", "4"]
    assert "1 of its labels was never tried" in str(review)


def test_the_knee_and_the_hypervolume():
    def bent(x):
        return 1000 * x[0], max(1 - 4 * x[0], 0.25 * (1 - x[0]))

    result = fastq.pareto(bent, [(0, 1)], n_obj=2, maxfev=1500, rng=0)
    review = fastq.review(result)
    assert result.x[review.knee, 0] == pytest.approx(0.2, abs=0.02) and review.prices == {}
    assert "stopped growing" in str(review)

    def area(rows):
        first, second = np.sort(rows["fun0"]) / 1000, np.sort(rows["fun1"])[::-1]
        return np.diff(first, append=1.1) @ (1.1 - second)

    stages, shares = hypervolumes(Evidence(result))
    exact = [area(result.evaluations[:count]) / area(result.evaluations) for count in stages]
    assert shares == pytest.approx(exact, abs=0.01)


def test_a_front_without_a_bend_that_still_grows():
    optimizer, a = fastq.Optimizer([(0, 1)], n_obj=2), np.array([0, 1, 0.1, 0.9, 0.3, 0.7])
    optimizer.tell(np.column_stack([a, np.sqrt(1 - a * a)]), x=a[:, None])
    review = fastq.review(result := optimizer.result())
    assert result.x[review.knee, 0] == 0.7
    assert "no bend" in str(review) and "still grows" in str(review)


@pytest.mark.parametrize(
    ("fun", "settings", "says"),
    [
        (plate, {"record": False}, "record=True"),
        (lambda a, b: (a, {"area": a + b + 1, "far": -1}), {}, "No feasible design"),
        (lambda a, b: (np.nan, {"area": 1, "far": 1}), {"maxfev": 10}, "No evaluation gave"),
    ],
)
def test_runs_that_cannot_tell(fun, settings, says):
    review = reviewed(fun, n_ineq=2, **settings)
    assert np.isnan(next(iter(review.prices.values()))) and says in str(review)


def test_failures_a_checkpoint_and_a_pickle(tmp_path):
    def fun(a, b):
        return plate(a, b if b < 2 else np.nan)

    result = fastq.minimize(fun, BOX, n_ineq=2, maxfev=500, rng=0, checkpoint=tmp_path / "run")
    review = fastq.review(result)
    assert result.nfailed and review.prices == close({"area": 1, "far": 0})
    for copy in fastq.load(tmp_path / "run"), pickle.loads(pickle.dumps(result)):
        assert str(fastq.review(copy)) == str(review)


@pytest.mark.parametrize("name", ["1-result", "2-result", "2-fit", "2-front", "2-labels"])
def test_a_released_pickle(name):
    review = fastq.review(pickle.loads((HERE / f"pickles/format{name}.pickle").read_bytes()))
    assert "Whether to run longer" in str(review)


def test_what_is_no_result():
    with pytest.raises(TypeError, match=r"fastq\.load"):
        fastq.review("run.fastq")


def panel(a, b):
    """`stress` has two elements that are alike, so only their sum has a price."""
    stress = np.array([1.0, 0.5, 1.0]) * 40 / (a * b + 1e-9)
    return {"kg": a + 4 * b, "minus_kg": -a - 4 * b, "stress": stress, "hz": 3 * a, "note": "text"}


@pytest.mark.parametrize(
    ("search", "objective", "sign"), [(fastq.minimize, "kg", 1), (fastq.maximize, "minus_kg", -1)]
)
def test_named_outputs(search, objective, sign, tmp_path):
    """The least is at a = 4.5 and b = 8 / 9."""
    settings = {"objective": objective, "limits": {"stress": (None, 10), "hz": (13.5, 99)}}
    far = {"type": "ineq", "fun": lambda x: 3 - x[1]}
    review = reviewed(panel, BOX, search, constraints=far, checkpoint=tmp_path / "run", **settings)
    elements = {"stress[0]": np.nan, "stress[1]": 0, "stress[2]": np.nan}
    assert review.prices == close({"stress": 16 / 45, "hz": 17 / 243, "g0": 0} | elements)
    assert set(review.slopes) == {"kg", "minus_kg", "hz", "g0", *elements}
    assert review.slopes[objective] == close({"a": sign, "b": 4 * sign})
    assert review.slopes["hz"] == close({"a": 3, "b": 0})
    assert row_of(review, "hz >= 13.5")[1] == "13.5" and "hz <= 99" not in str(review)
    assert str(fastq.review(fastq.load(tmp_path / "run"))) == str(review)


@pytest.mark.filterwarnings("ignore:a rests on a bound")
def test_a_fit_of_named_residuals_on_a_bound():
    def fun(a, b):
        return {"misfit": np.array([a + 1, b - 2, b - 3]), "sum": a + b}

    review = reviewed(fun, search=fastq.least_squares, objective="misfit")
    assert review.prices == close({"a": 2}) and set(review.slopes) == {"fun", "sum"}


def test_the_knee_of_an_objective_that_is_maximised():
    def fun(a):
        return {"cost": a, "gain": min(4 * a, 0.75 + 0.25 * a)}

    result = fastq.pareto(
        fun, {"a": (0, 1)}, objective={"cost": "min", "gain": "max"}, maxfev=900, rng=0
    )
    assert result.x[fastq.review(result).knee, 0] == pytest.approx(0.2, abs=0.02)


def test_a_limit_on_an_array_too_long_for_columns():
    angles = np.linspace(0, 1.5, 2000)

    def fun(a, b):
        return {"f": -a - b, "reach": a * np.cos(angles) + b * np.sin(angles)}

    review = reviewed(fun, objective="f", limits={"reach": (None, 1)})
    assert review.prices == close({"reach": 2**0.5})
