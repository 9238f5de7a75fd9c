"""How often and how soon the default method succeeds. Lower is better, as asv expects."""

import numpy as np

import fastq
from workloads.suites import CEC2006, DESIGNS

#: The problems, and what counts as success.
_SUITES = {
    "CEC2006": ([*CEC2006, "g22"], {"maxfev": 500_000, "atol": 1e-4, "rtol": 0}),
    "designs": (DESIGNS, {"maxfev": 100_000}),
}


class Quality:
    params = (list(_SUITES),)
    param_names = ("suite",)
    timeout = 600

    def setup_cache(self) -> dict[str, list[dict]]:
        return {
            suite: fastq.study.run("auto", names, 25, stop_at_success=True, **rules).summary()
            for suite, (names, rules) in _SUITES.items()
        }

    def track_runs_for_each_success(self, summaries: dict[str, list[dict]], suite: str) -> float:
        """One over the success rate."""
        return float(1 / np.mean([row["success_rate"] for row in summaries[suite]]))

    def track_evaluations_to_success(self, summaries: dict[str, list[dict]], suite: str) -> float:
        """The geometric mean over the problems."""
        budget = _SUITES[suite][1]["maxfev"]
        return float(
            np.exp(np.log([r["nfev_to_success"] or budget for r in summaries[suite]]).mean())
        )

    track_runs_for_each_success.unit = "runs"
    track_evaluations_to_success.unit = "evaluations"
