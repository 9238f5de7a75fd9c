"""`fastq.compat.openmdao.Driver`."""

import subprocess
import sys

import numpy as np
import pytest

import fastq

om = pytest.importorskip("openmdao.api")
from fastq.compat.openmdao import Driver  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::openmdao.utils.om_warnings.OpenMDAOWarning")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENMDAO_WORKDIR", str(tmp_path))


def problem_of(*components, **options):
    problem = om.Problem(driver=Driver(**{"rng": 0, "maxfev": 400} | options), reports=False)
    for k, component in enumerate(components):
        problem.model.add_subsystem(f"part{k}", component, promotes=["*"])
    return problem


def run(problem):
    problem.setup()
    return problem.run_driver()


class Bowl(om.ExplicitComponent):
    """It declares no partials, and raises `error` beyond x = 4."""

    def __init__(self, error=None):
        super().__init__()
        self.error, self.runs = error, 0

    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")

    def compute(self, inputs, outputs):
        self.runs += 1
        if self.error and inputs["x"] > 4:
            raise self.error("no mesh")
        outputs["f"] = (inputs["x"] - 3) ** 2 + 10


def bowl(error=None, **options):
    problem = problem_of(Bowl(error), **{"maxfev": 60, "expensive": False} | options)
    problem.model.add_design_var("x", lower=0, upper=9)
    problem.model.add_objective("f")
    return problem


@pytest.mark.parametrize("jac", [None, False])
def test_sellar(jac):
    from openmdao.test_suite.components.sellar import SellarDerivatives

    driver = Driver(rng=0, maxfev=150, jac=jac, expensive=False)
    problem = om.Problem(SellarDerivatives(), driver, reports=False)
    problem.model.nonlinear_solver = om.NonlinearBlockGS(iprint=-1, maxiter=30)
    problem.model.linear_solver = om.DirectSolver()
    problem.model.add_design_var("z", lower=[-10, 0], upper=10, ref=[5, 2])
    problem.model.add_design_var("x", lower=0, upper=10)
    problem.model.add_objective("obj")
    problem.model.add_constraint("con1", upper=0)
    problem.model.add_constraint("con2", upper=0)
    found = run(problem)
    assert found.success and found.exit_status == "SUCCESS"
    assert problem["obj"] == pytest.approx([3.18339], rel=1e-5)
    assert problem["z"] == pytest.approx([1.97764, 0], abs=1e-4)
    assert (found.deriv_evals > 0) == (jac is None)
    assert found.model_evals == found.iter_count >= driver.fastq_result.nfev == 150


@pytest.mark.parametrize("jac", [None, False])
@pytest.mark.parametrize(
    "scaling", [{}, {"ref": 50.0, "ref0": -3.0}, {"scaler": -0.01, "adder": 7.0}]
)
def test_scales_units_indices_and_aliases(scaling, jac):
    metres = {"units": "m", "val": np.full(4, 0.5)}
    equations = ["f = -sum((x - 2)**2)", "c = x * 1"]
    part = om.ExecComp(equations, x=metres, c=metres, f={"units": "kg"})
    problem = problem_of(part, jac=jac, maxfev=150, expensive=False)
    model = problem.model
    model.add_design_var("x", -100, [900, 900, 150], indices=[0, 1, 3], units="cm", **scaling)
    model.add_objective("f", scaler=-2, units="g")  # a maximum
    model.add_constraint(
        "c", lower=[2500, 0], upper=[4000, 1e30], indices=[0, 3], units="mm", **scaling
    )
    model.add_constraint("c", equals=0.7, indices=[1], alias="second", **scaling)
    assert run(problem).success
    assert problem["x"] == pytest.approx([2.5, 0.7, 0.5, 1.5], abs=2e-4)
    result = problem.driver.fastq_result
    assert result.params == pytest.approx({"x[0]": 250, "x[1]": 70, "x[2]": 150}, abs=0.02)
    assert result.fun == pytest.approx(-2000 * problem["f"].item())
    assert result.g.keys() == ("c[0].lower", "c[1].lower", "c[0].upper")


@pytest.mark.parametrize("linear", [False, True])
def test_the_derivatives_are_those_of_the_values(linear, monkeypatch):
    def check(given, **_):
        x, steps = np.array([120.0, 30.0]), 1e-3 * np.eye(2)
        changes = [
            np.hstack(given.evaluate(x + s)) - np.hstack(given.evaluate(x - s)) for s in steps
        ]
        np.testing.assert_allclose(np.vstack(given._jac(x)), np.transpose(changes) / 2e-3, 1e-6)
        return fastq.minimize(given, maxfev=1)

    monkeypatch.setattr("fastq.compat.openmdao.minimize", check)
    metres = {"units": "m", "val": np.ones(2)}
    problem = problem_of(
        om.ExecComp(["f = sum(x**3)", "c = x * sum(x)"], x=metres, c=metres, f={"units": "kg"})
    )
    problem.model.add_design_var("x", 0, 500, units="cm", ref=7.0)
    problem.model.add_objective("f", units="g", ref=-3.0)
    problem.model.add_constraint("c", 1, 9000, indices=[1], units="mm", scaler=-5.0)
    problem.model.add_constraint("c", equals=1, indices=[0], alias="first", ref=4.0, linear=linear)
    run(problem)
    assert problem.driver.result.deriv_evals


def test_missing_partials_are_not_taken_for_zeros():
    found = run(problem := bowl())
    assert found.success and not found.deriv_evals
    assert problem["x"] == pytest.approx([3], abs=1e-5) and problem["f"] == pytest.approx([10])
    assert problem.model.part0.runs - problem.driver.fastq_result.nfev in (0, 1)


