"""The disk cache of kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastq

KERNELS = Path(fastq.kernels.__file__).resolve().parent
COUNT = """
from {}.compiler.decorator import compile_listeners
compiled = []
compile_listeners.append(lambda: compiled.append(1))
"""


def python(script, **keywords):
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, **keywords
    )
    assert not done.stderr
    return done.stdout.split()


def test_a_second_process_compiles_nothing_for_a_new_objective():
    fastq.minimize(lambda x: x[0], [(0, 1)], maxfev=9)
    script = """
import fastq, numba
fun = numba.njit(lambda x: (x[0] - x[1], (0.5 - x[0],)))
print(fastq.minimize(fun, [(0, 1), fastq.Integer(0, 3)], n_ineq=1, rng=0).x[1], len(compiled))
"""
    assert python(COUNT.format("fastq.kernels") + script) == ["3.0", "0"]


@pytest.fixture
def copy(tmp_path):
    """Runs a kernel from a copy of the folder; gives its result and how many were compiled."""
    shutil.copytree(KERNELS, tmp_path / "copied", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "copied/helper.py").write_text("SCALE = 2\n")
    (tmp_path / "copied/user.py").write_text(
        "from .compiler.decorator import kernel\nfrom .helper import SCALE\n"
        "@kernel\ndef scaled(x):\n    return SCALE * x\n"
    )
    script = (
        COUNT.format("copied") + "from copied.user import scaled\nprint(scaled(5), len(compiled))"
    )
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"
    return lambda **more: python(script, cwd=tmp_path, env=environment | more)


def test_an_edit_elsewhere_or_a_damaged_cache_compiles_again(copy, tmp_path):
    assert [copy(), copy()] == [["10", "1"], ["10", "0"]]
    (tmp_path / "copied/helper.py").write_text("SCALE = 3\n")
    assert copy() == ["15", "1"]
    for file in tmp_path.rglob("*.nb[ic]"):
        file.write_bytes(b"damaged")
    assert copy() == ["15", "1"]


def test_a_read_only_install(copy, tmp_path):
    blocked = tmp_path / "copied/__pycache__"
    blocked.touch()  # a file, which stops even root
    assert copy(XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == ["10", "1"]
    home = {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    assert [copy(**home), copy(**home)] == [["10", "1"], ["10", "0"]]
