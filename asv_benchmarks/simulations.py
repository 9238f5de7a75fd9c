"""The default method under noise and on small budgets. Lower is better, as asv expects."""

import numpy as np

from workloads import stochastic
from workloads.black_boxes import default_method, from_library, targets_reached, under_noise
from workloads.generated import digits_on_a_small_budget

_SEEDS = range(3)
_SUITES = {
    "unconstrained": ["rosenbrock_5", "rastrigin_5", "michalewicz_5", "six_hump_camel"],
    "constrained": ["g04", "g07", "g09", "g10"],
}


class Noise:
    params = (["printed:6", "jitter:1e-3", "random:1e-3", "offset:1e-3"],)
    param_names = ("noise",)
    timeout = 600

    def track_true_relative_gap(self, noise: str) -> float:
        """The geometric mean, after 200 calls for each variable. An infeasible design counts 1."""
        boxes = map(from_library, ["six_hump_camel", *_SUITES["constrained"]])
        digits = [
            under_noise(default_method, box, noise, 200 * len(box.bounds), seed).digits
            for box in boxes
            for seed in _SEEDS
        ]
        return float(10 ** -np.mean(digits))

    track_true_relative_gap.unit = "of the optimum"


class LargeNoise:
    params = (list(stochastic.NOISES),)
    param_names = ("noise",)
    timeout = 600

    def track_true_relative_gap(self, noise: str) -> float:
        """The geometric mean, after 3,000 calls in 5 variables."""
        digits = [
            stochastic.true_digits(shape, noise, 5, 3000, seed)
            for shape in stochastic.SHAPES
            for seed in _SEEDS
        ]
        return float(10 ** -np.mean(digits))

    track_true_relative_gap.unit = "of a median design's"


class Simulations:
    params = (list(stochastic.SIMULATIONS),)
    param_names = ("simulation",)
    timeout = 600

    def track_true_cost(self, name: str) -> float:
        """The median of 7 runs of 2,000 replications."""
        runs = [stochastic.simulated(name, 2000, seed) for seed in range(7)]
        return float(100 + np.median([stochastic.score(name, run).excess for run in runs]))

    track_true_cost.unit = "% of the best known"


class SmallBudgets:
    params = (list(_SUITES), [20, 50])
    param_names = ("suite", "calls for each variable")
    timeout = 600

    def track_targets_missed(self, suite: str, calls: int) -> float:
        shares = [
            targets_reached(default_method, box, calls * len(box.bounds), seed)[-1]
            for box in map(from_library, _SUITES[suite])
            for seed in _SEEDS
        ]
        return float(100 * (1 - np.mean(shares)))

    track_targets_missed.unit = "%"


class Expensive:
    params = ([2, 5, 10],)
    param_names = ("variables",)
    timeout = 600

    def setup(self, size: int) -> None:
        digits_on_a_small_budget(size, 10 * size, 0, True)

    def track_regret(self, size: int) -> float:
        """The geometric mean over 12 kinds of problem, after ten evaluations for each variable."""
        digits = [digits_on_a_small_budget(size, 10 * size, seed, True) for seed in range(12)]
        return float(10 ** -np.mean(digits))

    def time_run(self, size: int) -> None:
        self.setup(size)

    track_regret.unit = "of a median design's"
