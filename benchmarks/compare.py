"""fastq beside SciPy, NLopt, pygmo, pymoo and pycma, and the chart of it."""

import argparse
import itertools
import math
import time
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from fastq._text.tables import format_table
from workloads import suites

from . import overhead
from .peers import PEERS, run_peer

_OURS = "fastq auto"


def _race(name: str, seed: int, maxfev: int) -> dict[str, tuple[float, float]]:
    """Evaluations and seconds to the target. All run in one process, one after another."""
    task = suites.cec2006([name])[0]._replace(maxfev=maxfev)
    suites.solve(task._replace(maxfev=1), seed)  # loads the kernels
    began = time.perf_counter()
    result = suites.solve(task, seed)
    spent = time.perf_counter() - began
    ours = suites.evaluations(task, result)
    found = {_OURS: (ours, spent if ours < math.inf else math.inf)}
    for peer in PEERS:
        run_peer(peer, task._replace(maxfev=1), seed)  # imports it
        found[peer] = run_peer(peer, task, seed)
    return found


def time_to_solve(seeds: int, maxfev: int) -> list[dict[str, Any]]:
    jobs = list(itertools.product([*suites.CEC2006, "g22"], range(seeds)))
    races = Parallel(-1)(delayed(_race)(name, suites.FIRST_SEED + k, maxfev) for name, k in jobs)
    ours, rows = np.array([race[_OURS] for race in races]), []
    for solver in (_OURS, *PEERS):
        theirs = np.array([race[solver] for race in races])
        both = np.isfinite(ours[:, 0] + theirs[:, 0])
        nfev, seconds = np.exp(np.log(theirs[both] / ours[both]).mean(axis=0))
        medians = [np.median(r[:, 0].reshape(-1, seeds), axis=1) for r in (theirs, ours)]
        wins = [name for (name, _), won in zip(jobs[::seeds], np.less(*medians)) if won]
        rows.append(
            {
                "optimiser": solver,
                "solved": f"{np.isfinite(theirs[:, 0]).sum()}/{len(jobs)}",
                "time": float(f"{seconds:.3g}"),
                "evaluations": float(f"{nfev:.2g}"),
                "needs fewer evaluations on": " ".join(wins) or None,
            }
        )
    print("\nCEC2006, relative to fastq, on the runs that both solve (geometric means)")
    print(format_table(rows))
    return rows


def draw(nanoseconds: dict[str, float], rows: list[dict[str, Any]], file: str) -> None:
    from matplotlib.figure import Figure

    times = {f"{row['optimiser']} ({row['solved']})": row["time"] for row in rows}
    panels = {
        "Nanoseconds an evaluation\n30-variable Rosenbrock": nanoseconds,
        "Time to solve CEC2006, relative to fastq\n(runs solved)": times,
    }
    figure = Figure((11, 3.6), layout="constrained")
    for ax, (title, values) in zip(figure.subplots(1, 2), panels.items()):
        names = sorted(values, key=values.__getitem__, reverse=True)
        colours = ["tab:blue" if name.startswith("fastq") else "0.7" for name in names]
        ax.bar_label(ax.barh(names, [values[n] for n in names], color=colours), fmt=" {:,.0f}")
        ax.set(xscale="log", xlim=(min(values.values()) / 2, 5 * max(values.values())))
        ax.set_title(title, fontsize=11)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--maxfev", type=int, default=100_000)
    parser.add_argument("--chart", default="docs/comparison.png")
    arguments = parser.parse_args()
    draw(overhead.measure(), time_to_solve(arguments.seeds, arguments.maxfev), arguments.chart)


if __name__ == "__main__":
    main()
