"""Importing, the first run ever, and the first run of a later process."""

import subprocess
import sys

from workloads.cheap import FIRST_RUN


class Startup:
    timeout = 600
    repeat = 3

    def setup_cache(self) -> None:
        subprocess.run([sys.executable, "-c", FIRST_RUN], check=True)

    def timeraw_import(self) -> str:
        return "import fastq"

    def timeraw_later_process(self) -> str:
        return FIRST_RUN

    def timeraw_empty_cache(self) -> tuple[str, str]:
        empty = "import os, tempfile; empty = tempfile.TemporaryDirectory(); "
        return FIRST_RUN, empty + "os.environ['NUMBA_CACHE_DIR'] = empty.name"

    timeraw_empty_cache.repeat = 1
