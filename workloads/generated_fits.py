"""Fits of many kinds, drawn from a seed, each with a known minimum.

The data's errors are made orthogonal to the model's Jacobian at the true parameters, which are
therefore a stationary point of the sum of squares. Where a constraint or a failing region is to
bind there, the data are moved so that the gradient points into it.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from scipy import optimize

import fastq

_DECAYS, _RATIONAL, _SIGMOID, _ARRHENIUS, _POWERS, _PEAKS, _WAVES = range(7)
_EXACT, _ROUNDED, _JITTERED, _RANDOM = range(4)
_NEVER, _BEYOND_A_PLANE, _AT_RANDOM = range(3)
_EVEN, _RIPPLES, _STAIRS = range(3)
_SMOOTH, _MANY_BASINS = (_DECAYS, _RATIONAL, _SIGMOID, _ARRHENIUS, _POWERS), (_PEAKS, _WAVES)

#: The kinds in each group. But for "smooth" and "many basins", each draws from all families.
KINDS = {
    "smooth": ("smooth", "large residuals", "exact data", "jac", "parallel"),
    "many basins": ("many basins",),
    "rugged": ("ripples", "stairs"),
    "scales": ("wide box", "far from 0", "open", "positive", "unknown size"),
    "noise": ("rounded", "jittered", "random", "random, inequality"),
    "failures": ("failing region", "failing edge", "failing at random"),
    "constraints": ("linear", "curved", "equality", "keep feasible", "on a bound"),
    "discrete": ("integers", "labels"),
    "outliers": ("soft_l1", "huber", "cauchy", "arctan"),
}
_NOISES = {"rounded": _ROUNDED, "jittered": _JITTERED, "random": _RANDOM}


class Model(NamedTuple):
    """A variable is `origin + unit * parameter`, and the true parameters are about 1 in size."""

    family: int
    t: np.ndarray
    y: np.ndarray
    origin: np.ndarray
    unit: np.ndarray
    true: np.ndarray
    normal: np.ndarray  # of the constraint or the failing region, in relative changes
    offset: float  # of that from the true parameters
    curvature: float  # of the constraint
    failure: int
    noise: int
    noise_size: float
    labels: np.ndarray  # the value of the last parameter for each label, if it has labels
    terrain: int = _EVEN  # how every other parameter acts


class GeneratedFit(NamedTuple):
    keywords: dict[str, Any]  # for `fastq.least_squares`
    model: Model
    target: float  # an answer whose true loss is at most this has solved it

    def true_loss(self, x: np.ndarray) -> float:
        residuals = _predict(np.asarray(x, float), self.model) - self.model.y
        return _loss(residuals, self.keywords.get("loss"), self.keywords.get("f_scale", 1.0))


@njit(cache=True, error_model="numpy")
def _curve(family: int, p: np.ndarray, t: float) -> float:
    n, total = len(p), p[-1]
    if family == _DECAYS:
        for k in range(0, n - 1, 2):
            total += p[k] * np.exp(-p[k + 1] * 4.0 ** (k // 2) * t)
    elif family == _RATIONAL:
        below = 1.0
        for k in range(0, n - 1, 2):
            total += p[k] * (-t) ** (1 + k // 2)
            below += p[k + 1] * t ** (1 + k // 2)
        total /= below
    elif family == _SIGMOID:
        total += p[0] / (1.0 + np.exp(4.0 * (p[1] - p[2] * t))) ** (p[3] if n > 4 else 1.0)
    elif family == _ARRHENIUS:
        total = p[0] * np.exp(20.0 * p[1] / (t + 4.0 * p[2]) - 4.0)
    elif family == _POWERS:
        total += p[0] * t ** p[1] + p[2] * t ** (-0.5 * p[3])
    elif family == _PEAKS:
        for k in range(0, n - 1, 3):
            total += p[k] * np.exp(-(((t - 2.0 * p[k + 1]) / (0.2 * p[k + 2])) ** 2))
    else:
        for k in range(0, n - 1, 3):
            total += p[k] * np.sin(3.0 * p[k + 1] * t + p[k + 2])
    return total


@njit(cache=True)
def _parameters(x: np.ndarray, model: Model) -> np.ndarray:
    p = (x - model.origin) / model.unit
    if len(model.labels) > 0:
        p[-1] = model.labels[int(x[-1])]
    for j in range(0, len(p), 2):
        if model.terrain == _RIPPLES:
            p[j] += 0.05 * np.sin(60.0 * (p[j] - model.true[j]))
        elif model.terrain == _STAIRS:
            p[j] = model.true[j] + 0.1 * np.rint((p[j] - model.true[j]) / 0.1)
    return p


@njit(cache=True)
def _curves(p: np.ndarray, model: Model) -> np.ndarray:
    values = np.empty(len(model.t))
    for i in range(len(values)):
        values[i] = _curve(model.family, p, model.t[i])
    return values


@njit(cache=True)
def _predict(x: np.ndarray, model: Model) -> np.ndarray:
    return _curves(_parameters(x, model), model)


@njit(cache=True)
def jacobian(x: np.ndarray, model: Model) -> np.ndarray:
    """Of the model without noise, by central differences that are good to about nine digits."""
    p, slopes = _parameters(x, model), np.empty((len(model.t), len(x)))
    for j in range(len(p)):
        above, below, step = p.copy(), p.copy(), 1e-6 * max(abs(p[j]), 1e-2)
        above[j], below[j] = p[j] + step, p[j] - step
        change = _curves(above, model) - _curves(below, model)
        for i in range(len(change)):
            slopes[i, j] = change[i] / (2.0 * step * model.unit[j])
    return slopes


@njit(cache=True)
def _constraint(x: np.ndarray, model: Model) -> float:
    d = _parameters(x, model) / model.true - 1.0
    return np.sum(d * (model.normal + model.curvature * d)) - model.offset


@njit(cache=True)
def _scrambled(key: float) -> float:
    """Uniform from 0 to 1, and the same for the same key."""
    return (1e5 * np.sin(key % 1e6)) % 1.0


@njit(cache=True, error_model="numpy")
def _residuals(x: np.ndarray, model: Model) -> np.ndarray:
    values, key = _predict(x, model), 1e15 * np.sum(_parameters(x, model))
    fails = model.failure == _BEYOND_A_PLANE and _constraint(x, model) > 0.0
    fails |= model.failure == _AT_RANDOM and _scrambled(key) < 0.1
    for i in range(len(values)):
        if model.noise == _ROUNDED:
            values[i] = np.rint(values[i] / model.noise_size) * model.noise_size
        elif model.noise == _JITTERED:
            values[i] += model.noise_size * 3.5 * (_scrambled(key % 1e6 + i) - 0.5)
        elif model.noise == _RANDOM:
            values[i] += model.noise_size * np.random.normal()
        values[i] = np.nan if fails else values[i] - model.y[i]
    return values


@njit(cache=True)
def _constrained(x: np.ndarray, model: Model) -> tuple:
    return _residuals(x, model), (_constraint(x, model),)


@njit(cache=True)
def _with_equality(x: np.ndarray, model: Model) -> tuple:
    return _residuals(x, model), np.empty(0), (_constraint(x, model),)


@njit(cache=True)
def seed_noise(seed: int) -> None:
    np.random.seed(seed)


def _loss(residuals: np.ndarray, name: str | None, scale: float) -> float:
    z = (residuals / scale) ** 2
    terms = {
        None: lambda: z,
        "soft_l1": lambda: 2 * (np.sqrt(1 + z) - 1),
        "huber": lambda: np.where(z < 1, z, 2 * np.sqrt(z) - 1),
        "cauchy": lambda: np.log1p(z),
        "arctan": lambda: np.arctan(z),
    }
    return float(scale**2 * terms[name]().sum())


def _draw_model(kind: str, rng: np.random.Generator) -> Model:
    """With data that it fits exactly."""
    families = {"smooth": _SMOOTH, "many basins": _MANY_BASINS}.get(kind, _SMOOTH + _MANY_BASINS)
    family = int(rng.choice(families))
    sizes = {_DECAYS: (3, 5, 7), _RATIONAL: (3, 5, 7), _SIGMOID: (4, 5), _ARRHENIUS: (3,)}
    sizes |= {_POWERS: (5,), _PEAKS: (4, 7, 10), _WAVES: (4, 7)}
    n = int(rng.choice(sizes[family]))
    true, origin, unit = 2 ** rng.uniform(-1, 1, n), np.zeros(n), 10 ** rng.uniform(-2, 2, n)
    if family in _MANY_BASINS:  # the peaks and the frequencies are apart
        count = n // 3
        true[1:-1:3] = 0.3 + 1.5 * (np.arange(count) + rng.uniform(0.2, 0.8, count)) / count
    if kind == "unknown size":
        unit = 10 ** (rng.uniform(-6, 6, n) * (rng.random(n) < 0.5))
    if kind == "far from 0":
        origin[1] = unit[1] * 10 ** rng.uniform(3, 8)
    t, labels = np.linspace(0.05, 4, rng.integers(6 * n, 12 * n)), np.empty(0)
    if kind == "integers":
        for j in rng.choice(n, rng.integers(1, n), replace=False):
            unit[j] = np.ceil(10 ** rng.uniform(0.3, 2)) / true[j]
    if kind == "labels":
        labels, unit[-1] = rng.permutation(true[-1] * 1.5 ** np.arange(-2.0, 4)), 1.0
    normal = rng.normal(size=n)
    if kind in ("failing edge", "on a bound"):
        normal = np.eye(n)[rng.integers(n)]
    normal /= np.linalg.norm(normal)
    curvature = rng.uniform(0.05, 0.5) * (kind in ("curved", "equality", "keep feasible"))
    offset = rng.uniform(0.02, 0.5) * (kind == "failing region")
    failure = _AT_RANDOM if kind == "failing at random" else int(kind.startswith("failing"))
    noise = _NOISES.get(kind.partition(",")[0], _EXACT)
    model = Model(
        family, t, t, origin, unit, true, normal, offset, curvature, failure, noise, 0.0, labels
    )
    model = model._replace(terrain={"ripples": _RIPPLES, "stairs": _STAIRS}.get(kind, _EVEN))
    return model._replace(y=_curves(true, model))


def _true_design(model: Model) -> np.ndarray:
    x = model.origin + model.unit * model.true
    if len(model.labels) > 0:
        x[-1] = np.argmin(abs(model.labels - model.true[-1]))
    return x


def _add_errors(kind: str, model: Model, rng: np.random.Generator) -> tuple[Model, float]:
    """Also returns their standard deviation."""
    decades = (-1, 0) if kind == "large residuals" else (-3.5, -1.3)
    sigma = model.y.std() * 10 ** rng.uniform(*decades) * (kind != "exact data")
    basis, triangle = np.linalg.qr(jacobian(_true_design(model), model) * model.unit * model.true)
    errors = sigma * rng.normal(size=len(model.t))
    errors -= basis @ (basis.T @ errors)
    if kind in (*KINDS["constraints"], "failing edge", "random, inequality"):
        pull = np.linalg.solve(triangle.T, model.normal)
        errors += sigma * rng.uniform(2, 10) * basis @ pull / np.linalg.norm(pull)
    if kind in KINDS["outliers"]:
        errors += (rng.random(len(errors)) < 0.15) * model.y.std() * rng.normal(1, 2, len(errors))
    noise_size = sigma * 10 ** rng.uniform(-3, 0)
    return model._replace(y=model.y + errors, noise_size=noise_size), sigma


def _variables(kind: str, model: Model, rng: np.random.Generator) -> dict[str, Any]:
    """`bounds`, and perhaps `x0`."""
    size, n = model.unit * model.true, len(model.true)
    if kind in ("open", "positive"):
        x0 = size * 10 ** (rng.uniform(0.2, 1) * rng.normal(size=n))
        return {"bounds": [(None if kind == "open" else 0, None)] * n, "x0": x0}
    if kind == "unknown size":
        from_ones = {"bounds": [(None, None)] * n, "x0": np.ones(n)}
        return {"bounds": [(0, 1e9)] * n} if rng.random() < 0.5 else from_ones
    lower = model.origin + size * rng.choice([0.1, 0.0, -1.0], n, p=[0.4, 0.45, 0.15])
    upper = model.origin + size * 10 ** rng.uniform(0.2, 5 if kind == "wide box" else 1, n)
    if kind == "on a bound":
        upper = np.where(model.normal > 0, size, upper)
    bounds: list[Any] = list(zip(lower, upper))
    if kind == "integers":
        for j in np.flatnonzero(abs(size - np.rint(size)) < 1e-9):
            bounds[j] = fastq.Integer(int(lower[j]), int(upper[j]) + 1)
    if kind == "labels":
        bounds[-1] = fastq.Categorical(range(len(model.labels)))
    return {"bounds": bounds}


def generate(kind: str, seed: int) -> GeneratedFit:
    rng = np.random.default_rng([seed, *kind.encode()])
    model, sigma = _add_errors(kind, _draw_model(kind, rng), rng)
    keywords = {"fun": _residuals, "args": (model,), "n_residuals": len(model.t)}
    keywords |= _variables(kind, model, rng)
    best = _true_design(model)
    if kind in ("linear", "curved", "random, inequality"):
        keywords |= {"fun": _constrained, "n_ineq": 1}
    elif kind == "equality":
        keywords |= {"fun": _with_equality, "n_eq": 1}
    elif kind == "keep feasible":
        keywords["constraints"] = optimize.NonlinearConstraint(
            lambda x: _constraint(x, model), -np.inf, 0, keep_feasible=True
        )
    elif kind == "jac":
        keywords["jac"] = jacobian
    elif kind == "parallel":
        keywords["options"] = {"parallel": 4}
    elif kind in KINDS["outliers"]:
        robust = {"loss": kind, "f_scale": 2 * sigma}
        box, keywords = np.transpose(keywords["bounds"]), keywords | robust
        best = optimize.least_squares(_residuals, best, bounds=box, args=(model,), **robust).x
    fit = GeneratedFit(keywords, model, np.nan)
    # Under noise, a fit is solved within what half a standard error adds to the loss.
    slack = 0.25 / len(model.t) if model.noise else 1e-3 if kind == "failing edge" else 1e-6
    return fit._replace(target=max(fit.true_loss(best) * (1 + slack), 1e-18 * model.y @ model.y))
