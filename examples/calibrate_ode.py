"""Calibrate a predator-prey model to noisy counts, through an adaptive solver."""

import numpy as np
from scipy.integrate import solve_ivp

import fastq

TIMES = np.linspace(0, 10, 30)


def populations(birth: float, death: float, prey: float) -> np.ndarray:
    def rates(t: float, y: np.ndarray) -> list[float]:
        return [y[0] * (birth - y[1]), y[1] * (y[0] - death)]

    # The fit is that of the solver's output, so its error must be well below that of the counts.
    return solve_ivp(rates, (0, 10), [prey, 1.0], t_eval=TIMES, rtol=1e-5).y


counts = populations(1.3, 0.8, 2.0) + np.random.default_rng(0).normal(0, 0.05, (2, 30))
result = fastq.least_squares(
    lambda birth, death, prey: populations(birth, death, prey) - counts,
    {"birth": (0.2, 5), "death": (0.2, 5), "prey": (0.5, 5)},
    maxfev=600,
    rng=0,
)
print(result)
