"""What a checkpoint costs with large data. Lower is better."""

import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import fastq

_MILLION = 10**6


class _InFolder:
    timeout = 300

    def setup(self, *_: Any) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.file = Path(self.folder.name, "run")

    def teardown(self, *_: Any) -> None:
        self.folder.cleanup()


class LargeArgs(_InFolder):
    def setup(self, *_: Any) -> None:
        super().setup()
        self.floats = np.random.default_rng(0).random(_MILLION).tolist()
        self._run(None)

    def _run(self, data: Any) -> None:
        self.file.unlink(missing_ok=True)
        fastq.minimize(lambda x, _: x[0], [(0, 1)], args=(data,), maxfev=5, checkpoint=self.file)

    def time_list_of_a_million_floats(self) -> None:
        """The target is 0.5 s."""
        self._run(self.floats)

    def track_megabytes_allocated_for_a_memmap_of_400(self) -> float:
        data = np.memmap(self.file.with_name("data"), float, "w+", shape=50 * _MILLION)
        tracemalloc.start()
        self._run(data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / _MILLION


class MillionResiduals(_InFolder):
    params = ([40, 100, 300],)
    param_names = ("maxfev",)

    def setup(self, *_: Any) -> None:
        super().setup()
        self.t = np.linspace(0, 5, _MILLION)
        self.y = 3 * np.exp(-0.7 * self.t) + np.random.default_rng(0).normal(0, 0.01, _MILLION)
        self._seconds(10, None)

    def _seconds(self, maxfev: int, file: Path | None) -> float:
        self.file.unlink(missing_ok=True)
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            fastq.least_squares(
                lambda p: p[0] * np.exp(-p[1] * self.t) - self.y,
                [(0, 10), (0, 5)],
                maxfev=maxfev,
                rng=0,
                checkpoint=file,
            )
        return time.process_time() - began

    def track_processor_time_over_that_without_a_checkpoint(self, maxfev: int) -> float:
        """The target is 2."""
        return self._seconds(maxfev, self.file) / self._seconds(maxfev, None)
