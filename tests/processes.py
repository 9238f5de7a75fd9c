"""Runs a script in a new interpreter."""

import os
import subprocess
import sys

from fastq._compile.notices import NOTICE


def python(script, cwd=None, **variables):
    """The words that it prints. It must end well, and warn of nothing."""
    done = subprocess.run(
        [sys.executable, "-c", script],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | variables,
    )
    assert (done.returncode, done.stderr.replace(NOTICE + "\n", "")) == (0, "")
    return done.stdout.split()
