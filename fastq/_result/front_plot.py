"""The drawing behind `fastq.plot.front`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from .._checks import shown
from .._tables.arrays import real_array
from .plots import plain_text

_COLOURS = "viridis"


def front(result: Any, *, names: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """The objectives of a result of `fastq.pareto`, labelled by `names` or by their own.

    Two are drawn against each other, with a staircase around what the designs dominate. A third
    is shown as colour, and as height too if `ax` is three-dimensional, as new axes then are. With
    more, each design is a line across one axis for each objective, best at the bottom.
    """
    values = _objectives(result)
    count, n_obj = values.shape
    own = getattr(result.fun, "names", None) or [f"fun{k}" for k in range(n_obj)]
    labels = list(map(plain_text, own)) if names is None else names
    if isinstance(labels, str) or len(labels) != n_obj:
        raise ValueError(f"names must have one for each of {n_obj} objectives; got {shown(names)}")
    if ax is None:
        projection = "3d" if n_obj == 3 else None
        ax = pyplot.figure(layout="constrained").add_subplot(projection=projection)
    roles = getattr(result, "__dict__", {}).get("_roles")
    signs = np.array(roles.signs if roles else [1.0] * n_obj)
    if n_obj == 2:
        _staircase(ax, values, list(labels), signs)
    elif n_obj == 3:
        _scatter(ax, values, list(labels))
    else:
        _parallel_axes(ax, values, list(labels), signs)
    is_feasible = count and getattr(result, "feasible", True)
    ax.set_title(f"{count:,} design{'s' * (count > 1)}" if is_feasible else "no feasible design")
    return ax


def _objectives(result: Any) -> np.ndarray:
    if not hasattr(result, "fun"):
        raise TypeError(f"result must come from fastq.pareto; got {shown(result)}")
    values = real_array("result.fun", result.fun)
    if values.ndim != 2 or values.shape[1] < 2:
        raise ValueError(
            "result.fun must have a column for each of two or more objectives, as from "
            f"fastq.pareto; got shape {values.shape}"
        )
    return values[np.isfinite(values).all(axis=1)]


def _staircase(ax: Axes, values: np.ndarray, labels: list[str], signs: np.ndarray) -> None:
    first, second = values[np.argsort(signs[0] * values[:, 0])].T
    [marks] = ax.plot(first, second, "o", markersize=4, zorder=3)
    ax.step(first, second, where="post", color=marks.get_color(), alpha=0.35, linewidth=1)
    ax.set(xlabel=labels[0], ylabel=labels[1])


def _scatter(ax: Any, values: np.ndarray, labels: list[str]) -> None:
    if ax.name == "3d":
        ax.scatter(*values.T, c=values[:, 2], cmap=_COLOURS, depthshade=False)
        ax.set_zlabel(labels[2], labelpad=12)
        ax.view_init(elev=25, azim=40)  # a front faces this way, so its points do not overlap
        ax.set_box_aspect(None, zoom=0.9)
        ax.locator_params(nbins=5)
    else:
        marks = ax.scatter(*values[:, :2].T, c=values[:, 2], cmap=_COLOURS)
        ax.figure.colorbar(marks, ax=ax, label=labels[2])
    ax.set(xlabel=labels[0], ylabel=labels[1])


def _parallel_axes(ax: Axes, values: np.ndarray, labels: list[str], signs: np.ndarray) -> None:
    places = np.arange(len(labels))
    ax.vlines(places, 0, 1, color="black", linewidth=1, zorder=3)
    ax.set_xticks(places, labels)
    ax.set(yticks=[], xlim=(-0.4, places[-1] + 0.4), ylim=(-0.07, 1.07), frame_on=False)
    ax.tick_params(length=0)
    if not len(values):
        return
    low, high = signs * (signs * values).min(axis=0), signs * (signs * values).max(axis=0)
    heights = np.divide(values - low, high - low, out=np.zeros_like(values), where=high != low)
    paths = [np.column_stack((places, row)) for row in heights]
    colours = colormaps[_COLOURS](heights[:, 0])
    ax.add_collection(LineCollection(paths, colors=colours, linewidths=1, alpha=0.6))
    for place in range(len(labels)):
        ax.text(place, -0.015, f"{low[place]:.3g}", ha="center", va="top", size="small")
        ax.text(place, 1.015, f"{high[place]:.3g}", ha="center", va="bottom", size="small")


def overview(result: Any) -> Figure:
    """For `fastq show`, which has no screen."""
    figure = Figure(layout="constrained")
    front(result, ax=figure.add_subplot(projection="3d" if result.fun.shape[1] == 3 else None))
    return figure
