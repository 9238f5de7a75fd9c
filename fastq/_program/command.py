"""Finding, filling and running the command."""

import errno
import functools
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._checks import shown
from .errors import SetupError
from .inputs import STDERR, STDOUT, Inputs
from .placeholders import Filler
from .quoting import quote_for_cmd, quote_for_sh

_IS_WINDOWS = sys.platform == "win32"
_quote = quote_for_cmd if _IS_WINDOWS else quote_for_sh
#: A string's first word, where it takes no shell to say what that is.
_FIRST_WORD = re.compile(
    r'^("[^"%]+"|[\w./\\:+\-]+)(?=[\s&|<>]|$)'
    if _IS_WINDOWS
    else r"""^("[^"$`\\]+"|'[^']+'|[\w./+\-]+)(?=[\s;&|<>]|$)(?!\s*\()"""
)
_PART_OF_CMD = "call cd chdir copy del dir echo for if md mkdir move pushd ren set start type"
_NOT_FOUND = (9009,) if _IS_WINDOWS else (126, 127)  # the exit codes of the shell
_CANNOT_RUN = (errno.ENOENT, errno.EACCES, errno.ENOEXEC)


class Command:
    """A list of arguments, or a string for the shell."""

    def __init__(self, given: Any, inputs: Inputs) -> None:
        self.given = _checked(given)
        self._resolved, self._inputs = self.given, inputs
        if isinstance(self.given, str):
            first = _FIRST_WORD.match(self.given)
            self._program = first[0].strip("\"'") if first else ""
            words = [word.strip("\"';") for word in self.given.split()]
        else:
            first, self._program, words = None, self.given[0], self.given
        if "{{" in self._program:
            self._program = ""
        #: Files of the user's that it names, and that will not be where it runs.
        self.left_behind = [word for word in words[1:] if self._is_left_behind(word)]
        is_path = os.path.dirname(self._program) or _IS_WINDOWS
        if is_path and self._is_left_behind(self._program):
            self._program = os.path.abspath(self._program)  # a virtual environment is a link
            if first:
                self._resolved = _quote(self._program, "") + first.string[first.end() :]
            else:
                self._resolved = [self._program, *self.given[1:]]

    def _is_left_behind(self, word: str) -> bool:
        return os.path.isfile(word) and not (os.path.isabs(word) or self._inputs.provides(word))

    def without_path(self) -> list[str]:
        """As it was given, but for where the program is installed."""
        if isinstance(self.given, str):
            return [_FIRST_WORD.sub(lambda m: os.path.basename(m[0].strip("\"'")), self.given, 1)]
        return [os.path.basename(self.given[0]), *self.given[1:]]

    def check(self) -> None:
        """Refuse a program that this machine lacks."""
        program = self._program
        if not program or self._is_placed(program):
            return
        is_relative = os.path.dirname(program) and not os.path.isabs(program)
        if not is_relative and shutil.which(program):
            return
        if isinstance(self.given, str) and not os.path.dirname(program) and _is_builtin(program):
            return
        raise SetupError(f"command: cannot run {program!r}: {self._advice()}")

    def _is_placed(self, program: str) -> bool:
        endings = ("", ".exe", ".bat", ".cmd") if _IS_WINDOWS else ("",)
        return any(self._inputs.provides(program + ending) for ending in endings)

    def _advice(self) -> str:
        program = self._program
        if os.path.dirname(program):
            return "it is not executable" if os.path.exists(program) else "there is no such file"
        if " " in program:
            return "in a list, the program and each argument are items of their own"
        return "it is not on the PATH. Install it, or give its path"

    def filled(self, filler: Filler) -> str | list[str]:
        if isinstance(self._resolved, str):
            return filler.fill(self._resolved, "command", _quote)
        return [word for argument in self._resolved for word in filler.arguments(argument)]

    def run(self, filled: str | list[str], folder: Path) -> int:
        """The exit code. It prints to files, which a time limit or a crash leaves readable."""
        is_for_shell = isinstance(filled, str)
        if not is_for_shell:  # Windows would look neither in the folder nor for a .bat
            program = str(folder / filled[0]) if self._is_placed(filled[0]) else filled[0]
            filled = [shutil.which(program) or program, *filled[1:]]
        with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
            try:
                process = subprocess.run(
                    filled,
                    shell=is_for_shell,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                )
            except OSError as error:
                if error.errno not in _CANNOT_RUN:
                    raise
                raise SetupError(f"command: cannot run {filled[0]!r}: {error.strerror}") from None
        if process.returncode == -signal.SIGINT:  # Ctrl-C says nothing about the design
            raise KeyboardInterrupt
        return process.returncode

    def lacks_a_program(self, code: int) -> bool:
        """Whether the shell says so, of a program further on in the string."""
        return isinstance(self.given, str) and code in _NOT_FOUND


def _checked(given: Any) -> str | list[str]:
    if isinstance(given, str) and given.strip():
        return given.strip()
    items = [given] if isinstance(given, os.PathLike) else given
    is_list = isinstance(items, Sequence) and not isinstance(items, (str, bytes)) and items
    if not (is_list and all(isinstance(item, (str, os.PathLike, int, float)) for item in items)):
        raise TypeError(
            f"command must be a list of arguments or a string for the shell; got {shown(given)}"
        )
    return [os.fspath(item) if isinstance(item, os.PathLike) else str(item) for item in items]


@functools.cache
def _is_builtin(word: str) -> bool:
    if _IS_WINDOWS:
        return word.lower() in _PART_OF_CMD.split()
    asking = f"command -v {quote_for_sh(word, '')}"
    return subprocess.run(asking, shell=True, capture_output=True).returncode == 0


def is_among(code: int, codes: Sequence[int]) -> bool:
    """Python gives the signal n as -n and a shell as 128 + n. Windows' codes may have a sign."""
    if _IS_WINDOWS:
        return any((code - other) % 2**32 == 0 for other in codes)
    return any((128 - code if code < 0 else code) == (128 - c if c < 0 else c) for c in codes)


def ending(code: int) -> str:
    """In words."""
    signals = {-number.value: number.name for number in signal.Signals}
    return f"exited with code {code}" + (f" ({signals[code]})" if code in signals else "")
