"""Many equalities: the least loss in a radial power network with three generators."""

import numba
import numpy as np

import fastq

BUSES = 30  # each has a complex voltage and power, tied by four equalities
BOX = [(-1.0, 1.0)] * (4 * BUSES) + [(0.0, 1.0)] * 3


def _grid() -> tuple[np.ndarray, np.ndarray]:
    rng, admittance = np.random.default_rng(0), np.zeros((BUSES + 1, BUSES + 1), complex)
    for bus in range(1, BUSES + 1):
        line = np.zeros(BUSES + 1)
        line[bus], line[max(0, bus - rng.integers(1, 4))] = 1, -1
        admittance += np.outer(line, line) / (10 ** rng.uniform(-3.3, -2) * (1 + 0.7j))
    return admittance, rng.uniform(0.03, 0.2, BUSES) * (1 + 0.5j)


_ADMITTANCE, _LOAD = _grid()
_GENERATORS = np.arange(1, 4) * BUSES // 3 - 1


@numba.njit
def network(x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The loss, no inequalities, and the misses in Kirchhoff's law and in each bus's balance."""
    parts = x[: 4 * BUSES].reshape(4, BUSES)
    voltage, power = np.ones(BUSES + 1, np.complex128), parts[2] + 1j * parts[3]
    voltage[1:] = parts[0] + 1j * parts[1]
    current = _ADMITTANCE @ voltage
    kirchhoff = current[1:] - np.conj(power / (voltage[1:] + 1e-30))
    balance = power + _LOAD * np.abs(voltage[1:])
    for k, bus in enumerate(_GENERATORS):
        balance[bus] -= x[4 * BUSES + k]
    misses = np.concatenate((kirchhoff.real, kirchhoff.imag, balance.real, balance.imag))
    return current[0].real + power.real.sum(), np.empty(0), misses


def solve(seed: int, loss: float) -> fastq.Result:
    """Until it is within 1e-4 of this loss."""
    return fastq.minimize(
        network, BOX, n_eq=4 * BUSES, f_target=loss * (1 + 1e-4), maxfev=200_000, rng=seed
    )
