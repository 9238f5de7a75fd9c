"""Earlier evaluations, as a run holds them."""

from typing import NamedTuple

import numpy as np

from .._tables.keys import are_among, keys_of
from ..kernels.engine.penalty import F, V


class Known(NamedTuple):
    """Different designs with their value rows, best first."""

    designs: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, designs: np.ndarray, values: np.ndarray) -> "Known":
        """A design that has several rows gets their mean, so that noise favours none."""
        order = np.lexsort((values[:, F], values[:, V]))
        designs, values = designs[order] + 0.0, values[order]
        firsts: dict[bytes, int] = {}
        rows = [firsts.setdefault(key, i) for i, key in enumerate(keys_of(designs))]
        first, group = np.unique(np.array(rows, dtype=np.intp), return_inverse=True)
        mean = values[first]
        if len(first) < len(designs):
            usable = np.isfinite(values).all(axis=1)
            gaps = np.zeros_like(mean)
            np.add.at(gaps, group[usable], values[usable] - mean[group[usable]])
            mean += gaps / np.maximum(1, np.bincount(group[usable], minlength=len(mean)))[:, None]
        order = np.lexsort((first, mean[:, F], mean[:, V]))
        return cls(designs[first[order]], mean[order])

    def joined(self, designs: np.ndarray, values: np.ndarray) -> "Known":
        """With those of `designs` that are new."""
        new = ~are_among(designs, self.designs)
        return self.of(
            np.vstack([self.designs, designs[new]]), np.vstack([self.values, values[new]])
        )
