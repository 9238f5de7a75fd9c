"""List the problems of the library and the methods."""

import argparse

from .. import problems
from .._methods import METHODS, get_method
from .._text.tables import format_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("what", nargs="?", choices=("problems", "methods"), help="default: both")


def run(arguments: argparse.Namespace) -> int:
    tables = []
    if arguments.what != "methods":
        rows = [
            {
                "problem": problem.name,
                "variables": len(problem.bounds),
                "discrete": problem._domain.is_real.count(False),
                "inequalities": problem.n_ineq,
                "equalities": problem.n_eq,
                "best known": problem.best_f,
            }
            for problem in map(problems.get, problems.names())
        ]
        fronts = [
            {
                "trade-off": problem.name,
                "variables": len(problem.bounds),
                "objectives": problem.n_obj,
            }
            for problem in map(problems.get, problems.names(fronts=True))
        ]
        tables += [format_table(rows, digits=10), format_table(fronts)]
    if arguments.what != "problems":
        methods = {name: get_method(name) for name in METHODS}
        described = [
            {"method": name, "what it is": method.summary, "options": " ".join(method.options)}
            for name, method in methods.items()
        ]
        tables.append(format_table(described))
    print(*tables, sep="\n\n")
    return 0
