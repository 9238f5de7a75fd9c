"""The searches of the default method, and all that its loops need to know of each.

A search is a module with three kernels over its own struct:

    reserve(search, arena, shared, gate)
        claims its arrays, and raises `gate.batch` to the most points that it will propose.
    propose(search, shared, gate, points) -> count
        writes points of the unit cube to the first rows.
    absorb(search, shared, gate, points, values)
        takes their value rows. A failed point's is infinite.

It evaluates nothing itself, so it serves runs in steps and asynchronous ones alike. Its number,
its compiled part and its bit in `State.without` follow from its row.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..compiler.decorator import kernel
from ..engine.gate import Gate
from ..engine.penalty import C
from ..local.mixed import applies
from ..searches import (
    averaging,
    bayesian,
    covariance,
    differential,
    mixed,
    neighbours,
    noise_test,
    polish,
    quadratic,
    repeats,
    restarts,
    scan,
    slopes,
    unseen,
)


class Kind(NamedTuple):
    """What a search's row may depend on."""

    has_real: bool
    has_discrete: bool
    is_constrained: bool
    is_listable: bool  # the memo has room for every design
    is_mixed: bool  # it has discrete variables, and is small enough for branch and bound
    is_expensive: bool

    @property
    def is_cut_up(self) -> bool:
        """Such problems favour many descents, and moves that keep some coordinates as they are."""
        return self.is_constrained or self.has_discrete


Amount = float | Callable[[Kind], float]
Flag = bool | Callable[[Kind], bool]


class Search(NamedTuple):
    """After the module, each entry is a value or a function of the problem's `Kind`."""

    name: str  # of its field in `State`
    module: ModuleType
    share: Amount  # of the evaluations, relative to the others; 0 if it does not apply
    on_call: Flag = False  # it sleeps until one of `rules` gives it work
    starts_first: Flag = False  # it has a head start
    keeps_turn: Flag = False  # it soon ends by itself, and the others wait for that
    is_population: Flag = False  # it gains late, so in a long run it gets as much as the others
    is_capped: Flag = False  # gaining crumbs earns it no more than a little of a long run
    half_life: Amount = 0.0  # fruitless evaluations per variable that halve its share, if any do
    least_faded: Amount = 0.2  # but keeps this part
    repeats: Flag = False  # it wants its designs evaluated afresh, even if they are known
    feeds_archive: Flag = True  # its points are of use to a model
    is_descent: Flag = False  # its batches are trials or probes, of which none can be spared
    sees_all: Flag = False  # under noise it absorbs every search's batches
    hears_all: Flag = False  # it always does, the first sample too, and so waits for none
    compiled_with: str = ""  # an earlier search that has most of its code


# The shares were tuned on the suites of docs/benchmarks.md, which also shows what is lost without
# each search. Of two that are equally due, the earlier runs.
SEARCHES = (
    Search(
        "restarts",
        restarts,
        share=lambda p: p.has_real * (0.45 if p.is_constrained else 0.15),
        starts_first=lambda p: p.has_real and not p.is_mixed,
        half_life=lambda p: 180.0 if p.is_constrained else 500.0,
        least_faded=lambda p: 0.1 if p.is_constrained else 0.2,
        is_descent=True,
    ),
    # With constraints, polishing the scan's dips is a global search, so neither is capped.
    Search(
        "polish",
        polish,
        share=lambda p: p.has_real * 1.0,
        on_call=True,
        is_capped=lambda p: not p.is_constrained,
        is_descent=True,
        compiled_with="restarts",
    ),
    Search("scan", scan, share=0.1, is_capped=lambda p: not p.is_constrained, half_life=500.0),
    Search(
        "covariance",
        covariance,
        share=lambda p: 0.1 if p.is_cut_up else 0.6,
        is_population=lambda p: not p.has_discrete,
    ),
    Search(
        "differential",
        differential,
        share=lambda p: 0.55 if p.is_cut_up else 0.15,
        is_population=True,
    ),
    Search(
        "neighbours",
        neighbours,
        share=lambda p: p.has_discrete * (0.1 if p.has_real else 0.6),
        starts_first=lambda p: not (p.has_real or p.is_mixed),
    ),
    Search(
        "mixed",
        mixed,
        share=lambda p: p.is_mixed * 0.6,
        starts_first=True,
        half_life=200.0,
        least_faded=0.1,
    ),
    Search("unseen", unseen, share=lambda p: p.is_listable * 0.1),
    Search("models", quadratic, share=2.0, on_call=True),
    # With only real variables the models do the averaging.
    Search(
        "repeats",
        repeats,
        share=lambda p: 1.0 if p.has_discrete else 0.15,
        on_call=True,
        repeats=True,
        sees_all=True,
    ),
    Search(
        "noise", noise_test, 1.0, on_call=True, keeps_turn=True, repeats=True, feeds_archive=False
    ),
    Search("averaging", averaging, share=1.0, on_call=True, repeats=True),
    Search(
        "surrogate",
        bayesian,
        share=lambda p: p.is_expensive * 0.3,
        half_life=10.0,
        least_faded=0.02,
        hears_all=True,
    ),
    Search("slopes", slopes, 1.0, on_call=True, keeps_turn=True, feeds_archive=False),
)

N_SEARCHES = len(SEARCHES)
NUMBER = {search.name: k for k, search in enumerate(SEARCHES)}
#: The first search of each part, and the part of each search.
PART_NAMES = [search.name for search in SEARCHES if not search.compiled_with]
PART_OF = np.array([PART_NAMES.index(s.compiled_with or s.name) for s in SEARCHES])

_KINDS = [Kind(*(bool(k >> bit & 1) for bit in range(6))) for k in range(64)]


@kernel
def kind_of(gate: Gate, is_listable: bool, is_expensive: bool) -> int:
    """The number of the problem's `Kind`."""
    n_real = gate.space.n_real
    kind = (n_real > 0) + 2 * (n_real < gate.n) + 4 * (gate.width > C)
    return kind + 8 * is_listable + 16 * applies(gate) + 32 * is_expensive


def column(name: str) -> Any:
    """This entry of every row, as a constant for kernels: `column(name)[kind, search]`."""
    entries = [getattr(search, name) for search in SEARCHES]
    return np.array([[e(kind) if callable(e) else e for e in entries] for kind in _KINDS])


def numbers(*names: str) -> list[int]:
    return [NUMBER[name] for name in names]


def switched_off(*names: str) -> int:
    """The value of `State.without` for these searches; with `~` before it, for all the others."""
    return sum(1 << k for k in numbers(*names))
