"""`fastq.load`."""

import os

from .._asking.tickets import Tickets, with_count_out
from .._checks import as_path
from .._lock import has_live_run
from .._result.result import Result
from .._store import storage
from .._store.stored import result_of


def load(path: str | os.PathLike[str]) -> Result:
    """The result so far of a checkpoint or a saved `Optimizer`, also while its run goes on.

    It needs neither the function nor the bounds, and runs no code from the file. Labels other than
    strings, numbers and `None` come back as text. To search on with other bounds or another method,
    pass it as `known`.
    """
    file = as_path("path", path)
    was_live = has_live_run(file)  # it may end, or begin, while the file is read
    stored = storage.read(file)
    return with_count_out(result_of(stored, was_live or has_live_run(file)), Tickets.of(stored))
