"""A library of test problems with known optima, compiled on first use.

>>> problem = get("pressure_vessel")
>>> problem.names, round(problem.best_f, 4)
(('Ts', 'Th', 'R', 'L'), 7199.3593)
"""

import difflib
from typing import Any

from .._checks import shown
from .._problem.problem import Problem
from . import _cec2006, _designs, _scalable, _truss

__all__ = ["get", "names"]

_FIXED = _cec2006.ENTRIES | _designs.ENTRIES | _truss.ENTRIES


def names(*, fronts: bool = False) -> list[str]:
    """Every problem with one objective, or with `fronts` those with several, for `fastq.pareto`.

    Scalable ones are listed in the papers' sizes; `get` takes any size.
    """
    if fronts:
        return [name for name, entry in _FIXED.items() if entry.objectives]
    scalable = [f"{stem}_{n}" for stem, family in _scalable.FAMILIES.items() for n in family.sizes]
    return [name for name, entry in _FIXED.items() if not entry.objectives] + scalable


def get(name: str, *, shift: Any = None, rotate: int | None = None) -> Problem:
    """The problem of this name, such as "g06", "coil_spring" or "rastrigin_20".

    A scalable problem, Michalewicz's aside, can be disguised. `shift` moves its optimum to a random
    point of the inner 80% of the box if it is a seed, or to the point given. `rotate` is a seed for
    a random rotation about the optimum.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string; got {shown(name)}")
    stem, _, size = name.rpartition("_")
    if stem in _scalable.FAMILIES and size.isdecimal():
        return _scalable.entry(stem, int(size), shift, rotate).problem(name)
    if name not in _FIXED:
        close = difflib.get_close_matches(name, names() + names(fronts=True))
        hint = f" Did you mean {' or '.join(close)}?" if close else ""
        raise ValueError(f"name must be one of fastq.problems.names(); got {name!r}.{hint}")
    if shift is not None or rotate is not None:
        raise ValueError(f"shift and rotate are for scalable problems; got {name!r}")
    return _FIXED[name].problem(name)
