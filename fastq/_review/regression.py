"""The slopes of several outputs at one point, with their errors, from scattered evaluations.

A run leaves points at every distance from its answer, from differences 1e-8 apart to the far side
of the box. Each output is modelled as a plane, plus higher Taylor terms with random coefficients,
plus noise: a Gaussian process with a linear trend. Near points then count as far as the noise lets
them, and far ones as far as the curvature does. The sizes of noise and curvature are chosen for
each output by restricted maximum likelihood, on a grid that all outputs share.

That is done in several neighbourhoods. The most precise one gives the slopes, and where another
contradicts it, as at a kink, the errors grow to cover that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

DRAWS = 48
_POINTS, _POINTS_PER_VARIABLE = 240, 4  # the cost grows with their cube
_NEIGHBOURHOODS, _SPARE = 5, 4  # the least has so many points more than a plane needs
_NOISES = 10.0 ** np.arange(-17, 3)  # in units of a second-order coefficient
_LENGTHS = 0.03, 0.3, 3.0  # at which the higher terms are as large as the second
_REMOTE = 1e4  # points beyond this tell nothing, and their powers may overflow
_CONFIDENCE = 0.999
_ALONE = 0.9  # the leverage of a point that no other checks


class Fit(NamedTuple):
    """Each array has a row for each output. An error is the half-width of a cautious interval."""

    slopes: np.ndarray
    errors: np.ndarray
    deviations: np.ndarray  # `DRAWS` likely errors of the slopes, with their correlations
    curvatures: np.ndarray  # the coefficient of each variable's square
    curvature_errors: np.ndarray
    noise: np.ndarray


def unknown(n_outputs: int, n: int) -> Fit:
    shapes = (n,), (n,), (n, DRAWS), (n,), (n,), ()
    return Fit._make(np.full((n_outputs, *shape), np.nan) for shape in shapes)


def informative_rows(offsets: np.ndarray) -> np.ndarray:
    """A few hundred rows, nearest first, shared equally among the half-decades of distance."""
    n, distances = offsets.shape[1], np.linalg.norm(offsets, axis=1)
    order = np.argsort(distances, kind="stable")[: max(1, np.sum(distances < _REMOTE))]
    levels = np.floor(2 * np.log10(np.maximum(distances[order], 1e-9)))
    shells = np.split(order, np.flatnonzero(np.diff(levels)) + 1)
    room, chosen = _POINTS + _POINTS_PER_VARIABLE * n, []
    for k, shell in enumerate(sorted(shells, key=len)):
        quota = max(n + 2, room // (len(shells) - k))
        chosen.append(shell if len(shell) <= quota else _spread(offsets, shell, quota))
        room -= len(chosen[-1])
    rows = np.concatenate(chosen)
    return rows[np.argsort(distances[rows], kind="stable")]


def _spread(offsets: np.ndarray, shell: np.ndarray, count: int) -> np.ndarray:
    """So many rows of the shell: some that span its directions, and the rest evenly."""
    shell = shell[:: len(shell) // (50 * count) + 1]
    spanning = linalg.qr(offsets[shell].T, mode="r", pivoting=True)[1][: offsets.shape[1]]
    even = np.linspace(0, len(shell) - 1, count - len(spanning)).astype(int)
    return shell[np.union1d(spanning, even)]


def fit_slopes(offsets: np.ndarray, values: np.ndarray, moves: np.ndarray) -> Fit:
    """At offset 0. The rows are those of `informative_rows`, with a column for each output.
    `moves` are their distances as shares of the variables' ranges."""
    count, n = offsets.shape
    ladder = np.geomspace(min(count, 2 * (n + _SPARE)), count, _NEIGHBOURHOODS).round()
    sizes = [
        size
        for size in np.unique(ladder).astype(int)
        if size > n + _SPARE and np.linalg.matrix_rank(offsets[:size] - offsets[0]) == n
    ]
    if not sizes:
        return unknown(values.shape[1], n)
    floor = np.array([_rounding(column) for column in values.T])
    neighbourhoods = [_Neighbourhood(offsets[:size], moves[:size], floor) for size in sizes]
    columns = np.column_stack([np.ones(count), offsets, offsets**2, values - values[0]])
    for noise, covariance in _covariances(offsets):
        whitened, scales = _whitened(covariance, columns)
        for neighbourhood in neighbourhoods:
            neighbourhood.consider(noise, whitened, scales)
    fits = (neighbourhood.fit for neighbourhood in neighbourhoods)
    every = Fit(*map(np.array, zip(*fits)))
    best, outputs = np.linalg.norm(every.errors, axis=2).argmin(axis=0), np.arange(values.shape[1])
    fit = Fit(*(field[best, outputs] for field in every))
    is_contradicted = abs(every.slopes - fit.slopes) > 4 * (every.errors + fit.errors)
    is_contradicted &= every.slopes.any(axis=2, keepdims=True)  # not by values that print alike
    errors = np.maximum(fit.errors, (abs(every.slopes - fit.slopes) * is_contradicted).max(axis=0))
    # A small neighbourhood that sees no curvature cannot bound it either, so the widest does.
    is_seen = every.curvature_errors < 0.3 * abs(every.curvatures)
    surest = np.where(is_seen, every.curvature_errors, np.inf).argmin(axis=0)
    surest = np.where(is_seen.any(axis=0), surest, -1)[None]
    return fit._replace(
        errors=errors,
        deviations=fit.deviations * (errors / fit.errors)[..., None],
        curvatures=np.take_along_axis(every.curvatures, surest, 0)[0],
        curvature_errors=np.take_along_axis(every.curvature_errors, surest, 0)[0],
    )


