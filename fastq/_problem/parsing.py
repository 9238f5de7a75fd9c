"""The arguments `bounds`, `integrality` and `names`, turned into variables."""

import numbers
from collections.abc import Iterable, Mapping, Set, Sized
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._checks import MAX_VARIABLES, shown, warn
from .._tables.arrays import real_array
from .variables import Discrete, Integer, Real, Stepped, Variable, elements

_FORMS = "a (lo, hi) pair, Real, Integer, Stepped, Discrete or Categorical"
_USE_BOUNDS = "For all the lower ends and then all the upper, use scipy.optimize.Bounds(lo, hi)."


def parse_bounds(bounds: Any, names: Any) -> tuple[list[Variable], tuple[str, ...] | None]:
    """The variables as they are declared, an array as one; and their names."""
    by_keyword = isinstance(bounds, Mapping)
    if by_keyword:
        if names is not None:
            raise ValueError("names must be left out when bounds is a dict; got both")
        names, bounds = list(bounds), list(bounds.values())
    entries = _entries(bounds)
    names = None if names is None else _checked_names(tuple(names), len(entries))
    may_be_sides = len(entries) == 2 and not (by_keyword or isinstance(bounds, Bounds))
    variables: list[Variable] = []
    for i, entry in enumerate(entries):
        if i > 0 and entry is entries[i - 1]:  # as from [pair] * n
            variables.append(variables[-1])
            continue
        try:
            variables.append(_variable(entry, by_keyword))
        except (TypeError, ValueError) as error:
            hint = f". {_USE_BOUNDS}" if may_be_sides and _are_sides(entries) else _hint(entry)
            raise type(error)(f"bounds[{names[i] if names else i!r}]: {error}{hint}") from None
    if may_be_sides:
        _warn_of_sides(bounds, entries, variables)
    return variables, names


def _entries(bounds: Any) -> list[Any]:
    if isinstance(bounds, Bounds):
        lower, upper = np.broadcast_arrays(np.atleast_1d(bounds.lb), np.atleast_1d(bounds.ub))
        count, bounds = len(lower), zip(lower, upper)
    elif bounds is None:
        raise ValueError(f"bounds must be given: for each variable {_FORMS}")
    elif isinstance(bounds, (str, bytes, Set)) or not isinstance(bounds, Iterable):
        raise TypeError(f"bounds must list, for each variable, {_FORMS}; got {shown(bounds)}")
    else:
        count = len(bounds) if isinstance(bounds, Sized) else 0
    entries = list(islice(bounds, MAX_VARIABLES + 1))
    check_size(len(entries), count)
    return entries


def check_size(size: int, in_all: int = 0) -> None:
    if not 1 <= size <= MAX_VARIABLES:
        raise ValueError(
            f"bounds must have from 1 to {MAX_VARIABLES:,} variables; got {in_all or size:,}"
        )


def _checked_names(names: tuple[Any, ...], count: int) -> tuple[str, ...]:
    if not (all(isinstance(name, str) for name in names) and len({*names}) == len(names) == count):
        raise ValueError(
            f"the names of the variables in bounds must be {count} different strings; "
            f"got {shown(names)}"
        )
    return names


def _is_sequence(entry: Any) -> bool:
    return isinstance(entry, (tuple, list)) or np.ndim(entry) == 1


def _variable(entry: Any, may_be_constant: bool) -> Variable:
    if type(entry) is not tuple:
        if isinstance(entry, Variable):
            return entry
        if may_be_constant and isinstance(entry, (numbers.Real, np.bool_)):
            return Discrete([entry])
    if not _is_sequence(entry) or len(entry) != 2:
        raise ValueError(f"must be {_FORMS}; got {shown(entry)}")
    return Real(*entry)


def _hint(entry: Any) -> str:
    """What was probably meant by an entry that is no variable."""
    if isinstance(entry, numbers.Real):
        return ". Give a pair for each variable, as [(lo, hi)] * n; a starting point goes in x0."
    if isinstance(entry, str):
        return f". A fixed label is fastq.Categorical([{entry!r}])."
    if not isinstance(entry, (tuple, list, range)):
        return ""
    if any(isinstance(item, str) for item in entry[:2]):
        return ". For a choice among labels, use fastq.Categorical(labels)."
    return ". For a choice among numbers, use fastq.Discrete(values)." * (len(entry) > 2)


def _are_sides(entries: list[Any]) -> bool:
    return all(map(_is_sequence, entries)) and len(entries[0]) == len(entries[1])


def _warn_of_sides(bounds: Any, entries: list[Any], variables: list[Any]) -> None:
    """With two variables, (lowers, uppers) cannot be told from two pairs, except by its oddity."""
    fixed = [isinstance(v, Real) and v.lo == v.hi for v in variables]
    if not (any(fixed) and _are_sides(entries)):
        return
    if all(fixed) or (isinstance(bounds, tuple) and not isinstance(entries[0], tuple)):
        warn(
            "bounds is read as a (lo, hi) pair for each variable, so "
            f"{'every' if all(fixed) else 'one'} variable is fixed. {_USE_BOUNDS}"
        )


def with_integrality(declared: list[Variable], integrality: Any, size: int) -> list[Variable]:
    """`integrality` has a flag for each declared variable, or for each of a design's entries."""
    mask = real_array("integrality", integrality)
    if mask.shape not in ((), (1,), (len(declared),), (size,)) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality must be one True or False, or one for each of the {size} variables; "
            f"got {shown(integrality)}"
        )
    if mask.size not in (1, len(declared)):
        ends = np.cumsum([len(elements(variable)) for variable in declared])
        parts = np.split(mask, ends[:-1])
        if any(part.min() != part.max() for part in parts):
            raise ValueError("integrality must be the same for all the elements of an array")
        mask = np.array([part[0] for part in parts])
    flags = np.broadcast_to(mask, len(declared)).tolist()
    return [_whole(v, i) if flags[i] else v for i, v in enumerate(declared)]


def _whole(variable: Variable, i: int) -> Variable:
    if isinstance(variable, Real):
        try:
            return Integer(variable.lo, variable.hi, log=variable.log, shape=variable.shape)
        except ValueError as error:
            raise ValueError(f"bounds[{i}]: {error}") from None
    values = (variable.lo, variable.step) if isinstance(variable, Stepped) else ()
    if any(value % 1 for value in getattr(variable, "values", values)):
        warn(f"integrality has no effect on bounds[{i}], which keeps the values of {variable}")
    return variable
