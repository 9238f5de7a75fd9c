"""A fit whose residuals turn out to be more than it took them for.

Its first points were masked in more places than the data are, or came from a solver that had
stopped early. Their losses were too low, so they become failed points, and the search begins anew.
"""

import time
from typing import Any

import numpy as np

from .._problem.problem import Problem
from .._problem.residuals import FitOutputs
from .._run.driver import open_search
from .._run.given import offer_best
from .._run.known import Known
from .._run.search import Search
from ..kernels.engine.link import CRASHED, DONE
from ..kernels.engine.penalty import F, V
from ..kernels.engine.records import OUTCOME, REASON

_REASON = "fun returned fewer residuals than it did later, or more of them were masked"


def start_over(problem: Problem, earlier: Search, workers: Any) -> Search:
    """A search for the fuller form, which has the counts and the table of `earlier`."""
    model, columns, then = earlier.evaluator.model, earlier.columns, earlier.gate
    outputs = model.outputs
    assert isinstance(outputs, FitOutputs)
    fullest, failures = outputs.fullest, earlier.evaluator.failures
    records = (
        np.empty((0, columns.width)) if earlier.table is None else earlier.table.records.copy()
    )
    values = columns.values(records)
    has_value = (records[:, OUTCOME] == DONE) & ~columns.has_failed(records)
    is_full = has_value & np.isin(values[:, F], list(fullest.losses))
    full = Known.of(columns.designs(records[is_full]), values[is_full])
    is_short = has_value & ~is_full
    records[is_short, OUTCOME], records[is_short, REASON] = CRASHED, failures.code(_REASON)
    values[is_short], values[is_short, V] = np.nan, np.inf

    problem = problem._as_fit(outputs.residuals._replace(form=fullest.form))
    problem._domain = domain = earlier.domain
    if model.roles is not None:
        problem = problem._with_roles(model.roles)
    left = max(0.0, earlier.deadline - time.monotonic())
    settings = earlier.settings._replace(known=None, maxtime=left, start=None, other_starts=())
    if len(full.designs):
        settings = settings.with_starts([(domain.nearest_point(full.designs[0]), full.designs[0])])
    search = open_search(problem, settings, then.stream.counter, workers, failures.on_error)

    gate, own = search.gate, search.evaluator.failures
    for name in ("npoints", "nfev", "excused", "maxfev", "ncrashed", "nit"):
        setattr(gate, name, getattr(then, name))
    gate.nfailed = then.npoints - then.excused - max(len(fullest.losses), int(is_full.sum()))
    own.earlier, own.has_warned = failures.first_text, True
    search.numbering.restore(earlier.numbering.saved())
    search.evaluator.model.outputs.names.update(outputs.names)
    if search.table is not None:
        codes = np.array([own.code(reason) for reason in failures.reasons])
        records[:, REASON] = codes[records[:, REASON].astype(int)]
        search.table.replace(records)
    offer_best(gate, domain, full)
    if fullest.best is not None and fullest.best[0] == gate.best_values[F]:
        gate.fit.design[:], gate.fit.residuals[:] = gate.best_design, fullest.best[1]
    return search
