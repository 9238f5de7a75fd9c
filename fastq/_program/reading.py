"""The outputs, from what the program has left in its folder."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import shown
from .._text.decoding import decoded
from .._text.numerals import EXPONENT, parse_number
from .errors import ProgramError
from .inputs import STDERR, STDOUT, Inputs, inner_name

_STREAMS = {"stdout": STDOUT, "stderr": STDERR}
_ASSIGNMENT = re.compile(r"^[ \t]*([^\W\d][\w.\-\[\]()/]*)[ \t]*=[ \t]*(\S.*)$", re.MULTILINE)
_OVERFLOW = re.compile(
    r"[-+.\d]*\*{2,}[-+.\d]*|\*"
)  # Fortran's, for a number too wide for its field
_EXPONENT = re.compile(rf"(?<=[0-9.]){EXPONENT}")
_LOG_BYTES = 300  # of each log: with a long path that is all that the table keeps of a reason


class Source(NamedTuple):
    """Where an output is found."""

    file: str
    pattern: re.Pattern[str]

    @classmethod
    def of(cls, name: str, given: Any) -> "Source":
        what = f"outputs[{name!r}]"
        if not (isinstance(given, (tuple, list)) and len(given) == 2):
            raise TypeError(f"{what} must be (file, pattern); got {shown(given)}")
        file, pattern = inner_name(f"the file of {what}", given[0]), given[1]
        return cls(_STREAMS.get(file, file), compiled(f"the pattern of {what}", pattern))


def compiled(what: str, pattern: Any) -> re.Pattern[str]:
    if not isinstance(getattr(pattern, "pattern", pattern), str):
        raise TypeError(f"{what} must be a regular expression; got {shown(pattern)}")
    try:
        found = re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
    except re.error as error:
        raise ValueError(f"{what} is no regular expression: {error}") from None
    if found.groups != 1:
        raise ValueError(
            f"{what} must have one group, as in 'mass = (\\S+)'; got {found.groups}. "
            "Write \\( for a bracket of the text, and (?: ) for any other group"
        )
    return found


def read_sources(sources: Mapping[str, Source], folder: Path, inputs: Inputs) -> dict[str, Any]:
    texts, outputs = dict[str, str](), {}
    for name, (file, pattern) in sources.items():
        if file not in texts:
            texts[file] = _written_text(folder, file, inputs)
        last = None
        for match in pattern.finditer(texts[file]):
            last = match if match[1] and match[1].strip() else last
        if last is None:
            raise ProgramError(f"left no match in {file} for the pattern of {name}")
        # A group such as ([\d.]+) must not make 1.5 of 1.5D+03.
        rest = _EXPONENT.match(texts[file], last.end(1))
        text = last[1].strip() + (rest[0] if rest else "")
        if _OVERFLOW.search(text) and not isinstance(_value(text), str):
            raise ProgramError(f"wrote {text} for {name}, which was too wide for its field")
        outputs[name] = _value(text)
    return outputs


def _written_text(folder: Path, file: str, inputs: Inputs) -> str:
    path, original = folder / file, inputs.source_of(Path(file))
    if not path.is_file():
        raise ProgramError(f"wrote no {file}")
    if original is not None and original.stat().st_mtime_ns == path.stat().st_mtime_ns:
        raise ProgramError(f"left {file} as it was copied")
    return decoded(path.read_bytes(), "replace")


def read_assignments(folder: Path) -> dict[str, Any]:
    """Lines `name = value` on standard output. The last of a name counts."""
    found = dict(_ASSIGNMENT.findall(decoded((folder / STDOUT).read_bytes(), "replace")))
    if not found:
        raise ProgramError("printed no line such as name = value")
    return {name: _value(text.strip()) for name, text in found.items()}


def _value(text: str) -> Any:
    """A number, an array if there are several, or else the text. 1,5 is text: it may be 1.5."""
    words = re.split(r",?\s+", text.removeprefix("[").removesuffix("]").strip())
    values = [math.nan if _OVERFLOW.fullmatch(word) else parse_number(word) for word in words]
    if None in values:
        return text
    return values[0] if len(values) == 1 else np.array(values)


def log_end(folder: Path) -> str:
    """The last lines that the program printed, its errors last; as one, which summaries show."""
    lines = []
    for path in filter(Path.is_file, (folder / STDOUT, folder / STDERR)):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 20 * _LOG_BYTES) // 2 * 2)
            text = decoded(file.read(), "replace")
        squeezed = (" ".join(line.split()) for line in text.split("\n"))
        lines.append(" | ".join(filter(None, squeezed))[-_LOG_BYTES:])
    return " | ".join(filter(None, lines))
