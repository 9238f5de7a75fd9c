"""Values in a command for the shell, which must reach the program as they are."""

import re
import shlex

from .errors import SetupError


def quote_for_sh(word: str, before: str) -> str:
    """Quotation marks of the user's around it are closed first, and opened again after."""
    quoted, mark = shlex.quote(word), _open_mark(before)
    return word if quoted == word else f"{mark}{quoted}{mark}"


def _open_mark(text: str) -> str:
    """The quotation mark that is open at its end. Within $( ) quoting begins anew."""
    opened, is_escaped = [""], False
    for previous, character in zip(f" {text}", text):
        inner = opened[-1]
        if is_escaped or (character == "\\" and inner != "'"):
            is_escaped = not is_escaped
        elif character == inner:
            opened.pop()
        elif inner != "'" and character == "(" and (previous == "$" or inner != '"'):
            opened.append(")")
        elif inner not in ("'", '"') and character in "'\"":
            opened.append(character)
    return opened[-1].strip(")")


def quote_for_cmd(word: str, before: str) -> str:
    if re.search(r'["%\r\n]', word):
        raise SetupError(f"Windows' shell cannot be given {word!r}; make command a list")
    if before.count('"') % 2 or re.fullmatch(r"[\w.+\-]+", word):
        return word
    return '"' + re.sub(r"(\\+)$", r"\1\1", word) + '"'  # or the last would escape the mark
