import os
import signal

import numpy as np
import pytest

from fastq._run import recycling

# OpenMP's threads spin while they wait for one another. Where other tests hold the cores, that
# makes a run with workers=2 take fifty times as long.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

#: The files whose tests are all marked `rounding`: they judge how well a run ends, or check
#: arithmetic that the compiler may regroup.
ROUNDING = """active_set auto bounds compat compat_forms fits fronts gauss_newton local mixed
noise operators papers pickles problems quantum repeats review scales scipy_suite
searches stochastic surrogate variables"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem.removeprefix("test_") in ROUNDING.split():
            item.add_marker(pytest.mark.rounding)


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_interrupts():
    """A shell starts background jobs with SIGINT ignored, and the tests of Ctrl-C would hang."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _nothing_left_by_other_tests():
    recycling.forget()
    np.random.seed(0)  # from which the drop-in and SciPy draw where they are given no seed
