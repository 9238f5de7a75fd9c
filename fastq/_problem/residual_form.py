"""The form of a fit's residuals: how many there are, and which are masked.

A loss is comparable only with that of the same residuals. So the form of a fit is the fullest that
`fun` has returned, and an evaluation with less than that has failed.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._tables.arrays import mask_of, unmasked
from .outputs import OutputError, numbers

NAME = "the residuals of fun"


class ResidualForm(NamedTuple):
    size: int = 0  # of real numbers; 0 until `fun` has returned some
    is_complex: bool = False  # each real part is followed by its imaginary part
    gaps: bytes = b""  # a bit for each, set if it is masked; empty if none is

    @classmethod
    def of(cls, size: int, is_complex: bool, mask: np.ndarray | None) -> "ResidualForm":
        has_gaps = mask is not None and mask.any()
        return cls(size, is_complex, np.packbits(np.asarray(mask)).tobytes() if has_gaps else b"")

    @classmethod
    def described(cls, problem: Mapping[str, Any]) -> "ResidualForm":
        """In a checkpoint's header."""
        gaps = bytes.fromhex(problem.get("masked_residuals", ""))
        return cls(problem.get("n_residuals", 0), problem.get("complex_residuals", False), gaps)

    def description(self) -> dict[str, Any]:
        return {"complex_residuals": self.is_complex, "masked_residuals": self.gaps.hex()}

    @property
    def returned(self) -> int:
        """Their number, as the user counts them."""
        return self.size // (1 + self.is_complex)

    @property
    def mask(self) -> np.ndarray:
        if not self.gaps:
            return np.zeros(self.size, bool)
        return np.unpackbits(np.frombuffer(self.gaps, np.uint8), count=self.size).view(bool)

    def joined(self, other: "ResidualForm") -> "ResidualForm":
        """The form that has all that either has."""
        if self.size != other.size or self == other:
            return self if self.size >= other.size else other
        return ResidualForm.of(self.size, self.is_complex, self.mask & other.mask)


def read(value: Any) -> np.ndarray:
    """What `fun` returned, as floats or complex numbers; a masked array if any can be masked."""
    if type(value) is np.ndarray and value.dtype.char in "dD":
        return value
    plain = unmasked(value)
    if any(map(np.iscomplexobj, _leaves(plain))):
        real, imaginary = (numbers(NAME, part(which, plain)) for which in (np.real, np.imag))
        array = real.astype(complex)
        array.imag = imaginary
    else:
        array = numbers(NAME, plain)
    mask = mask_of(value)
    return array if mask is None else np.ma.array(array, mask=mask.reshape(array.shape))


def _leaves(value: Any) -> Iterator[Any]:
    """One of each kind of number, and every array."""
    if isinstance(value, (Mapping, list, tuple)):
        items = value.values() if isinstance(value, Mapping) else value
        if not set(map(type, items)) <= {float, int, np.float64}:
            for item in items:
                yield from _leaves(item)
    else:
        yield value


def part(which: Any, value: Any) -> Any:
    """`numpy.real` or `numpy.imag` of the numbers in any container."""
    if isinstance(value, Mapping):
        return {key: part(which, item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [part(which, item) for item in value]
    return which(value)


def flattened(array: np.ndarray, known: ResidualForm) -> tuple[np.ndarray, ResidualForm]:
    """Real numbers, with 0 for those that are masked, and their form."""
    mask = np.ma.getmaskarray(array).ravel() if isinstance(array, np.ma.MaskedArray) else None
    values = np.ma.filled(array, 0.0).ravel()
    is_complex = known.is_complex if known.size else values.dtype.kind == "c"
    if is_complex:
        values = np.ascontiguousarray(values, complex).view(float)
        mask = None if mask is None else mask.repeat(2)
    elif values.dtype.kind == "c":
        if (values.imag != 0)[~np.isnan(values)].any():
            raise OutputError(f"{NAME} must be real each time, or complex each time; got both")
        values = np.where(np.isnan(values), np.nan, values.real)
    return values, ResidualForm.of(len(values), is_complex, mask)
