"""What each limit costs, in words."""

import numpy as np

from .._text.spelling import listed
from .evidence import Evidence
from .prices import Price
from .section import Section, cell

_TITLE = "What the limits cost"
_SLIP = 1e-3  # of each variable's value, for which the change in each limit is given


def limits_section(run: Evidence, known: np.ndarray, prices: dict[str, Price]) -> Section:
    """`known` has the slopes by output and variable."""
    slips = abs(known[:, run.reals]) @ abs(_SLIP * run.result.x[run.reals])
    moves, rows, fragile = dict(zip(run.outputs, slips)), [], []
    for k in _nearer_sides(run):
        (_, column, sign, bound, is_equality), margin = run.limits[k], run.margins[k]
        price, move, state = prices[column], moves[column], run.states[k]
        stated = f"{column} {'=' if is_equality else '<=' if sign > 0 else '>='} {cell(bound, 6)}"
        room = f"{cell(margin)} (violated)" if state == "violated" else cell(max(0.0, margin))
        gain = cell(price.gain) + f" if {price.side}" * bool(price.side)
        rows.append([stated, cell(bound + sign * run.constraints[k], 6), room, gain, cell(move)])
        if price.gain > 0 or (move > margin if move >= 0 else state == "active"):
            fragile.append(column)
    arrays = dict.fromkeys(limit.output for limit in run.limits if limit.output != limit.column)
    rows[:0] = [[f"all of {name}", "", "", cell(prices[name].gain), ""] for name in arrays]
    rows += _bound_rows(run, prices)
    if not rows:
        return Section(_TITLE, ["There are no limits, and no variable is on a bound."])
    rows.sort(key=lambda row: row[3] == "0")  # a long table is cut at its end
    headings = ["limit", "value", "margin", "price", f"moved by {_SLIP:.1%} errors"]
    return Section(_TITLE, _sentences(run, fragile), headings, rows)


def _nearer_sides(run: Evidence) -> list[int]:
    """The limits to list: of an output that has two, the one with less margin."""
    nearest = {run.limits[k].column: int(k) for k in np.argsort(-run.margins)}
    return sorted(nearest.values())


def _bound_rows(run: Evidence, prices: dict[str, Price]) -> list[list[str]]:
    rows = []
    for (name, _, lower, upper, _), x in zip(run.variables, run.result.x):
        if (price := prices.get(name)) and price.is_bound:
            relation, bound = (">=", lower) if price.side == "lower" else ("<=", upper)
            stated = f"{name} {relation} {cell(bound, 6)} (bound)"
            rows.append([stated, cell(x, 6), cell(abs(x - bound)), cell(price.gain), ""])
    return rows


def _sentences(run: Evidence, fragile: list[str]) -> list[str]:
    if not run.result.feasible:
        return ["No feasible design was found, so the limits have no prices."]
    sentences = [f"A price is the gain in {run.objective} for each unit that a limit is relaxed."]
    if not run.knows_bounds:
        sentences.append("This result lacks its bounds, so the range tried stands in for them.")
    if fragile and run.reals:
        sentences += [
            f"Rounding the design can break {listed(fragile)}.",
            "Evaluate the rounded design, or tighten each limit by as much as errors can move it.",
        ]
    return sentences
