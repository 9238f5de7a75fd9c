"""The covariance of a fit's parameters, from the Jacobian of its residuals."""

from typing import Any, NamedTuple

import numpy as np

_EPSILON = float(np.finfo(float).eps)
_SURE = 2.0  # times its error: a smaller singular value may be 0
_BLOCK = 2**14  # rows that are factorised at a time


class Covariance(NamedTuple):
    unscaled: np.ndarray  # the inverse of J'J, where J has one
    is_determined: np.ndarray  # for each parameter
    rank: int
    inflation: np.ndarray  # of each standard error, by the freedom of the other parameters

    def correlations(self) -> np.ndarray:
        """NaN for a parameter that is not determined, and 0 for one that cannot vary."""
        sizes = np.sqrt(np.diag(self.unscaled))
        corr = np.clip(np.nan_to_num(self.unscaled / np.outer(sizes, sizes)), -1.0, 1.0)
        corr[~self.is_determined] = corr[:, ~self.is_determined] = np.nan
        np.fill_diagonal(corr, 1.0)
        return corr


def covariance_of(
    slopes: np.ndarray, weights: np.ndarray, errors: np.ndarray, equalities: np.ndarray
) -> Covariance:
    """`slopes` is the transposed Jacobian, and `errors` the length of the error in each of its
    rows. The parameters may vary only so that the gradients `equalities` see no change."""
    n, m = slopes.shape
    triangle: Any = np.zeros((n, n))
    for first in range(0, m, _BLOCK):
        part = slopes[:, first : first + _BLOCK] * np.sqrt(weights[first : first + _BLOCK])
        triangle = np.linalg.qr(np.vstack([triangle, part.T]), mode="r")
    lengths = np.linalg.norm(triangle, axis=0)
    is_seen = lengths > _SURE * errors * np.sqrt(weights.mean())
    triangle[:, ~is_seen] = 0.0
    lengths = np.where(is_seen, lengths, lengths[is_seen].mean() if is_seen.any() else 1.0)
    free = _null_space(equalities / lengths)
    _, values, directions = np.linalg.svd(triangle / lengths @ free, full_matrices=False)
    directions = directions @ free.T
    doubts = np.linalg.norm(directions * np.where(is_seen, errors / lengths, 0.0), axis=1)
    doubts = _SURE * doubts * np.sqrt(weights.mean()) + _EPSILON * max(n, np.sqrt(m)) * 10
    is_good = values > doubts
    # Errors in the slopes tilt a direction that has no effect a little towards the others.
    tilt = _SURE * doubts[~is_good].max(initial=0.0) / values[is_good].min(initial=np.inf)
    is_determined = np.linalg.norm(directions[~is_good], axis=0) <= np.clip(tilt, 1e-6, 0.1)
    root = directions[is_good] / values[is_good, None]
    unscaled = root.T @ root / np.outer(lengths, lengths)
    return Covariance(unscaled, is_determined, int(is_good.sum()), np.linalg.norm(root, axis=0))


def _null_space(rows: np.ndarray) -> np.ndarray:
    """Orthonormal columns. The rows may come from differences, and so be only nearly dependent."""
    lengths = np.linalg.norm(rows, axis=1)
    if not lengths.any():
        return np.eye(rows.shape[1])
    square = np.linalg.qr(rows[lengths > 0] / lengths[lengths > 0, None], mode="r")
    _, values, directions = np.linalg.svd(square)
    return directions[np.count_nonzero(values > 1e-7) :].T
