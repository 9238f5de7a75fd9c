"""One writer for each file, among threads, processes and machines.

The writer is whoever has made the lock file beside it (`claim.py`). That needs no locks of the file
system. They are one of the ways to tell that a holder was killed (`holder.py`).
"""

from .ownership import InUseError, Ownership, can_lock, confirm, has_live_run, sole_use, turn
from .system import patiently

__all__ = [
    "InUseError",
    "Ownership",
    "can_lock",
    "confirm",
    "has_live_run",
    "patiently",
    "sole_use",
    "turn",
]
