"""What must be the same for a saved run to be this one."""

import dataclasses
import functools
import hashlib
import json
import numbers
import os
from collections import deque
from collections.abc import Mapping, Set
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._checks import shown
from .._run.search import Search
from ..kernels.numerics.losses import LOSSES

_ADVICE = " To build on its evaluations, pass known=fastq.load(path) with a new file."
_DEEPEST = 12  # containers can hold themselves


def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _digest_of_format_1(value: Any) -> str:
    """Of numbers, text, arrays and sequences of them. It is all that older files can be held to."""
    if isinstance(value, (tuple, list)):
        return _hashed(" ".join(map(_digest_of_format_1, value)).encode())
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return _hashed(value.tobytes())
    return _hashed(str(value).encode() if isinstance(value, (numbers.Number, str)) else b"")


def _parts(value: Any) -> Any:
    """The data that a container holds. None for other objects, which differ between processes."""
    if isinstance(value, (tuple, list, range, deque)):
        return value
    if isinstance(value, np.ndarray) and value.dtype.names:
        return [(name, value[name]) for name in value.dtype.names]
    if isinstance(value, np.ndarray):
        return value.shape, value.ravel().tolist()
    if isinstance(value, functools.partial):
        return value.args, value.keywords
    if isinstance(value, type):
        return None
    if dataclasses.is_dataclass(value):
        return [getattr(value, f.name, None) for f in dataclasses.fields(value) if f.compare]
    if isinstance(value, SimpleNamespace):
        return [vars(value)]
    if hasattr(type(value), "tocoo"):  # SciPy's sparse arrays
        return value.shape, (entries := value.tocoo()).data, entries.coords
    if hasattr(type(value), "columns") and hasattr(type(value), "to_numpy"):  # a DataFrame
        return [
            (name, value[name])
            for name in dict.fromkeys(value.columns)
            if len(value[name].shape) == 1
        ]
    if hasattr(type(value), "__array__"):
        try:
            index = getattr(value, "index", None)
            return np.asarray(value), None if callable(index) else np.asarray(index)
        except Exception:  # such as an array on a graphics card
            return None
    return None


def _digest(value: Any, depth: int = 0) -> str:
    """Of all the data in `value`."""
    if isinstance(value, np.ndarray) and not (value.dtype.hasobject or value.dtype.names):
        gaps = np.ma.getmask(value).tobytes() if hasattr(value, "mask") else b""
        return _hashed(f"{value.shape}{value.dtype}".encode() + value.tobytes() + gaps)
    if value is None or isinstance(value, (numbers.Number, str, bytes, os.PathLike, np.generic)):
        return _hashed(str(value).encode(errors="replace"))
    if depth == _DEEPEST:
        return ""
    if isinstance(value, (Mapping, Set)):
        items = value.items() if isinstance(value, Mapping) else value
        return _hashed(" ".join(sorted(_digest(item, depth + 1) for item in items)).encode())
    return _hashed(" ".join(_digest(part, depth + 1) for part in _parts(value) or ()).encode())


def describe(search: Search, name: str | None) -> dict[str, Any]:
    limits, model = search.gate.limits, search.evaluator.model
    bound = model.fun if isinstance(model.fun, functools.partial) else None
    description = {
        "name": name,
        "bounds": search.domain.description(),
        "names": search.domain.names,
        "maximize": search.settings.maximizes,
        "n_obj": model.n_obj,
        "loss": model.residuals and (LOSSES[model.residuals.loss], model.residuals.scale),
        "n_residuals": limits.n_residuals,
        "n_ineq": limits.n_ineq,
        "n_eq": limits.n_eq,
        "eq_tol": limits.stated_tol,
        "constraints": np.array([limits.source, limits.sign, limits.shift]).tolist(),
        "matrices": [c.matrix.tolist() for c, _ in model.constraints if c.matrix is not None],
        "args": _digest_of_format_1(model.args),
        "data": _digest([model.args, bound, [c.args for c, _ in model.constraints]]),
        "method": search.settings.method,
        "options": search.settings.options,
    }
    return dict(json.loads(json.dumps(description, default=float)))


def check_same(saved: dict[str, Any], described: dict[str, Any], source: Any) -> None:
    """Refuse a run of another problem."""
    for key, now in described.items():
        then = saved.get(key, now)
        if key == "options":  # a later release may have more
            now = {option: now.get(option) for option in then}
        if then != now and not (key == "name" and None in (then, now)):
            difference = f"it has {key} = {shown(then)}, and this run has {shown(now)}"
            if key in ("args", "data"):
                difference = "the data in args have changed"
            _refuse(source, difference, _ADVICE if key in ("bounds", "method", "options") else "")


def plain_label(label: Any) -> Any:
    """As JSON can hold it."""
    label = label.item() if isinstance(label, np.generic) else label
    return label if label is None or isinstance(label, (str, int, float)) else str(label)


def check_labels(saved: list[list[Any]], given: list[tuple[Any, ...]], source: Any) -> None:
    """A file has the numbers of labels, so they must be the same and in order. The text of an
    object may differ between processes, so objects are refused only if they have changed places."""
    for then, labels in zip(saved, given):
        texts = list(map(repr, then))
        for text, label in zip(texts, labels):
            plain = plain_label(label)
            is_object = isinstance(plain, str) and not isinstance(label, str)
            if repr(plain) != text and (repr(plain) in texts or not is_object):
                _refuse(source, f"it has the labels {shown(then)}, not {shown(labels)}", _ADVICE)


def _refuse(source: Any, difference: str, advice: str) -> None:
    raise ValueError(
        f"{source} is from another problem or method: {difference}. It was left as it is.{advice}"
    )
