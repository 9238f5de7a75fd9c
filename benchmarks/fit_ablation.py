"""What `fastq.least_squares` loses without each of its major parts, on generated fits."""

import argparse
import warnings
from typing import Any

import numpy as np

import fastq
from fastq._problem.residual_form import ResidualForm
from fastq._problem.residuals import Residuals
from fastq._text.tables import format_table
from fastq.kernels.fit import state as parts
from fastq.kernels.numerics.losses import LOSSES
from workloads import ablated
from workloads.generated_fits import KINDS, GeneratedFit, generate, seed_noise

FIRST_SEED = 1000

#: The bits of the method's `without`.
PARTS = {
    "corrections": parts.CORRECTIONS,
    "lengthening": parts.LENGTHENING,
    "secant": parts.SECANT,
    "early ends": parts.EARLY_ENDS,
    "walls": parts.WALL_SEARCH,
    "graded loss": parts.GRADED_LOSS,
    "averaging": parts.MEANS,
    "starts from the best": parts.KEPT_STARTS,
    "resized starts": parts.RESIZED_STARTS,
    "other searches": parts.OTHER_SEARCHES,
}


def _cost(fit: GeneratedFit, without: int, maxfev: int, seed: int) -> float:
    """The evaluations to the target. A miss counts twice the budget.

    Noise hides when the target is reached, so there the answer is judged at the budget's end.
    """

    def change(state: Any, gate: Any) -> None:
        state.lanes.workspace.without = without

    given = dict(fit.keywords)
    loss = LOSSES.index(given.pop("loss", "linear"))
    residuals = Residuals(ResidualForm(given.pop("n_residuals")), loss, given.pop("f_scale", 1.0))
    settings = {key: given.pop(key) for key in ("x0", "options") if key in given}
    if not fit.model.noise:
        settings["f_target"] = fit.target
    seed_noise(seed)
    problem = fastq.Problem(**given)._as_fit(residuals)
    result = ablated.solve(problem, change, seed, is_fit=True, maxfev=maxfev, **settings)
    is_solved = result.feasible and fit.true_loss(result.x) <= fit.target * (1 + 1e-9)
    return result.nfev if is_solved else 2 * maxfev


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=list(PARTS))
    parser.add_argument("--maxfev", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=120, help="in each group of kinds")
    given = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + given.runs)
    fits = {
        group: [generate(kinds[seed % len(kinds)], seed) for seed in seeds]
        for group, kinds in KINDS.items()
    }
    rows, whole = [], {}
    for part in ["nothing", *given.parts]:
        row = {"without": part}
        for group, drawn in fits.items():
            with warnings.catch_warnings(action="ignore"):
                runs = zip(drawn, seeds)
                costs = np.array([_cost(f, PARTS.get(part, 0), given.maxfev, s) for f, s in runs])
            mean = np.exp(np.log(costs).mean())
            shown = f"{mean / whole[group]:.2f}" if group in whole else f"{mean:,.0f}"
            row[group] = f"{np.sum(costs <= given.maxfev)}, {shown}"
            whole.setdefault(group, mean)
        rows.append(row)
    print(f"Solved of {given.runs}, and evaluations over those of the whole method")
    print(format_table(rows))


if __name__ == "__main__":
    main()
