"""Arguments that several commands share."""

import argparse
import atexit
import contextlib
import functools
import gc
import runpy
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from .. import problems
from .._checks import expanded, shown
from .._problem.outputs import OutputError
from .._problem.problem import Problem

PROBLEM_HELP = "a name from `fastq list`, or file.py:name for a fastq.Problem in that file"


class UsageError(Exception):
    """A mistake in the arguments, which is reported without a traceback."""


@contextlib.contextmanager
def usage_errors() -> Iterator[None]:
    """Errors from the user's own functions carry a `result`, and keep their traceback."""
    try:
        yield
    except (ValueError, TypeError, OSError, ImportError) as error:
        if getattr(getattr(error, "result", None), "nfev", 0) or hasattr(error, "__notes__"):
            raise
        raise UsageError(error) from error


def say(command: str, message: object, *_: object) -> None:
    print(f"fastq {command}: {message}", file=sys.stderr)


@contextlib.contextmanager
def plain_messages(command: str) -> Iterator[None]:
    """Where no Python of the user's runs, tracebacks and lines of source would say nothing."""
    with warnings.catch_warnings():
        warnings.showwarning = functools.partial(say, command)
        try:
            yield
        except OutputError as error:
            raise UsageError(error) from error


def end_quickly() -> None:
    """Python ends with a search for garbage in all of numba and SciPy, which takes up to a second.
    Only a user's Python needs it, to close what that has left open."""
    atexit.register(gc.freeze)


def add_limits(parser: argparse.ArgumentParser, maxfev: int | None) -> None:
    default = "" if maxfev is None else f" (default {maxfev:,})"
    parser.add_argument("--maxfev", type=float, default=maxfev, help="evaluations" + default)
    parser.add_argument("--maxiter", type=int, help="iterations")
    parser.add_argument("--maxtime", type=float, help="seconds")


def limits(arguments: argparse.Namespace) -> dict[str, float | None]:
    return {key: getattr(arguments, key) for key in ("maxfev", "maxiter", "maxtime")}


def names_a_file(text: str) -> bool:
    """Whether the argument is meant as file.py:name, and not as a problem of the library."""
    return bool(text.rpartition(":")[0]) or text.endswith(".py")


def find_problem(text: str) -> Problem:
    if not names_a_file(text):
        with usage_errors():
            return problems.get(text)
    file, _, name = text.rpartition(":")
    if not file:
        raise UsageError(f"say which problem in the file: {text}:name")
    if not Path(file := str(expanded(file))).is_file():
        raise UsageError(f"there is no file {file}")
    sys.path.insert(0, str(Path(file).resolve().parent))  # as when Python runs it
    with contextlib.redirect_stdout(sys.stderr):
        found = runpy.run_path(file)
    if not isinstance(found.get(name), Problem):
        others = [key for key, value in found.items() if isinstance(value, Problem)]
        raise UsageError(
            f"{text} must be a fastq.Problem; got {shown(found.get(name))}. "
            f"The file's problems: {', '.join(others) or 'none'}"
        )
    return found[name]
