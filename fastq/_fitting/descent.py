"""Short Gauss-Newton descents from a point that is nearly right, with one parameter held.

The descents of the search begin cold, and are built to leave their basin. A profile must stay in
it, and knows the slopes at the last point, so that two or three steps suffice.

What needs values is a generator, a `Task`: it yields rows of parameters and is sent their `Point`s.
Many tasks can thus share one batch, and so the workers.
"""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from .._problem.residuals import Residuals
from ..kernels.compiler.struct import allocate
from ..kernels.engine.penalty import C, F
from ..kernels.numerics.losses import LINEAR, weights_of
from ..kernels.operators.active_set import solve
from ..kernels.operators.subproblem import Subproblem, reserve_subproblem

_MOST_STEPS = 60
_LEAST_DAMPING, _MOST_DAMPING = 1e-15, 1e9  # of columns that have the length 1
_FORCE = 1e6  # a constraint that resists so many times the usual slope of the loss cannot be met
_INSIDE = 1e-6  # of a standard error: steps keep so far from an inequality, for `keep_feasible`
_ROUNDING = 1e-15


class Point(NamedTuple):
    x: np.ndarray  # the real parameters
    values: np.ndarray  # its value row
    residuals: np.ndarray

    @property
    def has_failed(self) -> bool:
        return not self.values[F] < np.inf


class Linear(NamedTuple):
    """A point with the slopes there, in a row for each parameter."""

    point: Point
    jacobian: np.ndarray
    normals: np.ndarray


class _Step(NamedTuple):
    move: np.ndarray
    length: float  # as the change in the residuals, were the parameters independent
    merit: float  # that the linear model expects
    prices: np.ndarray  # of each constraint's violation, in the merit


_T = TypeVar("_T")
Task = Generator[np.ndarray, list[Point], _T]


