"""How designs are told apart: by their bits, as a method that asks again gives the same ones."""

import numpy as np


def key_of(design: np.ndarray) -> bytes:
    return design.tobytes()


def keys_of(designs: np.ndarray) -> list[bytes]:
    """Of each row. Iterating over an array is slow to begin and to end, so one goes without."""
    return [key_of(designs)] if len(designs) == 1 else list(map(key_of, designs))


def design_of(key: bytes) -> np.ndarray:
    return np.frombuffer(key).copy()


def are_among(designs: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each row of `designs`, whether it equals one of `others`.

    They may come from a user's table, so 0 is added, which turns -0.0 into 0.0.
    """
    keys = set(keys_of(others + 0.0))
    return np.array([key in keys for key in keys_of(designs + 0.0)], dtype=bool)
