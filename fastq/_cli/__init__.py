"""The command line. Each command is a module with `configure(parser)` and `run(arguments)`."""

import argparse
import contextlib
import sys
from collections.abc import Sequence

from .. import __version__
from . import ask, compare, listing, reproduce, show, solve, tell, warmup
from .arguments import UsageError
from .streams import discard_output, has_lost_reader, only_our_output

_COMMANDS = {
    "solve": solve,
    "ask": ask,
    "tell": tell,
    "show": show,
    "list": listing,
    "compare": compare,
    "reproduce": reproduce,
    "warmup": warmup,
}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 1 if `solve` finds nothing feasible, and 2 for bad arguments."""
    parser = argparse.ArgumentParser(prog="fastq", description="Fast global optimisation.")
    parser.add_argument("--version", action="version", version=f"fastq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        module.configure(commands.add_parser(name, help=module.__doc__, description=module.__doc__))
    arguments = parser.parse_args(argv)
    is_json = getattr(arguments, "json", False)
    with only_our_output(for_good=argv is None) if is_json else contextlib.nullcontext():
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    try:
        status = _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except UsageError as error:
        print(f"fastq {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError as error:
        if hasattr(error, "result") or not has_lost_reader():  # it is the user's function's
            raise
        discard_output()  # the reader, such as `head`, has seen enough
        return 0
    return int(status)
