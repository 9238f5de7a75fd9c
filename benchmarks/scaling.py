"""The time to start, and how time and memory grow with the size of a run."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import fastq
from asv_benchmarks.workloads import FIRST_RUN, rosenbrock
from fastq._text.tables import format_table

from .timing import best_times, seconds

_AT_ONCE = "; import os; os._exit(0)"  # Python's shutdown comes after the result
#: Evaluations, population and variables.
_SIZES = [
    (100_000, 60, 30),
    (1_000_000, 60, 30),
    (100_000, 600, 30),
    (100_000, 60, 10),
    (100_000, 60, 100),
    (1_000_000, 60, 100),
    (100_000, 60, 1000),
]


def _python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)


def start() -> None:
    with tempfile.TemporaryDirectory() as empty:
        first = seconds(partial(_python, "-c", FIRST_RUN + _AT_ONCE, NUMBA_CACHE_DIR=empty))
    commands = {
        "import numba, scipy.optimize": ("-c", "import numba, scipy.optimize" + _AT_ONCE),
        "import fastq": ("-c", "import fastq" + _AT_ONCE),
        "a later process, new @njit objective": ("-c", FIRST_RUN + _AT_ONCE),
        "fastq solve pressure_vessel": ("-m", "fastq", "solve", "pressure_vessel"),
    }
    times = best_times({name: partial(_python, *command) for name, command in commands.items()}, 5)
    times["the first process ever"] = first
    print(format_table([{"start": name, "s": time} for name, time in times.items()], 3), end="\n\n")


def growth() -> None:
    rows = []
    for maxfev, size, n in _SIZES:
        keywords = {"maxfev": maxfev, "options": {"population": size}, "rng": 0}
        run = partial(fastq.minimize, rosenbrock, [(-5, 10)] * n, **keywords)
        runs = {method: partial(run, method=method) for method in ("qpso", "auto")}
        row = {"evaluations": maxfev, "population": size, "variables": n}
        for method, time in best_times(runs, 3).items():
            tracemalloc.start()
            runs[method]()
            row[f"{method}, ns"] = round(1e9 * time / maxfev)
            row[f"{method}, kB"] = tracemalloc.get_traced_memory()[1] // 1000
            tracemalloc.stop()
        rows.append(row)
    print(format_table(rows))


if __name__ == "__main__":
    start()
    growth()
