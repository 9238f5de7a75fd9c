"""Every method from end to end: its time, and the quality of what it finds."""

import numpy as np

import fastq
from fastq._methods import METHODS
from workloads.cheap import BOX, SIXTY, rosenbrock


class Methods:
    params = (list(METHODS),)
    param_names = ("method",)
    timeout = 300

    def setup(self, method: str) -> None:
        self.problem = fastq.problems.get("g07")
        fastq.minimize(self.problem, method=method, maxfev=1)

    def time_g07(self, method: str) -> None:
        fastq.minimize(self.problem, method=method, maxfev=50_000, rng=0)

    def track_distance_from_optimum(self, method: str) -> float:
        """The geometric mean over problems and seeds of the relative error, from 1e-8 to 1."""
        names = ["g04", "g07", "g09", "coil_spring", "welded_beam"]
        study = fastq.study.run(method, names, 8, maxfev=10_000, workers=1)
        errors = [
            abs(run.fun / study.problems[name].best_f - 1) if run.feasible else 1
            for (name, _), runs in study.results.items()
            for run in runs
        ]
        return float(np.exp(np.log(np.clip(errors, 1e-8, 1)).mean()))

    track_distance_from_optimum.unit = "relative error"


class Rosenbrock:
    params = (["qpso", "auto"],)
    param_names = ("method",)
    timeout = 300

    def setup(self, method: str) -> None:
        fastq.minimize(rosenbrock, BOX, method=method, maxfev=1)

    def time_100_000_evaluations(self, method: str) -> None:
        fastq.minimize(rosenbrock, BOX, method=method, options=SIXTY, maxfev=100_000, rng=0)


class Memory:
    params = (["qpso", "auto"], [10_000, 1_000_000])
    param_names = ("method", "evaluations")
    timeout = 300

    def setup_cache(self) -> None:
        """Compiling would set the peak."""
        for method in self.params[0]:
            self.peakmem_200_variables(method, 1)

    def peakmem_200_variables(self, method: str, evaluations: int) -> None:
        fastq.minimize(fastq.problems.get("sphere_200"), method=method, maxfev=evaluations, rng=0)
