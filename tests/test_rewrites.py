"""The compiler's shorter forms mean what Python's do."""

import itertools
import math

import pytest

from fastq.kernels.compiler.decorator import kernel


@kernel
def choices(a, b):
    truths = 0
    if a:
        truths += 1
    if not b:
        truths += 2
    return 1.0 * min(a, b), 1.0 * max(a, b), 1.0 * max(0, min(a, 1.5)), truths


@pytest.mark.parametrize(
    "numbers", [[-1.0, 0.0, 2.0, math.inf, math.nan], [-3, 0, 2], [False, True]]
)
def test_min_max_and_conditions(numbers):
    for a, b in itertools.product(numbers, repeat=2):
        assert repr(choices(a, b)) == repr(choices.py_func(a, b))
