"""The arguments of `differential_evolution`, read and checked as SciPy does."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .. import _checks
from .._checks import MAX_POPULATION, one_of, shown
from .._problem.domain import Domain
from .._problem.variables import Integer
from .._tables.arrays import real_array

_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_KINDS = (NonlinearConstraint, LinearConstraint, Bounds)


def warn(message: str) -> None:
    _checks.warn(f"differential_evolution: {message}")


def number(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.size != 1 or math.isnan(array.item()):
        raise ValueError(f"{name} must be a number; got {shown(value)}")
    return float(array.item())


def read_bounds(bounds: Any) -> Any:
    """Pairs of floats, lower end first, if NumPy can make them; otherwise as for `minimize`."""
    with contextlib.suppress(TypeError, ValueError):
        given = np.transpose([bounds.lb, bounds.ub]) if isinstance(bounds, Bounds) else bounds
        pairs = np.array(given, dtype=float)
        if pairs.ndim == 2 and pairs.shape[1] == 2 and np.isfinite(pairs).all():
            return [(lo, hi) if lo <= hi else (hi, lo) for lo, hi in pairs.tolist()]
    return bounds


def read_x0(x0: Any, domain: Domain) -> np.ndarray:
    """It is broadcast, its integers are rounded, and its fixed variables are passed over."""
    if isinstance(x0, Mapping) or domain.names:
        return domain.vector("x0", x0)
    x = real_array("x0", x0).squeeze()
    x = domain.vector("x0", np.broadcast_to(x, domain.size) if x.ndim == 0 else x)
    lower, upper = domain.axes.lower, domain.axes.upper
    is_whole = [isinstance(variable, Integer) for variable in domain.variables]
    return np.where(lower == upper, lower, np.where(is_whole, np.round(x), x))


def check_unused(strategy: Any, mutation: Any, recombination: Any) -> None:
    """The arguments that only steer differential evolution."""
    if callable(strategy):
        warn("a callable strategy has no effect, because fastq runs its own method")
    elif not isinstance(strategy, str) or strategy not in _STRATEGIES:
        raise ValueError(
            f"Please select a valid mutation strategy: one of {', '.join(_STRATEGIES)}; "
            f"got {shown(strategy)}"
        )
    scales = real_array("mutation", mutation)
    if not (scales.size and np.isfinite(scales).all() and 0 <= scales.min() <= scales.max() < 2):
        raise ValueError(f"mutation must be a number in [0, 2) or two such; got {shown(mutation)}")
    real_array("recombination", recombination)


def check_evaluation(updating: Any, workers: Any, vectorized: bool) -> tuple[Any, bool]:
    """`workers` and `vectorized`, with SciPy's warnings about overrides."""
    is_immediate = one_of("updating", updating, ("immediate", "deferred")) == "immediate"
    if isinstance(workers, numbers.Real):
        workers = int(number("workers", workers))
        if workers == 0 or workers < -1:
            raise RuntimeError(
                f"workers must be -1, at least 1, or a map-like callable; got {workers}"
            )
    is_serial = isinstance(workers, int) and workers == 1
    if is_immediate and (vectorized or not is_serial):
        keyword = "vectorized" if is_serial else "workers"
        warn(f"the '{keyword}' keyword has overridden updating='immediate' to updating='deferred'")
    if vectorized and not is_serial:
        warn("the 'workers' keyword overrides the 'vectorized' keyword")
    return workers, vectorized and is_serial


def constraint_list(constraints: Any) -> list[Any]:
    listed = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    if not all(isinstance(given, _KINDS) for given in listed):
        raise ValueError(
            "constraints must be NonlinearConstraint, LinearConstraint or Bounds objects; "
            f"got {shown(constraints)}"
        )
    return listed


def generator(rng: Any, seed: Any) -> np.random.Generator:
    """With neither argument, NumPy's global stream seeds the run, as in SciPy."""
    if rng is not None and seed is not None:
        raise TypeError("differential_evolution() got multiple values for `rng`: rng and seed")
    source = seed if rng is None else rng
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        legacy: Any = np.random if source is None else source
        source = legacy.randint(2**31, size=4)
    return np.random.default_rng(source)


def first_population(
    init: Any, popsize: Any, domain: Domain, rng: np.random.Generator
) -> np.ndarray:
    """The points of the unit cube that `init` asks for."""
    n = domain.space.n
    if not isinstance(init, str):
        return _given_population(init, domain)
    one_of("init", init, ("latinhypercube", "sobol", "halton", "random"))
    size = math.ceil(min(max(5, number("popsize", popsize) * n), 2.0**62))
    size = 1 << (size - 1).bit_length() if init == "sobol" else size
    if size > MAX_POPULATION or size * n > 2**27:
        raise ValueError(
            f"the population is limited to {MAX_POPULATION:,} members and {2**27:,} numbers; "
            f"popsize={popsize} gives {size:,} members of {n:,} variables"
        )
    if init == "random":
        return rng.random((size, n))
    if init == "latinhypercube":
        return rng.permuted((np.arange(size)[:, None] + rng.random((size, n))) / size, axis=0)
    from scipy.stats import qmc  # slow to import

    return (qmc.Sobol if init == "sobol" else qmc.Halton)(n, rng=rng).random(size)


def _given_population(init: Any, domain: Domain) -> np.ndarray:
    try:
        designs = np.asarray(init, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"init must be a name or an array of numbers; got {shown(init)}") from None
    if not (designs.shape[1:] == (domain.size,) and len(designs) >= 5) or np.isnan(designs).any():
        raise ValueError(
            f"init must be an array of shape (S, {domain.size}) with S >= 5 and no NaN; "
            f"got {shown(designs)}"
        )
    return domain.nearest_point(designs)
