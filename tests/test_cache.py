"""The disk cache of kernels."""

import os
import shutil
from pathlib import Path

import pytest
from processes import python

import fastq

KERNELS = Path(fastq.kernels.__file__).resolve().parent
COUNT = """
from {}.compiler.decorator import compile_listeners
compiled = []
compile_listeners.append(lambda: compiled.append(1))
"""


def test_a_second_process_compiles_nothing_for_a_new_objective():
    bounds = [(0, 1), fastq.Integer(0, 3)]
    fastq.minimize(lambda x: (x[0] - x[1], [0.5 - x[0]]), bounds, n_ineq=1, rng=0)  # the same parts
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
    script = COUNT.format("copied") + "from copied.user import scaled\n"

    def run(first="", then="", **more):
        whole = f"{first}\n{script}{then}\nprint(scaled(5), len(compiled))"
        return python(whole, tmp_path, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1", **more)

    return run


def test_an_edit_elsewhere_or_a_damaged_cache_compiles_again(copy, tmp_path):
    assert [copy(), copy()] == [["10", "1"], ["10", "0"]]
    [old] = tmp_path.rglob("*.nbc")
    old_code = old.read_bytes()
    (tmp_path / "copied/helper.py").write_text("SCALE = 3\n")
    assert copy() == ["15", "1"]
    [new] = tmp_path.rglob("*.nbc")  # the old one is cleared away
    for damage in (new.read_bytes()[:-100], old_code):
        new.write_bytes(damage)
        assert copy() == ["15", "1"]


FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # room for an index, and not for code
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_an_upgrade_on_a_full_disk(copy, tmp_path):
    assert copy() == ["10", "1"]
    (tmp_path / "copied/helper.py").write_text("SCALE = 3\n")
    assert copy(FULL_DISK) == ["15", "1"]
    assert not list(tmp_path.glob("copied/__pycache__/*"))
    assert copy() == ["15", "1"]


def test_an_upgrade_under_a_running_process(copy):
    assert copy(then="open('copied/helper.py', 'w').write('SCALE = 3')") == ["10", "1"]
    assert copy() == ["15", "1"]


@pytest.mark.slow
def test_two_kinds_of_processor_keep_their_own_code(copy, tmp_path):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert [copy(), copy(**other), copy()] == [["10", "1"], ["10", "1"], ["10", "0"]]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"},
        {"FASTQ_PLAIN_NUMBA": "1"},
        {"NUMBA_DISABLE_JIT": "1"},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_no_setting_leaves_stale_code(copy, tmp_path, setting):
    assert [copy(**setting), copy(**setting)] == [["10", "1"], ["10", "0"]]
    (tmp_path / "copied/helper.py").write_text("SCALE = 3\n")
    assert copy(**setting) == ["15", "1"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "numba.__version__ = '0.99.0'",
        "numba.__version__ = '0.68.0rc1'",
        "del numba.core.codegen.JITCodeLibrary",
    ],
)
def test_an_unknown_numba_gets_the_plain_dispatcher(copy, change):
    show = "import sys; print('copied.compiler.pipeline' in sys.modules)"
    assert copy(f"import numba; {change}", show) == ["False", "10", "1"]


@pytest.mark.slow
def test_a_read_only_install(copy, tmp_path):
    blocked = tmp_path / "copied/__pycache__"
    blocked.touch()  # a file, which stops even root
    assert copy(XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == ["10", "1"]
    home = {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    assert [copy(**home), copy(**home)] == [["10", "1"], ["10", "0"]]
