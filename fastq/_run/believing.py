"""Giving a search what is `known`, after the evaluation that checks it."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._tables.keys import keys_of
from ..kernels.engine.link import EVALUATE, PENDING
from ..kernels.engine.penalty import F
from .known import Known
from .known_sources import read_known
from .search import Search
from .verdict import agrees, judge

#: The design, the raw row and the outcome of an evaluation.
Call = tuple[np.ndarray, np.ndarray, np.ndarray]


def take_known(search: Search, checking: AbstractContextManager[Any] | None) -> None:
    """Lay a search that has not begun out anew, with its settings' `known`. That is checked in the
    context `checking`, if there is one."""
    settings, model, calls = search.settings, search.evaluator.model, list[Call]()
    known, outputs = read_known(settings.known, model, search.columns, settings.maximizes)
    if checking is not None and len(known.values) and known.values[0, F] < np.inf:
        evaluator = search.evaluator
        with checking:
            fresh = evaluate_best(search, known, calls)
        search.evaluator = evaluator  # without a journal of the gate that is about to go
        known, designs = judge(known, fresh, search.columns, search.budget)
        starts = zip(search.domain.nearest_point(designs), designs)
        settings = settings.with_starts([*settings.starts, *starts])
        if shows_noise(fresh) and settings.noisy is None:
            settings = settings._replace(noisy=True)
    search.settings, search.memory = settings._replace(known=known), None
    search.build(settings.starts, known)
    for call in calls:
        search.take_in(*call)
    answers = known.designs[:1] if search.candidates is None else search.candidates.rows().designs
    search.known_outputs = {key: outputs[key] for key in keys_of(answers) if key in outputs}


def evaluate_best(search: Search, known: Known, calls: list[Call]) -> np.ndarray:
    """The value rows of the best known design: one if it agrees, and otherwise a second, which
    shows whether noise is the cause. Each evaluation joins `calls`, also one that raises."""
    gate, link, settings = search.gate, search.link, search.settings
    rows, fresh = (link.designs[:1], link.raw[:1], link.outcome[:1]), np.empty((0, gate.width))
    wanted = 1 if settings.noisy is False else 2
    for _ in range(wanted + settings.retries):
        link.designs[0], link.outcome[0] = known.designs[0], PENDING
        try:
            search(EVALUATE, 1)
        finally:
            calls.append((rows[0].copy(), rows[1].copy(), rows[2].copy()))
            fresh = np.vstack([fresh, search.take_in(*calls[-1])])
        good = np.count_nonzero(fresh[:, F] < np.inf)
        is_hopeless = not good and len(fresh) > settings.retries
        if good >= wanted or is_hopeless or gate.npoints >= gate.maxfev:
            break
        if agrees(known, fresh, search.columns):
            break
    return fresh


def shows_noise(fresh: np.ndarray) -> bool:
    good = fresh[fresh[:, F] < np.inf]
    return bool((good != good[:1]).any())
