"""The notes of records as JSON. A note is the reason for a failure, or a dict of named outputs."""

import base64
import json
from typing import Any

import numpy as np

_ARRAY = "\0array"  # a key that is no output's name


def _packed(array: np.ndarray) -> dict[str, Any]:
    little = array.astype(array.dtype.newbyteorder("<"))
    return {_ARRAY: [little.dtype.str, array.shape, base64.b64encode(little.tobytes()).decode()]}


def _unpacked(found: dict[str, Any]) -> Any:
    if _ARRAY not in found:
        return found
    kind, shape, content = found[_ARRAY]
    return np.frombuffer(base64.b64decode(content), kind).reshape(shape).copy()


def to_text(notes: Any) -> str:
    return json.dumps(notes, default=_packed)


def from_text(text: str) -> Any:
    return json.loads(text, object_hook=_unpacked)


class Notes:
    """Those of a file, numbered anew as its blocks are read. A reason is listed once."""

    def __init__(self) -> None:
        self.listed: list[Any] = [""]
        self._codes = {"": 0}

    def code(self, note: Any) -> int:
        code = len(self.listed)
        if isinstance(note, str):
            code = self._codes.setdefault(note, code)
        if code == len(self.listed):
            self.listed.append(note)
        return code
