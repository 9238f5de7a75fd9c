"""`fastq solve` with a problem file."""

import contextlib
import sys
from typing import Any

from .._api.solve import solve
from .._checks import as_path
from .._files.problem_file import ProblemFile
from .._problem.problem import Problem
from .._result.result import Result
from .._store.identity import OtherProblemError
from .arguments import UsageError, plain_messages, say
from .earlier_runs import EarlierRuns
from .known import read_known_file
from .queue import follow_edits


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
        with contextlib.suppress(OtherProblemError):
            return attempt()
        if not earlier.has_program_changed() and follow_edits(file._replace(checkpoint=checkpoint)):
            with contextlib.suppress(OtherProblemError):
                return attempt()
        retired = earlier.retire_checkpoint()
        say("solve", f"the problem has changed, so {checkpoint.name} is now {retired.name}")
        return attempt()
