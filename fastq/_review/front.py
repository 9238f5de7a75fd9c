"""A front's knee, and the growth of its hypervolume."""

import numpy as np

from .evidence import Evidence
from .progress import TITLE
from .section import Section, cell

_BULGE = 0.02  # of the front's extent: less is no knee
_CORNER = 1.1  # from which the hypervolume is measured, where the front spans 0 to 1
_RAYS, _STAGES, _ROWS_AT_ONCE = 512, 100, 2048
_GROWING = 0.002  # of the hypervolume, in the last quarter of the run


def _scaled(run: Evidence, values: np.ndarray) -> np.ndarray:
    """Objectives, so that the front goes from 0 at its best to 1 at its worst in each."""
    signs = np.array(list(run.objectives.values()))
    front = signs * np.asarray(run.result.fun)
    extent = np.ptp(front, axis=0)
    return (signs * values - front.min(axis=0)) / np.where(extent > 0, extent, 1.0)


def knee_of(run: Evidence) -> tuple[int | None, Section]:
    """The design that bulges furthest towards the ideal; if none does, the most even one."""
    if not run.result.feasible:
        return None, Section("The knee", ["No feasible design was found, so there is no front."])
    scaled = _scaled(run, np.asarray(run.result.fun))
    sums = scaled.sum(axis=1)
    knee = int(sums.argmin())
    text = "The front bends most at row {}, with each objective as a share of its range."
    if sums[knee] > sums[scaled.argmax(axis=0)].min() - _BULGE:
        knee = int(scaled.max(axis=1).argmin())
        text = "The front has no bend towards the ideal. Row {} is its most even compromise."
    table = vars(run.result)["_front"]
    names = [*run.objectives, *(variable.name for variable in run.variables)]
    rows = [[name, cell(table[name][knee], 6)] for name in names]
    return knee, Section("The knee", [text.format(knee)], ["", f"row {knee}"], rows)


def hypervolumes(run: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of evaluations, and the share of the last hypervolume that each had reached.

    The volume is measured along rays from its corner, so its cost is linear in the objectives. The
    surrogate's kernels do likewise, but a review compiles nothing.
    """
    values = np.column_stack([run.rows[name] for name in run.objectives])
    room, n_obj = _CORNER - _scaled(run, values), values.shape[1]
    counts = np.flatnonzero(run.feasible & (room > 0).all(axis=1))
    rays = abs(np.random.default_rng(0).normal(size=(n_obj, _RAYS)))
    inverse = (np.linalg.norm(rays, axis=0) / rays).astype(np.float32)
    stages = np.unique(np.linspace(0, len(values), 1 + _STAGES).round().astype(int))[1:]
    lengths, volumes = np.zeros(_RAYS), []
    for stage in np.split(counts, np.searchsorted(counts, stages[:-1])):
        for first in range(0, len(stage), _ROWS_AT_ONCE):
            block = room[stage[first : first + _ROWS_AT_ONCE]].astype(np.float32)
            reach = block[:, :1] * inverse[0]
            for k in range(1, n_obj):
                np.minimum(reach, block[:, k, None] * inverse[k], out=reach)
            lengths = np.maximum(lengths, reach.max(axis=0))
        volumes.append(np.mean(lengths**n_obj))
    return stages, np.array(volumes) / (volumes[-1] or np.nan)


def growth_section(run: Evidence, growth: tuple[np.ndarray, np.ndarray] | None) -> Section:
    if run.is_exhausted:
        return Section(TITLE, ["No: every possible design was evaluated."])
    if growth is None:
        reason = "the evaluations were not kept" if run.rows is None else "there is no front yet"
        return Section(TITLE, [f"Cannot tell: {reason}."])
    stages, shares = growth
    half, quarter = (1 - np.interp(part * stages[-1], stages, shares) for part in (0.5, 0.75))
    verdict = "Probably: the hypervolume still grows."
    if quarter < _GROWING:
        verdict = "Probably not: the hypervolume has all but stopped growing."
    gains = (
        f"Of the volume that the {stages[-1]:,} evaluations in the table dominate, {half:.2%} came"
        f" in the last half and {quarter:.2%} in the last quarter."
    )
    return Section(TITLE, [verdict, gains])
