"""No worker of ours outlives the run, and no program outlives its worker."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import fastq

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process adopt orphans"),
]

SPINS = """
import os, subprocess, numba, fastq
from pathlib import Path

@numba.njit("float64(float64)")
def endless(total):
    while total > 0.5:
        total = 2.0 + 1.0 / total
    return total

def fun(x):
    endless(0.0)
    programs = [subprocess.Popen(["sleep", "600"], start_new_session=own) for own in (False, True)]
    Path("new").write_text(f"{os.getpid()} {programs[0].pid} {programs[1].pid}")
    Path("new").rename("pids")
    return endless(1.0)

fastq.minimize(fun, [(0, 1)], timeout=600)
"""


def survivors(processes):
    """They are killed, so that a failing test leaves none."""
    alive = psutil.wait_procs(processes, timeout=60)[1]
    for process in alive:
        process.kill()
    return alive


@pytest.mark.parametrize(
    ("send", "number"), [(os.kill, "SIGTERM"), (os.kill, "SIGKILL"), ("killpg", "SIGINT")]
)
def test_a_worker_that_holds_the_gil_ends_with_its_parent(send, number, tmp_path):
    send = os.killpg if send == "killpg" else send
    command = [sys.executable, "-c", SPINS]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as parent:
        while not (tmp_path / "pids").exists():
            assert parent.poll() is None
            time.sleep(0.05)
        family = [psutil.Process(int(pid)) for pid in (tmp_path / "pids").read_text().split()]
        send(parent.pid, getattr(signal, number))
    assert not survivors(family)


@pytest.mark.parametrize(("way", "code"), [({"workers": 2}, 3), ({"timeout": 600}, -9)], ids=str)
def test_the_programs_of_a_worker_that_dies_are_ended(way, code, tmp_path):
    def fatal(x):
        programs = [
            subprocess.Popen(["sleep", "600"], start_new_session=own) for own in (False, True)
        ]
        (tmp_path / "pids").write_text(f"{programs[0].pid} {programs[1].pid}")
        os._exit(code) if code > 0 else signal.raise_signal(-code)

    with pytest.raises(RuntimeError, match=f"exit code was {code}"):
        fastq.minimize(fatal, [(0, 1)], maxfev=1, **way)
    programs = []
    for pid in (tmp_path / "pids").read_text().split():
        with contextlib.suppress(psutil.NoSuchProcess):
            programs.append(psutil.Process(int(pid)))
    assert not survivors(programs)
