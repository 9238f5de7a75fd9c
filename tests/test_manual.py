"""The examples, the code in the docs, and the docstrings all run."""

import doctest
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PRINTS = {
    "calibrate_ode": "birth = 1.309",
    "dask_cluster": "[1. 2.]",
    "external_program": "[1. 2.]",
    "job_queue": "[1. 1.]",
    "many_fits": "0.000000",
    "truss_front": "994 lb, 0.50 in and 90 Hz",
}


@pytest.mark.rounding
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert PRINTS[script.stem] in done.stdout


@pytest.mark.rounding
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_pages(page, tmp_path, monkeypatch, capsys):
    """A comment after `print(...)` is what it prints."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = page.read_text()
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    exec(compile(code, str(page), "exec"), {"__name__": "page"})
    printed = capsys.readouterr().out.splitlines()
    for promised in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
        assert promised in printed


@pytest.mark.rounding
@pytest.mark.parametrize(
    "file",
    [file for file in sorted(ROOT.glob("fastq/**/*.py")) if ">>>" in file.read_text()],
    ids=lambda path: path.stem,
)
def test_docstrings(file):
    name = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted and not outcome.failed
