"""Pickles that a released version wrote load for ever. Never write the files anew."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from support import design, tell_design

import fastq

FIXTURES = Path(__file__).with_name("pickles")
SAVED = json.loads((FIXTURES / "format1.json").read_text())


def load(name):
    """Twice, since what was migrated must pickle again."""
    migrated = pickle.loads((FIXTURES / f"format1-{name}.pickle").read_bytes())
    return pickle.loads(pickle.dumps(migrated))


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
