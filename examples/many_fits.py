"""Fit a decay curve to each of many signals, inside one compiled parallel loop."""

import numba
import numpy as np

import fastq.jit

TIMES = np.linspace(0, 4, 20)
LOWER, UPPER = np.zeros(2), np.full(2, 5.0)


@numba.njit
def misfit(x: np.ndarray, signal: np.ndarray) -> float:
    total = 0.0
    for k in range(len(signal)):
        total += (x[0] * np.exp(-x[1] * TIMES[k]) - signal[k]) ** 2
    return total


@numba.njit(parallel=True)
def fit_all(signals: np.ndarray) -> np.ndarray:
    rates = np.empty(len(signals))
    for k in numba.prange(len(signals)):
        rates[k] = fastq.jit.minimize(misfit, LOWER, UPPER, (signals[k],), seed=k).x[1]
    return rates


true_rates = np.linspace(0.5, 2, 200)
found = fit_all(2 * np.exp(-np.outer(true_rates, TIMES)))
print(f"largest error in a rate: {abs(found - true_rates).max():.6f}")
