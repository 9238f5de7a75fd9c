"""The variables of a problem: as the user sees them, and as the kernels' `Space`."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from .._checks import shown
from ..kernels.engine.space import Space, decode, encode
from .axes import FEW
from .description import describe, rebuild, without_starts
from .design_vector import DesignVector
from .designs import read_rows
from .parsing import parse_bounds, with_integrality

_SAVED = ("by_keyword", "names", "declared", "_starts")
_PLAIN = int, float
_FAR = 0.5  # of the way to where an open side is closed


class _Axis:
    """Pickles of earlier releases hold these, for what is built anew once they are loaded."""

    def __init__(self, *fields: Any) -> None:
        pass


class Domain(DesignVector):
    """The variables, with the map between their designs and the unit cube that methods search."""

    def __init__(self, bounds: Any, integrality: Any = None, names: Any = None) -> None:
        self.by_keyword = isinstance(bounds, Mapping)
        self.declared, self.names = parse_bounds(bounds, names)
        self._starts: dict[int, float] = {}  # the entries of x0 on which the space depends
        self._flatten()
        if integrality is not None:
            self.declared = with_integrality(self.declared, integrality, self.size)
            self._flatten()

    def __getstate__(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in _SAVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {"declared": state.get("variables"), "_starts": {}} | state  # an earlier release's
        vars(self).update({key: state[key] for key in _SAVED})
        self._flatten()

    def _key(self, i: int) -> str:
        return repr(self.columns[i] if self.names else i)

    @functools.cached_property
    def space(self) -> Space:
        for i, (_, lower, upper, *_) in enumerate(self.axes.rows):
            if upper - lower == math.inf and i not in self._starts:
                raise ValueError(
                    f"bounds[{self._key(i)}]: both ends must be finite numbers unless x0 is given; "
                    f"got ({lower}, {upper})"
                )
        return self.axes.space(self._starts)

    def around(self, x0: Any) -> Self:
        """The domain for a run that starts at `x0`: None, or designs of which the first counts."""
        domain = self
        if x0 is not None:
            rows = self.rows("x0", x0)
            if not (len(rows) and np.isfinite(rows).all()):
                raise ValueError(f"x0 must be finite numbers; got {shown(rows.tolist())}")
            domain = self._with_starts(self.axes.starts(rows[0]))
        _ = domain.space  # it refuses a side that is still open
        return domain

    def _with_starts(self, starts: dict[int, float]) -> Self:
        if starts == self._starts:
            return self
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), _starts=starts)
        vars(changed).pop("space", None)
        return changed

    def runaways(self, design: np.ndarray) -> list[int]:
        """The entries of a design that have gone about as far as an open side lets them."""
        if not self._starts:
            return []
        space, rows, found = self.space, self.axes.rows, []
        for i, lower, upper in zip(space.variable.tolist(), space.lower, space.upper):
            start = self._starts.get(i, design[i])
            end, given = (lower, rows[i][1]) if design[i] < start else (upper, rows[i][2])
            if math.isinf(given) and abs(design[i] - start) > _FAR * abs(end - start):
                found.append(i)
        return found

    def description(self) -> list[list[Any]]:
        """For JSON: an entry for each declared variable, with all that the space depends on."""
        return [
            describe(variable, [self._starts.get(i) for i in range(place.start, place.stop)])
            for variable, place in zip(self.declared, self.places)
        ]

    @classmethod
    def from_description(
        cls, description: list[list[Any]], names: Any = None, labels: Iterable[Any] = ()
    ) -> Self:
        """`labels` has those of each `Categorical`. With `names`, bounds count as a dict."""
        remaining = iter(labels)
        declared, starts = zip(*(rebuild(entry, remaining) for entry in description))
        domain = object.__new__(cls)
        names = None if names is None else tuple(names)
        domain.__setstate__({"by_keyword": bool(names), "names": names, "declared": list(declared)})
        for place, given in zip(domain.places, starts):
            domain._starts |= {i: v for i, v in enumerate(given, place.start) if v is not None}
        return domain

    def as_described(self, description: list[list[Any]]) -> Self:
        """This domain with a saved run's space, if that differs only by where the run started."""
        if without_starts(description) != without_starts(self.description()):
            return self
        return self._with_starts(self.from_description(description)._starts)

    def designs(self, points: np.ndarray) -> np.ndarray:
        """The design at each row of `points`, which are in the unit cube."""
        designs = np.empty((len(points), self.size))
        ends = np.array([self.space.lower, self.space.upper])
        decode(self.space, ends, True, np.array(points, dtype=float, order="C"), designs)
        return designs

    def nearest_point(self, x: np.ndarray) -> np.ndarray:
        """The point of the unit cube whose design is nearest to `x`, or to each of its rows."""
        designs = np.array(x, dtype=float, order="C", ndmin=2)
        points = np.empty((len(designs), self.space.n))
        encode(self.space, designs, points)
        return points if np.ndim(x) == 2 else points[0]

    def rows(self, name: str, x: Any) -> np.ndarray:
        """The argument `name`, one design or several, as an array with a row for each.

        It may be a vector, a 2-D array, a dict of values or of columns, a Series, a list of those,
        a structured array or a DataFrame. What has names is matched by name.
        """
        return read_rows(self, name, x)

    def vector(self, name: str, x: Any) -> np.ndarray:
        """As `rows`, for one design."""
        rows = self.rows(name, x)
        if len(rows) != 1:
            raise ValueError(f"{name} must have shape ({self.size},); got shape {rows.shape}")
        return rows[0]

    def ends(self) -> np.ndarray:
        """The lowest design and the highest."""
        return self.designs(np.array([[0.0], [1.0]]).repeat(self.space.n, axis=1))

    def snapped(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The designs, with 3 * 0.1 read as the step 0.3, and which entries are in the domain."""
        lower, upper = self.axes.lower, self.axes.upper
        is_within, is_real = (lower <= designs) & (designs <= upper), self.is_real
        if all(is_real):
            return designs, is_within
        nearest = self.designs(self.nearest_point(np.where(np.isfinite(designs), designs, lower)))
        slack = 1e-9 * np.array(self.axes.spacings[0])
        is_listed = abs(designs - nearest) <= slack + 1e-15 * abs(nearest)
        return np.where(is_real, designs, nearest), np.where(is_real, is_within, is_listed)

    def locate(self, name: str, x: Any) -> tuple[np.ndarray, np.ndarray]:
        """The point of the unit cube for the argument `name`, and its exact design."""
        given = self.vector(name, x)
        designs, allowed = self.snapped(given[None])
        if not allowed.all():
            i = int(allowed.argmin())
            raise self.refusal(name, i, given[i])
        return self.nearest_point(given), designs[0]

    def refusal(self, name: str, i: int, value: float) -> ValueError:
        """For entry `i` of the argument `name`, which is not in the domain."""
        return ValueError(
            f"{name}[{self._key(i)}] must be a value of {self.variables[i]}; got {value}"
        )


def domain_of(bounds: Any, integrality: Any, names: Any) -> Domain:
    """Small problems are solved in loops, so a plain box is read only once. No run changes it."""
    if type(bounds) is not list or len(bounds) > FEW or not (integrality is names is None):
        return Domain(bounds, integrality, names)
    for pair in bounds:
        if type(pair) is not tuple or len(pair) != 2:
            return Domain(bounds)
        lo, hi = pair
        if not (type(lo) in _PLAIN and type(hi) in _PLAIN and lo < hi):
            return Domain(bounds)
    return _box(*bounds)


@functools.lru_cache(maxsize=16)
def _box(*pairs: tuple[float, float]) -> Domain:
    return Domain(list(pairs))
