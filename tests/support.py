"""What several test files share."""

import itertools
import math

import numba
import numpy as np

from fastq._methods import METHODS as TABLE

METHODS = list(TABLE)


def design(x):
    """A constrained, mixed problem. Only + and *, so that every way of calling it rounds alike."""
    a, b, k = x[0] - 0.3, x[1] + 0.7, x[2] - 2.4
    return a * a + 3.0 * b * b + k * k + a * b, (1.0 - x[0] - x[1], x[0] * x[0] - 4.0)


def named_design(x):
    if x[0] > 2.2:
        raise ValueError("no mesh")
    f, g = design(x)
    return f, dict(zip(("sum", "size"), g))


compiled_design = numba.njit(design)
DESIGN = {"bounds": [(-3, 3), (-2, 2), (0, 6)], "integrality": [0, 0, 1], "n_ineq": 2}


class Recorder:
    """Calls `fun`, and keeps each x and what it returned."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        self.values.append(self.fun(x, *args))
        return self.values[-1]

    @property
    def calls(self):
        return len(self.points)

    @property
    def designs(self):
        return {tuple(x) for x in self.points}


def usually(claim, misses, times=5):
    """Whether `claim(seed)` holds for `times` seeds before it has failed for too many.

    `misses` is the share of seeds for which it was measured to fail. So many failures are allowed
    that luck alone makes the answer false once in 10,000. What must hold for every seed is
    asserted inside `claim`.
    """
    held, failed, chance_of_more = 0, 0, 1.0
    for seed in itertools.count():
        if claim(seed):
            held += 1
            if held == times:
                return True
            continue
        ways = math.comb(times + failed - 1, failed)
        chance_of_more -= ways * misses**failed * (1 - misses) ** times
        failed += 1
        if chance_of_more < 1e-4:
            return False


def assert_same_run(result, expected):
    np.testing.assert_array_equal(result.x, expected.x)
    assert (result.fun, result.nfev) == (expected.fun, expected.nfev)
    np.testing.assert_array_equal(result.history, expected.history)


def assert_same_table(table, expected):
    """But for the times."""
    assert table.dtype.names == expected.dtype.names
    for name in set(table.dtype.names) - {"seconds"}:
        np.testing.assert_array_equal(table[name], expected[name])


def tell_design(optimizer):
    f, g = design(optimizer.ask().T)
    optimizer.tell(f, np.transpose(g))
