"""An OpenMDAO model, as the function and the derivatives that `minimize` takes."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import networkx
import numpy as np
import openmdao.api as om
from openmdao.core.component import Component

from .._problem.problem import Problem
from .._problem.variables import Integer

_NO_BOUND = 1e30  # OpenMDAO's mark for an open side, beside None and infinity


class _Side(NamedTuple):
    """The elements of a constraint that are limited on one side, or fixed, as g <= 0 or h = 0."""

    name: str
    labels: list[str]
    elements: np.ndarray
    limits: np.ndarray
    factors: np.ndarray  # the sign, times the size of the scaler


def _spread(meta: Mapping[str, Any], key: str, size: int, absent: float) -> np.ndarray:
    value = meta.get(key)
    values = np.broadcast_to(np.ravel(absent if value is None else value).astype(float), size)
    return np.where(abs(values) >= _NO_BOUND, np.copysign(np.inf, values), values)


def _labels(name: str, size: int) -> list[str]:
    return [name] if size == 1 else [f"{name}[{i}]" for i in range(size)]


def _sides(name: str, meta: Mapping[str, Any], size: int) -> Iterator[tuple[bool, _Side]]:
    """Each with whether it is an equality."""
    lower, upper = _spread(meta, "lower", size, -np.inf), _spread(meta, "upper", size, np.inf)
    if meta["equals"] is not None:
        lower = upper = _spread(meta, "equals", size, np.nan)
    scales, labels = abs(_spread(meta, "total_scaler", size, 1.0)), _labels(name, size)
    is_range = lower < upper
    for suffix, limits, sign, applies in (
        (".lower", lower, -1, is_range),
        (".upper", upper, 1, is_range),
        ("", upper, 1, ~is_range),
    ):
        if len(chosen := np.flatnonzero(applies & np.isfinite(limits))):
            names = [labels[i] + suffix for i in chosen]
            yield not suffix, _Side(name, names, chosen, limits[chosen], sign * scales[chosen])


class Design:
    """The design variables in one vector, unscaled: the search takes its scales from the bounds."""

    def __init__(self, driver: Any) -> None:
        self._driver, self.bounds, self.names = driver, list[Any](), list[str]()
        self._places: dict[str, np.ndarray] = {}  # in x, with the variable's shape
        self.real: dict[str, np.ndarray] = {}  # those that have derivatives
        start = []
        for name, value in driver.get_design_var_values(driver_scaling=False).items():
            meta, size = driver._designvars[name], np.size(value)
            self._places[name] = len(self.names) + np.arange(size).reshape(np.shape(value))
            low, high = _spread(meta, "lower", size, -np.inf), _spread(meta, "upper", size, np.inf)
            if meta["discrete"]:
                low, high = np.ceil(low), np.floor(high)
                self.bounds += map(Integer, low.tolist(), high.tolist())
            else:
                self.real[name] = self._places[name].ravel()
                self.bounds += zip(low.tolist(), high.tolist())
            self.names += _labels(name, size)
            start.append(np.clip(np.ravel(value), low, high))
        if not start:
            raise RuntimeError(f"{driver.msginfo} needs a design variable")
        self.start = np.concatenate(start)

    def set(self, x: np.ndarray) -> None:
        for name, places in self._places.items():
            self._driver._set_design_var(name, x[places])


class Responses:
    """The objectives and the constraints, scaled as the model asks."""

    def __init__(self, driver: Any) -> None:
        self._driver, self.g, self.h = driver, list[_Side](), list[_Side]()
        values = self._values()
        self._objectives = {
            name: [
                _spread(meta, key, len(values[name]), absent)
                for key, absent in (("total_adder", 0.0), ("total_scaler", 1.0))
            ]
            for name, meta in driver._objs.items()
        }
        self.labels = [label for name in driver._objs for label in _labels(name, len(values[name]))]
        for name, meta in driver._cons.items():
            for is_equality, side in _sides(name, meta, len(values[name])):
                (self.h if is_equality else self.g).append(side)

    def _values(self) -> dict[str, np.ndarray]:
        driver = self._driver
        return {
            name: np.ravel(driver._get_voi_val(name, meta, {}, driver_units=True)).astype(float)
            for name, meta in (driver._objs | driver._cons).items()
        }

    def read(self) -> tuple[Any, dict[str, float], dict[str, float]]:
        values = self._values()
        f = np.concatenate([(values[n] + add) * by for n, (add, by) in self._objectives.items()])
        g, h = (
            {
                label: margin
                for name, labels, elements, limits, factors in sides
                for label, margin in zip(labels, factors * (values[name][elements] - limits))
            }
            for sides in (self.g, self.h)
        )
        return f.item() if len(f) == 1 else dict(zip(self.labels, f)), g, h

    def slopes(self, design: Design) -> tuple[np.ndarray, ...]:
        """Of the one objective, of g and of h, from the total derivatives at the last run."""
        driver, size = self._driver, len(design.names)
        names = list(metas := driver._objs | driver._cons)
        totals = driver._compute_totals(names, list(design.real), "dict", driver_scaling=False)
        # OpenMDAO converts their units only if neither linear constraints nor discrete variables
        # are involved. These are the factors that it has left out.
        of, wrt = (
            {
                name: (meta.get("unit_scaler") or 1.0) / done.get(name, 1.0)
                for name, meta in given.items()
            }
            for given, done in (
                (metas, driver._total_jac._resp_unit_scalers),
                (driver._designvars, driver._total_jac._desvar_unit_scalers),
            )
        )
        rows = {}
        for name in names:
            blocks = np.hstack([totals[name][key] * of[name] / wrt[key] for key in design.real])
            rows[name] = np.zeros((len(blocks), size))
            rows[name][:, np.concatenate(list(design.real.values()))] = blocks
        [(name, (_, scaler))] = self._objectives.items()
        g, h = (
            np.vstack(
                [
                    np.empty((0, size)),
                    *(s.factors[:, None] * rows[s.name][s.elements] for s in sides),
                ]
            )
            for sides in (self.g, self.h)
        )
        return scaler * rows[name][0], g, h


def as_problem(design: Design, responses: Responses, fun: Any, jac: Any) -> Problem:
    n_ineq, n_eq = (sum(len(s.labels) for s in sides) for sides in (responses.g, responses.h))
    has_limits = n_ineq or n_eq

    def returned(function: Any) -> Any:
        return function if has_limits or function is None else lambda x: function(x)[0]

    return Problem(
        returned(fun),
        design.bounds,
        n_ineq=n_ineq,
        n_eq=n_eq,
        jac=returned(jac),
        names=design.names,
        n_obj=len(responses.labels),
    )


def has_derivatives(driver: Any) -> bool:
    """Whether every output between the variables and the responses has partials. OpenMDAO takes
    those that were never declared for zero. Differences of the whole model are left to the search,
    which counts them and allows for noise."""
    model = driver._problem().model
    sources, targets = (
        {meta["source"] for meta in metas.values() if not meta["discrete"]}
        for metas in (driver._designvars, driver._responses)
    )
    is_continuous = sources and not any(meta["discrete"] for meta in driver._responses.values())
    if not (is_continuous and model._use_derivatives) or model._owns_approx_jac:
        return False
    graph = model.compute_sys_graph(comps_only=True, add_edge_info=False)
    between = _reached(graph, sources) & _reached(graph.reverse(copy=False), targets)
    needed = targets | {
        source
        for target, source in model._conn_global_abs_in2out.items()
        if _owner(target) in between
    }
    return not any(name in needed and _owner(name) in between for name in _without_partials(model))


def _owner(variable: str) -> str:
    return variable.rpartition(".")[0]


def _reached(graph: Any, variables: set[str]) -> set[str]:
    """Their components, and all to which data flow from those."""
    owners = set(map(_owner, variables))
    return owners.union(*(networkx.descendants(graph, name) for name in owners if name in graph))


def _without_partials(system: Any) -> Iterator[str]:
    if not isinstance(system, Component):
        for child in () if system._owns_approx_jac else system._subsystems_myproc:
            yield from _without_partials(child)
    elif system._var_abs2meta["input"] and not system.matrix_free:
        is_implicit = isinstance(system, om.ImplicitComponent)
        declared = {of for of, wrt in system._subjacs_info if is_implicit or of != wrt}
        yield from system._var_abs2meta["output"].keys() - declared
