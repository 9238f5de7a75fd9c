"""`objective` and `limits`: which of a function's named outputs are goals, and which limited."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import one_of, shown
from .._tables.arrays import real_array
from .._tables.elements import MOST_ELEMENTS, element_names


class Row(NamedTuple):
    """One entry of `g` or `h`, which is sign * (value - bound)."""

    output: str
    column: str  # the output, or its element
    sign: float
    bound: float


class Side(NamedTuple):
    row: Row
    name: str  # in `result.g` or `result.h`
    element: int
    is_equality: bool


class Roles(NamedTuple):
    """It holds only Python's own types, since results and files keep it."""

    objectives: dict[str, str]  # "min" or "max" for each
    limits: dict[str, tuple[Any, Any]]  # floats, infinite where open; or lists of them, by element
    #: Of the limited outputs that are arrays. Until one has been seen, None: all count as numbers.
    shapes: dict[str, tuple[int, ...]] | None = None

    @classmethod
    def from_json(cls, objectives: Any, limits: Any, shapes: Any) -> "Roles":
        shapes = shapes and {name: tuple(shape) for name, shape in shapes.items()}
        return cls(dict(objectives), {name: tuple(ends) for name, ends in limits.items()}, shapes)

    @property
    def maximizes(self) -> bool:
        """Whether there is one objective, and that is to be large."""
        return list(self.objectives.values()) == ["max"]

    @property
    def signs(self) -> list[float]:
        """What each objective is multiplied by in a raw row. The gate turns a single one itself."""
        turns = len(self.objectives) > 1
        return [-1.0 if turns and sense == "max" else 1.0 for sense in self.objectives.values()]

    def shape(self, output: str) -> tuple[int, ...]:
        by_element = np.broadcast_shapes(*map(np.shape, self.limits[output]))
        return by_element or (self.shapes or {}).get(output, ())

    def sides(self) -> list[Side]:
        """For each entry of `g`, then of `h`."""
        found = []
        for output, ends in self.limits.items():
            shape = self.shape(output)
            lows, highs = (np.broadcast_to(end, shape).ravel().tolist() for end in ends)
            for i, (column, lo, hi) in enumerate(zip(element_names(output, shape), lows, highs)):
                if lo == hi:
                    found.append(Side(Row(output, column, 1.0, lo), column, i, True))
                    continue
                has_both = math.isfinite(lo) and math.isfinite(hi)
                found += [
                    Side(Row(output, column, sign, bound), column + end * has_both, i, False)
                    for sign, bound, end in ((-1.0, lo, ".min"), (1.0, hi, ".max"))
                    if math.isfinite(bound)
                ]
        return sorted(found, key=lambda side: side.is_equality)

    def counts(self) -> tuple[int, int]:
        """Of inequalities and of equalities."""
        kinds = [side.is_equality for side in self.sides()]
        return kinds.count(False), kinds.count(True)

    def sized_by(self, evaluations: Iterable[Any]) -> "Roles":
        """With the shapes of the first of these outputs that has numbers for every limit."""
        if self.shapes is not None:
            return self
        for outputs in evaluations:
            if isinstance(outputs, dict) and all(
                _is_there(outputs.get(name, np.nan)) for name in self.limits
            ):
                arrays = {name: outputs[name] for name in self.limits if np.ndim(outputs[name])}
                listed = {k: a.shape for k, a in arrays.items() if 0 < a.size <= MOST_ELEMENTS}
                return self._replace(shapes=listed)
        return self


def _is_there(value: Any) -> bool:
    return not isinstance(value, str) and not (np.size(value) and np.isnan(value).all())


def parse_roles(objective: Any, limits: Any) -> Roles | None:
    if objective is None:
        if limits is not None:
            raise TypeError("limits are on named outputs, so objective must name one of them too")
        return None
    if isinstance(objective, str):
        objective = {objective: "min"}
    elif isinstance(objective, (list, tuple)) and all(isinstance(name, str) for name in objective):
        objective = dict.fromkeys(objective, "min")
    if not (isinstance(objective, Mapping) and objective):
        raise TypeError(
            "objective must be the name of an output, or a dict such as "
            f"{{'kg': 'min', 'hz': 'max'}}; got {shown(objective)}"
        )
    if not isinstance(limits, Mapping | None):
        raise TypeError(f"limits must be a dict such as {{'hz': (30, None)}}; got {shown(limits)}")
    for name in (*objective, *(limits or ())):
        if not isinstance(name, str):
            raise TypeError(f"the names in objective and limits must be text; got {shown(name)}")
    return Roles(
        {k: one_of(f"objective[{k!r}]", sense, ("min", "max")) for k, sense in objective.items()},
        {name: _ends(f"limits[{name!r}]", pair) for name, pair in (limits or {}).items()},
    )


def _closed(end: Any, side: float) -> Any:
    """With `side` for each `None`."""
    if isinstance(end, (list, tuple)):
        return [_closed(element, side) for element in end]
    return side if end is None else end


def _ends(name: str, pair: Any) -> tuple[Any, Any]:
    if not (isinstance(pair, (tuple, list, np.ndarray)) and np.iterable(pair) and len(pair) == 2):
        raise TypeError(f"{name} must be (lo, hi), with None for an open side; got {shown(pair)}")
    lo, hi = (real_array(name, _closed(end, side)) for end, side in zip(pair, (-np.inf, np.inf)))
    if lo.ndim and hi.ndim and lo.shape != hi.shape:
        raise ValueError(f"the ends of {name} must have one shape; got {lo.shape} and {hi.shape}")
    if not np.all((lo <= hi) & (lo < np.inf) & (hi > -np.inf)):
        raise ValueError(f"{name} must have lo <= hi, with a finite number between; got {pair}")
    return lo.tolist(), hi.tolist()
