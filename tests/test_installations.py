"""Other systems, other checkouts and other numbas than this one."""

import importlib.metadata
import json
import re
import shutil
import time
from pathlib import Path

import numba
import pytest
from processes import python

import fastq
from fastq.kernels import standalone
from fastq.kernels.auto import method as auto
from fastq.kernels.compiler.decorator import kernel
from fastq.kernels.compiler.intrinsics import clock

ROOT = Path(__file__).resolve().parents[1]

# Of the C library, what Linux, macOS and Windows all export.
STANDARD = """acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh erf erfc exp exp2 expm1 fabs
floor fmax fmin fmod hypot ldexp lgamma log log10 log1p log2 nextafter pow rint round sin sinh sqrt
tan tanh tgamma trunc memcmp memcpy memmove memset printf"""
HANDED_OVER = r"llvm\.|_?Py|NRT_|numba_|fastq_"  # by LLVM, Python, numba or us


def foreign_symbols(function):
    names = set()
    for compiled in function.overloads.values():
        module = compiled.library._get_module_for_linking()
        names |= {f.name for f in module.functions if f.is_declaration}
    assert names
    standard = {name + suffix for name in STANDARD.split() for suffix in ("", "f")}
    return {name for name in names - standard if not re.match(HANDED_OVER, name)}


def test_kernels_need_only_symbols_that_every_system_has():
    fastq.jit._addresses()
    assert foreign_symbols(auto.advance) == foreign_symbols(standalone.solve) == set()
    getpid = numba.types.ExternalFunction("getpid", numba.intc())
    posix_only = kernel(lambda: getpid())
    posix_only.compile(())
    assert foreign_symbols(posix_only) == {"getpid"}


def test_the_kernels_clock_is_the_monotonic_one():
    read = kernel(lambda: clock())
    read()
    before, now, after = time.monotonic(), read(), time.monotonic()
    assert before - 1e-6 <= now <= after + 1e-6


def test_a_checkout_without_symbolic_links(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__", "kernels")
    for folder in ("fastq", "kernels"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=ignore)
    (tmp_path / "fastq/kernels").write_text("../kernels")
    script = """
import fastq, numpy as np, pathlib
from fastq.kernels.numerics import vectors
print(vectors.dot(np.ones(3), np.ones(3)), pathlib.Path(vectors.__file__).parents[2].name)
"""
    assert python(script, tmp_path) == ["3.0", tmp_path.name]


def is_installed_in_place():
    origins = (
        json.loads(found.read_text("direct_url.json") or "{}")
        for found in importlib.metadata.distributions(name="fastq-optimize")
    )
    return {"url": ROOT.as_uri(), "dir_info": {"editable": True}} in origins


@pytest.mark.skipif(not is_installed_in_place(), reason="needs the install that `make` does")
def test_a_script_beside_the_clone(tmp_path):
    (tmp_path / "fastq").mkdir()  # like the clone, a folder of that name without an __init__.py
    script = "import fastq; print(fastq.minimize.__name__)"
    assert python(script, tmp_path, PYTHONPATH="") == ["minimize"]


@pytest.mark.slow
def test_the_plain_dispatcher_gives_the_same_run():
    script = """
import fastq, numba, pickle
from fastq.kernels.compiler.versions import USES_PIPELINE
fun = numba.njit(lambda x, a: ((x[0] - a) ** 2 + x[1], (0.5 - x[1],)))
for f in (fun, fun.py_func):
    run = fastq.minimize(f, [(0, 3), (0, 3)], (2.0,), n_ineq=1, method="pso", rng=0, maxfev=2000)
    print(run.x.round(9).tolist(), run.nfev)
kernel = fastq.kernels.numerics.vectors.dot
print(pickle.loads(pickle.dumps(kernel)) is kernel, USES_PIPELINE)
"""
    plain, usual = (python(script, FASTQ_PLAIN_NUMBA=flag) for flag in "10")
    assert plain[:-1] == usual[:-1] and plain[-2:] == ["True", "False"]
