"""The time to start a process, with a full cache and an empty one, and to set up one call."""

import argparse
import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from scipy import optimize

import fastq
from fastq._text.tables import format_table
from workloads.cheap import FIRST_RUN

from .timing import best_times, seconds

_AT_ONCE = "; import os; os._exit(0)"  # Python's shutdown comes after the result
_DEMO = ("-m", "fastq", "solve", "pressure_vessel")


def _python(*arguments: str, folder: str = ".", **environment: str) -> None:
    subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | environment,
        check=True,
        capture_output=True,
    )


def _bowl(x: np.ndarray) -> float:
    return (x[0] - 1) ** 2 + (x[1] - 0.5) ** 2


def one_call() -> None:
    """With the same bounds each time, as in a loop over data sets, and with new ones."""
    box, boxes = [(-5, 5)] * 2, ([(-5, 5 + k)] * 2 for k in range(10**9))
    rivals = {
        "SciPy's minimize, from its optimum": lambda: optimize.minimize(
            _bowl, [1, 0.5], bounds=box
        ),
        "fastq, maxfev=1": lambda: fastq.minimize(_bowl, box, maxfev=1, rng=0),
        "fastq, new bounds": lambda: fastq.minimize(_bowl, next(boxes), maxfev=1, rng=0),
    }
    times = best_times(rivals, 25)
    theirs = next(iter(times.values()))
    rows = [
        {"one call": name, "µs": round(1e6 * time), "times as fast": theirs / time}
        for name, time in times.items()
    ]
    print(format_table(rows, 3), end="\n\n")


def later_process() -> None:
    commands = {
        "import numba, scipy.optimize": ("-c", "import numba, scipy.optimize" + _AT_ONCE),
        "import fastq": ("-c", "import fastq" + _AT_ONCE),
        "a later process, new @njit objective": ("-c", FIRST_RUN + _AT_ONCE),
        "fastq solve pressure_vessel": _DEMO,
    }
    times = best_times({name: partial(_python, *command) for name, command in commands.items()}, 5)
    print(format_table([{"start": name, "s": time} for name, time in times.items()], 3), end="\n\n")


def first_run(checkouts: list[str]) -> None:
    for folder in checkouts:
        with tempfile.TemporaryDirectory() as empty:
            time = seconds(partial(_python, *_DEMO, folder=folder, NUMBA_CACHE_DIR=empty))
        print(f"fastq solve pressure_vessel in {folder}, from an empty cache: {time:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("call", "later", "first"))
    parser.add_argument("--beside", nargs="*", default=[], help="other checkouts, for `first`")
    arguments = parser.parse_args()
    first = partial(first_run, [".", *arguments.beside])
    for name, measure in {"call": one_call, "later": later_process, "first": first}.items():
        if arguments.only in (None, name):
            measure()


if __name__ == "__main__":
    main()
