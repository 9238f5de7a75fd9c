"""Print the result so far of a checkpoint or a saved Optimizer."""

import argparse
from importlib import import_module

from .._api.load import load
from .._checks import expanded
from .._files.problem_file import read_problem_file
from .._result.summary import is_front
from .._tables.spreadsheet import write_csv
from .arguments import UsageError, usage_errors

_ROWS_AT_ONCE = 10_000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=expanded, help="or the problem file beside it; its run may still be going on")
    add("--csv", type=expanded, metavar="OUT", help="write the table of evaluations there")
    add("--plot", type=expanded, metavar="OUT", help="draw the run, or its front, there")
    add("--html", type=expanded, metavar="OUT", help="write one page with the review and the plots")


def run(arguments: argparse.Namespace) -> int:
    with usage_errors():
        saved = arguments.file
        if saved.suffix.lower() == ".toml":
            saved = read_problem_file(saved).checkpoint
        result = load(saved)
        for file in filter(None, (arguments.csv, arguments.plot, arguments.html)):
            if file.exists() and (file.samefile(saved) or file.samefile(arguments.file)):
                raise UsageError(f"{file} is the run itself; give another file to write to")
        print(result)
        if arguments.csv:
            table = result.evaluations
            if table is None:
                raise UsageError(f"{arguments.file} has no table; run it with record=True")
            starts = range(0, len(table), _ROWS_AT_ONCE)
            rows = (row for i in starts for row in table[i : i + _ROWS_AT_ONCE].tolist())
            with open(arguments.csv, "w", encoding="utf-8", newline="") as out:
                write_csv(out, table.dtype.names, rows)
        if arguments.plot or arguments.html:
            import_module("..plot", __package__)  # it says what to install, if that is missing
        if arguments.html:
            from .._review.page import page_of

            page = page_of(result, arguments.file.name)
            arguments.html.write_text(page, encoding="utf-8", errors="replace")
        if arguments.plot:
            from .._result import front_plot, plots

            (front_plot if is_front(result) else plots).overview(result).savefig(arguments.plot)
    return 0
