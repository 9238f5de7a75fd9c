"""Whether a longer run is likely to pay, judged by when the gains came."""

import numpy as np

from .evidence import Evidence
from .section import Section, cell

TITLE = "Whether to run longer"
_REAL = 1e-4  # of the objective: a gain of less is polish
_RECENT = 0.25  # of the run


def progress_section(run: Evidence, is_unbalanced: bool) -> Section:
    result, history = run.result, run.result.history
    if run.is_exhausted:
        return Section(TITLE, ["No: every possible design was evaluated."])
    if not len(history):
        return Section(TITLE, ["Cannot tell: no evaluation gave a value."])
    if result.feasible:
        history, what = history[history["violation"] == 0], run.objective
        values, least = (
            run.sign * history["fun"],
            max(_REAL * run.size, 2 * result.get("fun_error", 0.0)),
        )
    else:
        values, what = history["violation"], "the violation"
        least = _REAL * values[-1]
    nfev, left = history["nfev"], values - values[-1]
    last = int(nfev[np.argmax(left <= least)])
    sentences = [
        _verdict(run, last, is_unbalanced),
        f"Since evaluation {last:,} of {result.nfev:,}, {what} has improved by less than"
        f" {cell(least, 2)}.",
    ]
    gains = []
    for share in (0.5, _RECENT, 0.1):
        k = np.searchsorted(nfev, (1 - share) * result.nfev, "right") - 1
        gains += [f"{cell(max(0.0, left[k]), 2)} in the last {share:.0%}"] * bool(k >= 0)
    if gains and last > 0.5 * result.nfev:
        sentences.append(f"It improved by {', '.join(gains)} of the run.")
    return Section(TITLE, sentences)


def _verdict(run: Evidence, last: int, is_unbalanced: bool) -> str:
    if last > (1 - _RECENT) * run.result.nfev:
        return "Probably: the run was still gaining near its end."
    if not run.result.feasible:
        return "Probably not: the violation has stopped falling. Check that the limits can be met."
    if is_unbalanced:
        return (
            "Perhaps: the gains have stopped, but the objective still slopes where no limit blocks"
            " it. Either this is not yet an optimum, or a kink or failing designs hold it here."
        )
    if run.result.nfev < 10 * (1 + len(run.variables)):
        return "Cannot tell: there are too few evaluations for so many variables."
    return "Not to refine this design, though a longer run may yet find a better one elsewhere."
