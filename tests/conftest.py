import signal

import numpy as np
import pytest

from fastq._run import recycling


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_interrupts():
    """A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C would hang."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _nothing_left_by_other_tests():
    recycling.forget()
    np.random.seed(0)  # from which the drop-in and SciPy draw where they are given no seed
