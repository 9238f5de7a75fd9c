"""Solve one problem and print the design, or with several objectives the front."""

import argparse
import ast
import atexit
import contextlib
import gc
import sys
import time
from typing import Any

from .._api.load import load
from .._api.solve import solve
from .._compile.notices import timing_compilation
from .._methods import method_name
from .._result.result import Result
from .._result.summary import (
    constraint_states,
    design_lines,
    design_rows,
    findings,
    front_lines,
    is_front,
)
from .._text.strict_json import to_json
from .arguments import PROBLEM_HELP, add_limits, find_problem, limits, names_a_file, usage_errors

_PASSED_ON = (
    *("method", "f_target", "workers", "on_error", "checkpoint"),
    *("noisy", "record", "timeout", "asynchronous", "maximizes", "expensive"),
)


def _option(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE; got {text!r}")
    try:
        return key, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError):
        return key, value


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", help=PROBLEM_HELP)
    add("--method", default="auto", help="see `fastq list methods`")
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE")
    add_limits(parser, None)
    add("--f-target", type=float, help="stop at a feasible point with this value or less")
    add("--size", type=int, help="with several objectives, the most designs (default 100)")
    add("--seed", type=int)
    add("--workers", type=int, default=1, help="-1 for all cores")
    add("--on-error", choices=("raise", "skip"), default="raise")
    add("--checkpoint", metavar="FILE", help="save the run there, and resume it from there")
    add("--known", nargs="+", metavar="FILE", help="checkpoints whose evaluations are built on")
    add("--maximize", action="store_true", dest="maximizes")
    switch = argparse.BooleanOptionalAction
    add("--expensive", action=switch, help="use a global model; by default, if maxfev is small")
    add("--noisy", action=switch, help="whether repeats differ; by default that is found out")
    add("--record", action=switch, help="keep every evaluation; by default unless it is compiled")
    add("--timeout", type=float, help="seconds for one evaluation")
    add("--asynchronous", action="store_true", help="no worker waits for another")
    add("--json", action="store_true", help="print the result's fields as JSON")


def _explain_numbers(result: Result) -> None:
    nameless = [] if "params" in result else ["x"]
    nameless += [k for k in "gh" if len(result[k]) and not getattr(result[k], "names", ())]
    if nameless and not is_front(result):
        k = nameless[0]
        sys.stdout.flush()
        print(
            f"Note: {k}1 above is {k}[0] in Python, and {k}0 in tables and `fastq show`.",
            file=sys.stderr,
        )


def run(arguments: argparse.Namespace) -> int:
    problem, status = find_problem(arguments.problem), 0
    is_users = names_a_file(arguments.problem)
    if not is_users:
        # Python ends with a search for garbage in all of numba and SciPy, which takes up to a
        # second. Only a user's file needs it, to close what that has left open.
        atexit.register(gc.freeze)
    keywords: dict[str, Any] = {key: getattr(arguments, key) for key in _PASSED_ON}
    keywords |= limits(arguments)
    keywords |= {"options": dict(arguments.option), "rng": arguments.seed}
    keywords["n_obj"], keywords["size"] = problem.n_obj, arguments.size
    began, compiling = time.perf_counter(), list[float]()
    with (
        usage_errors(),
        contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout),
        timing_compilation(compiling.append),
    ):
        known = arguments.known and [load(file) for file in arguments.known]
        try:
            result = solve(problem, known=known, progress=sys.stderr.isatty(), **keywords)
        except KeyboardInterrupt as interruption:
            if "result" not in vars(interruption):
                raise
            result, status = vars(interruption)["result"], 130
    seconds = time.perf_counter() - began - sum(compiling)

    # Programs read this output, in which one design's nameless parts are numbered from 1.
    if arguments.json:
        active = [name for name, _, state in constraint_states(result, 1) if state == "active"]
        fields = {key: value for key, value in result.items() if key != "evaluations"}
        print(to_json(fields | {"active": active, "seconds": seconds}))
    else:
        print(f"{arguments.problem}, by {method_name(arguments.method)}")
        best = None if arguments.maximizes else problem.best_f
        lines = front_lines(result) if is_front(result) else design_lines(design_rows(result, 1))
        print(*lines, *findings(result, 1, best, f" in {seconds:.3g} s"), sep="\n")
        if is_users or arguments.checkpoint:  # the other numbers will be seen too
            _explain_numbers(result)
    return status or int(not result.success)
