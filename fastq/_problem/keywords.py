"""Calling the user's functions with a keyword for each variable, where bounds is a dict."""

import abc
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .domain import Domain


class TakesAnyKeywords(abc.ABC):
    """A function whose signature does not say which variables it needs."""

    @abc.abstractmethod
    def _check_keywords(self, design: Mapping[str, Any], varying: Sequence[str]) -> None:
        """Raise if it cannot be called with designs like this one."""


class ByKeyword:
    """Calls `fun` with the variables `names`; `args` fill its other parameters in order."""

    def __init__(
        self, fun: Any, args: tuple[Any, ...], domain: Domain, names: Sequence[str] | None = None
    ) -> None:
        self.fun, self.args, self.domain, self.only = fun, args, domain, names
        self.others: dict[str, Any] = {}
        names = names or domain.names or ()
        if isinstance(fun, TakesAnyKeywords):
            check_keywords(fun, domain)
        try:
            signature = inspect.signature(fun)
        except (TypeError, ValueError):
            return
        parameters = list(signature.parameters)
        if set(parameters[: len(args)]) & set(names):
            others = [name for name in parameters if name not in names]
            if len(others) >= len(args):
                self.others, self.args = dict(zip(others, args)), ()
        try:
            signature.bind(*self.args, **self.others, **dict.fromkeys(names))
        except TypeError as error:
            raise TypeError(
                f"bounds is a dict, so fun must take the keywords {', '.join(names)}; "
                f"got a function of {signature}: {error}"
            ) from None

    def __call__(self, x: np.ndarray, *_: Any) -> Any:
        """`args` may follow `x`, as for any function of the user's."""
        params = self.domain.params(x)
        if self.only is not None:
            params = {name: params[name] for name in self.only}
        return self.fun(*self.args, **self.others, **params)


def check_keywords(fun: TakesAnyKeywords, domain: Domain) -> None:
    lower, upper = domain.axes.lower, domain.axes.upper
    places = zip(domain.names or (), domain.places)
    varying = [name for name, place in places if np.any(lower[place] != upper[place])]
    fun._check_keywords(domain.params(np.clip(0.0, lower, upper)), varying)


def named_if_wanted(fun: Any, args: tuple[Any, ...], domain: Domain) -> Any:
    """A constraint or a `jac` gets keywords only if it cannot be called as `fun(x, *args)`.

    It may then name as few of the variables as it needs.
    """
    if fun is None or not domain.by_keyword or is_jitted(fun):
        return fun
    try:
        signature = inspect.signature(fun)
    except (TypeError, ValueError):
        return fun
    try:
        signature.bind(None, *args)
    except TypeError:
        takes_all = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
        names = [name for name in domain.names or () if takes_all or name in signature.parameters]
        return ByKeyword(fun, args, domain, names) if names else fun
    return fun
