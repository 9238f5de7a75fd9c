"""Giving a search what is `known`, after the evaluation that checks it."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._tables.keys import keys_of
from ..kernels.engine.gate import OUTAGE
from ..kernels.engine.link import EVALUATE, PENDING
from ..kernels.engine.penalty import F
from .known import Known
from .known_sources import ranked, read_known
from .search import Search
from .verdict import agrees, for_checking, judge, spread

# It is an outage if the best design fails, so many more that had worked, and so many random ones.
_OTHERS, _RANDOM = 4, 10

#: The design, the raw row and the outcome of an evaluation.
Call = tuple[np.ndarray, np.ndarray, np.ndarray]


def take_known(search: Search, checking: AbstractContextManager[Any] | None) -> None:
    """Lay a search that has not begun out anew, with its settings' `known`. That is checked in the
    context `checking`, if there is one."""
    settings, model, calls = search.settings, search.evaluator.model, list[Call]()
    terms, is_outage = model.limits.terms.copy(), False
    known, outputs = read_known(settings.known, model, search.columns, settings.maximizes)
    if checking is not None and len(known.values) and known.values[0, F] < np.inf:
        evaluator, known = search.evaluator, for_checking(known, model.n_obj)
        with checking:
            fresh = evaluate_best(search, known, calls)
            others = _evaluate_others(search, known, fresh, calls)
        search.evaluator = evaluator  # without a journal of the gate that is about to go
        is_outage = bool(len(others.values) == _OTHERS + _RANDOM and others.values[-1, F] == np.inf)
        if is_outage:
            known, designs = Known(known.designs[:0], known.values[:0]), known.designs[:0]
        else:
            known, designs = judge(known, fresh, search.columns, search.budget)
        if len(designs):  # its values were not believed, so nothing rests on them
            outputs, model.limits.terms[:] = {}, terms
            known = ranked(known.joined(*others), model.limits)
        starts = zip(search.domain.nearest_point(designs), designs)
        settings = settings.with_starts([*settings.starts, *starts])
        if shows_noise(fresh) and settings.noisy is None:
            settings = settings._replace(noisy=True)
    search.settings, search.memory = settings._replace(known=known), None
    search.build(settings.starts, known)
    for call in calls:
        search.take_in(*call)
    if is_outage:
        search.stop(OUTAGE)
    answers = known.designs[:1] if search.candidates is None else search.candidates.rows().designs
    search.known_outputs = {key: outputs[key] for key in keys_of(answers) if key in outputs}


def evaluate_best(search: Search, known: Known, calls: list[Call]) -> np.ndarray:
    """The value rows of the best known design: one if it agrees, and otherwise a second, which
    shows whether noise is the cause. Each evaluation joins `calls`, also one that raises."""
    gate, settings, fresh = search.gate, search.settings, known.values[:0]
    wanted = 1 if settings.noisy is False else 2
    for _ in range(wanted + settings.retries):
        fresh = np.vstack([fresh, _evaluate(search, known.designs[0], calls)])
        good = np.count_nonzero(fresh[:, F] < np.inf)
        is_hopeless = not good and len(fresh) > settings.retries
        if good >= wanted or is_hopeless or gate.npoints >= gate.maxfev:
            break
        if agrees(known, fresh, search.columns):
            break
    return fresh


def _evaluate_others(search: Search, known: Known, fresh: np.ndarray, calls: list[Call]) -> Known:
    """If the best design has failed, others until one works. Known ones alone would not do: they
    crowd together, perhaps where the function has changed."""
    gate, designs = search.gate, known.designs[known.values[:, F] < np.inf][1:]
    values, domain = fresh[:0], search.domain
    if len(designs) < _OTHERS or (fresh[:, F] < np.inf).any():
        return Known(designs[:0], values)
    points = np.random.default_rng(search.seed % 2**64).random((_RANDOM, domain.space.n))
    designs = np.vstack([spread(designs, _OTHERS), domain.designs(points)])
    for design in designs:
        if (values[:, F] < np.inf).any() or gate.npoints >= gate.maxfev:
            break
        values = np.vstack([values, _evaluate(search, design, calls)])
    return Known(designs[: len(values)], values)


def _evaluate(search: Search, design: np.ndarray, calls: list[Call]) -> np.ndarray:
    link = search.link
    link.designs[0], link.outcome[0] = design, PENDING
    try:
        search(EVALUATE, 1)
    finally:
        calls.append((link.designs[:1].copy(), link.raw[:1].copy(), link.outcome[:1].copy()))
        values = search.take_in(*calls[-1])
    return values


def shows_noise(fresh: np.ndarray) -> bool:
    good = fresh[fresh[:, F] < np.inf]
    return bool((good != good[:1]).any())
