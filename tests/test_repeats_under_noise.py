"""A model that keeps its files in a folder named after the design cannot bear every repeat."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from support import assert_same_run, usually

import fastq

T = np.linspace(0, 5, 30)
KINDS = {
    "minimum": (fastq.minimize, lambda x: np.sum((x - 1.3) ** 2)),
    "fit": (fastq.least_squares, lambda x: x[0] * np.exp(-x[1] * T) + x[2] - 3 * np.exp(-0.7 * T)),
    "front": (partial(fastq.pareto, n_obj=2), lambda x: np.array([x @ x, (x - 2) @ (x - 2)])),
}
BOXES = {
    "real": [(0, 4)] * 3,
    "whole": [fastq.Integer(0, 30)] * 3,
    "mixed": [(0, 4), (0, 4), fastq.Integer(0, 9)],
}


class Model:
    """Its noise is random, or the design decides it. Of every six repeats, `failing` raise."""

    def __init__(self, kind, is_random=True, failing=0, seed=0):
        self.exact, self.is_random, self.failing = KINDS[kind][1], is_random, failing
        self.runs, self.repeats, self.rng = Counter(), seed, np.random.default_rng(seed)

    def __call__(self, x):
        self.runs[x.tobytes()] += 1
        if self.runs[x.tobytes()] > 1:
            self.repeats += 1
            if self.repeats % 6 < self.failing:
                raise FileExistsError
        rng = self.rng if self.is_random else np.random.default_rng(x.view(np.uint64))
        return self.exact(x) + 0.01 * rng.normal(size=np.shape(self.exact(x)))


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("is_random", "asynchronous"), [(False, False), (True, False), (True, True)]
)
def test_a_design_whose_repeats_fail_is_given_up(kind, box, is_random, asynchronous):
    for seed in (0, 4):
        model = Model(kind, is_random, failing=5, seed=seed)
        same = {"maxfev": 300, "expensive": False, "asynchronous": asynchronous, "rng": seed}
        assert KINDS[kind][0](model, BOXES[box], on_error="skip", **same).success
        assert max(model.runs.values()) <= 12


def test_but_not_for_a_failure_now_and_then():
    def has_fresh_mean(seed):
        model = Model("minimum", failing=1, seed=seed)
        result = fastq.minimize(model, BOXES["whole"], maxfev=600, on_error="skip", rng=seed)
        return "fresh evaluations" in result.message

    assert usually(has_fresh_mean, misses=0.1)


@pytest.mark.filterwarnings("ignore:the first evaluation failed")
def test_a_run_ends_when_every_design_is_given_up():
    result = fastq.minimize(lambda x: np.nan, [fastq.Integer(0, 2)], noisy=True, maxfev=100, rng=0)
    assert not result.success and result.nfev <= 100


def most_copies_in_a_batch(kind, box, **settings):
    model, most = Model(kind), [0]

    def workers(function, items):
        before = model.runs.copy()
        results = [function(item) for item in items]
        most[0] = max(most[0], *(model.runs - before).values())
        return results

    same = {"maxfev": 400, "options": {"parallel": 2}, "rng": 0, **settings}
    result = KINDS[kind][0](model, BOXES[box], workers=workers, **same)
    assert "noise" in result.message
    return most[0], result


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("kind", KINDS)
def test_no_batch_has_a_design_twice(kind, box):
    assert most_copies_in_a_batch(kind, box)[0] == 1


def test_unless_the_user_says_that_values_are_noisy():
    assert most_copies_in_a_batch("minimum", "real", noisy=True)[0] > 1


def test_keeping_repeats_apart_leaves_the_run_as_it_is():
    same = {"maxfev": 400, "options": {"parallel": 2}, "rng": 0}
    alone = fastq.minimize(Model("minimum"), BOXES["real"], **same)
    assert_same_run(most_copies_in_a_batch("minimum", "real")[1], alone)


@pytest.mark.parametrize("box", BOXES)
@pytest.mark.parametrize("kind", ["minimum", "front"])
@pytest.mark.parametrize("oldest_first", [True, False])
def test_no_design_is_out_twice(kind, box, oldest_first):
    model, out = Model(kind), []
    optimizer = fastq.Optimizer(BOXES[box], n_obj=1 + (kind == "front"), maxfev=400, rng=0)
    while not optimizer.done:
        out.extend(optimizer.ask(4 - len(out)))
        assert len({x.tobytes() for x in out}) == len(out)
        x = out.pop(0 if oldest_first else model.rng.integers(len(out)))
        optimizer.tell([model(x)], x=[x])
    assert sum(model.runs.values()) == optimizer.result().nfev <= 400
