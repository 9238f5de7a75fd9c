"""Reading a problem file. Whatever is wrong with it is a ValueError that names the place."""

import contextlib
import functools
import math
import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from .._checks import expanded, flag, one_of, real_number, shown, whole_number
from .._methods import method_name
from .._problem.variables import Variable
from .._program.program import Program
from .._program.reading import compiled
from .._text.spelling import respelt, suggestion
from .toml_file import BACKSLASHES, DECIMAL_COMMAS, Entry, read_toml
from .variables import read_variables

_OF_PROGRAM = ("command", "templates", "files", "outputs", "folder", "keep", "digits", "exit_codes")
_SENSES = {"minimize": "min", "maximize": "max"}
_TOP = (*_OF_PROGRAM, *_SENSES, "variables", "limits", "run")


def _at_least(low: int, check: Callable[..., Any] = whole_number) -> Callable[[str, Any], Any]:
    return functools.partial(check, low=low)


#: The keys of [run] that are passed on as they are, each with its check.
_RUN: dict[str, Callable[[str, Any], Any]] = {
    "method": lambda _, value: method_name(value),
    "maxfev": _at_least(1),
    "maxiter": _at_least(0),
    "maxtime": _at_least(0, real_number),
    "f_target": real_number,
    "eq_tol": _at_least(0, real_number),
    "rng": _at_least(0),
    "size": _at_least(1),
    "workers": _at_least(-1),
    "timeout": _at_least(0, real_number),
    "retries": _at_least(0),
    "on_error": functools.partial(one_of, choices=("raise", "skip")),
    **dict.fromkeys(("asynchronous", "expensive", "noisy", "progress", "record"), flag),
}
_ALSO_IN_RUN = ("seed", "options", "checkpoint", "known")
#: Unlike maxiter or seed, these are hardly the names of a model's own settings.
_NO_CONSTANTS = (*_OF_PROGRAM, *_SENSES, "maxfev", "f_target", "on_error", "checkpoint")


class ProblemFile(NamedTuple):
    path: Path
    bounds: dict[str, Variable]
    x0: dict[str, Any] | None
    objective: dict[str, str]  # "min" or "max" for each output; several make a front
    limits: dict[str, tuple[float | None, float | None]]
    run: dict[str, Any]  # the arguments of `minimize` or `pareto` in [run], but for the next two
    checkpoint: Path
    known: list[Path]
    program: Program | None  # None if there is no command


def read_problem_file(path: str | os.PathLike[str]) -> ProblemFile:
    root, path = read_toml(path), Path(os.path.abspath(expanded(path)))
    _check_placement(root)
    top = root.fields(_TOP)
    if "variables" not in top:
        raise root.error("needs a table [variables], with lines such as width = [8, 60]")
    bounds, x0 = read_variables(top["variables"])
    outputs = _outputs(top["outputs"]) if "outputs" in top else None
    possible = outputs if "command" in top else None  # any output can be told
    objective = _objective(root, top, possible)
    limits = _limits(top["limits"], possible) if "limits" in top else {}
    run = top["run"].fields([*_RUN, *_ALSO_IN_RUN]) if "run" in top else {}
    checkpoint = path.with_suffix(".fastq")
    if "checkpoint" in run:
        checkpoint = path.parent / _path(run.pop("checkpoint"))
    known = [path.parent / name for name in _paths(run.pop("known"))] if "known" in run else []
    program = None
    if "command" in top:
        arguments = _program_arguments(top)
        with root.blamed(), contextlib.chdir(path.parent):
            program = Program(**arguments, outputs=outputs)
    return ProblemFile(path, bounds, x0, objective, limits, _run(run), checkpoint, known, program)


def _check_placement(root: Entry) -> None:
    """A key belongs to the table above it, and below [variables] would pass for a constant."""
    in_run = *_RUN, *_ALSO_IN_RUN
    for name, table in root.entries().items():
        if respelt([name], in_run)[0] in in_run:
            raise table.error("belongs in the table [run]")
        is_run = name.lower() == "run"
        for key, entry in table.entries().items() if isinstance(table.value, dict) else ():
            is_ours = key in _NO_CONSTANTS and not isinstance(entry.value, dict | list)
            if key in (*_OF_PROGRAM, *_SENSES) and (is_run or is_ours):
                raise entry.error("belongs at the top of the file, above the first [table]")
            if is_ours and not is_run:
                raise entry.error("belongs in the table [run]")


def _output(entry: Entry, name: str, outputs: Collection[str] | None) -> str:
    """Without [outputs], only the first evaluation can tell which there are."""
    if outputs is None:
        return name
    name = respelt([name], outputs)[0]
    if name not in outputs:
        raise entry.error(f"{name!r} is not in [outputs]. {suggestion(name, outputs)}")
    return name


