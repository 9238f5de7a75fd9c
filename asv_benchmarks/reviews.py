"""The review and the page of a run with a million evaluations."""

import pickle
from pathlib import Path

import numpy as np

import fastq


def _bowl(x: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    return 3 + ((x - 1) ** 2).sum(axis=0), [x.sum(axis=0) - 2]


class MillionEvaluations:
    timeout = 600

    def setup_cache(self) -> Path:
        settings = {"method": "qpso", "options": {"population": 2000}, "record": True, "rng": 0}
        result = fastq.minimize(
            _bowl, [(-5, 5)] * 5, n_ineq=1, vectorized=True, maxfev=10**6, **settings
        )
        (file := Path("million.pickle").resolve()).write_bytes(pickle.dumps(result))
        return file

    def setup(self, file: Path) -> None:
        if not hasattr(fastq, "review"):
            raise NotImplementedError  # asv then skips this commit
        from fastq._review.page import page_of

        self._result, self._page_of = pickle.loads(file.read_bytes()), page_of

    def time_review(self, file: Path) -> None:
        fastq.review(self._result)

    def time_page(self, file: Path) -> None:
        self._page_of(self._result, "run")

    def track_page_size(self, file: Path) -> int:
        return len(self._page_of(self._result, "run").encode())

    track_page_size.unit = "bytes"
