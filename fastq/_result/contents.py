"""What the columns of a result's table mean, for the plots and the review."""

from typing import Any, NamedTuple

import numpy as np

from .summary import is_front


class Variable(NamedTuple):
    name: str
    kind: str  # the name of its class
    lower: float
    upper: float
    log: bool


class Limit(NamedTuple):
    """An entry of `g` or `h`, which is `sign * (table[column] - bound)`."""

    output: str  # the array of which `column` is an element, or else `column`
    column: str
    sign: float
    bound: float
    is_equality: bool


def _answer(result: Any) -> dict[str, np.ndarray]:
    """The answer with the table's columns, which a front and a run with named outputs keep."""
    return vars(result).get("_front") or vars(result).get("_answer", {})


def _headings(result: Any) -> list[str]:
    """The table's, without `feasible`, `seconds` and `error`; or those that it would have had."""
    table = result.get("evaluations")
    return list(_answer(result) if table is None else table.dtype.names[:-3])


def _heading_of(result: Any, output: str) -> str:
    """An output gains underscores while a variable or a standing column has its name."""
    taken = {variable.name for variable in variables_in(result)} | {"feasible", "seconds", "error"}
    roles = vars(result).get("_roles")
    if not is_front(result) and not (roles and "fun" in roles.objectives):
        taken.add("fun")
    while output in taken or not output:
        output += "_"
    return output


def variables_in(result: Any) -> list[Variable]:
    """A result of an earlier release lacks the bounds, so the range tried stands in for them."""
    if outline := vars(result).get("_outline"):
        return [Variable(*entry) for entry in outline]
    table, variables = result.get("evaluations"), []
    names = _headings(result) or [f"x{i}" for i in range(result.x.shape[-1])]
    for i, name in enumerate(names[: result.x.shape[-1]]):
        column = np.empty(0) if table is None else table[name]
        if column.dtype.kind not in "fi" or i in vars(result).get("_labels", ()):
            variables.append(Variable(name, "Categorical", 0, 0, False))
        else:
            ends = (column.min(), column.max()) if len(column) else (-np.inf, np.inf)
            kind = "Real" if column.dtype.kind == "f" else "Integer"
            variables.append(Variable(name, kind, float(ends[0]), float(ends[1]), False))
    return variables


def objectives_in(result: Any) -> dict[str, float]:
    """The column of each, with 1 if it is minimised and -1 if it is maximised."""
    if (roles := vars(result).get("_roles")) and "residuals" not in result:
        signs = {"min": 1.0, "max": -1.0}
        return {_heading_of(result, name): signs[sense] for name, sense in roles.objectives.items()}
    size, count = result.x.shape[-1], result.fun.shape[1] if is_front(result) else 1
    sign = -1.0 if vars(result).get("_maximizes") else 1.0
    return dict.fromkeys(_headings(result)[size : size + count] or ["fun"], sign)


def limits_in(result: Any) -> list[Limit]:
    """One for each entry of `g`, and then of `h`."""
    if "g" not in result:  # the first release kept neither
        return []
    limits = []
    if roles := vars(result).get("_roles"):
        headings = {output: _heading_of(result, output) for output in roles.limits}
        for (output, column, sign, bound), _, _, is_equality in roles.sides():
            heading = headings[output]
            limits.append(Limit(heading, heading + column[len(output) :], sign, bound, is_equality))
    others = []  # these have the table's last columns
    for kind in "gh":
        values, is_equality = result[kind], kind == "h"
        names = getattr(values, "names", None) or [f"{kind}{j}" for j in range(values.shape[-1])]
        own = sum(limit.is_equality == is_equality for limit in limits)
        others += [(name, is_equality) for name in names[own:]]
    columns = _headings(result)[-len(others) :] or [_heading_of(result, n) for n, _ in others]
    limits += [Limit(name, name, 1.0, 0.0, kind) for name, (_, kind) in zip(columns, others)]
    return sorted(limits, key=lambda limit: limit.is_equality)


def outputs_in(result: Any) -> list[str]:
    """The columns of numbers that `fun` and the constraints gave, the objectives first."""
    columns = [*objectives_in(result), *(limit.column for limit in limits_in(result))]
    if (roles := vars(result).get("_roles")) and (table := result.get("evaluations")) is not None:
        residuals = tuple(f"{name}[" for name in roles.objectives)
        columns += [
            name
            for name in _headings(result)[result.x.shape[-1] + (not is_front(result)) :]
            if table.dtype[name].kind in "fiu" and not name.startswith(residuals)
        ]
    return list(dict.fromkeys(columns))


def at_answer(result: Any, column: str) -> np.ndarray:
    """What a column of the table has for the answer: one item, or one for each row of a front."""
    if column in (answer := _answer(result)):
        return answer[column]
    if (i := _headings(result).index(column)) < result.x.shape[-1]:
        found, unnamed = np.empty(1, object), vars(result).get("_labels", {}).get(i, result.x[i])
        found[0] = result.get("params", {}).get(column, unnamed)
        return found
    if "_roles" in vars(result):
        return np.empty(0)
    return np.array([[result.fun, *result.g, *result.h][i - len(result.x)]])


def as_numbers(result: Any, name: str, column: np.ndarray) -> np.ndarray:
    """An array that is too long to have columns counts by the element that its limit is held to."""
    if column.dtype != object:
        return column.astype(float)
    limits = limits_in(result)
    values = np.concatenate([result.get(kind, ()) for kind in "gh"], axis=-1).T
    sides = [
        (np.max(g, initial=-np.inf), c.sign) for c, g in zip(limits, values) if c.column == name
    ]
    worst = np.max if max(sides, default=(0, 1))[1] > 0 else np.min
    return np.array([worst(cell) if np.size(cell) else np.nan for cell in column], float)
