"""`fastq.load`."""

import os

from .._asking.tickets import Tickets, with_count_out
from .._checks import as_path
from .._result.result import Result
from .._store import storage
from .._store.stored import result_of


def load(path: str | os.PathLike[str]) -> Result:
    """The result so far of a checkpoint or a saved `Optimizer`, also while its run goes on.

    It needs neither the function nor the bounds, and runs no code from the file. Labels other than
    strings, numbers and `None` come back as text. To search on with other bounds or another method,
    pass it as `known`.
    """
    stored = storage.read(as_path("path", path))
    return with_count_out(result_of(stored), Tickets.of(stored))
