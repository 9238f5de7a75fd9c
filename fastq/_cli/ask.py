"""Print new designs of a problem file as CSV, for you to evaluate and `fastq tell`."""

import argparse
import sys

import numpy as np

from .._asking.desk import MOST_ASKED, Desk
from .._asking.tickets import Tickets
from .._checks import whole_number
from .._files.problem_file import ProblemFile, read_problem_file
from .._store import storage
from .._store.stored import columns_of
from .._tables.spreadsheet import write_csv
from .arguments import end_quickly, plain_messages, say, usage_errors
from .queue import held_queue, problem_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", help="a problem file; it needs no command")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-n", type=int, help="how many (default 1); there are fewer when the budget runs out")
    add("--pending", action="store_true", help="print those that are out instead")


def run(arguments: argparse.Namespace) -> int:
    end_quickly()
    with usage_errors(), plain_messages("ask"):
        file = read_problem_file(arguments.problem)
        count = whole_number("-n", 1 if arguments.n is None else arguments.n, 0, MOST_ASKED)
        table = _pending(file) if arguments.pending else _ask(file, count)
    write_csv(sys.stdout, table.dtype.names or (), table.tolist())
    return 0


def _pending(file: ProblemFile) -> np.ndarray:
    if not file.checkpoint.exists():
        return Tickets().table(problem_of(file)._domain)
    stored = storage.read(file.checkpoint)
    return Tickets.of(stored).table(columns_of(stored).domain)


def _ask(file: ProblemFile, count: int) -> np.ndarray:
    """They are saved before anybody sees them, so that no job runs under an id that is lost."""
    with held_queue(file) as queue:
        given = len(queue.desk.ask(count))
    if given < count:
        say("ask", f"{given:,} of {count:,} designs, since {_shortage(queue.desk)}")
    table = queue.desk.pending()
    return table[len(table) - given :]


def _shortage(desk: Desk) -> str:
    search, out = desk.replay.search, len(desk.tickets.out)
    if search.gate.nfev + out >= search.budget:
        return (
            f"maxfev is {search.budget:,}, and {search.gate.nfev:,} are told and {out:,} out. "
            "To go on, raise it in [run]"
        )
    if desk.done:
        return f"the search is over. {search.result().message}"
    return f"the search waits for the {out:,} that are out; see --pending"
