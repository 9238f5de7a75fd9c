"""How much sooner the answer comes with many workers, and what ask and tell cost.

    python -m benchmarks.workers [simulated] [threads] [dask] [cost] [--quick]

An evaluation lasts from 1 to 10 units, depending on its design. A run's time is that at which a
feasible value within 1e-4 of the optimum arrives. Each figure is the geometric mean, over the
problems, of the ratio of medians over seeds; the reference is plain batches on one worker.
"""

import argparse
import contextlib
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np

import fastq
from workloads.suites import FIRST_SEED

_VARIANTS: dict[str, dict[str, int]] = {
    "rosenbrock_6": {"shift": 1},
    "g09": {},
    "g18": {},
    "coil_spring": {},
    "rastrigin_3": {"shift": 1, "rotate": 2},
}
_MAXFEV = 30_000
#: Seconds for one unit where jobs really sleep. Dask's own time for a task still shows at 32.
_UNIT_SECONDS = {"threads": 0.01, "dask": 0.04}
#: For real workers: an unlucky run on one of the other two would sleep for many minutes.
_SMOOTH = ["rosenbrock_6", "g09", "g18"]

_made: dict[str, fastq.Problem] = {}

Timing = tuple[float, float]  # units until the answer, and the workers' share of them at work


def _problem(name: str) -> fastq.Problem:
    """Not `functools.cache`, whose wrapper could not be sent to Dask from a script."""
    if name not in _made:
        _made[name] = fastq.problems.get(name, **_VARIANTS[name])
    return _made[name]


def _target(name: str) -> float:
    best = _problem(name).best_f
    assert best is not None
    return best + 1e-4 * max(1.0, abs(best))


def _units(x: np.ndarray) -> float:
    return float(np.sqrt(10.0) ** (1 + np.sin(5 * np.sum(x))))


def _optimizer(name: str, seed: int) -> fastq.Optimizer:
    problem = _problem(name)
    return fastq.Optimizer(problem.bounds, n_ineq=problem.n_ineq, maxfev=_MAXFEV, rng=seed)


@cache
def _alone(name: str, seed: int) -> float:
    """One worker has no need of a clock: its time is the sum of what it evaluated."""
    optimizer, total = _optimizer(name, seed), 0.0
    while not optimizer.done:
        designs = optimizer.ask()
        f, g, _ = map(np.array, zip(*map(_problem(name).evaluate, designs)))
        total += sum(map(_units, designs))
        if ((f <= _target(name)) & (g <= 0).all(axis=1)).any():
            return total
        optimizer.tell(f, g)
    return np.inf


def _simulated(workers: int, name: str, seed: int) -> Timing:
    optimizer, now, idle, count = _optimizer(name, seed), 0.0, 0.0, 0
    jobs: queue.PriorityQueue[tuple[float, int, np.ndarray]] = queue.PriorityQueue()
    while not optimizer.done:
        for x in optimizer.ask(workers - jobs.qsize()):
            jobs.put((now + _units(x), count := count + 1, x))
        waiting = workers - jobs.qsize()
        end, _, x = jobs.get_nowait()
        idle, now = idle + waiting * (end - now), end
        f, g, _ = _problem(name).evaluate(x)
        if f <= _target(name) and (g <= 0).all():
            return now, 1 - idle / (workers * now)
        optimizer.tell(f, g, x=x)
    return np.inf, 1 - idle / (workers * now)


def _sleeping(x: np.ndarray, name: str, unit: float) -> tuple[float, np.ndarray]:
    time.sleep(unit * _units(x))
    return _problem(name).evaluate(x)[:2]


def _real(pool: Any, workers: int, unit: float, maxfev: int, name: str, seed: int) -> Timing:
    """The clock runs until `minimize` returns, which includes the jobs that were under way."""
    problem, began = _problem(name), time.perf_counter()
    same = {"n_ineq": problem.n_ineq, "maxfev": maxfev, "f_target": _target(name), "rng": seed}
    result = fastq.minimize(
        _sleeping, problem.bounds, (name, unit), workers=pool, asynchronous=True, **same
    )
    seconds = time.perf_counter() - began
    busy = result.evaluations["seconds"].sum() / (workers * seconds)
    return seconds / unit if result.status == 1 else np.inf, busy


def _warm_up() -> None:
    for name in _VARIANTS:
        _problem(name).evaluate(_problem(name).best_x)


@contextlib.contextmanager
def _dask(workers: int) -> Iterator[Any]:
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=workers, **local) as cluster,
        Client(cluster) as client,
    ):
        client.run(_warm_up)  # starting up is not what is measured
        yield client


def _report(label: str, run: Callable[[str, int], Timing], names: Sequence[str], runs: int) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    timings = np.median([[run(name, seed) for seed in seeds] for name in names], axis=1)
    alone = np.median([[_alone(name, seed) for seed in seeds] for name in names], axis=1)
    gains = alone / timings[:, 0]
    each = ", ".join(f"{name} {gain:.1f}" for name, gain in zip(names, gains))
    mean = np.prod(gains) ** (1 / len(gains))
    print(f"{label}: {mean:.1f} times sooner, {timings[:, 1].mean():.0%} busy ({each})", flush=True)


def cost(method: str, designs: int, out: int = 8) -> None:
    """The processor's time in `ask` and `tell` for one design, with several out."""
    optimizer = fastq.Optimizer([(-3, 4)] * 10, method=method, maxfev=10 * designs, rng=0)
    pending, times = list(optimizer.ask(out)), []
    for _ in range(designs):
        x = pending.pop(0)[None]
        f = np.sum(x * x - np.cos(5 * x), axis=1)
        began = time.thread_time()
        optimizer.tell(f, x=x)
        pending.extend(optimizer.ask(1))
        times.append(time.thread_time() - began)
    median, mean = 1e6 * np.median(times), 1e6 * np.mean(times[out:])
    print(f"ask and tell, {method}: median {median:.0f} µs, mean {mean:.0f} µs", flush=True)


def main() -> None:
    parts = ("simulated", "threads", "dask", "cost")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--quick", action="store_true", help="only see that it runs")
    parser.add_argument("--runs", type=int, default=25, help="seeds, for simulated workers")
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 8, 32, 256], help="simulated")
    arguments = parser.parse_args()
    chosen, quick = arguments.parts or parts, arguments.quick
    if not set(chosen) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    names, seeds = (["g09"], 1) if quick else (list(_VARIANTS), arguments.runs)
    if "simulated" in chosen:
        for count in [8] if quick else arguments.workers:
            _report(f"{count} simulated workers", partial(_simulated, count), names, seeds)
    for kind, opened in (("threads", ThreadPoolExecutor), ("dask", _dask)):
        for count in [] if kind not in chosen else [8] if quick else [8, 32]:
            _simulated(count, names[0], 0)  # so that nothing compiles on the clock
            with opened(count) as pool:
                unit, maxfev = (0.002, 200) if quick else (_UNIT_SECONDS[kind], _MAXFEV)
                run = partial(_real, pool, count, unit, maxfev)
                few = names if quick else _SMOOTH, min(seeds, 5)
                _report(f"{count} workers, {kind}", run, *few)
            _report("    the same, simulated", partial(_simulated, count), *few)
    for method in ("auto", "qpso") if "cost" in chosen else ():
        cost(method, 300 if quick else 5000)


if __name__ == "__main__":
    main()
