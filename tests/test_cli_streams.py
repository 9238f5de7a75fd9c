"""The command line shares its standard output with the user's function."""

import json
import os
import subprocess
import sys

import pytest

from fastq._cli import main

PROBLEM = """
import ctypes, os, subprocess, sys, fastq

def fun(x):
    {body}
    return x[0]

problem = fastq.Problem(fun, [(0, 1)])
"""
FASTQ = [sys.executable, "-m", "fastq"]


def solve(tmp_path, body):
    (tmp_path / "model.py").write_text(PROBLEM.format(body=body))
    return ["solve", f"{tmp_path / 'model.py'}:problem", "--maxfev", "2", "--json"]


def test_a_broken_pipe_in_fun_is_an_error(tmp_path):
    with pytest.raises(BrokenPipeError, match="solver"):
        main(solve(tmp_path, "raise BrokenPipeError('to the solver')"))


def test_programs_print_beside_the_json(tmp_path, capfd):
    assert main(solve(tmp_path, "subprocess.run([sys.executable, '-c', 'print(77)'])")) == 0
    os.write(1, b" ")
    out, err = capfd.readouterr()
    assert json.loads(out)["nfev"] == 2 and out.endswith(" ") and err.count("77") == 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no C library of this name")
@pytest.mark.parametrize("way", [[], ["--workers", "2"]], ids=str)
def test_so_do_workers_and_c_code(way, tmp_path):
    command = solve(tmp_path, "print('Python'); ctypes.CDLL(None).puts(b'C')")
    done = subprocess.run([*FASTQ, *command, *way], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["nfev"] == 2 and "Python" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["list"], ["solve", "g06", "--maxfev", "9", "--json"]], ids=str
)
def test_a_reader_that_has_seen_enough_is_no_error(command):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*FASTQ, *command], stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert done.returncode == 0 and "Error" not in done.stderr
