"""When two designs are the same: their keys are equal if all their entries are."""

import numpy as np

_MINUS_ZERO = np.float64(-0.0).tobytes()


def key_of(design: np.ndarray) -> bytes:
    key = design.tobytes()
    # Adding 0 turns -0.0 into 0.0. It takes ten times as long as looking for one.
    return (design + 0.0).tobytes() if _MINUS_ZERO in key else key


def keys_of(designs: np.ndarray) -> list[bytes]:
    """Of each row. Iterating over an array is slow to begin and to end, so one goes without."""
    return [key_of(designs)] if len(designs) == 1 else list(map(key_of, designs))


def design_of(key: bytes) -> np.ndarray:
    return np.frombuffer(key).copy()


def are_among(designs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row of `designs`, whether it is one of `others`."""
    keys = set(keys_of(others))
    return np.array([key in keys for key in keys_of(designs)], dtype=bool)
