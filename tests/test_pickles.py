"""Pickles that a released version wrote load for ever. Never write the files anew."""

import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import design, tell_design

import fastq

FIXTURES = Path(__file__).with_name("pickles")
SAVED = json.loads((FIXTURES / "format1.json").read_text())


#: By module, the classes and functions that a released version's pickles can name.
NAMES = {
    "_constraints": "Constraint",
    "_domain": "Domain _Axis",
    "_evaluators.native": "KernelFunction",
    "_evaluators.outputs": "OutputError",
    "_evaluators.pools": "LateError WorkerDiedError",
    "_evaluators.shipping": "WorkerTraceback",
    "_flow": "flow",
    "_least_squares": "least_squares",
    "_load": "load",
    "_lock": "InUseError",
    "_many": "minimize_many",
    "_minimize": "maximize minimize",
    "_optimizer": "Optimizer",
    "_pareto": "pareto",
    "_problem": "Problem",
    "_problem.comparisons": "Watched",
    "_problem.constraints": "Constraint",
    "_problem.domain": "Domain",
    "_problem.native": "KernelFunction",
    "_problem.outputs": "OutputError",
    "_problem.problem": "Problem",
    "_problem.variables": "Categorical Discrete Integer Real Stepped",
    "_result": "Result",
    "_run.named": "named",
    "_run.result": "Result",
    "_scipy_method": "scipy_method",
    "_variables": "Categorical Discrete Integer Real Stepped",
    "compat._differential_evolution": "differential_evolution",
    "jit": "Solution",
    "kernels.bench": "Limits",
    "kernels.compile": "_find",
    "kernels.compiler.dispatcher": "find",
    "kernels.engine.limits": "Limits",
    "kernels.space": "Space",
    "problems._scalable": "_disguised",
    "study": "Study",
}


def load(name, version=1):
    """Twice, since what was migrated must pickle again."""
    migrated = pickle.loads((FIXTURES / f"format{version}-{name}.pickle").read_bytes())
    return pickle.loads(pickle.dumps(migrated))


@pytest.mark.parametrize("module", NAMES)
def test_old_names_are_found(module):
    for name in NAMES[module].split():
        assert callable(pickle.Unpickler(io.BytesIO()).find_class(f"fastq.{module}", name))


def test_an_old_name_can_be_the_first_import():
    script = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer).g).__name__)"
    pickled = (FIXTURES / "format2-result.pickle").read_bytes()
    assert subprocess.check_output([sys.executable, "-c", script], input=pickled).startswith(
        b"Named"
    )


def test_variables():
    assert load("variables") == [
        fastq.Real(1, 100, log=True),
        fastq.Integer(0, 6),
        fastq.Stepped(0, 1, 0.1),
        fastq.Discrete([1, 2.5, 4]),
        fastq.Categorical(["steel", 5, None]),
    ]


def test_a_result():
    result, saved = load("result"), SAVED["result"]
    assert isinstance(result, fastq.Result) and result.nfev == 300
    assert (result.x.tolist(), result.fun, len(result.history)) == tuple(saved.values())
    assert list(result.params) == ["Ts", "Th", "R", "L"] and "Ts" in str(result)


def test_a_result_with_its_table():
    result = pickle.loads((FIXTURES / "format2-result.pickle").read_bytes())
    assert len(result.evaluations) == result.nfev == 120 and result.g["sum"] == result.g[0]
    assert "with ValueError: no mesh" in str(result)


def test_a_study():
    study = load("study")
    assert [r.nfev for r in study.results["pressure_vessel", "auto"]] == [100, 100]
    assert "pressure_vessel" in study.table()


def test_a_problem_with_constraints():
    problem = load("problem")
    assert (problem.name, problem.names, problem.eq_tol) == ("valley", ("a", "b", "k"), 1e-5)
    f, g, _ = problem.evaluate(problem.best_x)
    assert (f, g.tolist()) == (problem.best_f, [-0.5, -2, -6])
    np.testing.assert_allclose(fastq.minimize(problem, rng=0).x, 1, atol=1e-6)


def test_a_problem_that_is_called_by_keyword():
    result = fastq.minimize(load("problem-by-keyword"), rng=0)
    assert result.params == {"numerator": 1, "denominator": 7}


