"""The named outputs of a result, and how they stand against their limits, in words."""

from collections.abc import Callable
from typing import Any

import numpy as np


def limit_lines(result: Any, states: list[tuple[str, float, str]]) -> list[str]:
    """For each limited output, the value and the margin of the element that has the least room.

    `states` are those of `g` and `h`, each of which begins with the limits.
    """
    sides, n_ineq = vars(result)["_roles"].sides(), len(result["g"])
    own = sum(not side.is_equality for side in sides)
    worst: dict[str, tuple[float, str]] = {}
    for (row, _, _, is_equality), (_, g, state) in zip(sides, states[:own] + states[n_ineq:]):
        margin = -abs(g) if is_equality else 0.0 - g
        if row.output not in worst or margin < worst[row.output][0]:
            value = row.bound + row.sign * g
            if np.ndim(output := result["outputs"].get(row.output, value)) == 0:
                value = output
            relation = "=" if is_equality else "<=" if row.sign > 0 else ">="
            room = f"off by {abs(g):.3g}" if is_equality else f"margin {margin:.4g}"
            text = f"  {row.column} = {value:.10g}, limit {relation} {row.bound:.10g}"
            worst[row.output] = margin, f"{text}: {room}, {state}"
    return [text for _, text in worst.values()]


def other_outputs(result: Any, shown: Callable[[Any], str]) -> list[str]:
    """Those that have no role."""
    roles = vars(result)["_roles"]
    return [
        f"  {name} = {shown(value)}"
        for name, value in result["outputs"].items()
        if name not in roles.objectives and name not in roles.limits
    ]
