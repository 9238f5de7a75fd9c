"""The four hot kernels against NumPy and on two threads, called from Python."""

import math
from functools import partial

import numba
import numpy as np

from fastq._text.tables import format_table
from workloads.kernels import KERNELS, QuantumUpdate
from workloads.numpy_kernels import VERSIONS

from .timing import best_times


@numba.njit
def _plain_update(
    rng: np.random.Generator, x: np.ndarray, bests: np.ndarray, leader: np.ndarray, mean: np.ndarray
) -> None:
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            r, jump = rng.random(), -math.log(1.0 - rng.random()) * 0.75 * abs(mean[j] - x[i, j])
            moved = r * bests[i, j] + (1 - r) * leader[j] + math.copysign(jump, rng.random() - 0.5)
            x[i, j] = min(1.0, max(0.0, moved))


@numba.njit
def _hundred_plain_updates(rng: np.random.Generator, arrays: tuple[np.ndarray, ...]) -> None:
    """Passing a Generator from Python is slow, and should not count against the loop."""
    for _ in range(100):
        _plain_update(rng, *arrays)


def main() -> None:
    rows = []
    for name, (workload, large) in KERNELS.items():
        times = best_times(
            {
                "ours": workload().run,
                "NumPy": partial(VERSIONS[name], workload()),
                "large, NumPy": partial(VERSIONS[name], workload(*large)),
                "large": workload(*large).run,
            }
        )
        # Apart from NumPy, whose own threads go on spinning after a product.
        threaded = best_times({count: workload(*large, count).run for count in (1, 2)}, 15)
        rows.append(
            {
                "kernel": name,
                "µs": times["ours"] * 1e6,
                "times NumPy": times["NumPy"] / times["ours"],
                "large size": "{} x {}".format(*large),
                "there, times NumPy": times["large, NumPy"] / times["large"],
                "gain from 2 threads": threaded[1] / threaded[2],
            }
        )
    print(format_table(rows, digits=3))
    work, rng = QuantumUpdate(), np.random.default_rng(0)
    plain = partial(_hundred_plain_updates, rng, (work.x, work.bests, work.leader, work.mean))
    times = best_times({"ours": work.run, "plain": plain})
    print(f"\nQuantum update: {times['plain'] / 100 / times['ours']:.1f} times a plain numba loop")


if __name__ == "__main__":
    main()
