"""The result of a run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from . import summary


class Result(OptimizeResult):
    """The best point that was evaluated, and how the run went. Fields are attributes and keys.

    From `fastq.least_squares` it also has `residuals`, `jac`, `cov`, `stderr`, `corr`, `dof` and
    `intervals`.
    From `fastq.pareto`, `x`, `fun`, `g`, `h` and each of `params` have a row for each design.

    Attributes
    ----------
    x, fun
        The design and its objective, never penalised. Feasible comes before infeasible; among
        infeasible points the least total violation wins.
    fun_error
        The standard deviation of `fun`, as estimated; 0 if no noise was seen. Under noise `x` is
        the design judged best in truth, and where repeats differ `fun` is a mean of fresh values.
    params
        The design as a dict. Present if the variables have names.
    outputs
        All that `fun` returned at `x`. Present if the run has an `objective`.
    g, h
        The constraints' values at `x`, as `g <= 0` and `h = 0`: first those that `fun` returns,
        then those of `constraints`. If `fun` returns dicts, their keys work here too.
    success
        The point is feasible, its value is finite, and no exception or outage ended the run.
    feasible, maxcv
        Whether every `g <= 0` and every `abs(h) <= eq_tol`, and the most by which one is missed.
    status, message
        Why the run ended: 0 by itself, 1 `f_target`, 2 every design tried, 3 `maxfev`,
        4 `maxiter`, 5 `maxtime`, 6 the callback, 7 an exception, 8 an outage; -1 while it
        goes on.
    nfev, nfailed, nit
        Points at which `fun` was called; points that failed (NaN, an infinite objective or a
        skipped exception); iterations.
    history
        A structured array with the `nfev`, `fun` and total `violation` of improvements of the
        best point. It is thinned to at most 512 rows, and the last is the result.
    evaluations
        A structured array with a row for each call of `fun`, which `pandas.DataFrame` takes as it
        is: the variables, `fun`, the constraints, `feasible`, `seconds`, and `error`, which is
        empty or says why the point failed. None if the run was not recorded.
    """

    # The table is made when it is first looked at. A callback, which may well copy the fields at
    # every iteration, has to ask for it by name.

    def _complete(self) -> None:
        if not vars(self).get("_is_passing"):
            self.get("evaluations")

    def __iter__(self) -> Iterator[str]:
        self._complete()
        return super().__iter__()

    def __len__(self) -> int:
        self._complete()
        return super().__len__()

    def keys(self) -> Any:
        self._complete()
        return super().keys()

    def values(self) -> Any:
        self._complete()
        return super().values()

    def items(self) -> Any:
        self._complete()
        return super().items()

    def pop(self, *key_and_default: Any) -> Any:
        self._complete()
        return super().pop(*key_and_default)

    def __missing__(self, key: str) -> Any:
        if key != "evaluations" or "_tabulate" not in vars(self):
            raise KeyError(key)
        self[key], self.__dict__["_labels"] = vars(self)["_tabulate"]()
        self.__dict__.pop("_tabulate", None)
        return self[key]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or (key == "evaluations" and "_tabulate" in vars(self))

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def __reduce_ex__(self, protocol: Any) -> Any:
        self.get("evaluations")
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return summary.as_text(self) if self._is_whole() else super().__repr__()

    def _repr_html_(self) -> str | None:
        return summary.as_html(self) if self._is_whole() else None

    def _is_whole(self) -> bool:
        has_all = all(key in self for key in ("x", "fun", "feasible", "nfev", "message"))
        return has_all and (np.ndim(self["fun"]) == 0 or "_front" in vars(self))
