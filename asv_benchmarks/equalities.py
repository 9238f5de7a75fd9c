"""The time that a problem with many equalities takes."""

import fastq
from workloads.power_network import BOX, BUSES, network, solve


class Equalities:
    timeout = 300

    def setup(self) -> None:
        self.loss = fastq.minimize(network, BOX, n_eq=4 * BUSES, maxfev=20_000, rng=0).fun

    def time_20_seeds(self) -> None:
        for seed in range(20):
            solve(seed, self.loss)
