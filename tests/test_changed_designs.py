"""Designs that come back to `tell` other than they went out."""

import pickle

import numpy as np
import pytest
from support import METHODS, usually

import fastq

CENTRE = np.array([1.23456, -2.34567])
BOX = [(-5, 5)] * 2


def bowl(x):
    return ((np.asarray(x) - CENTRE) ** 2).sum(axis=-1)


def printed(form):
    if form == "float32":
        return lambda x: x.astype(form).astype(float)
    return np.vectorize(lambda value: float(form % value))


def drive(optimizer, change, fun=bowl, n=8, every=lambda optimizer: optimizer):
    """With `n`, so many are always out; otherwise plain batches. Returns all that was evaluated."""
    out, evaluated = [], []
    while not optimizer.done:
        out += list(optimizer.ask(n and n - len(out)))
        assert out
        count = 1 if n else len(out)
        designs, out = change(np.array(out[:count])), out[count:]
        optimizer.tell(fun(designs), x=designs)
        evaluated += designs.tolist()
        optimizer = every(optimizer)
    result = optimizer.result()
    assert not len(optimizer.pending)
    names = result.evaluations.dtype.names[: len(evaluated[0])]
    assert list(map(list, result.evaluations[list(names)].tolist())) == evaluated
    assert all(x in evaluated for x in np.atleast_2d(result.x).tolist())
    return result


@pytest.mark.parametrize("n", [8, None])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_spends_its_budget_on_rounded_designs(method, n):
    optimizer = fastq.Optimizer(BOX, method=method, maxfev=150, expensive=False, rng=0)
    result = drive(optimizer, lambda x: x.round(3), n=n)
    assert result.nfev == 150 and result.fun == bowl(result.x)


@pytest.mark.rounding
@pytest.mark.parametrize("n", [8, None])
@pytest.mark.parametrize("step", [1e-3, 0.1, 1, 2.5])
def test_the_answer_is_as_near_as_the_rounding_allows(step, n):
    def on_grid(x):
        return (x / step).round() * step

    def is_best(seed):
        result = drive(fastq.Optimizer(BOX, maxfev=310, rng=seed), on_grid, n=n)
        assert result.nfev == 310 and result.fun == bowl(result.x)
        return result.fun <= bowl(on_grid(CENTRE))

    assert usually(is_best, 0.05)


@pytest.mark.parametrize("method", ["auto", "qpso"])
@pytest.mark.parametrize("form", ["%.6g", "%.2f", "float32"])
@pytest.mark.parametrize(
    "variable",
    [
        (1 / 3, 5),
        (0.7, 5),
        fastq.Real(1e-9, 1, log=True),
        fastq.Stepped(0, 10, 1 / 3),
        fastq.Discrete([1 / 3, 2 / 3, 1]),
        fastq.Integer(0, 10**8),
    ],
    ids=str,
)
def test_rounding_may_leave_the_domain(variable, form, method):
    optimizer = fastq.Optimizer({"a": variable, "b": (0, 1)}, method=method, maxfev=60, rng=0)
    result = drive(optimizer, printed(form), lambda x: x.sum(axis=1))
    assert result.nfev == 60 and result.fun == sum(result.params.values())


@pytest.mark.parametrize("wrong", [0.3332, -1, np.nan])
def test_what_rounding_cannot_explain_is_refused(wrong):
    optimizer = fastq.Optimizer([(1 / 3, 5)], x0=[1 / 3], rng=0)
    optimizer.ask(1)
    with pytest.raises(ValueError, match="must be a value of"):
        optimizer.tell(1, x=[wrong])
    assert len(optimizer.pending) == 1


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("n", [8, None])
def test_a_front_has_the_designs_that_were_evaluated(n, noisy):
    def both(x):
        return np.column_stack([bowl(x), bowl(-x)]) + noisy * rng.normal(0, 0.1, (len(x), 2))

    rng = np.random.default_rng(0)
    optimizer = fastq.Optimizer(BOX, n_obj=2, maxfev=320, noisy=noisy, rng=0)
    result = drive(optimizer, lambda x: x.round(2), both, n)
    assert result.nfev == 320 and len(result.x) > 3
    assert noisy or result.fun.tolist() == both(result.x).tolist()


@pytest.mark.parametrize("method", ["auto", "qpso"])
@pytest.mark.parametrize("decimals", [3, 0])
def test_under_noise_and_pickled_on_the_way(method, decimals):
    def every(optimizer):
        return pickle.loads(pickle.dumps(optimizer)) if next(turns) % 45 == 9 else optimizer

    rng, turns = np.random.default_rng(0), iter(range(10**6))
    optimizer = fastq.Optimizer(BOX, method=method, maxfev=120, noisy=True, expensive=False, rng=0)
    result = drive(
        optimizer, lambda x: x.round(decimals), lambda x: bowl(x) + rng.normal(0, 0.1), 8, every
    )
    assert result.nfev == 120 and "mean of" in result.message


def test_a_finite_space_ends_though_one_design_is_never_evaluated():
    optimizer = fastq.Optimizer([fastq.Integer(0, 9)], maxfev=50, noisy=False, rng=0)
    assert drive(optimizer, lambda x: np.minimum(x, 8), lambda x: x[:, 0]).fun == 0


def test_the_callers_own_designs_leave_those_that_are_out():
    optimizer = fastq.Optimizer(BOX, x0=[[-4, -4], [-3, -4]], maxfev=100, rng=0)
    optimizer.ask(2)
    optimizer.tell([1, 2, 3], x=[[4, 4], [3, 3], [0, 0]])
    assert not optimizer.done and len(optimizer.ask(1)) == 1
    assert optimizer.pending["id"].tolist() == [1, 2, 3]


def test_a_design_that_was_wrongly_thought_to_have_come_back_can_still_be_told():
    optimizer = fastq.Optimizer(BOX, x0=[0, 0], maxfev=100, rng=0)
    optimizer.ask(1)
    optimizer.tell(5, x=[1, 1])
    optimizer.ask(1)
    assert optimizer.pending["id"].tolist() == [2]
    optimizer.tell(3, id=1)
    assert optimizer.result().evaluations[["x0", "fun"]].tolist() == [(1, 5), (0, 3)]


def test_a_design_of_the_callers_next_to_one_that_is_out_does_not_use_up_its_id():
    optimizer = fastq.Optimizer(BOX, x0=[[1 / 3, 0], [2, 1 / 7]], maxfev=100, rng=0)
    optimizer.ask(2)
    optimizer.tell([5, 6], x=[[1 / 3 + 1e-8, 0], [2, 0.143]])
    assert not len(optimizer.pending)
    optimizer.tell(3, id=1)
    with pytest.raises(ValueError, match="told already"):
        optimizer.tell(3, id=2)


def test_a_noisy_run_is_done_when_the_callers_designs_have_spent_its_repeats():
    optimizer = fastq.Optimizer(BOX, method="qpso", maxfev=60, noisy=True, rng=0)
    optimizer.tell([1], x=optimizer.ask(1))
    assert not optimizer.done
    designs = np.random.default_rng(0).uniform(-5, 5, (60, 2))
    optimizer.tell(bowl(designs), x=designs)
    assert optimizer.done
