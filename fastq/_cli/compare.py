"""Compare methods on problems, over several seeds."""

import argparse
import sys
from typing import Any

from .. import study
from .._checks import expanded
from .arguments import PROBLEM_HELP, UsageError, add_limits, find_problem, limits, usage_errors


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problems", nargs="+", metavar="problem", help=PROBLEM_HELP)
    add("--methods", nargs="+", default=["auto", "sp-qpso", "lsqea"], metavar="METHOD")
    add("--seeds", type=int, default=10, help="how many (default 10)")
    add_limits(parser, 20_000)
    add("--rtol", type=float, default=1e-6, help="success is within this share of the optimum")
    add("--atol", type=float, default=0.0, help="and this much more")
    add("--workers", type=int, default=-1, help="default: all cores")
    add("--csv", type=expanded, metavar="FILE", help="write the summary there")
    add("--json", type=expanded, metavar="FILE", help="write the summary, tests and runs there")
    add("--plot", type=expanded, metavar="FILE", help="draw the convergence there")


def run(arguments: argparse.Namespace) -> int:
    for file in filter(None, (arguments.csv, arguments.json, arguments.plot)):
        if file.is_dir() or not file.parent.is_dir():  # better known before the runs
            raise UsageError(f"{file} must be a file in a folder that exists")
    problems = {text: find_problem(text) for text in arguments.problems}
    methods = [name for text in arguments.methods for name in text.split(",")]
    keywords: dict[str, Any] = {key: getattr(arguments, key) for key in ("rtol", "atol", "workers")}
    keywords |= limits(arguments)
    with usage_errors():
        if arguments.plot:
            from .. import plot
        found = study.run(
            methods, problems, arguments.seeds, progress=sys.stderr.isatty(), **keywords
        )
        print(found.table())
        if arguments.csv:
            found.to_csv(arguments.csv)
        if arguments.json:
            found.to_json(arguments.json)
        if arguments.plot:
            from matplotlib.figure import Figure

            figure = Figure((6.4, 4 * len(problems)), layout="constrained")
            for name, [ax] in zip(problems, figure.subplots(len(problems), squeeze=False)):
                plot.convergence(found, name, ax=ax)
            figure.savefig(arguments.plot)
    return 0