def _rounding(values: np.ndarray) -> float:
    """The least noise to assume. Close points of a printed output agree, which is no precision."""
    least = max(np.spacing(abs(values[0])), 1e-100)
    distinct = np.unique(values)
    gaps = np.diff(np.sort(distinct[np.argsort(abs(distinct - values[0]))[:8]]))
    if not len(gaps):
        return least
    steps = gaps.min() / np.arange(1, 11)
    multiples = gaps / steps[:, None]
    is_grid = (abs(multiples - multiples.round()) < 1e-3).all(axis=1)
    return max(least, 0.3 * steps[is_grid].max(initial=0.0))


def _covariances(offsets: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Each noise of the grid, with the covariance of all that is not the plane."""
    products = offsets @ offsets.T
    squares = np.diag(products)
    for length in _LENGTHS:
        t = products / length**2
        smooth = products**2 * (1 + t * (1 + t))
        # Points may differ by what those terms leave out, and by rounding.
        own = squares**2 * np.diag(t) ** 3 + 1e-10 * np.diag(smooth)
        for noise in _NOISES:
            yield noise, smooth + np.diag(own + noise**2)


def _whitened(covariance: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns divided by the Cholesky factor, and its diagonal. The first rows of both are
    those of the nearest points alone, so one factor serves all neighbourhoods.

    These packed and banded routines start no threads. The usual ones do, and at this size they
    then take twenty times as long on a busy machine.
    """
    count = len(covariance)
    i, j = np.tril_indices(count)
    band = np.zeros((count, count), order="F")
    band[i - j, j] = linalg.lapack.dpptrf(count, covariance[i, j], lower=0)[0]
    return linalg.lapack.dtbtrs(band, columns, uplo="L")[0], band[0]


class _Neighbourhood:
    """The nearest points. `fit` is each output's under the likeliest covariance so far."""

    def __init__(self, offsets: np.ndarray, moves: np.ndarray, floor: np.ndarray) -> None:
        count, n = offsets.shape
        self._count, self._n, self._floor = count, n, floor
        self._bends = abs(offsets) * moves[:, None]  # times the slopes: what a curvature may add
        self._normals = np.random.default_rng(0).normal(size=(n + 1, DRAWS))
        self._least = np.full(len(floor), np.inf)
        self.fit = unknown(len(floor), n)

    def consider(self, noise: float, whitened: np.ndarray, scales: np.ndarray) -> None:
        """`whitened` has the columns of the plane, the squares and the outputs."""
        n, fit, dof = self._n, self.fit, self._count - self._n - 1
        plane, rest = np.split(whitened[: self._count], [n + 1], axis=1)
        q, r = np.linalg.qr(plane)
        along = q.T @ rest
        squares, residuals = np.split(rest - q @ along, [n], axis=1)
        misfit = (residuals**2).sum(axis=0)
        size = np.maximum(np.sqrt(misfit / dof), self._floor / noise)
        volume = np.log(scales[: self._count]).sum() + np.log(abs(np.diag(r))).sum()
        surprise = dof * np.log(size) + misfit / (2 * size**2) + volume
        if not (wins := surprise < self._least).any():
            return
        self._least[wins] = surprise[wins]
        width = special.stdtrit(dof, _CONFIDENCE) * size[wins, None]
        inverse = np.linalg.inv(r)[1:]
        fit.slopes[wins] = (inverse @ along[:, n:][:, wins]).T
        # Where one point alone decides a direction, no residual shows the curvature along it.
        lone = np.flatnonzero((q**2).sum(axis=1) > _ALONE)
        bends = abs(fit.slopes[wins]) @ self._bends[lone].T / scales[lone]
        unit = np.linalg.norm(inverse, axis=1)
        fit.errors[wins] = np.hypot(width * unit, bends @ abs(q[lone] @ inverse.T))
        fit.deviations[wins] = (fit.errors[wins] / unit)[..., None] * (inverse @ self._normals)
        fit.curvatures[wins] = residuals[:, wins].T @ squares
        fit.curvature_errors[wins] = width * np.sqrt(np.maximum(1 - (squares**2).sum(axis=0), 0))
        fit.noise[wins] = noise * size[wins]