class Descents:
    """`rise` is the change in the loss that matters, and `noise` the norm of that in the residuals.
    The constraints after the first `n_ineq` are equalities, met within their `tolerance`."""

    def __init__(
        self,
        bounds: tuple[np.ndarray, np.ndarray],
        residuals: Residuals,
        n_ineq: int,
        tolerance: np.ndarray,
        rise: float,
        noise: float,
    ) -> None:
        self.lower, self.upper = bounds
        self.residuals, self.rise, self.noise = residuals, rise, noise
        self._problem = allocate(Subproblem(), reserve_subproblem, len(self.lower), len(tolerance))
        self._is_equality = np.arange(len(tolerance)) >= n_ineq
        self._slacks = tolerance * self._is_equality
        self._problem.is_equality[:], self._problem.slacks[:] = self._is_equality, self._slacks

    def descend(
        self, model: Linear, held: int | None, least: float, accuracy: float
    ) -> Task[tuple[Linear, float]]:
        """The least loss near `model`, to within this share of its rise above `least`. It is huge
        where the constraints cannot be met. The slopes of `model` need only be a neighbour's."""
        others, radius = [j for j in range(len(self.lower)) if j != held], np.inf
        model = yield from self.differentiate(model, others)
        for _ in range(_MOST_STEPS):
            step = self._step(model, held, radius)
            merit = self._merit(model.point.values, step.prices)
            gain, small = merit - step.merit, accuracy * max(self.rise, merit - least)
            if gain <= (small if step.length < radius / 4 else small / 100):
                break
            trial = yield from self._attempt(model, held, radius, step, merit)
            ratio = (merit - self._merit(trial.values, step.prices)) / gain
            radius = max(radius, 3 * step.length) if ratio > 0.25 else step.length / 4
            if ratio > 0:
                merit -= ratio * gain
                model = model._replace(point=trial)
                if abs(1 - ratio) * gain <= small and gain < self.rise / 10 and radius == np.inf:
                    break  # the model held, so another would find nothing
                model = yield from self.differentiate(model, others)
        return model, merit

    def shift(self, model: Linear, held: int, value: float) -> Task[Linear]:
        """Give one parameter this value, and move the others as the linear model says."""
        point, change = model.point, value - model.point.x[held]
        x, values = point.x.copy(), point.values.copy()
        x[held] = value
        values[C:] += change * model.normals[held]
        guess = model._replace(
            point=Point(x, values, point.residuals + change * model.jacobian[held])
        )
        step = self._step(guess, held, np.inf)
        trial = yield from self._attempt(guess, held, np.inf, step, np.finfo(float).max)
        if trial.has_failed and step.move.any():
            [trial] = yield x[None]
        return model._replace(point=trial)

    def differentiate(self, model: Linear, parameters: list[int]) -> Task[Linear]:
        """By forward differences; backward at a bound, and where the forward point fails."""
        point, jacobian, normals = model.point, model.jacobian.copy(), model.normals.copy()
        steps = self.spacings(model)
        steps[point.x + steps > self.upper] *= -1
        for sign in (1, -1):
            if parameters:
                probes = yield point.x + sign * np.diag(steps)[parameters]
                for j, probe in zip(parameters, probes):
                    if not probe.has_failed and (change := probe.x[j] - point.x[j]):
                        jacobian[j] = (probe.residuals - point.residuals) / change
                        normals[j] = (probe.values[C:] - point.values[C:]) / change
                parameters = [j for j, probe in zip(parameters, probes) if probe.has_failed]
        return Linear(point, jacobian, normals)

    def error(self, model: Linear) -> float:
        """The norm of the noise or the rounding in the residuals."""
        return max(self.noise, self.rounding(model))

    def rounding(self, model: Linear) -> float:
        terms = np.linalg.norm(model.jacobian, axis=1) * abs(model.point.x)
        return _ROUNDING * float(max(terms.max(), self.rise**0.5))

    def spacings(self, model: Linear) -> np.ndarray:
        """For differences: the geometric mean of the move that noise hides and the move over which
        the model bends. That is the parameter's size, unless this is a mere offset."""
        scales, x = self._scales(model), abs(model.point.x)
        errors = self.rise**0.5 / scales
        steps = 2 * np.sqrt(self.error(model) / scales * np.clip(x, errors, 1000 * errors))
        is_weak = scales > np.linalg.norm(model.jacobian, axis=1)
        steps = np.where(is_weak, np.minimum(steps, 0.01 * self.sizes(x)), steps)
        return np.minimum(np.maximum(steps, 10 * _ROUNDING * x), (self.upper - self.lower) / 4)

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """What to take as each parameter's size, where the data do not tell."""
        return np.minimum(self.upper - self.lower, np.maximum(abs(x), 1.0))

    def _scales(self, model: Linear) -> np.ndarray:
        least = 1e-3 * self.rise**0.5 / self.sizes(model.point.x)
        return np.maximum(np.linalg.norm(model.jacobian, axis=1), least)

    def _merit(self, values: np.ndarray, prices: np.ndarray) -> float:
        if not values[F] < np.inf:
            return np.inf
        misses = np.where(self._is_equality, abs(values[C:]), values[C:]) - self._slacks
        return float(values[F] + prices @ np.maximum(misses, 0.0))

    def _attempt(
        self, model: Linear, held: int | None, radius: float, step: _Step, to_beat: float
    ) -> Task[Point]:
        """Take a step. If the curvature of a constraint spoils it, allow for that and try again."""
        point = model.point
        [trial] = yield (point.x + step.move)[None]
        bend = trial.values[C:] - point.values[C:] - step.move @ model.normals
        if (
            bend.any()
            and np.isfinite(bend).all()
            and self._merit(trial.values, step.prices) >= to_beat
        ):
            values = point.values.copy()
            values[C:] += bend + 0.1 * abs(bend) * ~self._is_equality
            bent = model._replace(point=point._replace(values=values))
            [trial] = yield (point.x + self._step(bent, held, radius).move)[None]
        return trial

    def _step(self, model: Linear, held: int | None, radius: float) -> _Step:
        """The least of the linear model, damped until the step is no longer than `radius`."""
        problem, point, scales = self._problem, model.point, self._scales(model)
        jacobian, normals = model.jacobian / scales[:, None], model.normals / scales[:, None]
        lengths = np.linalg.norm(normals, axis=0)
        usual = np.divide(self.rise**0.5, lengths, out=np.zeros(len(lengths)), where=lengths > 0)
        if held is not None:
            jacobian[held] = normals[held] = 0.0
        slopes, curvatures = self._weights(point.residuals)
        triangle = np.linalg.qr((jacobian * np.sqrt(curvatures)).T, mode="r")
        problem.gradient[:] = jacobian @ (slopes * point.residuals)
        problem.normals[:], problem.caps[:] = normals.T, _FORCE * usual
        margins = _INSIDE * self.rise**0.5 * lengths * ~self._is_equality
        problem.offsets[:] = point.values[C:] + margins
        problem.lower[:] = np.minimum(0.0, self.lower - point.x) * scales
        problem.upper[:] = np.maximum(0.0, self.upper - point.x) * scales
        damping, unit = _LEAST_DAMPING, np.eye(len(scales))
        while True:
            damped = np.linalg.qr(np.vstack([triangle, damping**0.5 * unit]), mode="r")
            solve(problem, np.linalg.inv(damped))
            step, length = problem.step.copy(), float(np.linalg.norm(problem.step))
            if not length > radius or damping > _MOST_DAMPING:
                break
            damping *= 4
        if length > radius:  # it is the constraints that ask for so much
            step, length = step * (radius / length), radius
        values, prices = point.values.copy(), np.maximum(usual, 4 * abs(problem.multipliers))
        values[F] += 2 * problem.gradient @ step + np.sum((triangle @ step) ** 2)
        values[C:] += step @ normals
        return _Step(step / scales, length, self._merit(values, prices), prices)

    def _weights(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each residual, in the gradient and in the Hessian."""
        loss, scale = self.residuals.loss, self.residuals.scale
        if loss == LINEAR:
            return np.ones(1), np.ones(1)
        slopes, curvatures = np.transpose([weights_of(loss, scale, r) for r in residuals.tolist()])
        return slopes, np.maximum(curvatures, 0.1 * slopes)
