"""fastq as a driver of OpenMDAO, which `pip install "fastq-optimize[openmdao]"` brings."""

import contextlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

try:
    import openmdao.api as om
    from openmdao.core.driver import Driver as BaseDriver
    from openmdao.core.driver import RecordingDebugging
except ModuleNotFoundError as error:
    error.add_note('fastq.compat.openmdao needs it: pip install "fastq-optimize[openmdao]"')
    raise

from .._api.minimize import minimize
from .._api.pareto import pareto
from .._checks import one_of
from .._evaluators.base import summary
from .._result.result import Result
from ._openmdao_model import Design, Responses, as_problem, has_derivatives

__all__ = ["Driver"]

_FROM_MODEL = (
    *("fun", "bounds", "args", "constraints", "n_ineq", "n_eq", "integrality", "vectorized"),
    *("objective", "limits"),
)
_DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(minimize).parameters.items()
    if name not in _FROM_MODEL
}
_IN_OTHER_PROCESSES = "workers", "timeout", "asynchronous"
_SUPPORTED = (
    *("optimization", "inequality_constraints", "equality_constraints", "two_sided_constraints"),
    *("multiple_objectives", "integer_design_vars", "gradients"),
)


class _Fatal(BaseException):
    """Carries an error past `on_error="skip"`, which is to skip only an `AnalysisError`."""


class Driver(BaseDriver):
    """Searches for the global optimum of an OpenMDAO model, and leaves the model there.

    Its `options` are the arguments of `fastq.minimize` that the model does not determine, such as
    `maxfev`, `rng` and `checkpoint`. Three differ: `x0` is by default the model's present design;
    `jac` is True or False, or None to use the total derivatives if the model has them; and an
    `AnalysisError` is a failed point whatever `on_error` says. The model runs in this process.

    Attributes
    ----------
    fastq_result
        The `fastq.Result` of the last run. Its variables are unscaled, and its objective and
        constraints are scaled. Several objectives give a front, and the model its first design.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in _SUPPORTED:
            self.supports[feature] = True
        self.supports["distributed_design_vars"] = False
        self.supports._read_only = True
        self.fastq_result: Result | None = None
        self._failure: str | None = None

    def _declare_options(self) -> None:
        for name, default in _DEFAULTS.items():
            is_plain = name not in ("callback", "known", "x0", "rng", "checkpoint")
            desc = f"The argument {name} of fastq.minimize."
            self.options.declare(name, default=default, desc=desc, recordable=is_plain)

        # OpenMDAO would warn that responses without partials do not depend on the design.
        self.options.declare("singular_jac_behavior", "ignore", ("error", "warn", "ignore"))

    def _get_name(self) -> str:
        return "fastq"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        metadata: dict[str, Any] = super()._get_recorder_metadata(case_name)
        return metadata | {"success": int(self._failure is None), "msg": self._failure or ""}

    def run(self) -> bool:
        """Returns whether it has failed, as OpenMDAO expects."""
        self.result.reset()
        self.fastq_result, self.iter_count = None, 0
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        given: dict[str, Any] = {
            n: self.options[n] for n, usual in _DEFAULTS.items() if self.options[n] is not usual
        }
        for name in _IN_OTHER_PROCESSES:
            if given.pop(name, _DEFAULTS[name]) != _DEFAULTS[name]:
                raise ValueError(f"{name} cannot be honoured: the model runs in this process")
        if (uses_jac := given.pop("jac", None)) not in (None, True, False):
            raise TypeError(f"the driver's jac must be True, False or None; got {uses_jac!r}")
        runs = _Runs(self, given.pop("on_error", "raise"))
        is_single = len(runs.responses.labels) == 1
        uses_jac = is_single and (has_derivatives(self) if uses_jac is None else uses_jac)
        problem = as_problem(runs.design, runs.responses, runs.fun, runs.jac if uses_jac else None)
        given.setdefault("x0", runs.design.start)
        given["on_error"] = "skip"
        try:
            self.fastq_result = result = (minimize if is_single else pareto)(problem, **given)
        except _Fatal as fatal:
            self.fastq_result, error = getattr(fatal, "result", None), fatal.args[0]
        else:
            return not (runs.end_at(result) and result.success)
        raise error


class _Runs:
    """Runs the model for the search. It holds only one design, that of its last run."""

    def __init__(self, driver: Driver, on_error: str) -> None:
        self.design, self.responses = Design(driver), Responses(driver)
        self._driver, self._skips = (
            driver,
            one_of("on_error", on_error, ("raise", "skip")) == "skip",
        )
        self._outputs = driver._problem().model._outputs
        # Every run starts from these. From the last run's, a solver's error would be noise, and
        # one failure could spoil all later runs.
        self._guess = self._outputs.asarray(copy=True)
        self._x: np.ndarray | None = None
        self._is_unread = False  # the last run was for `jac`, and `fun` has yet to report it

    def fun(self, x: np.ndarray) -> Any:
        with self._errors():
            if not (self._is_unread and self._is_at(x)):
                self._run(x)
            self._is_unread = False
            return self.responses.read()

    def jac(self, x: np.ndarray) -> Any:
        with self._errors():
            if not self._is_at(x):
                self._run(x)
                self._is_unread = True
            return self.responses.slopes(self.design)

    def end_at(self, result: Result) -> bool:
        """Leave the model at the answer; False if there is none, or if it fails there now."""
        if not (np.size(result.fun) and np.isfinite(result.fun).all()):
            return False
        try:
            if not self._is_at(x := np.atleast_2d(result.x)[0]):
                self._run(x)
        except om.AnalysisError:
            return False
        return True

    def _is_at(self, x: np.ndarray) -> bool:
        return self._x is not None and np.array_equal(x, self._x)

    def _run(self, x: np.ndarray) -> None:
        driver, self._x = self._driver, None
        self._outputs.set_val(self._guess)
        self.design.set(x)
        with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
            driver.iter_count, driver._failure = driver.iter_count + 1, None
            try:
                driver._run_solve_nonlinear()
            except Exception as error:
                driver._failure = summary(error)
                raise
        self._x = x.copy()

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._skips or isinstance(error, om.AnalysisError):
                raise
            raise _Fatal(error) from None
