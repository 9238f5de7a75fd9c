"""The rainfall model HYMOD and its gauged record, as SPOTPY (Houska et al. 2015) ships them.

The error is printed with %g, as a program would print it.
"""

import contextlib
import importlib.util
import io

import numpy as np

from . import solvers
from .case import Case, NotInstalled, Solver


def _shuffled_complexes(complexes: int) -> Solver:
    def descend(trials: solvers.Trials, start: np.ndarray) -> None:
        import spotpy

        class Setup:
            parameters = [spotpy.parameter.Uniform(f"u{j}", 0, 1) for j in range(trials.n)]  # noqa: RUF012

            def simulation(self, u: np.ndarray) -> list[float]:
                return [trials(np.array(list(u)))[0]]

            def evaluation(self) -> list[float]:
                return [0.0]

            def objectivefunction(self, simulation: list[float], evaluation: list[float]) -> float:
                return simulation[0]

        with contextlib.redirect_stdout(io.StringIO()):
            seed = int(trials.rng.integers(2**31))
            sampler = spotpy.algorithms.sceua(Setup(), dbformat="ram", random_state=seed)
            sampler.sample(10 * trials.case.budget, ngs=complexes)

    return solvers.restarted(descend)


def case() -> Case:
    if not importlib.util.find_spec("spotpy"):
        raise NotInstalled("the package spotpy")
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    model = spot_setup()
    variables = model.cmax, model.bexp, model.alpha, model.Ks, model.Kq
    gauged = np.array(model.evaluation())

    def error(x: np.ndarray) -> float:
        return np.sqrt(np.mean((model.simulation(x.tolist()) - gauged) ** 2))

    def with_all_digits(case: Case, seed: int) -> np.ndarray:
        return solvers.default_method(case._replace(simulate=lambda x, rng: error(x)), seed)

    peers = {
        "fastq, given all digits": with_all_digits,
        "SCE-UA, 2 complexes": _shuffled_complexes(2),
        "SCE-UA, 7 complexes": _shuffled_complexes(7),
        "random search": solvers.random_search,
    }
    bounds = [tuple(variable.rndargs) for variable in variables]
    title = "HYMOD printed with %g, RMSE in l/s"
    return Case(title, bounds, 500, lambda x, rng: float(f"{error(x):g}"), error, peers)
