"""How time and memory grow with the size of a run."""

import tracemalloc
from functools import partial

import fastq
from fastq._run import recycling
from fastq._text.tables import format_table
from workloads.cheap import rosenbrock

from .timing import best_times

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


def growth() -> None:
    rows = []
    for maxfev, size, n in _SIZES:
        keywords = {"maxfev": maxfev, "options": {"population": size}, "rng": 0}
        run = partial(fastq.minimize, rosenbrock, [(-5, 10)] * n, **keywords)
        runs = {method: partial(run, method=method) for method in ("qpso", "auto")}
        row = {"evaluations": maxfev, "population": size, "variables": n}
        for method, time in best_times(runs, 3).items():
            recycling.forget()
            tracemalloc.start()
            runs[method]()
            row[f"{method}, ns"] = round(1e9 * time / maxfev)
            row[f"{method}, kB"] = tracemalloc.get_traced_memory()[1] // 1000
            tracemalloc.stop()
        rows.append(row)
    print(format_table(rows))


if __name__ == "__main__":
    growth()
