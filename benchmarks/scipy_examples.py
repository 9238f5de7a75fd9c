"""The examples of SciPy's docstring for `differential_evolution`, by SciPy and by `compat`."""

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


def main() -> None:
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
    main()
