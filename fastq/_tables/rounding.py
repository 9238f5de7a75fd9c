"""Numbers that a file has rounded."""

import numpy as np

_LEAST_DIGITS = 3  # 2.5 is not a rounded 2.48, whatever it was written with


def are_roundings(written: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """Whether each of `written` is what `exact` gives with as many digits as that has."""
    written, exact = np.broadcast_arrays(written, exact)
    with np.errstate(invalid="ignore"):
        found = abs(written - exact) <= 10.0 ** (1 - _LEAST_DIGITS) * abs(exact)
    for place in zip(*np.nonzero(found & (written != exact))):
        mantissa = np.format_float_scientific(written[place]).partition("e")[0]
        digits = max(_LEAST_DIGITS, sum(map(str.isdigit, mantissa)))
        found[place] = float(f"{exact[place]:.{digits}g}") == written[place]
    return found
