"""The default method does not pay twice for one design of an exact function."""

import numpy as np
import pytest
from support import Recorder

import fastq

#: Their optima are on bounds, which searches reach again and again.
PROBLEMS = [
    (lambda x: abs(x[0]), [(10, 5000)], 10),
    (np.sum, [(0, 1)] * 2, 0),
    (np.sum, [(1, 2)] * 5, 5),
    (lambda x: x[0] + (x[1] - 3) ** 2, [(0, 1), fastq.Integer(0, 9)], 0),
    (lambda x: x[0] - x[1], [fastq.Real(1, 100, log=True), fastq.Stepped(0, 1, 0.25)], 0),
]


@pytest.mark.parametrize("noisy", [None, False])
@pytest.mark.parametrize(("fun", "bounds", "best"), PROBLEMS)
def test_no_design_is_asked_for_again(fun, bounds, best, noisy):
    for seed in range(3):
        counted = Recorder(fun)
        result = fastq.minimize(counted, bounds, maxfev=300, noisy=noisy, rng=seed)
        assert result.fun == best and len(counted.designs) == counted.calls == result.nfev


@pytest.mark.parametrize("size", [None, 4])
@pytest.mark.parametrize(("fun", "bounds", "best"), PROBLEMS)
def test_nor_by_ask_and_tell(fun, bounds, best, size):
    counted, optimizer = Recorder(fun), fastq.Optimizer(bounds, maxfev=300, rng=0)
    while not optimizer.done:
        designs = optimizer.ask(size) if size else optimizer.ask()
        optimizer.tell([counted(x) for x in designs], x=designs if size else None)
    assert optimizer.result().fun == best and len(counted.designs) == counted.calls
