"""The examples of SciPy's docstring for `differential_evolution`, by SciPy and by `compat`, and
the calls that each makes on rounded and noisy functions."""

import itertools
import time
from typing import Any

import numpy as np
from scipy import optimize

from fastq import compat
from fastq._text.tables import format_table
from workloads.black_boxes import NO_VALUES, BlackBox, distorted


def _ackley(x: np.ndarray) -> np.ndarray:
    spread, waves = np.sqrt(0.5 * (x[0] ** 2 + x[1] ** 2)), np.cos(2 * np.pi * x[:2]).sum(axis=0)
    return -20 * np.exp(-0.2 * spread) - np.exp(0.5 * waves) + 20 + np.e


_ROSEN = {"func": optimize.rosen, "bounds": [(0, 2)] * 5}
_ACKLEY = {"func": _ackley, "bounds": [(-5, 5)] * 2}
_BELOW_LINE = optimize.LinearConstraint([[1, 1]], -np.inf, 1.9)
EXAMPLES: dict[str, dict[str, Any]] = {
    "Rosenbrock": _ROSEN,
    "Rosenbrock, 2 workers": _ROSEN | {"updating": "deferred", "workers": 2},
    "Rosenbrock, constrained": _ROSEN | {"bounds": [(0, 2)] * 2, "constraints": _BELOW_LINE},
    "Ackley": _ACKLEY,
    "Ackley, vectorised": _ACKLEY | {"updating": "deferred", "vectorized": True},
}


def _rastrigin(x: np.ndarray) -> float:
    return float(np.sum((5 * x - 0.7) ** 2 + 10 - 10 * np.cos(2 * np.pi * (5 * x - 0.7))))


#: Each has its least value, 0, where every variable has this value.
_SHAPES = {
    "bowl": (lambda x: np.sum((x - 0.3) ** 2), 0.3),
    "Rosenbrock": (lambda x: optimize.rosen(2 * x), 0.5),
    "Rastrigin": (_rastrigin, 0.14),
}
#: What is added to the values, and then their noise, as `distorted` names it.
_FLAWS = {
    "+ 10": (10, None),
    "+ 10, as %g": (10, "printed:6"),
    "+ 10, noise of 0.01": (10, "added:0.01"),
    "+ 1e6": (1e6, None),
}


def _calls_and_error(module: Any, name: str, flaw: str, seed: int) -> tuple[int, float]:
    (shape, best), (offset, noise) = _SHAPES[name], _FLAWS[flaw]
    bounds, best_x = np.array([(-1.0, 1.0)] * 4), np.full(4, best)
    box = BlackBox(
        name, lambda x: (shape(x) + offset, NO_VALUES, NO_VALUES), bounds, best_x, offset
    )
    evaluate = (box if noise is None else distorted(box, noise, seed)).evaluate
    result = module.differential_evolution(lambda x: evaluate(x)[0], bounds, rng=seed)
    return result.nfev, shape(result.x)


def work() -> None:
    rows = []
    for name, flaw in itertools.product(_SHAPES, _FLAWS):
        row: dict[str, Any] = {"function": f"{name} {flaw}"}
        for label, module in (("SciPy", optimize), ("fastq", compat)):
            runs = [_calls_and_error(module, name, flaw, seed) for seed in range(1000, 1009)]
            row[f"{label}, calls"], row[f"{label}, error"] = np.median(runs, axis=0).tolist()
        rows.append(row)
    print(format_table(rows, 5))


def examples() -> None:
    rows = []
    for name, keywords in EXAMPLES.items():
        row: dict[str, Any] = {"example": name}
        values = []
        for label, module in (("SciPy", optimize), ("fastq", compat)):
            module.differential_evolution(**keywords, rng=0)
            began = time.perf_counter()
            values.append(
                [module.differential_evolution(**keywords, rng=k).fun for k in range(1, 11)]
            )
            row[f"{label}, ms"] = round(100 * (time.perf_counter() - began))
            row[f"{label}, median f"] = float(np.median(values[-1]))
        rows.append(row | {"fastq worse in": f"{np.less(*values).sum()}/10"})
    print(format_table(rows, 9))


if __name__ == "__main__":
    examples()
    work()
