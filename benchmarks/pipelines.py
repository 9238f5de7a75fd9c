"""What workers and `minimize_many` gain, and what the table and a checkpoint cost."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
from scipy import optimize

import fastq
from workloads.cheap import BOX, python_rosenbrock, rosenbrock

from .timing import best_times, seconds

_TIMES = np.linspace(0, 4, 20)
_FIT_BOX = [(0.1, 5), (0.1, 5), (-2, 2)]


def _simulation(x: np.ndarray) -> float:
    """Keeps a core busy for 20 ms."""
    end = time.thread_time() + 0.02
    while time.thread_time() < end:
        pass
    return float(np.sum(x * x - np.cos(5 * x)))


def workers() -> None:
    slow = fastq.Problem(_simulation, [(-3, 4)] * 10)
    truss = fastq.problems.get("truss25_frequency")
    runs = {
        "20 ms, qpso": partial(fastq.minimize, slow, method="qpso", maxfev=400),
        "20 ms, auto": partial(fastq.minimize, slow, maxfev=400),
        "20 ms, auto, parallel=4": partial(
            fastq.minimize, slow, maxfev=400, options={"parallel": 4}
        ),
        "truss, qpso": partial(fastq.minimize, truss, method="qpso", maxfev=20_000),
        "truss, auto": partial(fastq.minimize, truss, maxfev=20_000),
    }
    for name, run in runs.items():
        rivals = {count: partial(run, rng=0, workers=count) for count in (1, 2)}
        times = best_times(rivals, rounds=1 if name.startswith("20") else 7)
        print(f"2 workers, {name}: {times[1] / times[2]:.2f} times as fast", flush=True)


@numba.njit
def _misfit(x: np.ndarray, signal: np.ndarray) -> float:
    total = 0.0
    for k in range(len(signal)):
        total += (x[0] * np.exp(-x[1] * _TIMES[k]) + x[2] - signal[k]) ** 2
    return total


def many_fits(count: int = 10_000, by_scipy: int = 200) -> None:
    """SciPy gets the same compiled function, and only the first few fits, for want of time."""
    rng = np.random.default_rng(0)
    size, rate, offset = rng.uniform([1, 0.5, -1], [4, 3, 1], (count, 3)).T[:, :, None]
    jobs = [(s,) for s in size * np.exp(-rate * _TIMES) + offset + rng.normal(0, 0.02, (count, 20))]
    ours: list[fastq.Result] = fastq.minimize_many(_misfit, _FIT_BOX, jobs[:2])
    theirs: list[float] = []

    def loop() -> None:
        for k, args in enumerate(jobs[:by_scipy]):
            theirs.append(optimize.differential_evolution(_misfit, _FIT_BOX, args, rng=k).fun)

    ours.clear()
    each = seconds(lambda: ours.extend(fastq.minimize_many(_misfit, _FIT_BOX, jobs, rng=0))) / count
    ratio = seconds(loop) / by_scipy / each
    worse = sum(result.fun > value * (1 + 1e-12) for result, value in zip(ours, theirs))
    print(f"minimize_many: {each * 1e6:.0f} µs a fit, {ratio:.0f} times as fast as SciPy; ", end="")
    print(f"worse in {worse} of {by_scipy}", flush=True)


def table(maxfev: int = 30_000) -> None:
    run = partial(fastq.minimize, lambda x: x[0] * x[1], [(-3, 4)] * 10, maxfev=maxfev, rng=0)
    times = best_times({record: partial(run, record=record) for record in (False, None)})
    print(f"the table: {(times[None] - times[False]) / maxfev * 1e9:.0f} ns an evaluation")


def checkpoints() -> None:
    def sleeping(duration: float, x: np.ndarray) -> float:
        time.sleep(duration)
        return python_rosenbrock(x)

    cases = {
        "@njit": (rosenbrock, 5_000_000),
        "@njit, ten times as long": (rosenbrock, 50_000_000),
        "1 ms": (partial(sleeping, 0.001), 4000),
        "10 ms, each saved at once": (partial(sleeping, 0.01), 200),
    }

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "run.fastq")
        for name, (fun, maxfev) in cases.items():
            run = partial(fastq.minimize, fun, BOX, maxfev=maxfev, rng=0)

            def saved(run: partial[fastq.Result] = run) -> None:
                run(checkpoint=file)
                file.unlink()

            times = best_times({"plain": run, "saved": saved}, rounds=3)
            print(f"checkpoint, {name}: {times['saved'] / times['plain'] - 1:+.1%}", flush=True)


if __name__ == "__main__":
    workers()
    many_fits()
    table()
    checkpoints()
