"""Which variables matter, and how exact each must be, in words."""

import numpy as np

from .._text.spelling import listed
from .evidence import Evidence
from .section import CANNOT_TELL, Section, cell
from .slopes import MOST_VARIABLES, Slopes

_TITLE = "How exact the variables must be"
_COST = 0.01  # of the objective, for which each variable's tolerance is given
_ROUGH = 1.6  # the ratio allowed between the largest likely tolerance and the least
_MOST_OUTPUTS = 8  # in the table of slopes


def variables_sections(run: Evidence, slopes: Slopes, known: np.ndarray) -> list[Section]:
    """`known` has the slopes by output and variable."""
    if np.isnan(known).all():
        return [Section(_TITLE, [f"Cannot tell: {_why_not(run)}."])]
    return [_tolerances_section(run, slopes, known), _slopes_section(run, known)]


def _why_not(run: Evidence) -> str:
    if not run.reals:
        return "no variable is real"
    if run.rows is None:
        return "the evaluations were not kept; run with record=True"
    if len(run.reals) > MOST_VARIABLES:
        return f"slopes are worked out for at most {MOST_VARIABLES} real variables"
    return "near the answer the evaluations are too few, too noisy or not smooth"


def _slopes_section(run: Evidence, known: np.ndarray) -> Section:
    limited = (run.limits[k].column for k in np.argsort(run.margins, kind="stable"))
    shown = list(dict.fromkeys([run.objective, *limited, *run.outputs]))[:_MOST_OUTPUTS]
    columns = known[[run.places[name] for name in shown]]
    rows = [[run.variables[i].name, *map(cell, columns[:, i])] for i in run.reals]
    sentences = ["Each is the change in an output for a unit of a variable, at the answer."]
    if held := [v.name for v in run.variables if v.kind != "Real" and v.lower < v.upper]:
        sentences.append(f"Slopes and prices hold {listed(held)} as chosen.")
    if len(shown) < len(run.outputs):
        sentences.append(f"Shown: {len(shown)} of the {len(run.outputs):,} outputs.")
    return Section("Slopes", sentences, ["variable", *shown], rows)


def _tolerances_section(run: Evidence, slopes: Slopes, known: np.ndarray) -> Section:
    cost, rows = _COST * run.size, []
    tolerances = _tolerances(slopes, cost, len(run.variables))
    of_limits = known[[run.places[limit.column] for limit in run.limits]]
    has_rooms = bool(run.limits and run.result.feasible)
    for i in run.reals:
        (name, _, lower, upper, _), x = run.variables[i], run.result.x[i]
        rows.append(
            [name, cell(x, 6), "any" if tolerances[i] == np.inf else cell(tolerances[i], 2)]
        )
        if has_rooms:
            rows[-1] += [
                _room(run, -of_limits[:, i], x - lower),
                _room(run, of_limits[:, i], upper - x),
            ]
    headings = ["variable", "value", "tolerance", *["room below", "room above"] * has_rooms]
    sentences = [
        f"A change of one variable by its tolerance moves {run.objective} by {cell(cost)}."
    ]
    if has_rooms:
        sentences.append("Its room is how far it may go until, by the slopes, a limit breaks.")
    return Section(_TITLE, sentences, headings, rows)


def _tolerances(slopes: Slopes, cost: float, n: int) -> np.ndarray:
    """The change in each variable at which slope and curvature together reach `cost`."""

    def reach(slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        slope, curvature = np.maximum(slope, 0), np.maximum(curvature, 0)
        return 2 * cost / (slope + np.sqrt(slope**2 + 4 * curvature * cost))

    fit, found = slopes.fit, np.full(n, np.nan)
    slope, curvature = abs(fit.slopes[0]), abs(fit.curvatures[0])
    with np.errstate(all="ignore"):
        least = reach(slope + fit.errors[0], curvature + fit.curvature_errors[0])
        most = reach(slope - fit.errors[0], curvature - fit.curvature_errors[0])
        likely = np.where(most <= _ROUGH * least, reach(slope, curvature), np.nan)
    found[slopes.free] = np.where(least > 1, np.inf, likely) * slopes.units
    return found


def _room(run: Evidence, slopes: np.ndarray, to_bound: float) -> str:
    """How far a move may go that changes the limits' outputs at these rates."""
    rates = np.array([abs(s) if c.is_equality else c.sign * s for c, s in zip(run.limits, slopes)])
    rooms = np.full(len(rates), np.inf)
    np.divide(np.maximum(run.margins, 0), rates, out=rooms, where=rates > 0)
    k = int(rooms.argmin())
    if run.states[k] == "active" and rooms[k] < np.inf:
        return f"0 ({run.limits[k].column})"
    if np.isnan(rates).any() and to_bound > 0:
        return CANNOT_TELL
    if rooms[k] < to_bound:
        return f"{cell(rooms[k], 2)} ({run.limits[k].column})"
    return f"{cell(to_bound, 2)} (bound)" if to_bound < np.inf else "any"
