"""Smooth problems, drawn from a seed, whose multipliers and slopes are known in closed form.

Each is convex in coordinates of its own. The objective's slope at the optimum is made to balance
chosen multiples of the normals of the limits and bounds that bind there. Variables and outputs have
units that differ by decades, and the outputs have offsets, as a stress has.
"""

import numpy as np

import fastq


class Priced:
    """`prices` has the true ones, by the names that a review gives them."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 2])
        n = int(rng.choice([2, 3, 5, 8, 12]))
        binding = int(rng.integers(1, n + 1))
        n_bounds = int(rng.integers(0, 1 + binding // 2))
        self.n_eq = int(binding - n_bounds > 1 and rng.random() < 0.3)
        n_slack = int(rng.integers(1, 4))
        self.n_ineq = binding - n_bounds - self.n_eq + n_slack
        m = self.n_ineq + self.n_eq

        self._units = 10.0 ** rng.uniform(-3, 3, n)
        self._best = self._units * rng.uniform(1.5, 4, n)
        below, above = rng.uniform(0.3, 1.4, n), rng.uniform(0.5, 3, n)
        below[:n_bounds] = 0.0
        self.bounds = np.column_stack([-below, above]) * self._units[:, None] + self._best[:, None]

        multipliers = 10.0 ** rng.uniform(-1, 0, m)
        multipliers[:n_slack] = 0.0
        of_bounds = 10.0 ** rng.uniform(-1, 0, n) * (below == 0)
        normals = rng.normal(size=(m, n)) / np.sqrt(n)
        self._planes = np.vstack([of_bounds - multipliers @ normals, normals])
        self._bends = rng.normal(size=(1 + m, n, n)) / np.sqrt(n)
        self._bends[1:] *= rng.uniform(0, 0.7, (m, 1, 1))
        self._bends[1 + self.n_ineq :] = 0.0
        self._margins = np.zeros(1 + m)
        self._margins[1 : 1 + n_slack] = rng.uniform(0.05, 1, n_slack)
        self._scales = 10.0 ** rng.uniform(-2, 4, 1 + m)
        self._scales[1 + self.n_ineq :] = 0.1  # so that six digits can meet eq_tol
        self._offsets = self._scales * rng.uniform(1, 5, 1 + m)

        self.outputs = ["fun", *(f"g{j}" for j in range(self.n_ineq)), *["h0"] * self.n_eq]
        self.prices = dict(zip(self.outputs[1:], multipliers * self._scales[0] / self._scales[1:]))
        for i in range(n_bounds):
            self.prices[f"x{i}"] = of_bounds[i] * self._scales[0] / self._units[i]

    def _values(self, x: np.ndarray) -> np.ndarray:
        z = (x - self._best) / self._units
        bent = self._bends @ z
        curved = (np.exp(bent) - 1 - bent).sum(axis=1)
        return self._offsets + self._scales * (self._planes @ z + curved - self._margins)

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """By output and variable, per unit of each variable's range."""
        steps = 1e-20j * np.diag(np.ptp(self.bounds, axis=1))
        return np.array([self._values(x + step).imag for step in steps]).T * 1e20

    def solve(self, seed: int, digits: int, noise: float, maxfev: int) -> fastq.Result:
        """With outputs that are printed with so many digits, after noise of that relative size."""
        rng = np.random.default_rng([seed, 3])

        def fun(x: np.ndarray) -> tuple:
            values = self._values(x) * rng.normal(1, noise, len(self._offsets))
            values = np.array([float(f"{value:.{digits}g}") for value in values])
            g, h = np.split((values - self._offsets)[1:], [self.n_ineq])
            return values[0], g, h

        counts = {"n_ineq": self.n_ineq, "n_eq": self.n_eq, "eq_tol": max(1e-6, 3 * noise)}
        return fastq.minimize(fun, self.bounds, maxfev=maxfev, rng=seed, **counts)
