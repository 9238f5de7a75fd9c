"""`fastq.Program`."""

import contextlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import as_path, flag, shown, warn, whole_number
from .._numbering import number_or_none
from .._problem.keywords import TakesAnyKeywords
from .._text.spelling import listed
from .._text.strict_json import to_json
from .command import Command, ending, is_among
from .errors import ProgramError, SetupError
from .folders import folders_of, new_folder
from .inputs import RECORD, Inputs
from .placeholders import Filler
from .reading import Source, log_end, read_assignments, read_sources

_Path = str | os.PathLike[str]


class Program(TakesAnyKeywords):
    r"""An external program as `fun`, for `bounds` that are a dict and a named `objective`.

    Called with a design's variables by keyword, it makes a new folder, fills the templates, copies
    the files, runs the command there, and returns the outputs, with that folder's path as `folder`.

    Parameters
    ----------
    command
        A list of arguments; or a string for the shell, in which every value is quoted.
    templates
        Maps the name to write to the template's path. `{{width}}`, `{{width:10.4f}}` and
        `{{plies[0]}}` are filled in, in `command` too. All else stays byte for byte.
    files
        Files and folders that are copied as they are.
    outputs
        Maps a name to `(file, pattern)`: the last match of a regular expression with one group.
        The file "stdout" is what the program printed. Or a function of the folder that returns
        the dict. Left out: lines `name = value` on standard output.
    folder
        Where the evaluations' folders are made. Each is named by `evaluation_number()`.
    keep
        False: a folder is removed, unless the program failed there.
    digits
        The significant digits of a number that has no format. With 12, any number fits the 20
        characters that some solvers read of a field.
    exit_codes
        Those after which the outputs are read; None for any. The signal n is -n, or 128 + n.

    Examples
    --------
    >>> import sys, tempfile
    >>> command = [sys.executable, "-c", "print('area =', {{side}} ** 2)"]
    >>> with tempfile.TemporaryDirectory() as runs:
    ...     Program(command, folder=runs)(side=3)["area"]
    9.0
    """

    def __init__(
        self,
        command: str | Sequence[_Path],
        *,
        templates: Mapping[str, _Path] | None = None,
        files: Iterable[_Path] = (),
        outputs: Mapping[str, tuple[str, Any]] | Callable[[Path], Mapping[str, Any]] | None = None,
        folder: _Path = "runs",
        keep: bool = True,
        digits: int = 12,
        exit_codes: Iterable[int] | None = (0,),
    ) -> None:
        self._inputs = Inputs(templates, files)
        self._command = Command(command, self._inputs)
        self._outputs = _checked_outputs(outputs)
        self._folder = as_path("folder", folder)
        self._keep = flag("keep", keep)
        self._digits = whole_number("digits", digits, 1, 17)
        self._exit_codes = _checked_codes(exit_codes)
        for source in self._inputs.files.values():
            if self._folder.is_relative_to(source):
                raise ValueError(f"folder must not be inside {source}, which files copies into it")

    def __repr__(self) -> str:
        return f"<fastq.Program {self._command.given!r}>"

    def __call__(self, /, *unnamed: Any, **design: Any) -> dict[str, Any]:
        if unnamed:
            raise SetupError(
                "a Program takes variables by name: bounds must be a dict, without args"
            )
        filler = Filler(design, self._digits)
        filled, command = self._inputs.filled(filler), self._command.filled(filler)
        self._command.check()
        folder = new_folder(self._folder, number_or_none())
        self._inputs.write(folder, filled)
        record = {"variables": design, "command": command}
        (folder / RECORD).write_text(to_json(record), "utf-8")
        outputs = self._outcome(self._command.run(command, folder), folder)
        if self._keep:
            (folder / RECORD).write_text(to_json(record | {"outputs": outputs}), "utf-8")
        else:
            shutil.rmtree(folder, ignore_errors=True)
        return outputs | {"folder": str(folder)}

    def _outcome(self, code: int, folder: Path) -> dict[str, Any]:
        if self._exit_codes is not None and not is_among(code, self._exit_codes):
            kind = SetupError if self._command.lacks_a_program(code) else ProgramError
            raise kind(self._reason(ending(code), folder))
        try:
            if self._outputs is None:
                return read_assignments(folder)
            if isinstance(self._outputs, dict):
                return read_sources(self._outputs, folder, self._inputs)
            outputs = self._outputs(folder)
        except ProgramError as error:
            raise ProgramError(self._reason(str(error), folder)) from None
        except Exception as error:
            what = f"left outputs that could not be read ({type(error).__name__}: {error})"
            raise ProgramError(self._reason(what, folder)) from error
        if outputs is None:
            raise ProgramError(self._reason("left no outputs", folder))
        if not isinstance(outputs, Mapping):
            raise SetupError(f"outputs must return a dict; got {shown(outputs)}")
        return dict(outputs)

    def _reason(self, what: str, folder: Path) -> str:
        reason = f"in {folder} the program {what}."
        if lacking := [name for name in self._command.left_behind if not (folder / name).exists()]:
            reason += f" If it needs {listed(lacking)}, put that in files."
        end = log_end(folder)
        return f"{reason} Its log ends: {end}" if end else f"{reason} It printed nothing."

    def _late_reason(self, number: int, design: Mapping[str, Any]) -> str | None:
        """For the caller of a worker that was ended. Another run's folder may have that number."""
        expected = json.loads(to_json(design))
        for folder in reversed(folders_of(self._folder, number)):
            with contextlib.suppress(OSError, ValueError):
                record = json.loads((folder / RECORD).read_bytes())
                if record["variables"] == expected:
                    return self._reason("had not ended", folder)
        return None

    def _check_keywords(self, design: Mapping[str, Any], varying: Sequence[str]) -> None:
        filler = Filler(design, self._digits)
        self._inputs.filled(filler)
        self._command.filled(filler)
        if unused := [name for name in varying if name not in filler.used]:
            warn(
                f"the program does not get {listed(unused)}: no template and no part of the "
                f"command has {{{{{unused[0]}}}}}"
            )

    def _identity(self) -> dict[str, Any]:
        """What decides the outputs, wherever the files and the program are kept."""
        sources = self._outputs if isinstance(self._outputs, dict) else {}
        return {
            "command": self._command.without_path(),
            "inputs": self._inputs.digests(),
            "outputs": {name: [file, found.pattern] for name, (file, found) in sources.items()},
        }


def _checked_outputs(outputs: Any) -> dict[str, Source] | Callable[[Path], Any] | None:
    if outputs is None or callable(outputs):
        return outputs
    if not (isinstance(outputs, Mapping) and outputs and all(type(n) is str for n in outputs)):
        raise TypeError(
            "outputs must map names to (file, pattern), or be a function of the folder; "
            f"got {shown(outputs)}"
        )
    if "folder" in outputs:
        raise ValueError("no output can be called 'folder', which is the evaluation's folder")
    return {name: Source.of(name, given) for name, given in outputs.items()}


def _checked_codes(given: Any) -> list[int] | None:
    if given is None:
        return None
    codes = [
        whole_number("each of exit_codes", c) for c in (given if np.iterable(given) else [given])
    ]
    if not codes:
        raise ValueError("exit_codes must have at least one code, or be None for any")
    return codes
