"""The second process that compiles parts. Most tests give it a program that only plays along."""

import sys
import time

import pytest

import fastq
from fastq._compile import assistant
from fastq._compile.assistant import Assistant
from fastq._methods import auto
from fastq._problem.problem import Problem
from fastq._run.search import Search
from fastq.kernels.compiler.decorator import compile_listeners

STUCK = "import time; print('ready', flush=True); input(); time.sleep(600)"


launched = []


@pytest.fixture(autouse=True)
def two_cores(monkeypatch, tmp_path):
    """And a lock of its own, since other tests may be compiling."""

    def launch(launch=assistant._launch):
        launched.append(launch())
        return launched[-1]

    fastq.minimize(sum, [(0, 1)], maxfev=1)
    monkeypatch.setattr(assistant, "worker_count", lambda _: 2)
    monkeypatch.setattr(assistant, "_cache_folder", lambda: tmp_path)
    monkeypatch.setattr(assistant, "_launch", launch)
    launched.clear()
    yield
    assert not assistants()


def assistants():
    """Those of this test that still run, or that nobody has waited for."""
    return [process for process in launched if process.returncode is None]


def given(numbers):
    helper = Assistant()
    helper.give("auto", numbers)
    return helper


def wait_until(condition):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.02)
    raise TimeoutError


def test_it_delivers_and_ends_by_itself(tmp_path):
    helper = given([auto.PART_NAMES.index("scan")])
    wait_until(lambda: not helper._left)
    assert list(helper.meanwhile(auto.PART_NAMES.index("scan"))) == []
    wait_until(lambda: not helper._feeder.is_alive())
    assert helper._process.returncode == 0 and not [*tmp_path.glob(".*lock")]


def test_the_rest_is_compiled_here_while_it_is_busy_and_all_if_it_is_stuck(monkeypatch):
    monkeypatch.setattr(assistant, "_PROGRAM", STUCK)
    monkeypatch.setattr(assistant, "_PATIENCE", 5)
    helper = given([0, 1, 2, 3])
    wait_until(lambda: 0 not in helper._left)
    assert list(helper.meanwhile(2)) == list(helper.meanwhile(7)) == [] and assistants()
    assert list(helper.meanwhile(0)) == [1, 3]


@pytest.mark.parametrize("program", ["raise SystemExit(1)", "print('ready', flush=True); input()"])
def test_nothing_waits_for_one_that_has_died(program, monkeypatch):
    monkeypatch.setattr(assistant, "_PROGRAM", program)
    helper = given([0, 1])
    wait_until(lambda: not helper._feeder.is_alive())
    assert list(helper.meanwhile(0)) == list(helper.meanwhile(1)) == []


def test_runs_that_share_a_cache_have_one_between_them(monkeypatch):
    monkeypatch.setattr(assistant, "_PROGRAM", STUCK)
    first, second = given([0]), given([0])
    assert len(assistants()) == 1 and list(second.meanwhile(0)) == []
    first.dismiss()
    wait_until(lambda: not first._feeder.is_alive())  # which holds the lock
    third = given([0])
    assert len(assistants()) == 1
    third.dismiss()


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (sys, "frozen", True),
        (sys, "executable", None),
        (sys, "executable", "/opt/cad/host"),
        (sys, "executable", "/missing/python"),
        (assistant, "worker_count", lambda _: 1),
        (assistant, "_cache_folder", lambda: assistant.Path("/missing")),
    ],
)
def test_there_is_none_where_it_cannot_help(owner, name, value, monkeypatch):
    monkeypatch.setattr(owner, name, value, raising=False)
    helper = given([0])
    assert helper._process is None and list(helper.meanwhile(0)) == []
    helper.dismiss()


@pytest.mark.parametrize("is_cold", [False, True])
def test_a_cold_run_has_one_until_it_is_interrupted(is_cold, monkeypatch):
    def allocate(*args, allocate=Search.allocate):
        for listener in compile_listeners * is_cold:
            listener()
        return allocate(*args)

    def fun(x):
        seen.append(len(assistants()))
        raise KeyboardInterrupt

    seen = []
    monkeypatch.setattr(assistant, "_PROGRAM", STUCK)
    monkeypatch.setattr(Search, "allocate", allocate)
    with pytest.raises(KeyboardInterrupt):
        fastq.minimize(fun, [(0, 1)])
    assert seen == [is_cold]


@pytest.mark.parametrize(
    ("keywords", "expected"), [({}, [1, 1]), ({"method": "qpso"}, [1, 0]), ({"maxfev": -1}, [])]
)
def test_one_that_started_early_serves_the_run_or_is_dismissed(keywords, expected, monkeypatch):
    def compiling(function):
        def wrapped(*args):
            for listener in compile_listeners:
                listener()
            seen.append(len(assistants()))
            return function(*args)

        return wrapped

    def fun(x):
        seen.append(len(assistants()))
        raise ValueError

    seen = []
    monkeypatch.setattr(assistant, "_PROGRAM", STUCK)
    monkeypatch.setattr(Problem, "_around", compiling(Problem._around))
    monkeypatch.setattr(Search, "_reserve", compiling(Search._reserve))
    with pytest.raises(ValueError):
        fastq.minimize(fun, [(0, 1.25)], **keywords)
    assert seen == [1, *expected]
