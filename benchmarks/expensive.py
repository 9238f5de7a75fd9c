"""Ten and forty evaluations for each variable, with and without the global model."""

import argparse
import time

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table
from workloads.generated import digits_on_a_small_budget
from workloads.suites import FIRST_SEED

_CASES = [(2, 20), (5, 50), (5, 200), (10, 100), (20, 200)]  # variables and evaluations


def _row(size: int, maxfev: int, runs: int) -> dict[str, str]:
    seeds, row = range(FIRST_SEED, FIRST_SEED + runs), {"variables": size, "evaluations": maxfev}
    without = [digits_on_a_small_budget(size, maxfev, seed, False) for seed in seeds]
    digits, seconds = [], []
    for seed in seeds:
        start = time.process_time()
        digits.append(digits_on_a_small_budget(size, maxfev, seed, True))
        seconds.append(time.process_time() - start)
    return {key: str(value) for key, value in row.items()} | {
        "digits": f"{np.mean(digits):.1f}",
        "without": f"{np.mean(without):.1f}",
        "ms an evaluation": f"{1e3 * np.median(seconds) / maxfev:.2f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40, help="each on another kind of problem")
    runs = parser.parse_args().runs
    print(format_table(Parallel(-1)(delayed(_row)(*case, runs) for case in _CASES)))