def _objective(root: Entry, top: dict[str, Entry], outputs: Any) -> dict[str, str]:
    objective = {}
    for key, entry in top.items():
        for typed in _texts(entry, "an output's name") if key in _SENSES else ():
            if (name := _output(entry, typed, outputs)) in objective:
                raise entry.error(f"{name!r} is a goal twice")
            objective[name] = _SENSES[key]
    if not objective:
        raise root.error('needs a goal above the first [table]: minimize = "name", or maximize')
    return objective


def _limits(table: Entry, outputs: Any) -> dict[str, tuple[float | None, float | None]]:
    limits = {}
    for typed, entry in table.entries().items():
        wanted = "{ min = ... }, { max = ... } or both"
        ends = {"min": -math.inf, "max": math.inf}
        for key, end in entry.fields(ends, wanted).items():
            with end.blamed():
                ends[key] = end.value if end.value == ends[key] else real_number(key, end.value)
        lo, hi = (None if math.isinf(end) else end for end in ends.values())
        if lo is hi is None:
            raise entry.error(f"must be {wanted}")
        if ends["min"] > ends["max"]:
            raise entry.error(f"min must not exceed max; got {lo:g} and {hi:g}")
        if (name := _output(entry, typed, outputs)) in limits:
            raise entry.error("is given twice")
        limits[name] = lo, hi
    return limits


def _run(entries: dict[str, Entry]) -> dict[str, Any]:
    run = {}
    for typed, entry in entries.items():
        key = "rng" if typed == "seed" else typed  # as on the command line
        if key in run:
            raise entry.error("seed and rng are the same; give one")
        with entry.blamed():
            is_table = key == "options"
            run[key] = entry.expect(dict, "a table") if is_table else _RUN[key](typed, entry.value)
        is_count = type(entry.value) is float and type(run[key]) is int
        if is_count and re.search(r"\d\.000\b", entry.as_typed()):
            raise entry.error(f"{DECIMAL_COMMAS}; is it {run[key]} or {run[key]}000?")
    return run


def _outputs(table: Entry) -> dict[str, tuple[str, str]] | None:
    outputs = {}
    for name, entry in table.entries().items():
        wanted = "{ file = \"...\", pattern = '...' }"
        fields = entry.fields(("file", "pattern"), wanted)
        if "pattern" not in fields:
            raise entry.error(f"must be {wanted}; it has no pattern")
        pattern = fields["pattern"].expect(str, "text")
        with fields["pattern"].blamed():
            if "\b" in pattern:
                raise ValueError(BACKSLASHES)
            compiled("it", pattern)
        outputs[name] = _path(fields["file"]) if "file" in fields else "stdout", pattern
    return outputs or None


def _program_arguments(top: dict[str, Entry]) -> dict[str, Any]:
    readers: dict[str, Callable[[Entry], Any]] = {
        "command": _command,
        "templates": lambda table: {
            name: _path(entry)
            for name, entry in table.entries('{ "name to write" = "template" }').items()
        },
        "files": _paths,
        "folder": _path,
        "keep": lambda entry: entry.expect(bool, "true or false"),
        "digits": lambda entry: entry.expect(int, "a whole number"),
        "exit_codes": lambda entry: (
            None if entry.value == "any" else entry.expect(int | list, 'a list of codes, or "any"')
        ),
    }
    return {key: read(top[key]) for key, read in readers.items() if key in top}


def _command(entry: Entry) -> Any:
    command = entry.expect(str | list, "a text for the shell, or a list of arguments")
    for text in map(str, command if isinstance(command, list) else [command]):
        if re.search(r"[\b\f\r]|\w\t\w", text):
            raise entry.error(f"got {text!r}. {BACKSLASHES}")
        if re.search("[\u00a0\u201c\u201d\u2013\u2014]", text):
            raise entry.error(f"has a word processor's space, dash or quotation mark: {text!a}")
    if not command:
        raise entry.error("is empty")
    return command


def _texts(entry: Entry, wanted: str) -> list[str]:
    texts = entry.value if isinstance(entry.value, list) else [entry.value]
    if not all(isinstance(text, str) and text for text in texts):
        raise entry.error(
            f"must be {wanted} in quotation marks, or a list; got {shown(entry.value)}"
        )
    return texts


def _paths(entry: Entry) -> list[str]:
    """With either kind of slash, so that a file written on Windows serves on a cluster."""
    texts = _texts(entry, "a path")
    for text in texts:
        if re.search(r"[\x00-\x1f]", text):
            raise entry.error(f"got {text!r}. {BACKSLASHES}")
    return [os.path.expanduser(text.replace("\\", "/")) for text in texts]


def _path(entry: Entry) -> str:
    entry.expect(str, "a path")
    return _paths(entry)[0]
