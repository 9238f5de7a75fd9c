"""The figures of the page. Each has a bounded number of points, however long the run."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from .._result import front_plot, plots
from .._result.summary import is_front
from .evidence import Evidence
from .review import Review
from .section import Section

_WIDTH = 9.0  # inches
_MOST_POINTS, _MOST_OUTPUTS, _MOST_VARIABLES, _MOST_PANELS = 3000, 8, 12, 36

Figures = Iterator[Section | Figure]


def figures_of(run: Evidence, found: Review) -> Figures:
    """Each figure, after the section that heads it."""
    result = run.result
    if is_front(result):
        if len(result.fun):
            yield Section("The front", [])
            yield _front(run, found.knee)
        if found._growth is not None:
            yield Section("Convergence", [])
            yield _growth(*found._growth)
    elif len(result.history):
        yield Section("Convergence", [])
        plots.draw_convergence(result, (figure := _figure(3.2)).subplots())
        yield figure
    if np.isfinite(result.get("residuals", ())).any():
        yield Section("The residuals", ["A trend in them means that the model misses something."])
        yield _residuals(np.ravel(result.residuals))
    if run.has_rows:
        yield from _outputs(run)


def _figure(height: float) -> Figure:
    return Figure((_WIDTH, height), layout="constrained")


def _front(run: Evidence, knee: int | None) -> Figure:
    figure = front_plot.overview(run.result)
    if knee is not None and len(run.objectives) <= 3:
        place = np.asarray(run.result.fun)[knee, :, None]
        figure.axes[0].plot(*place, "*C1", mec="black", ms=14, zorder=10, label=f"row {knee}")
        figure.axes[0].legend()
    return figure


def _growth(stages: np.ndarray, shares: np.ndarray) -> Figure:
    ax = (figure := _figure(3.2)).subplots()
    ax.plot(stages, 100 * shares)
    ax.set(xlabel="evaluations", ylabel="hypervolume, % of the last", xlim=(0, stages[-1]))
    ax.grid(alpha=0.3)
    return figure


def _residuals(residuals: np.ndarray) -> Figure:
    """Of very many, an even sample and the largest, so that no outlier is lost."""
    sample = np.arange(0, len(residuals), len(residuals) // _MOST_POINTS + 1)
    rows = np.union1d(sample, np.argsort(-abs(residuals))[:20])
    along, counts = (figure := _figure(3.0)).subplots(1, 2, sharey=True, width_ratios=[4, 1])
    along.axhline(0, color="black", linewidth=0.8)
    along.plot(rows, residuals[rows], ".", rasterized=len(rows) > 200)
    along.set(xlabel="its number", ylabel="residual")
    along.locator_params("x", integer=True)
    counts.hist(
        residuals[np.isfinite(residuals)], min(30, 3 + len(rows) // 5), orientation="horizontal"
    )
    counts.set_xlabel("count")
    return figure


def _outputs(run: Evidence) -> Figures:
    """Of an array with limits, the element that has least margin stands for all."""
    order = range(len(run.limits)) if is_front(run.result) else np.argsort(run.margins)
    nearest: dict[str, str] = {}
    for k in order:
        nearest.setdefault(run.limits[k].output, run.limits[k].column)
    limited = {limit.column for limit in run.limits}
    others = (name for name in run.outputs if name not in limited)
    outputs = list(dict.fromkeys([*run.objectives, *nearest.values(), *others]))
    outputs = [name for name in outputs if name in run.rows.dtype.names][:_MOST_OUTPUTS]
    varied = [v.name for v in run.variables if v.lower < v.upper or v.kind == "Categorical"]
    names = varied[: min(_MOST_VARIABLES, max(6, _MOST_PANELS // len(outputs)))]
    if not names:
        return
    counts = [
        f"{shown:,} of the {total:,} {what}"
        for shown, total, what in (
            (len(outputs), len(run.outputs), "outputs"),
            (len(names), len(varied), "variables"),
            (len(run.rows[:: len(run.rows) // _MOST_POINTS + 1]), len(run.rows), "evaluations"),
        )
        if shown < total
    ]
    yield Section(
        "The outputs against the variables", [f"Shown: {', '.join(counts)}."][: len(counts)]
    )
    for output in outputs:
        figure = _figure(2.0 * plots.grid_shape(len(names))[0] + 0.7)
        axes = plots.grid_of(figure, len(names))
        plots.draw_evaluations(run.result, names, axes, output, _MOST_POINTS)
        plots.add_legend(figure, axes[0])
        yield figure
