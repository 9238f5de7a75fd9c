"""`known=`: earlier evaluations, read from a result or a table."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from .._checks import shown, warn
from .._problem.model import Model
from .._result.result import Result
from .._result.table import Columns
from .._tables.keys import are_among, keys_of
from .._tables.reading import stacked
from ..kernels.engine.penalty import F, V
from ..kernels.engine.records import fill_violations
from .known_table import as_columns, matched_rows


class Known(NamedTuple):
    """Different designs with their value rows, best first."""

    designs: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, designs: np.ndarray, values: np.ndarray) -> "Known":
        """A design that has several rows gets their mean, so that noise favours none."""
        order = np.lexsort((values[:, F], values[:, V]))
        designs, values = designs[order] + 0.0, values[order]
        firsts: dict[bytes, int] = {}
        rows = [firsts.setdefault(key, i) for i, key in enumerate(keys_of(designs))]
        first, group = np.unique(np.array(rows, dtype=np.intp), return_inverse=True)
        mean = values[first]
        if len(first) < len(designs):
            usable = np.isfinite(values).all(axis=1)
            gaps = np.zeros_like(mean)
            np.add.at(gaps, group[usable], values[usable] - mean[group[usable]])
            mean += gaps / np.maximum(1, np.bincount(group[usable], minlength=len(mean)))[:, None]
        order = np.lexsort((first, mean[:, F], mean[:, V]))
        return cls(designs[first[order]], mean[order])

    def joined(self, designs: np.ndarray, values: np.ndarray) -> "Known":
        """With those of `designs` that are new."""
        new = ~are_among(designs, self.designs)
        return self.of(
            np.vstack([self.designs, designs[new]]), np.vstack([self.values, values[new]])
        )


def read_known(given: Any, model: Model, columns: Columns, maximizes: bool) -> Known:
    """The argument `known`: a result, a table, or a list of those."""
    domain, limits = model.domain, model.limits
    sources = given if isinstance(given, (list, tuple)) else [given]
    if sources is given and sources and all(map(_is_row, sources)):
        sources = [stacked(sources)]
    parts = [np.empty((0, domain.size + 1 + len(columns.tolerance)))]
    for source in sources:
        is_result = isinstance(source, Result)
        if is_result:
            _check_roles(source, columns)
        table = source.get("evaluations") if is_result else source
        if table is not None or not is_result:
            parts.append(matched_rows(as_columns(table), model, columns, is_result))
        if is_result:
            best = _best_row(source, model, columns, alone=table is None)
            parts.append(best[~are_among(best[:, : domain.size], parts[-1][:, : domain.size])])
    rows = np.vstack(parts)
    designs, fits = domain.snapped(rows[:, : domain.size])
    lowest, highest = domain.ends()  # an open side is searched only so far
    fits &= (lowest <= designs) & (designs <= highest)
    inside = fits.all(axis=1)
    if len(rows) and not inside.any():
        worst = domain.columns[fits.sum(axis=0).argmin()]
        warn(f"known is not used, since none of its rows is within the bounds; see its {worst!r}")
    outputs = rows[inside, domain.size :]
    values = np.insert(outputs, V, 0.0, axis=1)
    values[:, F] *= -1.0 if maximizes else 1.0
    has_objectives = np.isfinite(outputs[:, : model.n_obj]).all(axis=1)
    values[~has_objectives | np.isnan(outputs).any(axis=1)] = np.inf
    known = Known.of(designs[inside], _with_violations(limits, values))
    return Known.of(known.designs, _with_violations(limits, known.values))  # those of the means


def _check_roles(result: Result, columns: Columns) -> None:
    """Its columns are matched by place, so a constraint must not have become an objective."""
    kinds = ("fun", "g", "h")
    if all(kind in result for kind in kinds):
        then = [np.atleast_1d(result[kind]).shape[-1] for kind in kinds]
        now = [len(columns.names(kind)) for kind in kinds]
        if then != now and sum(then) == sum(now):
            raise ValueError(
                f"known must have as many objectives, inequalities and equalities as this run, "
                f"{now}; got {then}. Pass its evaluations as a table, with the columns renamed."
            )


def _is_row(source: Any) -> bool:
    """Whether it is a dict with one evaluation, and not with a column for each name."""
    if type(source) is not dict:
        return False
    return np.ndim(source["fun"] if "fun" in source else next(iter(source.values()), 0)) == 0


def _with_violations(limits: Any, values: np.ndarray) -> np.ndarray:
    values = np.ascontiguousarray(values)
    fill_violations(limits, values)
    return values


def _best_row(result: Result, model: Model, columns: Columns, alone: bool) -> np.ndarray:
    """It may be missing from the table, and a run that was not recorded has nothing else.

    A front has several such rows.
    """
    domain = model.domain
    front = vars(result).get("_front")
    if alone and result.get("nfev"):
        kept = "best point" if front is None else "front"
        warn(f"known is a result without evaluations, so only its {kept} is used; see record=")
    if front is not None:
        return matched_rows(front, model, columns, True)
    parts: list[Any] = []
    if "params" in result and domain.names is not None:
        params = result["params"]
        is_same = set(params) == set(domain.names)
        with contextlib.suppress(ValueError):  # a label that is no longer among the bounds
            parts.append(domain.vector("known", params) if is_same else [])
    else:
        parts.append(result["x"])
    parts.append([result["fun"]])
    for kind in "gh":
        values, names = result.get(kind, ()), columns.names(kind)
        by_name = set(getattr(values, "names", ())) == set(names)
        parts.append([values[name] for name in names] if by_name else values)
    row = np.concatenate(parts)
    width = columns.domain.size + 1 + len(columns.tolerance)
    if alone and model.n_obj > 1:
        raise ValueError(f"known must be a result with {model.n_obj} objectives; got one with 1")
    if alone and len(row) != width and len(parts) == 4:
        raise ValueError(
            f"known must be a result with the variables {shown(domain.columns)} and "
            f"{len(columns.tolerance)} constraint values"
        )
    return row[None] if len(row) == width else np.empty((0, width))
