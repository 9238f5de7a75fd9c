"""Checks of single arguments, and the limits on a problem's size."""

import contextlib
import functools
import inspect
import math
import numbers
import operator
import os
import reprlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

MAX_VARIABLES = 10_000
MAX_CONSTRAINTS = 100_000
MAX_POPULATION = 1_000_000
MAX_STATE_BYTES = 8 * 2**30


def shown(value: Any) -> str:
    """`value` for an error message: short, with its shape if it has one."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape} and dtype {value.dtype}"
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def warn(message: str) -> None:
    """Warn at the line of the user's program that called into this package."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "fastq":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def _span(low: float, high: float) -> str:
    if high == math.inf:
        return "" if low == -math.inf else f" of at least {low:,}"
    return f" from {low:,} to {high:,}"


def _number(name: str, value: Any, wanted: str) -> Any:
    if isinstance(value, np.ndarray) and value.shape == ():
        value = value.item()
    if isinstance(value, (int, float, numbers.Real)) and not isinstance(value, bool):
        return value
    if hasattr(value, "__float__") and not isinstance(value, (bool, np.ndarray, np.generic)):
        with contextlib.suppress(TypeError, ValueError):
            return float(value)  # a Decimal, say
    raise TypeError(f"{name} must be {wanted}; got {shown(value)}")


def whole_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    """`value` as an int. A float such as 1e5 will do."""
    if type(value) is int and low <= value <= high:
        return value
    wanted = "a whole number" + _span(low, high)
    value = _number(name, value, wanted)
    if not (low <= value <= high and abs(value) < math.inf and value == int(value)):
        raise ValueError(f"{name} must be {wanted}; got {shown(value)}")
    return int(value)


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float."""
    if type(value) in (float, int, np.float64) and low <= value <= high and abs(value) < 1e308:
        return float(value)
    wanted = "a finite number" + _span(low, high)
    value = _number(name, value, wanted)
    if not (low <= value <= high and abs(value) <= float(np.finfo(float).max)):
        raise ValueError(f"{name} must be {wanted}; got {shown(value)}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not (isinstance(value, (int, np.bool_, np.integer)) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False; got {shown(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Any) -> str:
    if not isinstance(value, str) or value not in choices:
        error = ValueError if isinstance(value, str) else TypeError
        raise error(f"{name} must be one of {', '.join(map(repr, choices))}; got {shown(value)}")
    return value


def not_async(name: str, function: Any) -> None:
    is_object = not inspect.isfunction(function)
    if inspect.iscoroutinefunction(function) or (
        is_object and inspect.iscoroutinefunction(type(function).__call__)
    ):
        raise TypeError(
            f"{name} must return its values, but is an async function. Give a plain one that "
            "returns asyncio.run(...) of it, and to overlap the calls, a ThreadPoolExecutor as "
            "workers"
        )


def optional_callable(name: str, value: Any) -> Any:
    if value is not None and not callable(value):
        raise TypeError(f"{name} must be callable or None; got {shown(value)}")
    return value


def as_args(args: Any) -> tuple[Any, ...]:
    """As in SciPy, anything but a tuple is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def unpacked_args(args: Any, fun: Any) -> tuple[Any, ...]:
    """Where SciPy calls `fun(x, *args)` with any iterable. It stays whole if only that can work."""
    if isinstance(args, (tuple, list, Iterator)):
        return tuple(args)
    if not np.iterable(args):
        return (args,)
    gives_keys = isinstance(args, (str, bytes, Mapping)) or hasattr(args, "columns")
    if _takes(fun, 2) and (gives_keys or not _takes(fun, 1 + operator.length_hint(args))):
        return (args,)
    return tuple(args)


def _takes(fun: Any, count: int) -> bool:
    try:
        inspect.signature(fun).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


def expanded(path: str | os.PathLike[str]) -> Path:
    """With the home folder for `~`, which not even a shell expands in `--csv=~/table.csv`."""
    return Path(os.path.expanduser(path))


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise TypeError(f"{name} must be the path of a file; got {shown(path)}")
    return expanded(path).resolve()  # the function may change the directory


def seed_from(rng: Any) -> int:
    """One draw from `numpy.random.default_rng(rng)`, which starts a run's own stream."""
    if rng is None:
        return int.from_bytes(os.urandom(8), signed=True)
    return _remembered_draw(rng) if type(rng) is int else _draw(rng)


def _draw(rng: Any) -> int:
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            "rng must be None, a non-negative integer or anything else that "
            f"numpy.random.default_rng takes; got {shown(rng)}"
        ) from None
    high, low = generator.bit_generator.random_raw(2).tolist()  # some give only 32 bits at a time
    return ((high << 32) ^ low) % 2**64 - 2**63


_remembered_draw = functools.lru_cache(maxsize=256)(_draw)  # a tenth of a short call
