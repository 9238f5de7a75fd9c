"""The examples of SciPy's docstring for `differential_evolution`, by SciPy and by `compat`, and
the calls that each makes on rounded and noisy functions."""

import itertools
import time
from typing import Any

import numpy as np
from scipy import optimize

from fastq import compat
from fastq._text.tables import format_table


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


#: With their least value, 0, in (-1, 1) ** 4.
_SHAPES = {
    "bowl": lambda x: np.sum((x - 0.3) ** 2),
    "Rosenbrock": lambda x: optimize.rosen(2 * x),
    "Rastrigin": _rastrigin,
}
_SPOILERS = {
    "+ 10": lambda f, rng: f + 10,
    "+ 10, as %g": lambda f, rng: float(f"{f + 10:g}"),
    "+ 10, noise of 0.01": lambda f, rng: f + 10 + 0.01 * rng.normal(),
    "+ 1e6": lambda f, rng: f + 1e6,
}


def _calls_and_error(module: Any, shape: Any, spoil: Any, seed: int) -> tuple[int, float]:
    rng = np.random.default_rng(seed)
    result = module.differential_evolution(lambda x: spoil(shape(x), rng), [(-1, 1)] * 4, rng=seed)
    return result.nfev, shape(result.x)


def work() -> None:
    rows = []
    for (name, shape), (how, spoil) in itertools.product(_SHAPES.items(), _SPOILERS.items()):
        row: dict[str, Any] = {"function": f"{name} {how}"}
        for label, module in (("SciPy", optimize), ("fastq", compat)):
            runs = [_calls_and_error(module, shape, spoil, seed) for seed in range(1000, 1009)]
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
