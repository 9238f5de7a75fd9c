"""Solve one problem and print the design."""

import argparse
import ast
import contextlib
import sys
import time
from typing import Any

import numpy as np

from .._checks import as_path, seed_from
from .._run.driver import drive, open_search
from .._run.result import Result
from .._run.search import Search
from .._run.settings import check_settings
from .._store.checkpoint import checkpoint_at
from .._text.strict_json import to_json
from ..kernels.engine.penalty import C
from .arguments import PROBLEM_HELP, add_limits, find_problem, limits, usage_errors

_LOG_ROWS = 256
_SAMPLE = 8  # so many first points show how large each constraint usually is
_ACTIVE = 1e-5  # of that size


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
    add("--seed", type=int)
    add("--workers", type=int, default=1, help="-1 for all cores")
    add("--on-error", choices=("raise", "skip"), default="raise")
    add("--checkpoint", metavar="FILE", help="save the run there, and resume it from there")
    add("--json", action="store_true", help="print the result's fields as JSON")


def run(arguments: argparse.Namespace) -> int:
    problem, status = find_problem(arguments.problem), 0
    sample: list[np.ndarray] = []
    began = time.perf_counter()
    with usage_errors(), contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
        method, options = arguments.method, dict(arguments.option)
        settings = check_settings(
            problem._domain, method, options, f_target=arguments.f_target, **limits(arguments)
        )
        path = arguments.checkpoint and as_path("--checkpoint", arguments.checkpoint)
        seed = seed_from(arguments.seed)
        search = open_search(
            problem, settings, seed, arguments.workers, arguments.on_error, _LOG_ROWS
        )
        search.on_log = lambda _, values: None if sample else sample.append(values.copy())
        search.advance(steps=0)  # compile before the progress bar appears
        try:
            result = drive(search, None, sys.stderr.isatty(), checkpoint_at(path, problem.name))
        except KeyboardInterrupt:
            result, status = search.result(), 130
    seconds = time.perf_counter() - began

    sample.append(search.link.log_values[: search.link.logged])
    constraints = _constraints(search, sample[0][:_SAMPLE, C:])
    if arguments.json:
        active = [name for name, _, state in constraints if state == "active"]
        print(to_json({**result, "active": active, "seconds": seconds}))
    else:
        print(f"{arguments.problem}, by {settings.method}")
        _report(result, constraints, problem.best_f, seconds)
    return status or int(not result.success)


def _constraints(search: Search, sample: np.ndarray) -> list[tuple[str, float, str]]:
    """The name, value and state of each, without running the simulation again."""
    n_ineq, eq_tol, rows = search.gate.limits.n_ineq, search.gate.limits.eq_tol, []
    for j, value in enumerate(search.gate.best_values[C:].tolist()):
        sizes = np.abs(sample[np.isfinite(sample[:, j]), j])
        if j < n_ineq:
            is_near = value >= -_ACTIVE * (np.median(sizes) if len(sizes) else 1.0)
            state = "VIOLATED" if value > 0 else "active" if is_near else "slack"
            rows.append((f"g{j + 1}", value, state))
        else:
            state = "VIOLATED" if abs(value) > eq_tol else "active"
            rows.append((f"h{j - n_ineq + 1}", value, state))
    return rows


def _report(
    result: Result, constraints: list[tuple[str, float, str]], best: float | None, seconds: float
) -> None:
    design = result.get("params") or {f"x{j + 1}": x for j, x in enumerate(result.x.tolist())}
    width = max(map(len, design))
    for name, value in design.items():
        print(f"  {name:<{width}} = {format(value, '.10g') if type(value) is float else value}")
    known = "" if best is None else f" (best known {best:.10g})"
    print(f"f = {result.fun:.10g}{known}, {'feasible' if result.feasible else 'NOT feasible'}")
    if constraints:
        active = [name for name, _, state in constraints if state == "active"]
        print(f"active constraints: {', '.join(active) or 'none'} (of {len(constraints)})")
    for name, value, state in constraints:
        if state == "VIOLATED":
            print(f"violated: {name} = {value:.4g}")
    print(f"{result.nfev:,} evaluations in {seconds:.3g} s. {result.message}")
