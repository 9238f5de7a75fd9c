"""Functions that cost next to nothing, so that a run's time is the optimiser's own."""

import numba
import numpy as np

BOX = [(-5.0, 10.0)] * 30
SIXTY = {"population": 60}
FIRST_RUN = (
    "import fastq, numba; fastq.minimize(numba.njit(lambda x: (x[0] - 1) ** 2), [(-5, 5)], rng=0)"
)


@numba.njit
def rosenbrock(x: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x) - 1):
        total += 100.0 * (x[i + 1] - x[i] * x[i]) ** 2 + (1.0 - x[i]) ** 2
    return total


def python_rosenbrock(x: np.ndarray) -> float:
    """A Python function with next to no cost of its own, so that the optimiser's shows."""
    return rosenbrock(x)


def vectorized_rosenbrock(x: np.ndarray) -> np.ndarray:
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2, axis=0)
