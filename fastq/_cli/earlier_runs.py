"""A problem file is edited from day to day, and its old checkpoints stay beside the new one."""

import re
from pathlib import Path
from typing import Any

from .._asking.tickets import Tickets
from .._lock import sole_use
from .._problem.problem import Problem
from .._program.identity import changed_parts
from .._result.result import Result
from .._store import storage
from .._store.stored import Stored, result_of
from .._tables.elements import split_heading
from .._text.spelling import listed
from .arguments import UsageError


class EarlierRuns:
    """Those of arm.fastq are arm.1.fastq, arm.2.fastq and so on."""

    def __init__(self, checkpoint: Path, problem: Problem, program: dict[str, Any]) -> None:
        self._checkpoint, self._problem, self._program = checkpoint, problem, program

    def _numbered(self) -> dict[int, Path]:
        path = self._checkpoint
        name = re.compile(rf"{re.escape(path.stem)}\.([0-9]+){re.escape(path.suffix)}")
        others = path.parent.iterdir() if path.parent.is_dir() else ()
        return dict(sorted((int(m[1]), p) for p in others if (m := name.fullmatch(p.name))))

    def usable(self) -> dict[Path, Result]:
        """Those whose evaluations hold for the problem as it is now."""
        found = {}
        for path in self._numbered().values():
            stored = storage.read(path)
            result = result_of(stored)
            if result.nfev > result.nfailed and not self._obstacle(stored, result):
                found[path] = result
        return found

    def has_only_failures(self) -> bool:
        """As after an outage from the start, which no run can tell from bad designs."""
        if not self._checkpoint.exists():
            return False
        stored = storage.read(self._checkpoint)
        result = result_of(stored)
        return result.nfev == result.nfailed > 0 and not Tickets.of(stored).out

    def has_program_changed(self) -> bool:
        described = storage.read(self._checkpoint).header["problem"]
        return bool(changed_parts(described.get("program"), self._program))

    def retire_checkpoint(self) -> Path:
        """Give it the next number, unless that would leave good evaluations unused."""
        path = self._checkpoint
        with sole_use(path):
            stored = storage.read(path)
            result = result_of(stored)
            obstacle = self._obstacle(stored, result) if result.nfev > result.nfailed else None
            if obstacle or Tickets.of(stored).out:
                obstacle = obstacle or "designs that `fastq ask` gave are out"
                raise UsageError(
                    f"{path} was left as it is, since {obstacle}. To start anew, rename or remove "
                    "it, or name another --checkpoint"
                )
            return path.rename(
                path.with_stem(f"{path.stem}.{max(self._numbered(), default=0) + 1}")
            )

    def _obstacle(self, stored: Stored, result: Result) -> str | None:
        described, table, roles = stored.header["problem"], result.evaluations, self._problem._roles
        assert roles is not None
        if table is None:
            return "it has no table of evaluations"
        if (names := set(described["names"] or ())) != set(self._problem.names or ()):
            return f"its run had other variables: {listed(sorted(names))}"
        kept = {split_heading(heading)[0].rstrip("_") for heading in table.dtype.names}
        if lacking := [n for n in (*roles.objectives, *roles.limits) if n.rstrip("_") not in kept]:
            outputs = listed(result.get("outputs") or ())
            return f"its evaluations lack the output {listed(lacking)}; they have {outputs}"
        if described.get("program") is None:
            return "its values did not come from a command. If they hold, give it as --known"
        if parts := changed_parts(described["program"], self._program):
            return (
                f"{listed(parts)} changed after its run began. If its values still hold, rename it "
                "and give it as --known"
            )
        return None
