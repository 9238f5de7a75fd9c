"""Pictures of one run, for `fastq.plot`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._checks import one_of
from .result import Result

_WIDE = 100.0  # values that span this factor show more on a log scale
_MOST_POINTS, _MOST_PANELS, _MOST_LABELS = 20_000, 12, 30
_FEASIBLE, _INFEASIBLE, _FAILED, _BEST = "tab:blue", "0.65", "tab:red", "tab:orange"


def plain_text(label: Any) -> str:
    return str(label).replace("$", r"\$")  # not mathematics


def _scale(result: Result, values: np.ndarray) -> tuple[Any, str, str]:
    """What to draw of an objective: a function of it, the scale, and the label."""
    best, maximizes = result.fun, vars(result).get("_maximizes", False)
    gaps = np.abs(values - best)
    gaps = gaps[gaps > 0]
    if not maximizes and len(values) and values.min() > 0 and values.max() > _WIDE * values.min():
        return np.asarray, "log", "f"
    is_crowded = len(gaps) > 2 and gaps.max() > _WIDE * np.quantile(gaps, 0.25)
    if is_crowded and not result.get("fun_error"):
        side, sign = ("below", -1.0) if maximizes else ("above", 1.0)
        label = f"f {side} the best found, {best:.7g}"
        return lambda f: np.maximum(sign * (f - best), gaps.min() / 3), "log", label
    return np.asarray, "linear", "f"


def draw_convergence(result: Result, ax: Axes) -> None:
    history, last = result.history, max(1, result.nfev)
    feasible = history[history["violation"] == 0]
    if len(feasible):
        shown, scale, label = _scale(result, feasible["fun"])
        nfev, values = feasible["nfev"], shown(feasible["fun"])
        if len(feasible) < len(history):
            ax.axvspan(0, nfev[0], color="0.92", label="nothing feasible yet")
            ax.legend()
    else:
        nfev, values, label = history["nfev"], history["violation"], "least violation"
        scale = "log" if len(values) and values.max() > _WIDE * values.min() else "linear"
    if label.startswith("f "):  # a gap of 0 has no place on this scale, so no line stays at it
        ax.step(nfev, values, where="post", color=_FEASIBLE)
        ax.plot(nfev[-1], values[-1], "*", color=_BEST, mec="black", ms=13, label="best")
        ax.legend()
    elif len(values):
        ax.step([*nfev, last], [*values, values[-1]], where="post", color=_FEASIBLE)
    ax.set(xlabel="evaluations", ylabel="best f" if label == "f" else label, yscale=scale)
    if len(nfev) > 1 and last > _WIDE * max(1, np.median(nfev)) / 5:  # the gains all came early
        ax.set(xscale="log", xlim=(max(1, nfev[0]), last))
    else:
        ax.set_xlim(0, last)
    ax.grid(alpha=0.3)


def variables_of(result: Result, variables: str | Sequence[str] | None) -> list[str]:
    """Those asked for, or the first that vary."""
    table = result.get("evaluations")
    if table is None:
        raise ValueError("result has no table of evaluations; run it with record=True")
    names = list(table.dtype.names[: len(result.x)])
    if variables is not None:
        chosen = [variables] if isinstance(variables, str) else variables
        return [one_of("each of variables", name, names) for name in chosen]
    varied = (name for name in names if len(set(map(repr, table[name][:1000].tolist()))) > 1)
    return list(varied)[:_MOST_PANELS] or names[:1]


def grid_of(figure: Any, count: int) -> list[Axes]:
    rows, columns = grid_shape(count)
    axes = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for ax in axes[count:]:
        ax.remove()
    return axes[:count]


def grid_shape(count: int) -> tuple[int, int]:
    columns = 2 if count == 4 else min(count, 3)
    return math.ceil(count / columns), columns


def draw_evaluations(result: Result, names: list[str], axes: Sequence[Axes]) -> None:
    table = result.evaluations
    table = table[:: len(table) // _MOST_POINTS + 1]
    headings = table.dtype.names
    f, failed = table[headings[len(result.x)]], table[headings[-1]] != ""
    feasible = table[headings[-3]]
    typical = f[feasible if feasible.any() else ~failed]
    shown, scale, label = _scale(result, typical)
    if not feasible.all() and label != "f":  # an infeasible point can be on either side of the best
        shown, label = np.asarray, "f"
        usable = f[~failed]
        scale = "log" if 0 < usable.min() < usable.max() / 10 else "linear"
    for name, ax in zip(names, axes):
        x, best = _positions(table[name], result, headings.index(name), ax)
        for rows, color, kind in (
            (~feasible & ~failed, _INFEASIBLE, "infeasible"),
            (feasible, _FEASIBLE, "feasible"),
        ):
            if rows.any():
                ax.plot(x[rows], shown(f[rows]), ".", color=color, ms=4, alpha=0.6, label=kind)
        if failed.any():
            top, frame = np.full(failed.sum(), 0.97), ax.get_xaxis_transform()
            ax.plot(x[failed], top, "|", color=_FAILED, transform=frame, label="failed")
        if np.isfinite(result.fun) and best is not None:
            ax.plot(best, shown(result.fun), "*", color=_BEST, mec="black", ms=13, label="best")
        ax.set(xlabel=plain_text(name), yscale=scale)
        place = ax.get_subplotspec()
        if place is None or place.is_first_col():
            ax.set_ylabel(label)


def add_legend(figure: Any, ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=4, frameon=False)


def _positions(column: np.ndarray, result: Result, i: int, ax: Axes) -> tuple[np.ndarray, Any]:
    """Where each row and the best point go along the axis, which this also lays out."""
    best = vars(result).get("_labels", {}).get(i, result.x[i])
    label = result.get("params", {}).get(result.evaluations.dtype.names[i], best)
    if column.dtype.kind in "fi":
        if len(column) and column.min() > 0 and column.max() > _WIDE**1.5 * column.min():
            low, high = np.quantile(column, [0.1, 1.0])  # by decade, and not only near 0
            ax.set_xscale("log" if high > _WIDE * low else "linear")
        elif column.dtype.kind == "i":
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        return column.astype(float), label
    texts = [plain_text(item) for item in column.tolist()]
    places = {text: k for k, text in enumerate(sorted(set(texts)))}
    if len(places) <= _MOST_LABELS:
        ax.set_xticks(range(len(places)), places, rotation=30 if len(places) > 4 else 0)
    spread = np.random.default_rng(0).uniform(-0.2, 0.2, len(texts))  # so that points show
    return np.array([places[text] for text in texts]) + spread, places.get(plain_text(label))


def overview(result: Result) -> Figure:
    """The convergence above the evaluations."""
    if result.evaluations is None:
        figure = Figure(layout="constrained")
        draw_convergence(result, figure.subplots())
        return figure
    names = variables_of(result, None)
    rows, columns = grid_shape(len(names))
    figure = Figure((max(6.4, 3.4 * columns), 3.4 + 2.7 * rows), layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=[3.1, 2.7 * rows + 0.3], squeeze=False).flat
    draw_convergence(result, top.subplots())
    draw_evaluations(result, names, axes := grid_of(bottom, len(names)))
    add_legend(figure, axes[0])
    return figure
