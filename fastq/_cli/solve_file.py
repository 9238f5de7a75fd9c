"""`fastq solve` with a problem file."""

import contextlib
import math
import sys
from pathlib import Path
from typing import Any

from .._api.solve import solve
from .._checks import as_path
from .._files.problem_file import ProblemFile
from .._methods import method_name
from .._problem.problem import Problem
from .._result.result import Result
from .._run.settings import SMALL_BUDGET
from .._store import storage
from .._store.identity import OtherProblemError
from .arguments import UsageError, plain_messages, say
from .earlier_runs import EarlierRuns
from .known import read_known_file
from .queue import follow_edits


def _leaves_workers_idle(keywords: dict[str, Any], checkpoint: Path) -> bool:
    is_filled = keywords.get("asynchronous") or keywords["options"].get("parallel", 1) != 1
    has_model = method_name(keywords.get("method", "auto")) in ("auto", "pareto")
    if keywords.get("workers", 1) == 1 or is_filled or not has_model:
        return False
    expensive = keywords.get("expensive")
    if expensive is None and checkpoint.exists():
        expensive = storage.read(checkpoint).header.get("expensive")
    return keywords.get("maxfev", math.inf) <= SMALL_BUDGET if expensive is None else expensive


def solve_file(file: ProblemFile, flags: dict[str, Any]) -> Result:
    """`flags` are arguments of `solve`, with files as `known`. They override the file's."""
    path = file.path.name
    if file.program is None:
        raise UsageError(
            f'{path} needs a line such as command = "solver job.inp". To evaluate the designs '
            "yourself, use `fastq ask` and `fastq tell`"
        )
    if flags.pop("maximizes", False):
        raise UsageError(f'--maximize is not for a problem file; write maximize = "name" in {path}')
    file.program._command.check()
    defaults = {"on_error": "skip", "checkpoint": file.checkpoint, "progress": sys.stderr.isatty()}
    keywords: dict[str, Any] = defaults | {"x0": file.x0} | file.run | flags
    keywords["options"] = file.run.get("options", {}) | flags.get("options", {})
    tolerance = {"eq_tol": keywords.pop("eq_tol")} if "eq_tol" in keywords else {}
    problem = Problem(
        file.program, file.bounds, objective=file.objective, limits=file.limits, **tolerance
    )
    given = [read_known_file(name, problem) for name in keywords.pop("known", file.known)]
    checkpoint = as_path("checkpoint", keywords["checkpoint"])
    earlier = EarlierRuns(checkpoint, problem, file.program._identity())

    def attempt() -> Result:
        runs = earlier.usable()
        if runs and not checkpoint.exists():
            count = sum(result.nfev for result in runs.values())
            say(
                "solve",
                f"building on {count:,} evaluations in {', '.join(run.name for run in runs)}",
            )
        known = [*given, *runs.values()] or None
        return solve(problem, known=known, n_obj=problem.n_obj, **keywords)

    with plain_messages("solve"):
        if earlier.has_only_failures():
            retired = earlier.retire_checkpoint()
            say("solve", f"no evaluation had worked, so {checkpoint.name} is now {retired.name}")
        if _leaves_workers_idle(keywords, checkpoint):
            say(
                "solve",
                "this run is `expensive`, as any with a small maxfev is, so it mostly proposes one "
                "design at a time. To keep all workers busy, put asynchronous = true in [run]",
            )
        with contextlib.suppress(OtherProblemError):
            return attempt()
        if not earlier.has_program_changed() and follow_edits(file._replace(checkpoint=checkpoint)):
            with contextlib.suppress(OtherProblemError):
                return attempt()
        retired = earlier.retire_checkpoint()
        say("solve", f"the problem has changed, so {checkpoint.name} is now {retired.name}")
        return attempt()
