"""How long `fastq ask` and `fastq tell` take to answer, each in a process of its own."""

import resource
import shutil
import subprocess
import sys
from pathlib import Path

import fastq

_MODEL = """
minimize = "kg"

[variables]
width = [8, 60]
wall = { real = [0.1, 10], log = true }
bolts = { integer = [2, 8] }
metal = { labels = ["alu", "steel"] }

[limits]
hz = { min = 30 }

[run]
maxfev = 300
seed = 0
"""
_TOLD, _AT_ONCE = 240, 20


def _fastq(command: str, *arguments: str) -> float:
    """The processor's seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [sys.executable, "-m", "fastq", command, "model.toml", *arguments]
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL)
    return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


class Queue:
    timeout = 600
    unit = "seconds"

    def setup_cache(self) -> None:
        Path("model.toml").write_text(_MODEL)
        _fastq("ask", "-n", str(_AT_ONCE))
        optimizer = fastq.Optimizer.load("model.fastq")
        for _ in range(_TOLD // _AT_ONCE):
            out = optimizer.pending
            kg = out["width"] * out["wall"] * (1 + 2 * (out["metal"] == "steel")) + out["bolts"]
            hz = out["width"] * out["wall"] ** 0.5 * (0.5 + 0.05 * out["bolts"])
            optimizer.tell({"kg": kg, "hz": hz}, id=out["id"])
            optimizer.ask(_AT_ONCE)
        optimizer.save("late.fastq")

    def setup(self) -> None:
        shutil.copy("late.fastq", "model.fastq")

    def track_ask(self) -> float:
        return _fastq("ask", "-n", "8")

    def track_tell(self) -> float:
        return _fastq("tell", "--id", str(_TOLD + 1), "kg=99", "hz=31")
