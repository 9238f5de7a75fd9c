"""Text with `{{name}}`, `{{name[0]}}` and `{{name:format}}` in it."""

import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import shown
from .._text.spelling import suggestion
from .errors import SetupError

_PLACEHOLDER = re.compile(
    r"\{\{[ \t]*(?P<key>(?P<name>[^{}\[:\s]+(?: [^{}\[:\s]+)*)(?P<index>\[[^{}\[\]\n]*\])?)[ \t]*"
    r"(?::(?P<format>[^{}\n]*))?\}\}"
)
#: Braces around anything else, as in {{1,2}}, are the program's own, unless a variable is so named.
_NAME = re.compile(r"[^\W\d][\w.\-]*")


class Filler:
    """Writes one design into text, and notes which of its variables were asked for."""

    def __init__(self, design: Mapping[str, Any], digits: int) -> None:
        self._design, self._digits = design, digits
        self.used: set[str] = set()

    def fill(self, text: str, source: str, quote: Callable[[str, str], str] | None = None) -> str:
        """`quote` gets each value with the text before it. `source` is for messages."""

        def replacement(match: re.Match[str]) -> str:
            words = self._words(match, source)
            if words is None:
                return match[0]
            if quote is not None:
                words = [quote(word, text[: match.start()]) for word in words]
            return " ".join(words)

        return _PLACEHOLDER.sub(replacement, text)

    def arguments(self, argument: str) -> list[str]:
        """An array that is a whole argument of a command gives one for each element."""
        match = _PLACEHOLDER.fullmatch(argument)
        return (match and self._words(match, "command")) or [self.fill(argument, "command")]

    def _words(self, match: re.Match[str], source: str) -> list[str] | None:
        name, index = (match["key"], None) if match["key"] in self._design else match.group(2, 3)
        if name not in self._design:
            if not _NAME.fullmatch(name):
                return None
            raise _refusal(match, source, f"is no variable. {suggestion(name, self._design)}")
        self.used.add(name)
        value = self._design[name]
        if index:
            try:
                value = np.asarray(value)[tuple(map(int, index[1:-1].split(",")))]
            except (ValueError, IndexError):
                problem = f"is no element of {name}, which has the shape {np.shape(value)}"
                raise _refusal(match, source, f"{problem}; they count from 0") from None
        values = value.ravel().tolist() if isinstance(value, np.ndarray) else [value]
        try:
            return [self._written(item, (match["format"] or "").rstrip()) for item in values]
        except (ValueError, TypeError) as error:
            raise _refusal(match, source, f"cannot show {shown(values[0])}: {error}") from None

    def _written(self, value: Any, form: str) -> str:
        if form:
            return format(value, form)
        if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
            return format(float(value), f".{self._digits}g")
        return str(value)


def _refusal(match: re.Match[str], source: str, problem: str) -> SetupError:
    line = match.string.count("\n", 0, match.start()) + 1
    place = f"{source}, line {line}" if "\n" in match.string else source
    return SetupError(f"{place}: {match[0]} {problem}")
