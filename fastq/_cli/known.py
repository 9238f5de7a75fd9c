"""The files of `--known`: checkpoints, and tables in CSV."""

import os
from pathlib import Path
from typing import Any

from .._api.load import load
from .._checks import expanded
from .._problem.problem import Problem
from .._problem.variables import Categorical
from .._tables.csv_file import read_csv

_WORKBOOKS = (".xlsx", ".xlsm", ".ods")  # zip archives, as the oldest checkpoints are


def read_known_file(path: str | os.PathLike[str], problem: Problem) -> Any:
    if _is_checkpoint(expanded(path)):
        return load(path)
    domain, roles = problem._domain, problem._roles
    variables = dict(zip(domain.columns, domain.variables))
    labels = [name for name, variable in variables.items() if isinstance(variable, Categorical)]
    names = [*variables, *([*roles.objectives, *roles.limits] if roles else ["fun"])]
    remarks = [name for name in ("feasible", "error") if name not in names]
    return read_csv(path, names, labels + remarks).columns


def _is_checkpoint(path: Path) -> bool:
    if path.suffix == ".fastq" or path.suffix.lower() in _WORKBOOKS or not path.is_file():
        return path.suffix == ".fastq"
    with path.open("rb") as file:
        return file.read(6).startswith((b"SQLite", b"PK\x03\x04"))
