"""Mixed-integer designs: evaluations to the optimum, and time. Lower is better."""

import numpy as np

from workloads import mixed, suites

_FAMILIES = {family.__name__: family for family in mixed.FAMILIES}
_MAXFEV = 4000


class MixedIntegers:
    params = (list(_FAMILIES),)
    param_names = ("family",)
    timeout = 600

    def setup(self, name: str) -> None:
        self._tasks = [mixed.task(_FAMILIES[name], 1, seed, _MAXFEV) for seed in range(8)]
        suites.solve(self._tasks[0], 0)

    def track_evaluations(self, name: str) -> float:
        """The geometric mean, in which a failure counts its whole budget."""
        spent = [suites.solve(task, seed).nfev for seed, task in enumerate(self._tasks)]
        return float(np.exp(np.mean(np.log(spent))))

    def time_500_evaluations(self, name: str) -> None:
        suites.solve(self._tasks[0]._replace(maxfev=500, target=-np.inf), 0)

    track_evaluations.unit = "evaluations"
