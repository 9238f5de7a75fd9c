"""Rerun a paper's tables, and print its figures beside ours."""

import argparse
import sys

from .._checks import whole_number
from .._reproduce import PAPERS, rerun
from .._text.tables import format_table
from .arguments import usage_errors


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paper", choices=PAPERS, type=lambda text: text.lower().replace("_", "-"))
    parser.add_argument("--quick", action="store_true", help="3 runs a cell, and fewer cells")
    parser.add_argument("--runs", type=int, help="for each cell (default 30)")
    parser.add_argument("--workers", type=int, default=-1, help="default: all cores")


def run(arguments: argparse.Namespace) -> int:
    with usage_errors():
        runs = (3 if arguments.quick else 30) if arguments.runs is None else arguments.runs
        whole_number("--runs", runs, 1)
        for table in PAPERS[arguments.paper](arguments.quick):
            rows = rerun(table, runs, arguments.workers, sys.stderr.isatty())
            print(f"{table.title}: the {table.statistic} of {runs} runs\n")
            print(format_table(rows, table.digits), end="\n\n", flush=True)
    print("Only feasible results count. * marks a figure of the paper's that is not feasible.")
    return 0
