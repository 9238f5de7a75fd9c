"""Solve one problem and print the design, or with several objectives the front."""

import argparse
import ast
import contextlib
import sys
import time
from functools import partial
from typing import Any

from .._api.solve import solve
from .._compile.notices import timing_compilation
from .._files.problem_file import read_problem_file
from .._methods import method_name
from .._problem.problem import Problem
from .._program.errors import ProgramError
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
from .arguments import (
    PROBLEM_HELP,
    add_limits,
    end_quickly,
    find_problem,
    limits,
    names_a_file,
    usage_errors,
)
from .known import read_known_file
from .solve_file import solve_file

_PASSED_ON = (
    *("method", "f_target", "workers", "on_error", "checkpoint", "known", "size", "retries"),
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
    add("problem", help=f"a problem file, model.toml; {PROBLEM_HELP}")
    add("--method", help="auto by default; see `fastq list methods`")
    add("--option", type=_option, action="append", default=[], metavar="NAME=VALUE")
    add_limits(parser, None)
    add("--f-target", type=float, help="stop at a feasible point with this value or less")
    add("--size", type=int, help="with several objectives, the most designs (default 100)")
    add("--seed", type=int)
    add("--workers", type=int, help="-1 for all cores")
    add("--on-error", choices=("raise", "skip"), help="skip for a problem file, otherwise raise")
    add("--retries", type=int, help="further tries of a failed evaluation")
    add("--checkpoint", metavar="FILE", help="save the run there, and resume it from there")
    add("--known", nargs="+", metavar="FILE", help="checkpoints or CSV files to build on")
    add("--maximize", action="store_true", dest="maximizes")
    switch = argparse.BooleanOptionalAction
    add("--expensive", action=switch, help="use a global model; by default, if maxfev is small")
    add("--noisy", action=switch, help="whether repeats differ; by default that is found out")
    add("--record", action=switch, help="keep every evaluation; by default unless it is compiled")
    add("--timeout", type=float, help="seconds for one evaluation")
    add("--asynchronous", action=switch, help="no worker waits for another")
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


def _flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """As arguments of `solve`, and only those that were given: they override a problem file's."""
    flags = {key: getattr(arguments, key) for key in _PASSED_ON} | limits(arguments)
    flags |= {"options": dict(arguments.option), "rng": arguments.seed}
    return {key: value for key, value in flags.items() if value is not None}


def _solve_problem(problem: Problem, flags: dict[str, Any]) -> Result:
    known = [read_known_file(name, problem) for name in flags.pop("known", ())] or None
    return solve(problem, known=known, n_obj=problem.n_obj, progress=sys.stderr.isatty(), **flags)


def run(arguments: argparse.Namespace) -> int:
    name, flags, status = arguments.problem, _flags(arguments), 0
    if name.lower().removesuffix(".txt").endswith(".toml"):  # as Notepad may save it
        with usage_errors():
            file = read_problem_file(name)
        solve_it, best, is_users = partial(solve_file, file), None, False
        method = flags.get("method", file.run.get("method", "auto"))
    else:
        problem, is_users = find_problem(name), names_a_file(name)
        solve_it, method = partial(_solve_problem, problem), flags.get("method", "auto")
        best = None if arguments.maximizes else problem.best_f
    if not is_users:
        end_quickly()
    began, compiling = time.perf_counter(), list[float]()
    with (
        usage_errors(),
        contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout),
        timing_compilation(compiling.append),
    ):
        try:
            result = solve_it(flags)
        except (KeyboardInterrupt, ProgramError) as error:
            if "result" not in vars(error):
                raise
            result, status = vars(error)["result"], 130
            if isinstance(error, ProgramError):
                print(f"fastq solve: error: {error}", file=sys.stderr)
                status = 1
    seconds = time.perf_counter() - began - sum(compiling)

    # Programs read this output, in which one design's nameless parts are numbered from 1.
    if arguments.json:
        active = [key for key, _, state in constraint_states(result, 1) if state == "active"]
        fields = {key: value for key, value in result.items() if key != "evaluations"}
        print(to_json(fields | {"active": active, "seconds": seconds}))
    else:
        print(f"{name}, by {method_name(method)}")
        lines = front_lines(result) if is_front(result) else design_lines(design_rows(result, 1))
        print(*lines, *findings(result, 1, best, f" in {seconds:.3g} s"), sep="\n")
        if is_users or arguments.checkpoint:  # the other numbers will be seen too
            _explain_numbers(result)
    return status or int(not result.success)
