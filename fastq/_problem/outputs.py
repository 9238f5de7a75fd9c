"""Reading what the user's functions return."""

from typing import Any

import numpy as np

from .._checks import real_array, shown


class OutputError(ValueError):
    """A function returned the wrong kind of thing. `on_error="skip"` does not hide it."""


def numbers(name: str, value: Any) -> np.ndarray:
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    try:
        return real_array(name, value)
    except TypeError:
        pass
    try:  # a list of scalars and small arrays
        return np.concatenate([real_array(name, item).ravel() for item in value])
    except (TypeError, ValueError):
        raise OutputError(f"{name} must be real and numeric; got {shown(value)}") from None


def scalar(value: Any) -> float:
    """The objective's value: any real thing of size 1."""
    array = numbers("the value of fun", value)
    if array.size != 1:
        hint = " (set n_ineq or n_eq if it returns constraints too)"
        raise OutputError(
            f"the value of fun must be a single number{hint if isinstance(value, tuple) else ''}; "
            f"got shape {array.shape}: {shown(array.tolist())}"
        )
    return float(array.item())


def store_vector(name: str, value: Any, out: np.ndarray) -> None:
    """Copy the `len(out)` numbers of `value`."""
    if value is None and not len(out):
        return
    array = numbers(name, value)
    if array.size != len(out):
        raise OutputError(f"{name} must have length {len(out)}; got shape {array.shape}")
    out[:] = array.ravel()


def store_matrix(name: str, value: Any, out: np.ndarray) -> None:
    """Copy `value`, of shape `out.shape`. An axis of length 1 may be left out."""
    if value is None and not out.size:
        return
    array = numbers(name, value)
    fits = array.size == out.size and (not out.size or array.squeeze().shape == out.squeeze().shape)
    if not fits:
        wanted = out.shape[1:] if len(out) == 1 else out.shape
        raise OutputError(f"{name} must have shape {wanted}; got shape {array.shape}")
    out[:] = array.reshape(out.shape)


def split(value: Any, n_ineq: int, n_eq: int) -> tuple[Any, Any, Any]:
    """`(f, g, h)` from a function that returns its constraints too."""
    if not (isinstance(value, (tuple, list)) and len(value) in ((3,) if n_eq else (2, 3))):
        raise OutputError(
            f"with n_ineq={n_ineq} and n_eq={n_eq}, fun must return "
            f"{'(f, g, h)' if n_eq else '(f, g) or (f, g, h)'}; got {shown(value)}"
        )
    return value[0], value[1], value[2] if len(value) == 3 else None


def note_design(error: BaseException, x: np.ndarray) -> None:
    """Add to `error` the design at which it arose; several designs are the rows of `x`."""
    if x.ndim == 1:
        error.add_note(f"fastq: this happened at x = {x.tolist()}")
    else:
        error.add_note(f"fastq: this happened at x = {x.T!r}")
