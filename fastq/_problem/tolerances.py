"""How closely each of SciPy's constraints must be met, judged from its numbers and the bounds."""

from collections.abc import Sequence

import numpy as np

from ..kernels.engine.limits import UNKNOWN, Limits, tighten
from .constraints import Constraint
from .domain import Domain

_EPSILON = float(np.finfo(float).eps)
_OF_A_STEP = 1e-6  # the most that may pass as rounding, of what one step of a variable changes


def fit_tolerances(
    limits: Limits, constraints: Sequence[Constraint], domain: Domain, tightens: bool
) -> None:
    """Fill in `limits.rounding`, and the equalities' tolerances if they are left to us."""
    spacing, has_decimals = domain.axes.spacings
    if not (spacing.any() or (tightens and limits.n_eq)):
        return
    # By raw column: the size of the terms, of those that can cancel, and the least step.
    terms, cancelling, steps = np.zeros((3, limits.n_raw))
    counts, first = np.full(limits.n_raw, domain.size), limits.n_own
    for constraint in constraints:
        columns = slice(first, first + (constraint.size or 0))
        first, matrix = columns.stop, constraint.matrix
        if matrix is None:
            steps[columns] = np.inf if has_decimals.any() else 0.0
            continue
        terms[columns], cancelling[columns] = _sizes(matrix, domain)
        counts[columns] = np.count_nonzero(matrix, axis=1)
        changes = np.abs(matrix) * spacing
        rounds = ((changes > 0) & ((matrix % 1 != 0) | has_decimals)).any(axis=1)
        # On an open side the terms have no size, and a real variable would use the whole allowance.
        has_real = matrix[:, (spacing == 0) & (domain.axes.lower < domain.axes.upper)].any(axis=1)
        rounds &= ~(has_real & np.isinf(cancelling[columns]))
        steps[columns] = np.where(rounds, changes.min(1, where=changes > 0, initial=np.inf), 0.0)

    source, targets = limits.source, np.abs(limits.shift)
    if limits.stated_tol > 0:  # a tolerance of 0 asks for exact comparisons throughout
        error = (counts[source] + 1) * _EPSILON * (targets + 2 * cancelling[source])
        limits.rounding[:] = np.minimum(error, _OF_A_STEP * steps[source])
    if tightens:
        sizes = np.where(targets > 0, cancelling[source], terms[source])[limits.n_ineq :]
        limits.terms[:] = np.maximum(sizes, UNKNOWN)
        tighten(limits, limits.terms)


def _sizes(matrix: np.ndarray, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the most that its positive or negative terms add up to: larger, smaller."""
    with np.errstate(all="ignore"):  # 0 times an open end is NaN, which fmax passes over
        ends = matrix * domain.axes.lower, matrix * domain.axes.upper
        positive = np.fmax(0, np.fmax(*ends)).sum(axis=1)
        negative = np.fmax(0, -np.fmin(*ends)).sum(axis=1)
    return np.maximum(positive, negative), np.minimum(positive, negative)
