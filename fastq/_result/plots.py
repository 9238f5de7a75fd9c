"""Pictures of one run, for `fastq.plot`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from .._checks import one_of
from .contents import Variable, as_numbers, at_answer, limits_in, objectives_in, variables_in
from .result import Result
from .summary import is_front

_WIDE = 100.0  # values that span this factor show more on a log scale
_MOST_POINTS, _MOST_PANELS, _MOST_LABELS = 20_000, 12, 30
_MOST_SHAPES = 200  # more points than this are pixels in a vector file
_TINY = 1e-6  # an answer below this may stand for a bound of 0
_FEASIBLE, _INFEASIBLE, _FAILED, _BEST = "tab:blue", "0.65", "tab:red", "tab:orange"


def plain_text(label: Any) -> str:
    """Not mathematics, and nothing that an SVG file cannot hold."""
    return "".join(c if c.isprintable() else " " for c in str(label)).replace("$", r"\$")


def _objective(result: Result) -> str:
    name = next(iter(objectives_in(result)))
    return "f" if name == "fun" else plain_text(name)


def _scale(result: Result, values: np.ndarray) -> tuple[Any, str, str]:
    """What to draw of an objective: a function of it, the scale, and the label."""
    best, maximizes, name = result.fun, vars(result).get("_maximizes", False), _objective(result)
    gaps = np.abs(values - best)
    gaps = gaps[gaps > 0]
    if not maximizes and len(values) and values.min() > 0 and values.max() > _WIDE * values.min():
        return np.asarray, "log", name
    is_crowded = len(gaps) > 2 and gaps.max() > _WIDE * np.quantile(gaps, 0.25)
    if is_crowded and not result.get("fun_error"):
        side, sign = ("below", -1.0) if maximizes else ("above", 1.0)
        label = f"{name} {side} the best found, {best:.7g}"
        return lambda f: np.maximum(sign * (f - best), gaps.min() / 3), "log", label
    return np.asarray, "linear", name


def draw_convergence(result: Result, ax: Axes) -> None:
    history, last = result.history, max(1, result.nfev)
    feasible = history[history["violation"] == 0]
    shown = np.asarray
    if len(feasible):
        shown, scale, label = _scale(result, feasible["fun"])
        nfev, values = feasible["nfev"], shown(feasible["fun"])
        if len(feasible) < len(history):
            ax.axvspan(0, nfev[0], color="0.92", label="nothing feasible yet")
            ax.legend()
    else:
        nfev, values, label = history["nfev"], history["violation"], "least violation"
        scale = "log" if len(values) and values.max() > _WIDE * values.min() else "linear"
    if shown is not np.asarray:  # a gap of 0 has no place on this scale, so no line stays at it
        ax.step(nfev, values, where="post", color=_FEASIBLE)
        ax.plot(nfev[-1], values[-1], "*", color=_BEST, mec="black", ms=13, label="best")
        ax.legend()
    elif len(values):
        ax.step([*nfev, last], [*values, values[-1]], where="post", color=_FEASIBLE)
    label = f"best {label}" if label == _objective(result) else label
    ax.set(xlabel="evaluations", ylabel=label, yscale=scale)
    if len(nfev) > 1 and last > _WIDE * max(1, np.median(nfev)) / 5:  # the gains all came early
        ax.set(xscale="log", xlim=(max(1, history["nfev"][0]), last))
    else:
        ax.set_xlim(0, last)
    ax.grid(alpha=0.3)


def variables_of(result: Result, variables: str | Sequence[str] | None) -> list[str]:
    """Those asked for, or the first that vary."""
    table = result.get("evaluations")
    if table is None:
        raise ValueError("result has no table of evaluations; run it with record=True")
    names = list(table.dtype.names[: result.x.shape[-1]])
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


def draw_evaluations(
    result: Result,
    names: list[str],
    axes: Sequence[Axes],
    output: str | None = None,
    most: int = _MOST_POINTS,
) -> None:
    """`output` is a column of the table; by default the objective, on the scale that shows most."""
    table = result.evaluations
    table = table[:: len(table) // most + 1]
    failed, feasible = table[table.dtype.names[-1]] != "", table[table.dtype.names[-3]]
    column = output or next(iter(objectives_in(result)))
    values, best = (
        as_numbers(result, column, c) for c in (table[column], at_answer(result, column))
    )
    shown, label = np.asarray, plain_text(output) if output else _objective(result)
    usable = values[~failed & np.isfinite(values)]
    bounds = [limit.bound for limit in limits_in(result) if limit.column == output]
    scale, span = _axis_for(usable, np.append(best[np.isfinite(best)], bounds))
    if output is None:
        drawn = _scale(result, values[feasible if feasible.any() else ~failed])
        if feasible.all() or drawn[0] is np.asarray:  # an infeasible point can be beyond the best
            (shown, scale, label), span = drawn, None
    mark: dict[str, Any] = {"marker": "*", "ms": 13, "label": "best"}
    if is_front(result):
        mark = {"marker": "o", "ms": 4, "mew": 0.5, "label": "front"}
    variables = {variable.name: variable for variable in variables_in(result)}
    for name, ax in zip(names, axes):
        x, places = _positions(table[name], at_answer(result, name), variables[name], ax)
        dots: dict[str, Any] = {"ms": 4, "alpha": 0.6, "rasterized": len(x) > _MOST_SHAPES}
        for rows, color, kind in (
            (~feasible & ~failed, _INFEASIBLE, "infeasible"),
            (feasible, _FEASIBLE, "feasible"),
        ):
            if rows.any():
                ax.plot(x[rows], shown(values[rows]), ".", color=color, label=kind, **dots)
        if failed.any():
            top, frame = np.full(failed.sum(), 0.97), ax.get_xaxis_transform()
            ax.plot(x[failed], top, "|", color=_FAILED, transform=frame, label="failed", **dots)
        if np.isfinite(best).any():
            ax.plot(places, shown(best), ls="", color=_BEST, mec="black", **mark)
        for k, bound in enumerate(bounds):
            ax.axhline(bound, color="black", ls="--", lw=1, label=None if k else "limit")
        ax.set(xlabel=plain_text(name), yscale=scale)
        if span:
            ax.set_ylim(span)
        place = ax.get_subplotspec()
        if place is None or place.is_first_col():
            ax.set_ylabel(label)


def _axis_for(values: np.ndarray, marks: np.ndarray) -> tuple[str, tuple[float, float] | None]:
    """The scale; and a range that has the marks, if a few wild values would flatten the rest."""
    if not len(values):
        return "linear", None
    every, usual = np.append(values, marks), np.append(np.quantile(values, [0.05, 0.95]), marks)
    if every.min() > 0 and every.max() > _WIDE * usual.min():
        return "log", None
    low, high, width = usual.min(), usual.max(), np.ptp(usual)
    if not 0 < 10 * width < np.ptp(every):
        return "linear", None
    return "linear", (
        max(low - width, every.min() - width / 9),
        min(high + width, every.max() + width / 9),
    )


def add_legend(figure: Any, ax: Axes) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)


def _positions(
    column: np.ndarray, best: np.ndarray, variable: Variable, ax: Axes
) -> tuple[np.ndarray, np.ndarray]:
    """Where each row and the answer go along the axis, which this also lays out."""
    if column.dtype.kind in "fi":
        best = best.astype(float)
        is_dwarfed = len(best) and _TINY < best.min() <= best.max() < column.max(initial=0) / 1000
        if variable.log or (is_dwarfed and variable.lower >= 0):
            ax.set_xscale("log")
            if not variable.log:  # the search goes as near to a bound of 0 as floats do
                ax.set_xlim(max(variable.lower, best.min() / 1000), 2 * column.max())
            elif column.max(initial=0) < _WIDE * column.min(initial=np.inf):
                ax.xaxis.set_minor_locator(LogLocator(subs=(2, 5)))
                ax.xaxis.set_minor_formatter("{x:g}")
                ax.xaxis.set_major_formatter("{x:g}")
        elif column.dtype.kind == "i":
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        return column.astype(float), best
    texts, chosen = ([plain_text(item) for item in part.tolist()] for part in (column, best))
    places = {text: k for k, text in enumerate(sorted({*texts, *chosen}))}
    if len(places) <= _MOST_LABELS:
        ax.set_xticks(range(len(places)), places, rotation=30 if len(places) > 4 else 0)
    spread = np.random.default_rng(0).uniform(-0.2, 0.2, len(texts))  # so that points show
    return np.array([places[text] for text in texts]) + spread, np.array([*map(places.get, chosen)])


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
