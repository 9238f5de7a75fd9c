"""Two Rastrigin functions, each with its own rotation and its own minimum."""

import numpy as np

import fastq

N = 10


def _objectives(x: np.ndarray, rotations: np.ndarray, centres: np.ndarray) -> np.ndarray:
    z = rotations @ (x - centres[:, :, None])
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z), axis=1)


def two_rastrigins(spread: float, seed: int) -> tuple[fastq.Problem, np.ndarray]:
    """A vectorised problem whose minima are within `spread` of the origin, and a reference point
    for hypervolumes: each objective's mean level at the other's minimum."""
    rng = np.random.default_rng(seed)
    rotations = np.array([np.linalg.qr(rng.normal(size=(N, N)))[0] for _ in range(2)])
    centres = spread * rng.uniform(-1, 1, (2, N))
    box, args = [(-5.12, 5.12)] * N, (rotations, centres)
    level = np.sum((centres[0] - centres[1]) ** 2) + 10 * N
    return fastq.Problem(_objectives, box, args, n_obj=2, vectorized=True), np.full(2, level)


def share_dominated(values: np.ndarray, reference: np.ndarray) -> float:
    """The hypervolume of a front, as a share of the box from 0 to the reference."""
    first, second = np.minimum(values[np.argsort(values[:, 0])] / reference, 1).T
    return float(np.diff(first, append=1) @ (1 - np.minimum.accumulate(second)))
