"""Warnings for constraints that are True or False where a margin is due."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import warn

COMPARISON = (
    "g holds True or False, which are read as 1 (violated) and 0 (met), and which do not show the "
    "search how far it is from the limit. Return a margin that is <= 0 where the design is "
    "acceptable: stress - limit, not stress <= limit."
)
_READINGS = {
    (True, True): "so it is always met",
    (True, False): "so it is met where the comparison is false",
    (False, True): "so it is met where the comparison is true, but the search cannot see how near",
    (False, False): "so it is never met",
}


def comparison_warning(name: str, lower: np.ndarray, upper: np.ndarray) -> str:
    meets = [bool(np.any((lower <= value) & (value <= upper))) for value in (0, 1)]
    return (
        f"{name} returned True or False. They are read as 1 and 0, {_READINGS[meets[0], meets[1]]}."
        " Return a margin instead, such as a - b for a >= b."
    )


def is_comparison(value: Any) -> bool:
    """Whether it holds any True or False."""
    if isinstance(value, (list, tuple, Mapping)):
        return any(map(is_comparison, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, bool) or getattr(getattr(value, "dtype", None), "kind", "") == "b"


class Watched:
    """A Python function whose first value is looked at."""

    def __init__(self, fun: Any, name: str, lower: np.ndarray, upper: np.ndarray) -> None:
        self.__wrapped__ = fun  # for `inspect.signature`
        self._unseen: tuple[Any, ...] = name, lower, upper

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        value = self.__wrapped__(*args, **keywords)
        if unseen := self._unseen:
            self._unseen = ()
            if is_comparison(value):
                warn(comparison_warning(*unseen))
        return value


def returns_flags(fun: Any) -> bool:
    """Whether `fun` is an `@njit` function that has been compiled to return any."""
    return any("bool" in str(s.return_type) for s in getattr(fun, "nopython_signatures", ()))


def warn_of_comparison(fun: Any) -> None:
    """What a compiled function returns shows in its type."""
    for signature in getattr(fun, "nopython_signatures", ())[-1:]:
        returned: Any = getattr(signature.return_type, "types", ())
        if len(returned) > 1 and "bool" in str(returned[1]):
            warn(COMPARISON)
