"""Pictures of searches. Each function draws on `ax`, or on new axes, and returns them."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

try:
    from matplotlib import colors, pyplot
    from matplotlib.axes import Axes
except ImportError as error:
    raise ImportError("fastq.plot needs matplotlib, which the extra `plot` installs") from error

from . import problems
from ._checks import one_of, shown, whole_number
from ._problem.problem import Problem
from ._problem.variables import Real
from ._result import plots
from ._result.front_plot import front
from ._result.result import Result
from ._result.summary import is_front
from ._tables.arrays import real_array
from .study import Study

__all__ = ["convergence", "evaluations", "front", "landscape"]


def _axes(ax: Axes | None) -> Axes:
    return pyplot.subplots(layout="constrained")[1] if ax is None else ax


def _refuse_front(result: Result) -> None:
    if is_front(result):
        raise ValueError("this result has several objectives, so it is for fastq.plot.front")


def _best_so_far(result: Result, nfev: np.ndarray) -> np.ndarray:
    """The best feasible value after each number of evaluations; infinite until there is one."""
    history = result.history[result.history["violation"] == 0]
    return np.append(np.inf, history["fun"])[np.searchsorted(history["nfev"], nfev, "right")]


def convergence(
    study: Study | Result, problem: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The best feasible value against evaluations, for one run's `Result` or for a study.

    One run is on a log scale where that shows more, if need be as the distance from its last value.
    A study has each method's median and quartiles over seeds; if the optimum is known, of the
    distance from it, down to that which counts as success. `problem` may be left out if the study
    has only one.
    """
    if isinstance(study, Result):
        _refuse_front(study)
        plots.draw_convergence(study, ax := _axes(ax))
        return ax
    if not isinstance(study, Study):
        raise TypeError(f"study must be a Result or come from fastq.study.run; got {shown(study)}")
    if problem is None and len(study.problems) == 1:
        [problem] = study.problems
    problem = one_of("problem", problem, study.problems)
    best, target, ax = study.problems[problem].best_f, study.targets[problem], _axes(ax)
    for method in study.methods:
        results = study.results[problem, method]
        nfev = np.unique(np.geomspace(1, max(1, *(r.nfev for r in results)), 400).round())
        values = np.array([_best_so_far(result, nfev) for result in results])
        if best is not None and target is not None:
            values = np.maximum(values, target) - best
        low, middle, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="nearest")
        label = method if middle[-1] < np.inf else f"{method} (mostly infeasible)"
        [line] = ax.plot(nfev, middle, label=label)
        ax.fill_between(nfev, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xscale="log", xlabel="evaluations", ylabel="best feasible f", title=problem)
    if best is not None:
        ax.set(yscale="log", ylabel="best feasible f above the optimum")
    ax.legend()
    return ax


def evaluations(
    result: Result, variables: str | Sequence[str] | None = None, *, ax: Any = None
) -> Any:
    """The objective of every evaluation against each variable, with the failures along the top.

    `variables` are columns of `result.evaluations`; by default the first 12 that vary. `ax` has
    axes for each. They are returned as an array, or alone if `variables` is one name.
    """
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result; got {shown(result)}")
    _refuse_front(result)
    names = plots.variables_of(result, variables)
    if ax is None:
        rows, columns = plots.grid_shape(len(names))
        size = max(4.8, 3.4 * columns), 2.7 * rows + 0.5
        axes = plots.grid_of(pyplot.figure(figsize=size, layout="constrained"), len(names))
    elif len(axes := list(np.ravel(ax))) < len(names):
        raise ValueError(f"ax must have axes for each of {shown(names)}; got {len(axes)}")
    plots.draw_evaluations(result, names, axes)
    if ax is None:
        plots.add_legend(axes[0].figure, axes[0])
    return axes[0] if isinstance(variables, str) else np.array(axes[: len(names)], dtype=object)


def _points(name: str, given: Any) -> np.ndarray:
    points = real_array(name, given)
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"{name} must have shape (S, 2); got shape {points.shape}")
    return points


def landscape(
    problem: Problem | str,
    *,
    swarm: Any = None,
    trajectories: Iterable[Any] = (),
    resolution: int = 150,
    ax: Axes | None = None,
) -> Axes:
    """The objective of a problem of two variables, greyed where an inequality is violated.

    Equalities are magenta lines, and a known optimum is a star. `swarm` is an array of designs,
    as from `Optimizer.ask`. Each of `trajectories` is a result of `fastq.flow`, or such an array.
    The problem is evaluated `resolution ** 2` times.
    """
    problem = problems.get(problem) if isinstance(problem, str) else problem
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a name or a Problem; got {shown(problem)}")
    domain, resolution = problem._domain, whole_number("resolution", resolution, 2, 2000)
    if not domain.size == domain.space.n == 2:
        raise ValueError(f"problem must have two variables, both free; got {domain.size}")
    if problem.n_obj > 1:
        raise ValueError(f"problem must have one objective; got {problem.n_obj}")
    swarm = None if swarm is None else _points("swarm", swarm)
    paths = [_points("a trajectory", getattr(t, "trajectory", t)) for t in trajectories]

    diagonal = domain.designs(np.linspace([0, 0], [1, 1], resolution))
    xs, ys = np.unique(diagonal[:, 0]), np.unique(diagonal[:, 1])
    rows = zip(*(problem.evaluate([x, y]) for y in ys for x in xs))
    f, g, h = (np.ma.masked_invalid(part).T.reshape(-1, len(ys), len(xs)) for part in rows)

    ax = _axes(ax)
    # Equal areas get equal ranges of colour, so that steep walls do not hide the valleys.
    finite = f.compressed()
    levels = np.unique(np.quantile(finite, np.linspace(0, 1, 25))) if finite.size else finite
    if len(levels) > 1:
        filled = ax.contourf(xs, ys, f[0], levels, norm=colors.BoundaryNorm(levels, 256))
        ax.figure.colorbar(filled, ax=ax, label="f", format="%.4g")
    if len(g) and (worst := g.max(axis=0)).max() > 0:
        grey = ax.contourf(xs, ys, worst, [0, np.inf], colors="white", alpha=0.65)
        ax.fill([], [], color="0.8", label="infeasible")
        ax.contour(xs, ys, worst, [0], colors="black", linewidths=1, zorder=grey.get_zorder() + 1)
    for values in h:
        ax.contour(xs, ys, values, [0], colors="magenta")
    for k, path in enumerate(paths):
        ax.plot(*path.T, ".-", color="orangered", markersize=4, label=None if k else "flow")
        ax.plot(*path[0], "o", color="white", markeredgecolor="orangered")
    if swarm is not None:
        ax.plot(*swarm.T, "o", color="white", markeredgecolor="black", markersize=4, label="swarm")
    if problem.best_x is not None:
        ax.plot(*problem.best_x, "*", color="gold", mec="black", markersize=14, label="optimum")

    names = problem.names or ("x[0]", "x[1]")
    xscale, yscale = (
        "log" if isinstance(v, Real) and v.log else "linear" for v in domain.variables
    )
    ax.set(xlabel=names[0], ylabel=names[1], xscale=xscale, yscale=yscale, title=problem.name)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4, frameon=False)
    return ax
