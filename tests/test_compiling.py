"""Compilation is announced, and is not counted as the search's time."""

import json
import threading
import time

import pytest
from numba.core.compiler_lock import global_compiler_lock

import fastq
from fastq._cli import main
from fastq._compile import notices as compiling
from fastq._run.search import Search
from fastq.kernels.compiler.decorator import compile_listeners


@pytest.fixture
def compile_for_an_hour(monkeypatch):
    """It holds numba's lock while the clocks jump."""
    hours = []
    for name in ("monotonic", "perf_counter"):
        clock = getattr(time, name)
        monkeypatch.setattr(time, name, lambda clock=clock: clock() + 3600 * len(hours))

    def wait():
        with global_compiler_lock, global_compiler_lock:
            hours.append(1)

    return wait


def test_maxtime_does_not_count_it(compile_for_an_hour, monkeypatch):
    left, advance = [], Search.advance

    def slowly(search, **limits):
        compile_for_an_hour()
        left.append(search.deadline - time.monotonic())
        advance(search, **limits)

    monkeypatch.setattr(Search, "advance", slowly)
    fastq.minimize(sum, [(0, 1)], method="qpso", maxiter=3, maxtime=1000, callback=lambda _: None)
    assert len(left) > 2 and all(0 < seconds <= 1000 for seconds in left[1:])


def test_the_command_line_does_not_count_it(compile_for_an_hour, monkeypatch, capsys):
    advance = Search.advance
    monkeypatch.setattr(Search, "advance", lambda *args: compile_for_an_hour() or advance(*args))
    assert main(["solve", "g06", "--maxfev=50", "--json"]) == 0
    assert 0 < json.loads(capsys.readouterr().out)["seconds"] < 1000


def test_a_method_is_announced_once_also_in_a_log(monkeypatch, capsys):
    def announce():
        for listener in compile_listeners:
            listener()

    allocate = Search.allocate
    monkeypatch.setattr(compiling, "_is_said", threading.Event())
    announce()
    assert not capsys.readouterr().err
    monkeypatch.setattr(Search, "allocate", lambda *args: announce() or allocate(*args))
    for _ in range(2):
        fastq.minimize(sum, [(0, 1)], maxfev=1)
    assert capsys.readouterr().err == compiling.NOTICE + "\n"
