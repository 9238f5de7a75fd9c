"""`fastq.review`."""

import numpy as np

from .._checks import shown
from .._result.result import Result
from .._result.summary import is_front
from .alternatives import alternatives_section, labels_sections
from .evidence import Evidence
from .front import growth_section, hypervolumes, knee_of
from .limits import limits_section
from .prices import prices_of
from .progress import progress_section
from .section import Section
from .slopes import slopes_of
from .tolerances import variables_sections


class Review:
    """What `fastq.review` found. Printed, or shown in a notebook, it is a summary."""

    def __init__(self, run: Evidence) -> None:
        self.prices: dict[str, float] = {}
        self.slopes: dict[str, dict[str, float]] = {}
        self.knee: int | None = None
        self._growth: tuple[np.ndarray, np.ndarray] | None = None
        self._sections = self._of_front(run) if is_front(run.result) else self._of_design(run)

    def _of_design(self, run: Evidence) -> list[Section]:
        slopes, names = slopes_of(run), [variable.name for variable in run.variables]
        known = slopes.known(len(names))
        self.slopes = {
            name: dict(zip(names, row)) for name, row in zip(run.outputs, known.tolist())
        }
        if not np.isfinite(run.result.fun):
            self.prices = {name: np.nan for c in run.limits for name in (c.output, c.column)}
            return [Section("Nothing to review", ["No evaluation gave a value."])]
        prices, is_unbalanced = prices_of(run, slopes)
        self.prices = {name: price.gain for name, price in prices.items()}
        sections = [
            limits_section(run, known, prices),
            *variables_sections(run, slopes, known),
            progress_section(run, is_unbalanced),
        ]
        if run.has_rows and run.result.feasible:
            sections.append(alternatives_section(run))
        return sections + labels_sections(run)

    def _of_front(self, run: Evidence) -> list[Section]:
        self.knee, section = knee_of(run)
        if run.has_rows and run.result.feasible:
            growth = hypervolumes(run)
            self._growth = growth if np.isfinite(growth[1][-1]) else None
        return [section, growth_section(run, self._growth), *labels_sections(run)]

    def __repr__(self) -> str:
        return "\n\n".join(section.as_text() for section in self._sections)

    def _repr_html_(self) -> str:
        return "\n".join(section.as_html() for section in self._sections)


def review(result: Result) -> Review:
    """Answer the questions of a design review, from the evaluations that a run already has.

    Printed, it says what each limit costs, how exact each variable must be, whether a longer run is
    likely to pay, and which other designs are nearly as good. The function is not called, so the
    result may come from `fastq.load` or a pickle.

    Returns
    -------
    prices : dict
        By the name of each limit, each array of limits and each variable that is on a bound: how
        much the objective gains for each unit by which it is relaxed. It is 0 if it is slack.
    slopes : dict
        `slopes[output][variable]` at the answer. The objective is "fun" unless it has a name.
    knee : int or None
        Of a front, the row where it bends most. A front has no prices or slopes.

    A price or slope is NaN unless the evaluations fix it to about 3%. Both hold the integers and
    labels as they are.

    Examples
    --------
    >>> import fastq
    >>> def box(w, h):
    ...     return w + 4 * h, {"area": 9 - w * h}
    >>> result = fastq.minimize(box, {"w": (1, 10), "h": (1, 10)}, n_ineq=1, maxfev=500, rng=0)
    >>> round(fastq.review(result).prices["area"], 2)
    0.67
    """
    if not (isinstance(result, Result) and "history" in result and result._is_whole()):
        raise TypeError(
            "result must come from a search or from fastq.load, which reads a checkpoint; "
            f"got {shown(result)}"
        )
    return Review(Evidence(result))
