"""TOML whose every value knows its place, so that a mistake can be shown where it was typed."""

import bisect
import contextlib
import functools
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from .._checks import shown
from .._text.decoding import read_text
from .._text.spelling import respelt, suggestion

MOST_MIB = 1
_LONGEST_VALUE = 100  # lines; the place of a longer one may be given wrongly
BACKSLASHES = (
    "Within double quotes a backslash begins an escape, so put paths and patterns in 'single "
    "quotes'"
)
DECIMAL_COMMAS = "Numbers have a decimal point and no commas, as in 1250.5"
#: The first that fits a line which cannot be read is its likely cause.
_CAUSES = {
    "[\u2018-\u201f\u00ab\u00bb\u00b4]": "Use straight quotation marks, not a word processor's",
    "[\u2212\u2013\u2014]": "Use a plain hyphen as the minus sign",
    "[\u00a0\u2000-\u200b\u202f\u3000]": "It has a special space; type it again",
    r'=\s*\[?\s*"[^"]*\\': BACKSLASHES,
    r"=\s*[-+]?\d+,\d|\d,\d+\s*;": DECIMAL_COMMAS,
    r"[=\[,]\s*[-+]?\.\d|\d\.\s*([,\]}eE]|$)": "A decimal point needs a digit on each side",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters",
    r"^[^#]*\{[^}]*$": "What is within { } must be on one line",
    r"^\s*(;|//)": "A comment begins with #",
    r"^\s*[\w-]+\s*:|\{[^=]*:": "Write key = value",
    r"=\s*\(": "A list has square brackets",
    r"^\s*[\w ]*([^\x00-\x7f]|\w \w)[\w ]*=": "A name with spaces or accents needs quotation marks",
    r"[=\[]\s*(?!true|false|inf)[^\W\d][^=]*$": "Text needs quotation marks",
}


class PlacedError(ValueError):
    """Its message begins with the file and the line."""


class Entry(NamedTuple):
    """A value, with the keys that lead to it as they were typed."""

    file: str | os.PathLike[str]
    lines: list[str]
    keys: tuple[str, ...]
    value: Any

    def error(self, message: str) -> PlacedError:
        if not self.keys:
            return PlacedError(f"{self.file}: {message}")
        first, *rest = self.keys
        where = f"[{first}] {'.'.join(rest)}" if rest else first
        return PlacedError(f"{self.file}, line {self._span().start + 1}, {where}: {message}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """For the errors of what is made of the value."""
        try:
            yield
        except PlacedError:
            raise
        except (ValueError, TypeError, OSError) as error:
            raise self.error(str(error)) from None

    def expect(self, kind: Any, wanted: str) -> Any:
        if not isinstance(self.value, kind):
            raise self.error(f"must be {wanted}; got {shown(self.value)}")
        return self.value

    def entries(self, wanted: str = "a table") -> dict[str, "Entry"]:
        """Of a table in which the user chooses the keys."""
        items = self.expect(dict, wanted).items()
        return {key: self._replace(keys=(*self.keys, key), value=value) for key, value in items}

    def fields(self, known: Collection[str], wanted: str = "a table") -> dict[str, "Entry"]:
        """Of a table whose keys are among `known`, in any letter case."""
        entries, found = self.entries(wanted), {}
        for key, entry in zip(respelt(list(entries), known), entries.values()):
            if key in found or (key not in known and respelt([key], known)[0] in known):
                raise entry.error("is given twice")
            if key not in known:
                raise entry.error(f"unknown key. {suggestion(key, known)}")
            found[key] = entry
        return found

    def as_typed(self) -> str:
        """The lines that have it, without comments."""
        return "\n".join(line.partition("#")[0] for line in self.lines[self._span()])

    def _span(self) -> slice:
        """tomllib tells no places, so this looks for the shortest beginning that has the keys."""

        @functools.cache
        def beginning(last: int) -> tuple[int, Any]:
            for end in range(last + 1, last + 1 + _LONGEST_VALUE):
                with contextlib.suppress(tomllib.TOMLDecodeError):
                    return end, tomllib.loads("\n".join(self.lines[:end]))
            return len(self.lines), tomllib.loads("\n".join(self.lines))

        def has_keys(last: int) -> bool:
            table = beginning(last)[1]
            for key in self.keys:
                if key not in table:
                    return False
                table = table[key]
            return True

        first = bisect.bisect_left(range(len(self.lines)), True, key=has_keys)
        return slice(first, beginning(first)[0])


def read_toml(path: str | os.PathLike[str]) -> Entry:
    text = read_text(path, MOST_MIB)
    lines = text.split("\n")
    try:
        return Entry(path, lines, (), tomllib.loads(text))
    except RecursionError:
        raise PlacedError(f"{path}: its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise _explained(path, lines, str(error)) from None


def _explained(path: Any, lines: list[str], message: str) -> PlacedError:
    problem, _, place = message.partition(" (at ")
    if not (found := re.match(r"line (\d+)", place)):
        return PlacedError(f"{path}: {problem} at its end. Is a bracket or a quotation still open?")
    line = lines[int(found[1]) - 1]
    causes = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, line[:500]))
    is_repeated = problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate"))
    cause = "It is given twice" if is_repeated else next(causes, "")
    advice = cause and f" {cause}."
    return PlacedError(f"{path}, line {found[1]}: {problem}.{advice}\n    {line.strip()[:200]}")
