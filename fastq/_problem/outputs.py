"""Reading what the user's functions return."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import shown
from .._tables.arrays import real_array
from .._tables.reading import named_values
from .comparisons import is_comparison


class OutputError(ValueError):
    """A function returned the wrong kind of thing. `on_error="skip"` does not hide it."""


class MissingOutputError(OutputError):
    """A goal or a limit has no number. Once another design has had one, it is a failed point."""


def numbers(name: str, value: Any) -> np.ndarray:
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    try:
        if type(value) is not dict:
            return real_array(name, value)
    except TypeError:
        pass
    try:
        return _unusual_numbers(name, value)
    except (TypeError, ValueError):
        raise OutputError(f"{name} must be real and numeric; got {shown(value)}") from None


def _unusual_numbers(name: str, value: Any) -> np.ndarray:
    if type(value).__name__ == "NAType":  # pandas' missing value
        return np.array(np.nan)
    if isinstance(value, (complex, np.generic, np.ndarray)) and np.iscomplexobj(value):
        array = np.asarray(value)
        if not (np.isnan(array) | (array.imag == 0)).all():
            raise ValueError
        return np.where(np.isnan(array), np.nan, array.real).astype(float)
    if isinstance(value, (str, bytes)):
        raise TypeError
    parts = value.values() if isinstance(value, Mapping) else value
    items = [numbers(name, item) for item in parts]
    if len({item.shape for item in items}) == 1:
        return np.array(items)
    return np.concatenate([item.ravel() for item in items])  # scalars and small arrays


def scalar(value: Any) -> float:
    """The objective's value: any real thing of size 1."""
    if type(value) is dict and any(type(item) is str for item in value.values()):
        raise OutputError(f"fun returns named outputs, so give objective=; got {shown(value)}")
    array = numbers("the value of fun", value)
    if array.size != 1:
        hint = " (set n_ineq or n_eq if it returns constraints too)"
        others = ". Several objectives are for fastq.pareto, and residuals for fastq.least_squares"
        raise OutputError(
            f"the value of fun must be a single number{hint if isinstance(value, tuple) else ''}; "
            f"got shape {array.shape}: {shown(array.tolist())}{others * (array.size > 1)}"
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


class Outputs:
    """Reads `(f, g, h)`, and remembers what their form has shown."""

    def __init__(self, n_ineq: int, n_eq: int, n_obj: int = 1, width: int = 0) -> None:
        """`width` is the number of raw columns before `g`, if that is not `n_obj`."""
        self.n_ineq, self.n_eq, self.n_obj, width = n_ineq, n_eq, n_obj, width or n_obj
        #: Of each kind that is a vector, which one objective is not.
        self.counts = ({"fun": n_obj} if n_obj > 1 else {}) | {"g": n_ineq, "h": n_eq}
        self.columns = {
            "fun": slice(0, width),
            "g": slice(width, width + n_ineq),
            "h": slice(width + n_ineq, width + n_ineq + n_eq),
        }
        #: For each kind, the keys of the first dict. Later ones may have another order.
        self.names: dict[str, list[str]] = {}
        #: Those whose names were taken from spare columns of `known`, and may be mistakes.
        self.presumed: set[str] = set()
        #: Whether the first `g` held True or False; None before that.
        self.compares: bool | None = None

    def store(self, value: Any, raw: np.ndarray) -> None:
        """Put what `fun` returned for one design into `raw`."""
        if self.n_ineq or self.n_eq:
            value, g, h = self._split(value, raw[: self.columns["h"].stop])
            if value is _FAILED:
                return
            store_vector("g (n_ineq)", self.in_order("g", g), raw[self.columns["g"]])
            if self.n_eq or h is not None:
                store_vector("h (n_eq)", self.in_order("h", h), raw[self.columns["h"]])
        self.store_value(value, raw[self.columns["fun"]])

    def store_value(self, value: Any, out: np.ndarray) -> None:
        if self.n_obj == 1:
            out[0] = value if isinstance(value, float) else scalar(value)
        else:
            self._store_objectives(store_vector, self.in_order("fun", value), out)

    def store_batch(self, value: Any, out: np.ndarray) -> None:
        """The same for a vectorised `fun`. `out` has a column for each design."""
        if self.n_ineq or self.n_eq:
            value, g, h = self._split(value, out)
            if value is _FAILED:
                return
            size = out.shape[1]
            store_matrix("g (n_ineq)", self.in_order("g", g, size), out[self.columns["g"]])
            store_matrix("h (n_eq)", self.in_order("h", h, size), out[self.columns["h"]])
        self._store_values(value, out[self.columns["fun"]])

    def _store_values(self, value: Any, out: np.ndarray) -> None:
        if self.n_obj == 1:
            store_matrix("with vectorized=True, the value of fun", value, out)
        else:
            value = self.in_order("fun", value, out.shape[1])
            self._store_objectives(store_matrix, value, out)

    def _store_objectives(self, store: Callable[..., None], value: Any, out: np.ndarray) -> None:
        try:
            store("the objectives of fun (n_obj)", value, out)
        except OutputError as error:
            if is_failure(value, out.shape[1:]):
                out[:] = np.nan
            elif self.n_ineq or self.n_eq:
                raise OutputError(f"{error}. Return them together, as ((f1, f2), g)") from None
            elif isinstance(value, tuple):
                raise OutputError(f"{error}. Set n_ineq or n_eq if it has constraints") from None
            else:
                raise

    def _split(self, value: Any, out: np.ndarray) -> tuple[Any, Any, Any]:
        if isinstance(value, (tuple, list)):
            if len(value) > 2 and self.n_obj > 1 and np.isscalar(value[0]):
                raise OutputError(
                    f"the objectives must come together, as ((f1, f2), g); got {shown(value)}"
                )
            if len(value) == 3:
                return value[0], value[1], value[2]
            if len(value) == 2 and not self.n_eq:
                return value[0], value[1], None
            if len(value) == 2 and not self.n_ineq:
                return value[0], None, value[1]
        elif is_failure(value, out.shape[1:]):
            out[:] = np.nan
            return _FAILED, None, None
        forms = "(f, g, h)" if self.n_ineq and self.n_eq else "(f, g) or (f, g, h)"
        raise OutputError(
            f"with n_ineq={self.n_ineq} and n_eq={self.n_eq}, fun must return "
            f"{forms if self.n_ineq else '(f, h) or (f, g, h)'}; got {shown(value)}"
        )

    def in_order(self, kind: str, value: Any, size: int | None = None) -> Any:
        """`g`, `h` or `fun`; a dict becomes an array, with `size` columns if it is for a batch."""
        if self.compares is None and kind == "g":
            self.compares = is_comparison(value)
        if (given := named_values(value)) is None:
            if kind in self.presumed and not (kind == "fun" and is_failure(value, ())):
                raise OutputError(
                    f"{kind} is not a dict, so known must have the columns {kind}0, ...; "
                    f"got {', '.join(self.names[kind])}"
                )
            return value
        found: dict[str, Any] = {}
        for key, item in given.items():
            if size is None and isinstance(item, float):
                found[str(key)] = item
                continue
            array = numbers(f"{kind}[{key!r}]", item)
            if size is not None and array.shape[-1:] != (size,) and array.size != size:
                raise OutputError(
                    f"{kind}[{key!r}] must have a value for each of {size} designs; "
                    f"got shape {array.shape}"
                )
            rows = array.ravel() if size is None else array.reshape(-1, size)
            labels = [f"{key}[{k}]" for k in range(len(rows))] if len(rows) != 1 else [str(key)]
            found.update(zip(labels, rows))
        count = self.counts[kind]
        if len(found) != count:
            raise OutputError(
                f"{kind} must have length {count}, which is {_COUNTED_BY[kind]}; "
                f"got {len(found)}: {shown(list(found))}"
            )
        return np.array([found[name] for name in self.agreed(kind, list(found))], dtype=float)

    def agreed(self, kind: str, given: list[str]) -> list[str]:
        """The names of `kind`, which must be those `given` in some order."""
        names = self.names.setdefault(kind, given)
        if names != given and set(names) != set(given):
            raise OutputError(
                f"{kind} must have the keys {names}, as before or in known; got {given}"
            )
        return names

    def seen(self) -> tuple[Any, ...]:
        return dict(self.names), self.compares

    def merge(self, seen: tuple[Any, ...], raw: np.ndarray) -> None:
        """Take over what a copy in a worker has seen, and put its rows `raw` in our order."""
        names, compares = seen
        self.compares = self.compares or compares
        for kind, theirs in names.items():
            if (ours := self.agreed(kind, theirs)) != theirs:
                columns = raw[:, self.columns[kind]]
                columns[:] = columns[:, [theirs.index(name) for name in ours]]


_FAILED = object()
_COUNTED_BY = {"fun": "n_obj", "g": "n_ineq", "h": "n_eq"}


def is_failure(value: Any, batch: tuple[int, ...]) -> bool:
    """Whether this is NaN or infinity alone, the short way to say that a point has failed."""
    try:
        array = numbers("", value)
    except OutputError:
        return False
    return (array.size == 1 or array.shape == batch) and not np.isfinite(array).any()


def note_design(error: BaseException, x: np.ndarray) -> None:
    """Add to `error` the design at which it arose; several designs are the rows of `x`."""
    if x.ndim == 1:
        error.add_note(f"fastq: this happened at x = {x.tolist()}")
    else:
        error.add_note(f"fastq: this happened at x = {x.T!r}")
