"""Arguments that have a row for each design, brought into one order by their pandas indexes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import shown

_UNLABELLED = frozenset({np.ndarray, list, float, int, np.float64, type(None)})


def aligned(**arguments: Any) -> list[Any]:
    """All in the order of the first that has an index. A dict's columns are aligned one by one.

    Labels that are not those of the first say nothing, if they are row numbers or none is shared.
    """
    if _UNLABELLED.issuperset(map(type, arguments.values())):
        return list(arguments.values())
    reference: tuple[str, list[Any]] | None = None

    def align(name: str, value: Any) -> Any:
        nonlocal reference
        if isinstance(value, Mapping):
            return {key: align(name, column) for key, column in value.items()}
        if not hasattr(value, "iloc"):
            return value
        labels = list(value.index)
        reference = reference or (name, labels)
        first, wanted = reference
        if labels == wanted or set(labels).isdisjoint(wanted):
            return value
        if len(set(labels)) == len(labels) == len(wanted) and set(labels) == set(wanted):
            places = {label: k for k, label in enumerate(labels)}
            return value.iloc[[places[label] for label in wanted]]
        if list(range(len(labels))) in (labels, wanted):
            return value
        raise ValueError(
            f"{name} must have the index of {first}, {shown(wanted)}, with each label once if the "
            f"order differs; got {shown(labels)}"
        )

    return [align(name, value) for name, value in arguments.items()]