def test_a_part_without_partials_that_does_not_matter():
    problem = problem_of(Bowl(), om.ExecComp("cost = (x - 2)**2"), maxfev=30, expensive=False)
    problem.model.add_design_var("x")  # with open sides
    problem.model.add_objective("cost")
    assert run(problem).deriv_evals and problem["f"] == pytest.approx([11])


class Bolts(om.ExplicitComponent):
    def setup(self):
        self.add_input("d", 5.0)
        self.add_discrete_input("count", 2)
        self.add_discrete_input("grades", np.ones(2, int))
        self.add_output("cost")
        self.add_output("strength")
        self.declare_partials("*", "*", method="cs")

    def compute(self, inputs, outputs, whole, _):
        assert type(whole["count"]) is int and whole["grades"].dtype.kind == "i"
        extra = np.sum((whole["grades"] - [2, 4]) ** 2)
        outputs["cost"] = whole["count"] * (inputs["d"] ** 3 + 4) + extra
        outputs["strength"] = whole["count"] * inputs["d"] ** 2


def test_discrete_variables():
    problem = problem_of(Bolts(), maxfev=600)
    problem.model.add_design_var("d", 1, 10)
    problem.model.add_design_var("count", 1, 12)
    problem.model.add_design_var("grades", 0, 5)
    problem.model.add_objective("cost")
    problem.model.add_constraint("strength", lower=20)
    assert run(problem).success
    assert (problem["count"], problem["grades"].tolist()) == (5, [2, 4])
    assert problem["d"] == pytest.approx([2], rel=1e-6)


def test_only_a_discrete_variable():
    class Gear(om.ExplicitComponent):
        def setup(self):
            self.add_discrete_input("teeth", 20)
            self.add_output("ratio")

        def compute(self, inputs, outputs, whole, _):
            outputs["ratio"] = whole["teeth"] / 7

    problem = problem_of(Gear(), om.ExecComp("f = (ratio - 2)**2"))
    problem.model.add_design_var("teeth", lower=10)
    problem.model.add_objective("f")
    assert run(problem).success and (problem["teeth"], problem["f"]) == (14, 0)


def test_an_analysis_error_is_a_failed_point_and_is_recorded():
    problem = bowl(om.AnalysisError)
    problem.driver.add_recorder(om.SqliteRecorder("cases.sql"))
    assert run(problem).success and problem["x"] == pytest.approx([3], abs=1e-5)
    problem.cleanup()
    table = problem.driver.fastq_result.evaluations
    assert (table["x"] > 4).any() and all("no mesh" in e for e in table["error"][table["x"] > 4])
    cases = om.CaseReader(problem.get_outputs_dir() / "cases.sql").get_cases("driver")
    assert [case["x"].item() for case in cases[: len(table)]] == table["x"].tolist()
    assert [bool(case.success) for case in cases[: len(table)]] == (table["x"] <= 4).tolist()
    assert cases[-1]["x"] == problem["x"]


def test_a_failure_does_not_spoil_the_next_guess():
    class Root(om.ImplicitComponent):
        def setup(self):
            self.add_input("x", 1.0)
            self.add_output("y", 1.0)

        def solve_nonlinear(self, inputs, outputs):
            for _ in range(40):
                outputs["y"] = (outputs["y"] + inputs["x"] / outputs["y"]) / 2
            outputs["y"] *= np.nan if inputs["x"] > 6 else 1

    problem = problem_of(Root(), om.ExecComp("f = (y - 2)**2"), maxfev=60, expensive=False)
    problem.model.add_design_var("x", 1, 9)
    problem.model.add_objective("f")
    assert run(problem).success and problem["x"] == pytest.approx([4], abs=1e-4)
    table = problem.driver.fastq_result.evaluations
    assert (table["x"] > 6).any() and np.array_equal(table["error"] != "", table["x"] > 6)


def test_other_errors_come_out_unless_they_are_skipped():
    with pytest.raises(ZeroDivisionError, match="no mesh"):
        run(problem := bowl(ZeroDivisionError))
    assert problem.driver.fastq_result.status == 7
    assert run(bowl(ZeroDivisionError, on_error="skip")).success


def test_no_feasible_design_is_a_failure():
    problem = bowl()
    problem.model.add_constraint("x", lower=20)
    found = run(problem)
    assert not found.success and found.exit_status == "FAIL" and problem["x"] == pytest.approx([9])


def test_a_checkpoint_spares_the_runs(tmp_path):
    run(bowl(checkpoint=tmp_path / "run"))
    assert run(again := bowl(checkpoint=tmp_path / "run")).success
    assert again.model.part0.runs == 1 and again["x"] == pytest.approx([3], abs=1e-5)


def test_several_objectives():
    problem = problem_of(om.ExecComp(["near = x**2", "far = (x - 2)**2"]))
    problem.model.add_design_var("x", -5, 5)
    problem.model.add_objective("near")
    problem.model.add_objective("far")
    assert run(problem).success
    front = problem.driver.fastq_result
    assert len(front.x) > 20 and np.all(abs(front.x - 1) < 1.1)
    assert problem["near"] == front.fun["near"].min()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"workers": 2}, ValueError, "workers cannot be honoured"),
        ({"maxfev": -1}, ValueError, "maxfev must be"),
        ({"jac": np.sin}, TypeError, "True, False or None"),
        ({"max_fev": 1}, KeyError, "max_fev"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        run(bowl(**options))


@pytest.mark.slow
def test_openmdao_is_imported_only_when_it_is_asked_for():
    code = "import sys, fastq.compat; sys.exit('openmdao' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
