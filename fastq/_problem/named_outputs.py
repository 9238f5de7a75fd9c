"""Reading the dict that `fun` returns where there is an `objective`."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import shown
from .._tables.arrays import unmasked
from .._tables.elements import MOST_ELEMENTS
from .._tables.reading import Form, as_table
from .._text.spelling import suggestion
from .outputs import MissingOutputError, OutputError, Outputs, is_failure, numbers
from .roles import Roles

_AS_THEY_ARE = frozenset({float, int, bool, str})


def kept(given: Mapping[Any, Any]) -> dict[str, Any]:
    """A copy that has only numbers, text, and arrays of floats or complex numbers."""
    return {str(k): v if type(v) in _AS_THEY_ARE else _plain(v) for k, v in given.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float) or value is None:
        return math.nan if value is None else float(value)
    if isinstance(value, (str, os.PathLike, Mapping)):
        return str(value)
    if isinstance(value, (np.integer, np.bool_)):
        return value.item()
    try:
        array = numbers("", value)
    except OutputError:  # an evaluation is too dear to be refused for an output that has no role
        is_complex = isinstance(value, np.ndarray) and np.iscomplexobj(value)
        return np.array(value, complex) if is_complex else str(value)
    return array.copy() if array.ndim else float(array)


class NamedOutputs:
    """Fills a raw row from the outputs that have a role, and gives back all of them."""

    def __init__(self, roles: Roles, outputs: Outputs, is_fit: bool) -> None:
        self.roles, self._outputs, self._is_fit = roles, outputs, is_fit
        self._goals, sides = list(zip(roles.objectives, roles.signs)), roles.sides()
        self._value = outputs.columns["fun"]
        self._margins = slice(self._value.stop, self._value.stop + len(sides))
        #: By output: its rows' places among the margins, their elements, signs, bounds and kinds.
        self.limited: dict[str, list[tuple[int, int, float, float, bool]]] = {}
        for j, (row, _, element, is_equality) in enumerate(sides):
            entry = j, element, row.sign, row.bound, is_equality
            self.limited.setdefault(row.output, []).append(entry)
        self._arrays = {name: list(map(np.array, zip(*r))) for name, r in self.limited.items()}
        self._sizes = {name: math.prod(roles.shape(name)) for name in self.limited}
        if len(self._goals) > 1:
            outputs.names["fun"] = list(roles.objectives)
        for kind in "gh":
            outputs.names[kind] = [side.name for side in sides if side.is_equality == (kind == "h")]

    def store(self, value: Any, raw: np.ndarray) -> dict[str, Any] | None:
        """None if the point has failed without any outputs."""
        if type(value) is not dict and (value := self._named(value, ())) is None:
            raw[: self._margins.stop] = np.nan
            return None
        outputs = kept(value)
        if self._is_fit:
            [name] = self.roles.objectives
            self._number(outputs, name)
            residuals = np.nan if value[name] is None else value[name]
            self._outputs.store_value(residuals, raw[self._value])
            if np.size(outputs[name]) > MOST_ELEMENTS:  # the result has those of the answer
                del outputs[name]
        else:
            self.fill_objectives(outputs, raw)
        self.fill_margins(outputs, raw[self._margins])
        return outputs

    def store_batch(self, value: Any, out: np.ndarray) -> list[dict[str, Any] | None]:
        """For a vectorised `fun`, whose outputs have a last axis along the designs."""
        count = out.shape[1]
        if (given := self._named(value, (count,))) is None:
            out[:] = np.nan
            return [None] * count
        columns = {name: np.asarray(unmasked(column)) for name, column in given.items()}
        for name, column in columns.items():
            if column.shape[-1:] not in ((), (count,)):
                raise OutputError(
                    f"with vectorized=True, the output {name!r} must have a last axis of length "
                    f"{count}; got shape {column.shape}"
                )
        rows = (
            {name: (c[..., i] if c.ndim else c)[()] for name, c in columns.items()}
            for i in range(count)
        )
        return list(map(self.store, rows, out.T))

    def _named(self, value: Any, batch: tuple[int, ...]) -> Mapping[Any, Any] | None:
        if isinstance(value, Mapping):
            return value
        table = as_table(value)
        if table is not None and (batch or table.form is not Form.FRAME):
            return table.columns()
        if is_failure(value, batch):
            return None
        raise OutputError(
            f"with objective, fun must return a dict of named outputs; got {shown(value)}"
        )

    def _number(self, outputs: dict[str, Any], name: str) -> Any:
        if name not in outputs:
            fault = f"there is no output {name!r}. {suggestion(name, outputs)}"
        elif type(value := outputs[name]) is str:
            fault = f"the output {name!r} must be real and numeric; got {shown(value)}"
        else:
            return value
        folder = outputs.get("folder")  # a Program's
        raise MissingOutputError(f"in {folder} {fault}" if type(folder) is str else fault)

    def fill_objectives(self, outputs: dict[str, Any], out: np.ndarray) -> None:
        for j, (name, sign) in enumerate(self._goals):
            if type(value := outputs.get(name)) is not float:
                array = numbers(f"the objective {name!r}", self._number(outputs, name))
                if array.size != 1:
                    raise OutputError(
                        f"the objective {name!r} must be a single number; got shape {array.shape}"
                    )
                value = array.item()
                if array.ndim:
                    outputs[name] = value  # so that its column has its name
            out[j] = sign * value

    def fill_margins(self, outputs: dict[str, Any], out: np.ndarray) -> None:
        """Write `g`, then `h`."""
        for name, rows in self.limited.items():
            if type(value := outputs.get(name)) is float:
                for j, _, sign, bound, _ in rows:
                    out[j] = sign * (value - bound)
                continue
            values = numbers(f"the output {name!r}", self._number(outputs, name)).ravel()
            places, elements, signs, bounds, _ = self._arrays[name]
            if len(values) == self._sizes[name]:
                out[places] = signs * (values[elements] - bounds)
            else:
                out[places] = self._worst_margins(name, values)

    def _worst_margins(self, name: str, values: np.ndarray) -> np.ndarray:
        """An array that is very long, or changes its length, is limited in its worst element."""
        _, _, signs, bounds, are_equalities = self._arrays[name]
        if any(map(np.ndim, self.roles.limits[name])):
            raise OutputError(
                f"the output {name!r} must have the shape of its limits, {self.roles.shape(name)}; "
                f"got {len(values)} values"
            )
        if not len(values):
            return np.full(len(signs), np.nan)
        low, high = signs * (values.min() - bounds), signs * (values.max() - bounds)
        return np.where(are_equalities & (-low > high), low, np.maximum(low, high))