@pytest.mark.parametrize(
    ("name", "variant"), [("pressure_vessel", {}), ("rastrigin_3", {"shift": 1, "rotate": 2})]
)
def test_a_problem_of_the_library(name, variant):
    """The two may differ in the last bit, so their runs need not be the same."""
    old, new = load(f"library-{name}"), fastq.problems.get(name, **variant)
    result = fastq.minimize(old, maxfev=500, rng=0, record=True)
    assert old.bounds == new.bounds and result.success and result.nfev == 500
    for row in result.evaluations.tolist():
        x, values = np.split(np.array(row[:-3]), [len(result.x)])
        np.testing.assert_allclose(values, np.hstack(new.evaluate(x)), 1e-12, 1e-9)


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_an_optimizer(method):
    optimizer, saved = load(f"optimizer-{method}"), SAVED[f"optimizer-{method}"]
    result = optimizer.result()
    assert (result.x.tolist(), result.fun, result.nfev) == (saved["x"], saved["fun"], saved["nfev"])
    f, g = design(np.transpose(saved["asked"]))
    optimizer.tell(f, np.transpose(g))  # they were out when it was saved
    assert optimizer.result().nfev == saved["nfev"] + len(f)
    assert optimizer.result().evaluations["fun"][-len(f) :].tolist() == f.tolist()
    while not optimizer.done:
        tell_design(optimizer)
    assert optimizer.result().nfev == 900 and optimizer.result().fun <= saved["fun"]


def test_an_error_of_the_first_release():
    error = load("output-error")
    assert isinstance(error, ValueError) and "single number" in str(error)


def test_errors_keep_their_results():
    users, ours = load("errors", 2)
    assert str(users) == "no mesh" and users.result.status == ours.result.status == 7
    assert users.result.g["sum"] == 1 and users.result.evaluations["x0"].tolist() == [0, 3]
    assert isinstance(ours, ValueError) and "single number" in str(ours)


def test_a_fit():
    fit = load("fit", 2)
    assert fit.stderr["k"] == pytest.approx(0.008, abs=1e-3) and "0.505" in str(fit)
    assert fit.jac.shape == (6, 2) and len(fit.evaluations) == fit.nfev == 40


def test_a_front():
    front = load("front", 2)
    np.testing.assert_array_equal(front.fun["near"], front.params["a"] ** 2)
    np.testing.assert_array_equal(front.g["cap"], front.params["a"] - 1.5)
    assert "steel" in str(front) and len(front.evaluations) == 40


def test_a_result_with_labels_is_drawn():
    from matplotlib.figure import Figure

    ax = fastq.plot.evaluations(load("labels", 2), "x0", ax=Figure().subplots())
    assert ax.lines[-1].get_xdata().tolist() == [30]


def test_a_study_with_its_tables():
    study = load("study", 2)
    assert [len(r.evaluations) for r in study.results["pressure_vessel", "auto"]] == [20, 20]
    assert "pressure_vessel" in study.table()


def test_variables_with_shapes_and_open_sides():
    assert load("variables", 2)[:2] == [fastq.Real(1, 100, log=True), fastq.Real(0, None, shape=2)]


def test_a_problem_with_each_kind_of_constraint():
    problem = load("problem", 2)
    f, g, h = problem.evaluate([1, 1, 1])
    assert (problem.name, f, g.tolist(), h.tolist()) == ("valley", 0, [-2, -1], [0])


def test_a_variant_from_the_library():
    old, new = load("library", 2), fastq.problems.get("rastrigin_3", shift=1, rotate=2)
    assert old.evaluate([1, 2, 3])[0] == pytest.approx(new.evaluate([1, 2, 3])[0])


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_an_optimizer_with_a_batch_out():
    optimizer = load("optimizer", 2)
    before = optimizer.result()
    while not optimizer.done:
        tell_design(optimizer)
    assert 0 < before.nfev < optimizer.result().nfev == 60 and optimizer.result().fun <= before.fun


@pytest.mark.filterwarnings("ignore:.*cannot be replayed exactly")
def test_an_optimizer_of_a_front():
    optimizer = load("optimizer-front", 2)
    x = optimizer.ask(3)
    optimizer.tell(np.hstack([x**2, (x - 2) ** 2]), x=x)
    assert optimizer.result().nfev == 15 and optimizer.result().fun.shape[1] == 2
