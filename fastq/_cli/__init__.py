"""The command line. Each command is a module with `configure(parser)` and `run(arguments)`."""

import argparse
import os
import sys
from collections.abc import Sequence

from .. import __version__
from . import ask, compare, listing, reproduce, show, solve, tell, warmup
from .arguments import UsageError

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
    try:
        status = _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except UsageError as error:
        print(f"fastq {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return int(status)
