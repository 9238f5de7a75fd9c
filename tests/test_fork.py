"""A process that has used threads for a compiled function can be forked."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os, numba, fastq

bowl = numba.njit(lambda x: ((x - 1) ** 2).sum())

def solve():
    result = fastq.minimize(bowl, [(-5, 5)] * 3, method="qpso", maxfev=400, workers=2, rng=0)
    return result.x.tolist()

def check(expected):
    assert solve() == expected
    if (grandchild := os.fork()) == 0:
        os._exit(solve() != expected)
    assert os.waitpid(grandchild, 0)[1] == 0

child = multiprocessing.get_context("fork").Process(target=check, args=[solve()])
child.start()
child.join()
raise SystemExit(child.exitcode)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_the_child_gets_the_same_result(layer):
    environment = os.environ | {"NUMBA_THREADING_LAYER": layer}
    subprocess.run([sys.executable, "-c", SCRIPT], env=environment, check=True, timeout=600)
