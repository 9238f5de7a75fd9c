"""The arguments of `differential_evolution`, checked as SciPy checks them."""

import numbers
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._checks import MAX_POPULATION, one_of, real_array, real_number, shown, whole_number
from .._problem.domain import Domain

_STRATEGIES = [
    base + crossover
    for base in ("best1", "best2", "rand1", "rand2", "randtobest1", "currenttobest1")
    for crossover in ("bin", "exp")
]
_KINDS = (NonlinearConstraint, LinearConstraint, Bounds)


def warn(message: str, depth: int) -> None:
    """Warn at the line that called `differential_evolution`, `depth` calls above the caller."""
    warnings.warn(f"differential_evolution: {message}", UserWarning, stacklevel=depth + 3)


def check_unused(strategy: Any, mutation: Any, recombination: Any) -> None:
    """The arguments that only steer differential evolution."""
    if callable(strategy):
        warn("a callable strategy has no effect, because fastq runs its own method", 1)
    elif not isinstance(strategy, str) or strategy not in _STRATEGIES:
        raise ValueError(
            f"Please select a valid mutation strategy: one of {', '.join(_STRATEGIES)}; "
            f"got {shown(strategy)}"
        )
    scales = real_array("mutation", mutation)
    if not (
        1 <= scales.size <= 2
        and np.isfinite(scales).all()
        and 0 <= scales.min() <= scales.max() < 2
    ):
        raise ValueError(f"mutation must be a number in [0, 2) or two such; got {shown(mutation)}")
    real_number("recombination", recombination)


def check_evaluation(updating: Any, workers: Any, vectorized: bool) -> bool:
    """Whether the functions are called vectorised, with SciPy's warnings about overrides."""
    is_immediate = one_of("updating", updating, ("immediate", "deferred")) == "immediate"
    is_count = isinstance(workers, numbers.Integral)
    if is_count and (workers == 0 or workers < -1):
        raise RuntimeError(f"workers must be -1, at least 1, or a map-like callable; got {workers}")
    if not (is_count and workers == 1):
        if is_immediate:
            warn(
                "the 'workers' keyword has overridden updating='immediate' to updating='deferred'",
                1,
            )
        if vectorized:
            warn("the 'workers' keyword overrides the 'vectorized' keyword", 1)
        return False
    if vectorized and is_immediate:
        warn(
            "the 'vectorized' keyword has overridden updating='immediate' to updating='deferred'", 1
        )
    return vectorized


def constraint_list(constraints: Any) -> list[Any]:
    listed = list(constraints) if isinstance(constraints, Iterable) else [constraints]
    if isinstance(constraints, dict) or not all(isinstance(given, _KINDS) for given in listed):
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
    size = max(5, whole_number("popsize", popsize, 0) * n)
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
        designs = real_array("init", init)
    except TypeError as error:
        raise ValueError(str(error)) from None
    if not (designs.shape[1:] == (domain.size,) and len(designs) >= 5) or np.isnan(designs).any():
        raise ValueError(
            f"init must be an array of shape (S, {domain.size}) with S >= 5 and no NaN; "
            f"got {shown(designs)}"
        )
    return np.array([domain.nearest_point(design) for design in designs])
