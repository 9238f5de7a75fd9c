"""The argument `known`: a result, a table, or a list of those."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import shown, warn
from .._problem.model import Model
from .._problem.roles import Roles
from .._result.reporting import OUTAGE_STATUS
from .._result.result import Result
from .._result.table import Columns
from .._tables.elements import as_rows, split_heading
from .._tables.keys import are_among, keys_of
from .._tables.reading import is_column, stacked
from ..kernels.engine.limits import Limits, tighten
from ..kernels.engine.penalty import C, F, V
from ..kernels.engine.records import fill_violations
from .known import Known
from .known_table import KnownTable, as_columns


def _sources(given: Any) -> list[Any]:
    sources = given if isinstance(given, (list, tuple)) else [given]
    rows = list(filter(_is_row, sources))
    return [source for source in sources if not _is_row(source)] + [stacked(rows)] * bool(rows)


def _is_row(source: Any) -> bool:
    """Whether it is a dict with one evaluation, and not with a column for each name."""
    if type(source) is not dict:
        return False
    return not all(map(is_column, [source["fun"]] if "fun" in source else source.values()))


def limited_outputs(given: Any, roles: Roles) -> Iterator[dict[str, Any]]:
    """What shows the shapes of the outputs that have limits: a row of each table."""
    for source in _sources(given):
        table = source.get("evaluations") if isinstance(source, Result) else source
        columns = {} if table is None else as_columns(table)
        wanted = {k: c[:1] for k, c in columns.items() if split_heading(k)[0] in roles.limits}
        for row in as_rows(wanted):
            yield {name: np.zeros(np.shape(cell)) for name, cell in row.items()}


def read_known(
    given: Any, model: Model, columns: Columns, maximizes: bool
) -> tuple[Known, dict[bytes, dict[str, Any]]]:
    """With the named outputs of each design, if the run has any."""
    reader = _Reader(model, columns)
    for source in _sources(given):
        if isinstance(source, Result):
            reader.add_result(source)
        else:
            reader.add(KnownTable(as_columns(source), model, columns, is_ours=False))
    if reader.left_out:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in reader.left_out.items())
        count = reader.left_out.total()
        if count == reader.count:
            warn(f"known is left out, since none of its rows can be used: {reasons}")
        else:
            warn(f"{count:,} of the {reader.count:,} rows of known are left out: {reasons}")
    designs, outputs = np.hsplit(np.vstack(reader.parts), [model.domain.size])
    values = np.insert(outputs, V, 0.0, axis=1)
    values[:, F] *= -1.0 if maximizes else 1.0
    has_objectives = np.isfinite(outputs[:, : model.n_obj]).all(axis=1)
    values[~has_objectives | np.isnan(outputs).any(axis=1)] = np.inf
    known = ranked(Known(designs, values), model.limits)
    return ranked(known, model.limits), reader.outputs  # again, for the violations of the means


def ranked(known: Known, limits: Limits) -> Known:
    """With their violations. They show the size of each equality, as a run's own values do."""
    values = np.array(known.values, order="C")
    if limits.tightens and limits.n_eq:
        seen = np.nan_to_num(abs(values[:, C + limits.n_ineq :]), posinf=0.0)
        seen[:, limits.keep_feasible[limits.n_ineq :] > 0] = 0.0
        limits.terms[:] = np.maximum(limits.terms, seen.max(axis=0, initial=0.0))
        tighten(limits, limits.terms)
    fill_violations(limits, values)
    return Known.of(known.designs, values)


class _Reader:
    """Gathers the rows that a run can use: a design, its objectives and its constraints."""

    def __init__(self, model: Model, columns: Columns) -> None:
        self._model, self._columns, self._size = model, columns, model.domain.size
        self.parts = [np.empty((0, self._size + 1 + len(columns.tolerance)))]
        self.outputs: dict[bytes, dict[str, Any]] = {}
        self.count, self.left_out = 0, Counter[str]()

    def add(self, table: KnownTable) -> None:
        self.count += len(table.rows)
        self.left_out += table.left_out
        self._keep(table, table.is_usable)

    def _keep(self, table: KnownTable, chosen: np.ndarray) -> None:
        self.parts.append(table.rows[chosen])
        for key, outputs, is_chosen in zip(keys_of(table.designs + 0.0), table.outputs, chosen):
            if is_chosen and (outputs or key not in self.outputs):
                self.outputs[key] = outputs

    def add_result(self, result: Result) -> None:
        model, columns, table = self._model, self._columns, result.get("evaluations")
        if model.roles is None:
            _check_roles(result, columns)
        if table is not None:
            if result.get("status") == OUTAGE_STATUS:  # the last failures were not the designs'
                table = table[
                    : 1 + max(np.flatnonzero(table[table.dtype.names[-1]] == ""), default=-1)
                ]
            self.add(KnownTable(as_columns(table), model, columns, is_ours=True))
        answer = _answer(result, model, columns, alone=table is None)
        if answer:
            best = KnownTable(answer, model, columns, is_ours=True)
            if table is None:
                self.add(best)
            else:
                is_new = ~are_among(best.designs, self.parts[-1][:, : self._size])
                self._keep(best, best.is_usable & is_new)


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


def _answer(result: Result, model: Model, columns: Columns, alone: bool) -> dict[str, Any]:
    """The best design or the front, as a table. It may be missing from the result's own, and a run
    that was not recorded has nothing else."""
    domain, notes = model.domain, vars(result)
    if alone and result.get("nfev"):
        kept = "front" if "_front" in notes else "best point"
        warn(f"known is a result without evaluations, so only its {kept} is used; see record=")
    if "_front" in notes:
        return dict(notes["_front"])
    if model.roles is not None:
        return dict(notes.get("_answer", {}))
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
    row, headings = np.concatenate(parts), columns.headings()[:-3]
    if alone and model.n_obj > 1:
        raise ValueError(f"known must be a result with {model.n_obj} objectives; got one with 1")
    if alone and len(row) != len(headings) and len(parts) == 4:
        raise ValueError(
            f"known must be a result with the variables {shown(domain.columns)} and "
            f"{len(columns.tolerance)} constraint values"
        )
    if len(row) != len(headings):
        return {}
    design, fits = domain.snapped(row[None, : domain.size])
    cells = columns.typed(design) if fits.all() else list(row[: domain.size, None])
    return dict(zip(headings, [*cells, *row[domain.size :, None]]))
