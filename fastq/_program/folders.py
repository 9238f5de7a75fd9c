"""The folders of evaluations: 0017 for the evaluation 17, and 0017-2 if that was taken."""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path

from .errors import SetupError


def _candidates(parent: Path, name: str) -> Iterator[Path]:
    yield parent / name
    yield from (parent / f"{name}-{attempt}" for attempt in itertools.count(2))


def new_folder(parent: Path, number: int | None) -> Path:
    """Making a folder fails if it exists, so no two callers get one, on whichever machines."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        name = f"call-{len(os.listdir(parent)):04}" if number is None else f"{number:04}"
        for folder in _candidates(parent, name):
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    except OSError as error:
        raise SetupError(f"folder: cannot make one in {parent}: {error.strerror}") from None
    return folder


def folders_of(parent: Path, number: int) -> list[Path]:
    """Those of all the runs that have had this number, the latest last."""
    return list(itertools.takewhile(Path.exists, _candidates(parent, f"{number:04}")))
