import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import fastq
from fastq import problems

REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text())


def test_the_library_is_the_reference():
    assert sorted(problems.names()) == sorted(REFERENCE)


@pytest.mark.parametrize("name", REFERENCE)
def test_values_match_the_reference(name):
    problem, reference = problems.get(name), REFERENCE[name]
    for sample in reference["samples"]:
        for value, key in zip(problem.evaluate(sample["x"]), "fgh"):
            assert value == pytest.approx(sample[key], rel=1e-9, abs=1e-9)

    assert problem.best_f == pytest.approx(reference["best_f"], rel=1e-10, abs=1e-15)
    f, g, h = problem.evaluate(problem.best_x)
    assert f == pytest.approx(problem.best_f, rel=1e-9, abs=1e-15)
    assert name == "g20" or (np.all(g <= 1e-9) and np.all(np.abs(h) <= problem.eq_tol + 1e-9))

    ends = problem._domain.designs(np.outer([0, 1], np.ones(len(problem.bounds))))
    np.testing.assert_allclose(ends.T, reference["bounds"])
    for j, kind in enumerate(reference["kinds"]):
        assert problem._domain.is_real[j] == (kind == "real")
        if isinstance(kind, list):
            points = np.outer(np.arange(len(kind)) + 0.5, np.ones(len(ends.T))) / len(kind)
            np.testing.assert_allclose(problem._domain.designs(points)[:, j], kind)


def test_a_disguise_moves_the_optimum_and_keeps_distances():
    moved = problems.get("sphere_7", shift=3, rotate=4)
    assert np.abs(moved.best_x).min() > 0
    assert moved.evaluate(moved.best_x)[0] == 0
    assert moved.evaluate(moved.best_x + 1)[0] == pytest.approx(7)
    np.testing.assert_array_equal(moved.best_x, problems.get("sphere_7", shift=3).best_x)
    turned = problems.get("rastrigin_3", rotate=1)
    assert turned.evaluate([1, 0, 0])[0] > 1.01


def test_a_problem_can_be_pickled():
    problem = pickle.loads(pickle.dumps(problems.get("g06")))
    assert fastq.minimize(problem, rng=0).fun == pytest.approx(problem.best_f)


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("presure_vessel", {}, "Did you mean pressure_vessel"),
        ("sphere_0", {}, "from 1 to 10,000"),
        ("g01", {"shift": 1}, "scalable"),
        ("michalewicz_5", {"rotate": 1}, "outside its box"),
        ("sphere_2", {"shift": [0, 500]}, "point of the box"),
    ],
)
def test_bad_requests(name, keywords, message):
    with pytest.raises(ValueError, match=message):
        problems.get(name, **keywords)
