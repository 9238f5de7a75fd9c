"""The examples, the code in the docs, and the docstrings all run."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PRINTS = {
    "calibrate_ode": "birth = 1.309",
    "clinic_queue": "fresh evaluations",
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


@pytest.fixture
def with_added_search(tmp_path):
    """Runs pytest on `test_searches.py`, in a copy with the edits of "Adding a search"."""
    for folder in ("fastq", "workloads"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pyc*"))
    for name in ("support.py", "test_searches.py"):
        shutil.copy(ROOT / "tests" / name, tmp_path)
    page = (ROOT / "docs/architecture.md").read_text()
    for language, name, text in re.findall(r'```(\w+) title="(.*?)"\n(.*?)```', page, re.DOTALL):
        file = tmp_path / "fastq" / name
        file.write_text(patched(file.read_text(), text) if language == "diff" else text)

    def run(*options):
        command = [sys.executable, "-m", "pytest", "-q", "-k", "perturbation", *options]
        paths = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
        settings = os.environ | {"PYTHONPATH": paths}
        done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def patched(source, diff):
    """Each added line goes before the unchanged one that follows it."""
    for added, kept in re.findall(r"^\+(.*\n) (.*\n)", diff, re.MULTILINE):
        assert source.count(f"\n{kept}") == 1, kept
        source = source.replace(f"\n{kept}", f"\n{added}{kept}")
    return source


def test_the_added_search_joins_the_registry(with_added_search):
    assert "[perturbation-True]" in with_added_search("--collect-only")


@pytest.mark.slow
def test_the_added_search_keeps_the_contract_in_steps_and_asynchronously(with_added_search):
    assert " passed" in with_added_search()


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
