"""A `Program` in a run: with workers, time limits and checkpoints."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fastq
from fastq import Program

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers are shell scripts")

BOUNDS = {"a": (0, 4)}
DECK = 'BEGIN { if ({{a}} > 3) { print "diverged"; exit 2 }; print "f =", ({{a}} - 1) ^ 2 }'


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("deck").write_text(DECK)


def run(program=None, **keywords):
    program = program or Program("awk -f job", templates={"job": "deck"})
    usual = {"maxfev": 12, "rng": 0, "on_error": "skip", "expensive": False, "x0": [[2], [3.5]]}
    return fastq.minimize(program, BOUNDS, objective="f", **usual | keywords)


def assert_each_has_its_folder(result):
    table = result.evaluations
    assert 0 < result.nfailed < len(table) == len(list(Path("runs").iterdir()))
    for number, row in enumerate(table):
        folder = Path("runs", f"{number:04}").resolve()
        assert (folder / "job").read_text() == DECK.replace("{{a}}", f"{row['a']:.12g}")
        assert str(folder) in (row["error"] or row["folder"])
        assert row["error"].endswith("diverged") == (row["a"] > 3)


@pytest.mark.parametrize(
    "kind", ["serial", "threads", pytest.param("processes", marks=pytest.mark.slow)]
)
def test_each_evaluation_has_the_folder_of_its_number(kind):
    with ThreadPoolExecutor(2) as pool:
        assert_each_has_its_folder(
            run(workers={"serial": 1, "threads": pool, "processes": 2}[kind])
        )


def test_a_resumed_run_runs_nothing_twice_and_another_run_has_other_folders():
    run(checkpoint="run.fastq", maxfev=5)
    assert_each_has_its_folder(run(checkpoint="run.fastq"))
    assert run().outputs["folder"].endswith("-2")


def test_a_checkpoint_is_held_to_the_contents_of_the_files_and_not_to_their_place():
    run(checkpoint="run.fastq", maxfev=5)
    Path("deck").rename("moved")
    command, outputs = f"{shutil.which('awk')} -f job", {"f": ("stdout", r"f = (\S+)")}
    moved = Program(command, templates={"job": "moved"}, outputs=outputs, folder="other")
    assert run(moved, checkpoint="run.fastq").nfev == 5 + len(list(Path("other").iterdir())) == 12
    Path("deck").write_text(DECK.replace("- 1", "- 2"))
    with pytest.raises(ValueError, match="job changed after its run began"):
        run(checkpoint="run.fastq")


@pytest.mark.slow
@pytest.mark.parametrize("keywords", [{}, {"asynchronous": True, "workers": 2}])
def test_a_late_program_is_a_failed_point_with_its_folder_and_log(keywords):
    program = Program("echo meshing; test {{a}} = 3.5 && sleep 600; echo f = {{a}}")
    Path("runs/0001").mkdir(parents=True)
    table = run(program, timeout=3, maxfev=3, **keywords).evaluations
    (error,) = filter(None, table["error"])
    assert error.startswith("TimeoutError")
    assert error.endswith("0001-2 the program had not ended. Its log ends: meshing")


@pytest.mark.parametrize(
    ("command", "message"),
    [("echo f = {{b}}", "is no variable"), ("no-such-solver {{a}}", "not on the PATH")],
)
def test_a_mistake_ends_the_run_before_the_program_is_started(command, message):
    with pytest.raises(ValueError, match=message):
        run(Program(command))
    assert not Path("runs").exists()


def test_bounds_without_names_are_refused():
    with pytest.raises(ValueError, match="bounds must be a dict"):
        fastq.minimize(Program("true"), [(0, 1)], objective="f", on_error="skip")


def test_an_objective_is_asked_for():
    with pytest.raises(ValueError, match="give objective="):
        fastq.minimize(Program("echo f = {{a}}"), BOUNDS, on_error="skip")


def test_a_variable_that_the_program_does_not_get_is_named():
    with pytest.warns(UserWarning, match="does not get a"):
        run(Program("echo f = 1 {a} | cut -c-5"), maxfev=2)


@pytest.mark.parametrize("said", ["steps = 3", "f = diverged"])
@pytest.mark.parametrize("workers", [1, map])
def test_a_program_that_stops_before_it_prints_the_goal_has_failed(said, workers):
    program = Program(f"test {{{{a}}}} = 3.5 && echo {said} || echo f = {{{{a}}}}")
    result = run(program, workers=workers)
    assert (result.nfev, result.nfailed) == (12, 1)
    assert "0001" in result.evaluations["error"][1]
