"""Calibrate a predator-prey model to noisy counts."""

import numpy as np
from scipy.integrate import odeint

import fastq

TIMES = np.linspace(0, 10, 30)


def populations(birth: float, death: float) -> np.ndarray:
    def rates(y: np.ndarray, t: float) -> list[float]:
        return [y[0] * (birth - y[1]), y[1] * (y[0] - death)]

    return odeint(rates, [2.0, 1.0], TIMES)


counts = populations(1.3, 0.8) + np.random.default_rng(0).normal(0, 0.02, (30, 2))
result = fastq.minimize(
    lambda birth, death: np.sum((populations(birth, death) - counts) ** 2),
    {"birth": fastq.Real(0.2, 5, log=True), "death": fastq.Real(0.2, 5, log=True)},
    maxfev=600,
    rng=0,
)
print({name: round(value, 2) for name, value in result.params.items()})
