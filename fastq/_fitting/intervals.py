"""The profile intervals of a finished fit. Their evaluations pass its gate like any others."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from scipy import special

from .._result.fit import listed
from .._result.intervals import Intervals
from .._run.search import Search
from ..kernels.engine.answer import SURE, pin_answer
from ..kernels.engine.evaluation import evaluate_residuals
from ..kernels.engine.gate import MAXFEV, MAXTIME, OUTAGE, RUNNING
from ..kernels.engine.penalty import F, V
from .descent import Descents, Linear, Point, Task
from .profile import UNKNOWN, BetterFitError, Cause, End, Profile

_WORDS = 2**24  # in the Jacobians of the profiles that go on side by side
_MOST_FITS = 6  # that are profiled, where each shows a better one
_SLIGHT_GAIN = 1e-3  # of the rise; it moves no end by as much as the accuracy
_NO_GAIN = 1e-9  # of the loss
_FIT_ACCURACY = 1e-10
_ROUGH = 0.05  # noise in the loss, as a share of the rise
_RESOLVED = 1e3  # times the rounding of the residuals; a smaller rise is that of an exact fit

_REMEDIES = {MAXFEV: "; raise maxfev", MAXTIME: "; raise maxtime", OUTAGE: ", for an outage"}
_BETTER = "Profiling found a better fit than the search, and this is it."
_DOUBTS = {
    Cause.NOTHING: "The data set no limit to {} on one side or both.",
    Cause.BOUND: "A bound ends the interval of {}.",
    Cause.WALL: "A constraint, or a failure or leap of the model, ends the interval of {}.",
}


class _StoppedError(Exception):
    """The gate evaluates no more. The argument is its reason."""


class Profiler:
    """Inside `opened()` the gate of `search` evaluates again, though its method has ended."""

    def __init__(self, search: Search, opened: Callable[[], AbstractContextManager[Any]]) -> None:
        residuals, level = search.evaluator.model.residuals, search.settings.level
        assert residuals is not None and level is not None
        self.search, self.level, self._opened = search, level, opened
        self._residuals, space = residuals, search.domain.space
        self._is_real = space.levels == 0
        self._free = space.variable[self._is_real]
        self._bounds = space.lower[self._is_real], space.upper[self._is_real]
        self._design = search.gate.best_design.copy()
        self._ends: dict[tuple[int, int], End] = {}
        self._doubts: list[str] = []
        self._no_gain = 0.0

    def intervals(self) -> Intervals:
        remedy = ""
        try:
            self._find()
        except _StoppedError as stopped:
            remedy = _REMEDIES.get(stopped.args[0], "")
        domain, ends = self.search.domain, np.tile(self._design[:, None], 2)
        causes: dict[Cause, dict[int, None]] = {cause: {} for cause in Cause}
        for j, i in enumerate(self._free.tolist()):
            for side, sign in enumerate((-1, 1)):
                ends[i, side], cause = self._ends.get((j, sign), UNKNOWN)
                causes[cause][i] = None
        texts = _DOUBTS | {Cause.UNKNOWN: f"The interval of {{}} was not found{remedy}."}
        doubts = [
            text.format(listed(domain, list(causes[c]))) for c, text in texts.items() if causes[c]
        ]
        return Intervals(self.level, ends.tolist(), list(dict.fromkeys(self._doubts)) + doubts)

    def _find(self) -> None:
        gate = self.search.gate
        for _ in range(_MOST_FITS if len(self._free) else 0):
            result = self.search.result()
            if not (rise := self._rise(result)) < np.inf:
                return
            descents, start = self._descents(rise), None
            if np.isfinite(result["jac"]).all():
                x, normals = result["x"][self._free], gate.fit.normals[:, self._is_real].T
                point = Point(x, gate.best_values.copy(), result["residuals"])
                fit = Linear(point, gate.fit.jacobian[self._is_real], normals)
                try:
                    self._profile(descents, fit, result)
                except BetterFitError as better:
                    start, self._ends = better.args[0], {}
                    self._doubts.append(_BETTER)
                else:
                    if gate.best_values[F] < result["fun"]:  # too little to change the intervals
                        self._run([self._refit(descents, None)], 1)
                    return
            self._run([self._refit(descents, start)], 1)

    def _rise(self, result: Any) -> float:
        """Of the loss at an interval's ends: by the chi-square test if the sigmas are known, and
        otherwise by the F-test."""
        if self._residuals.is_absolute:
            return float(special.chdtri(1, 1 - self.level))
        if (dof := result["dof"]) < 1:
            return np.nan
        return float(result["fun"] / dof * special.fdtri(1, dof, self.level))

    def _descents(self, rise: float) -> Descents:
        gate, columns = self.search.gate, self.search.columns
        rise = max(rise, np.finfo(float).tiny ** 0.5)
        return Descents(
            self._bounds,
            self._residuals,
            columns.n_ineq,
            gate.limits.tolerance,
            rise,
            gate.fit.noise[0],
        )

    def _profile(self, descents: Descents, fit: Linear, result: Any) -> None:
        noise, axes, x = self.search.gate.noise[F], self.search.domain.axes, fit.point.x
        variance = 1.0 if self._residuals.is_absolute else result["fun"] / result["dof"]
        widths = np.asarray(result["stderr"])[self._free] * np.sqrt(descents.rise / (variance or 1))
        is_exact = descents.rise**0.5 < _RESOLVED * descents.rounding(fit)
        if is_exact:  # for the parameters that it leaves free
            descents.rise = (_RESOLVED**2 * descents.rounding(fit)) ** 2
        if noise > _ROUGH * descents.rise:
            self._doubts.append("Noise in the model makes the intervals rough.")
        doubt = _SLIGHT_GAIN * descents.rise + 2 * SURE * noise
        sizes, tasks = descents.sizes(x), []
        for j, i in enumerate(self._free):
            for sign, bound in ((-1, axes.lower[i]), (1, axes.upper[i])):
                if widths[j] <= np.spacing(abs(x[j])) or (is_exact and widths[j] < sizes[j]):
                    end = np.clip(x[j] + sign * widths[j], axes.lower[i], axes.upper[i])
                    self._ends[j, sign] = End(end, Cause.DATA)
                    continue
                side = j, sign, widths[j], np.isinf(bound)
                profile = Profile(descents, fit, result["fun"], doubt, *side)
                tasks.append(self._keep_end(profile))
        self._no_gain = _NO_GAIN
        try:
            self._run(tasks, max(2, _WORDS // fit.jacobian.size))
        finally:
            self._no_gain = 0.0

    def _keep_end(self, profile: Profile) -> Task[None]:
        self._ends[profile.parameter, profile.sign] = yield from profile.end()

    def _refit(self, descents: Descents, model: Linear | None) -> Task[None]:
        """Descend from `model`, or else from the best point, and give the gate the slopes there."""
        gate, everything = self.search.gate, list(range(len(self._free)))
        if model is None:
            [point] = yield gate.best_design[None, self._free]
            if point.has_failed:
                raise _StoppedError(RUNNING)
            unknown = (
                np.zeros((len(everything), len(a))) for a in (point.residuals, gate.fit.normals)
            )
            model = yield from descents.differentiate(Linear(point, *unknown), everything)
        model, _ = yield from descents.descend(model, None, np.inf, _FIT_ACCURACY)
        model = yield from descents.differentiate(model, everything)
        point, fit, is_real = model.point, gate.fit, self._is_real
        centre = self._design.copy()
        centre[self._free] = point.x
        with self._opened():
            fit.centre[:], fit.centre_values[:] = centre, point.values
            fit.centre_residuals[:], fit.jacobian[is_real] = point.residuals, model.jacobian
            fit.normals[:, is_real] = model.normals.T
            fit.errors[is_real] = 4 * descents.error(model) / descents.spacings(model)

    def _run(self, tasks: Iterable[Task[None]], most: int) -> None:
        """Advance so many tasks at a time, with one batch for all that they want next."""
        waiting = list(tasks)
        replies: dict[Task[None], Any] = {}
        while waiting or replies:
            while waiting and len(replies) < most:
                replies[waiting.pop(0)] = None
            with np.errstate(all="ignore"):
                wanted = {task: _next(task, reply) for task, reply in replies.items()}
            asked = {task: rows for task, rows in wanted.items() if rows is not None}
            points = iter(self._evaluate(np.vstack(list(asked.values()))) if asked else ())
            replies = {task: [next(points) for _ in rows] for task, rows in asked.items()}

    def _evaluate(self, parameters: np.ndarray) -> list[Point]:
        search, found = self.search, list[Point]()
        designs = np.tile(self._design, (len(parameters), 1))
        designs[:, self._free] = np.clip(np.nan_to_num(parameters), *self._bounds)
        points, room = search.domain.nearest_point(designs), len(search.link.residuals)
        for part in (points[first : first + room] for first in range(0, len(points), room)):
            with self._opened():
                values = np.empty((len(part), search.gate.width))
                evaluate_residuals(search.gate, part, values)
                search.raise_error()
                residuals = search.link.residuals[: len(part)].copy()
                self._take_best(part, values, residuals)
                if not search.running or search.evaluator.model.is_outgrown:
                    raise _StoppedError(search.gate.stop)
            found += map(Point, search.domain.designs(part)[:, self._free], values, residuals)
        return found

    def _take_best(self, points: np.ndarray, values: np.ndarray, residuals: np.ndarray) -> None:
        """The answer is pinned, or rounding would carry it off along a flat valley."""
        gate, losses = self.search.gate, np.where(values[:, V] == 0, values[:, F], np.inf)
        i = int(losses.argmin())
        if losses[i] < gate.best_values[F] * (1 - self._no_gain) - 2 * SURE * gate.noise[F]:
            pin_answer(gate, points[i], values[i])
            gate.fit.design[:], gate.fit.residuals[:] = gate.best_design, residuals[i]


def _next(task: Task[None], reply: Any) -> np.ndarray | None:
    try:
        return task.send(reply)
    except StopIteration:
        return None
