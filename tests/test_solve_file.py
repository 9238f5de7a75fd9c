"""`fastq solve` with a problem file, and `--known` with CSV."""

import json
import math
import shutil
import sys
from pathlib import Path

import pytest

import fastq
from fastq._api.solve import solve as api_solve
from fastq._cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solver is awk")

DECK = """BEGIN {
    if ({{a}} > 9) exit 1
    print "kg =", {{a}} + length("{{m}}")
    print "hz =", 10 * {{a}}
}"""
FILE = """\
command = "awk -f job"
templates = { job = "deck" }
minimize = "kg"
[variables]
a = { real = [0, 10], start = 8 }
m = { labels = ["1.50", "1.5"] }
[limits]
hz = { min = 30 }
[run]
maxfev = 12
seed = 0
expensive = false
"""


@pytest.fixture
def solve(tmp_path, capsys):
    (tmp_path / "deck").write_text(DECK)

    def solve(*flags, text=FILE, status=0):
        """The result's fields, and what was said beside them."""
        (tmp_path / "arm.toml").write_text(text)
        assert main(["solve", str(tmp_path / "arm.toml"), "--json", *map(str, flags)]) == status
        out, err = capsys.readouterr()
        return out and json.loads(out), err

    return solve


def count_runs(tmp_path):
    return len(list(tmp_path.glob("runs/*")))


def test_it_runs_beside_the_file_and_goes_on_with_a_larger_budget(solve, tmp_path):
    first, _ = solve()
    assert first["outputs"]["hz"] >= 30
    assert solve()[0]["params"] == first["params"]
    assert count_runs(tmp_path) == 12
    assert solve("--maxfev", 20)[0]["nfev"] == count_runs(tmp_path) == 20
    assert fastq.load(tmp_path / "arm.fastq").evaluations[["a", "m"]][0].tolist() == (8, "1.50")


def test_a_failing_solver_is_a_failed_point_unless_that_is_to_raise(solve):
    text = FILE.replace("start = 8", "start = 10")
    assert "exited with code 1" in solve("--on-error", "raise", text=text, status=1)[1]
    assert solve(text=text)[0]["nfailed"] >= 1


def test_other_goals_and_limits_build_on_all_the_earlier_runs(solve, tmp_path):
    solve()
    saved = (tmp_path / "arm.fastq").read_bytes()
    most = max(fastq.load(tmp_path / "arm.fastq").evaluations["hz"])
    solve("--maxfev", 2, text=FILE.replace("30", "20"))
    result, said = solve("--maxfev", 1, text=FILE.replace('minimize = "kg"', 'maximize = "hz"'))
    assert "14 evaluations in arm.1.fastq, arm.2.fastq" in said
    assert result["fun"] >= most
    assert (tmp_path / "arm.1.fastq").read_bytes() == saved
    assert count_runs(tmp_path) == 15


@pytest.mark.parametrize(
    ("deck", "text", "advice"),
    [
        (DECK.replace("10", "11"), FILE, "job changed after its run began"),
        (DECK, FILE.replace("hz =", "hertz ="), "lack the output hertz; they have kg, hz"),
        (DECK, FILE.replace("[limits]", "b = 1\n[limits]"), "other variables: a, m"),
    ],
)
def test_evaluations_that_may_not_hold_are_neither_used_nor_lost(
    solve, tmp_path, deck, text, advice
):
    solve()
    saved = (tmp_path / "arm.fastq").read_bytes()
    (tmp_path / "deck").write_text(deck)
    assert advice in solve(text=text, status=2)[1]
    assert (tmp_path / "arm.fastq").read_bytes() == saved


def test_a_checkpoint_that_has_served_a_queue_is_held_to_the_deck_too(solve, tmp_path, capsys):
    (tmp_path / "arm.toml").write_text(FILE)
    assert main(["ask", str(tmp_path / "arm.toml")]) == 0
    capsys.readouterr()
    solve()
    (tmp_path / "deck").write_text(DECK.replace("10", "11"))
    assert "job changed" in solve(status=2)[1]


def test_an_outage_from_the_start_is_not_held_against_the_designs(solve, tmp_path):
    text = FILE.replace("awk -f job", "test -e ../../licence && awk -f job")
    solve(text=text, status=1)
    (tmp_path / "licence").touch()
    result, said = solve(text=text)
    assert result["success"] and "arm.fastq is now arm.1.fastq" in said


def test_it_says_when_workers_will_be_idle(solve, tmp_path, monkeypatch):
    def in_this_process(problem, *, workers, **keywords):
        return api_solve(problem, **keywords)

    monkeypatch.setattr("fastq._cli.solve_file.solve", in_this_process)
    text = FILE.replace("expensive = false", "workers = 2")
    assert "asynchronous = true" in solve("--maxfev", 2, text=text)[1]
    assert "asynchronous = true" in solve("--maxfev", 301, "--maxtime", 0, text=text)[1]
    for flag in "--asynchronous", "--no-expensive", "--workers=1", "--option=parallel=2":
        said = solve("--maxfev", 2, flag, "--checkpoint", tmp_path / flag, text=text)[1]
        assert "workers" not in said


def test_a_mended_deck_starts_anew_if_nothing_had_worked(solve, tmp_path):
    (tmp_path / "deck").write_text(DECK.replace("> 9", ">= 0"))
    solve(status=1)
    (tmp_path / "deck").write_text(DECK)
    assert solve()[0]["success"]


@pytest.mark.parametrize(
    ("right", "wrong", "message", "runs"),
    [
        ('"kg"', '"kgs"', "no output 'kgs'. Did you mean 'kg'", 1),
        ("awk -f job", "no-such-solver", "not on the PATH", 0),
        ("a = ", "b = ", "{{a}} is no variable", 0),
        ('command = "awk -f job"', "", "fastq ask", 0),
        ("maxfev", "maxfew", "line 10", 0),
    ],
)
def test_a_mistake_costs_no_budget_and_can_be_mended(solve, tmp_path, right, wrong, message, runs):
    assert message in solve(text=FILE.replace(right, wrong), status=2)[1]
    assert count_runs(tmp_path) == runs
    assert solve()[0]["success"]


def test_several_goals_make_a_front(solve):
    result, _ = solve("--size", 3, text='maximize = "hz"\n' + FILE)
    assert list(result["fun"]) == ["hz", "kg"]
    assert 1 <= len(result["fun"]["hz"]) <= 3
    assert min(result["fun"]["hz"]) >= 30


def test_known_reads_a_spreadsheets_csv(solve, tmp_path):
    (tmp_path / "old.csv").write_text("Trials\nA;M;kg;Hz\n3,25;1.5;6,25;32,5\n", "utf-16")
    result, _ = solve("--known", tmp_path / "old.csv", "--maxfev", 1)
    assert (result["params"], result["fun"]) == ({"a": 3.25, "m": "1.5"}, 6.25)


def test_known_reads_the_table_that_show_writes(tmp_path, capsys):
    run, table = str(tmp_path / "run.fastq"), str(tmp_path / "run.csv")
    main(
        [
            "solve",
            "pressure_vessel",
            "--seed",
            "0",
            "--maxfev",
            "200",
            "--record",
            "--checkpoint",
            run,
        ]
    )
    main(["show", run, "--csv", table])
    capsys.readouterr()
    main(["solve", "pressure_vessel", "--maxfev", "1", "--known", table, "--json"])
    assert json.loads(capsys.readouterr().out)["fun"] == fastq.load(run).fun


@pytest.mark.rounding
@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_the_cantilever_agrees_with_beam_theory(tmp_path, capsys):
    example = Path(__file__).parents[1] / "examples" / "cantilever"
    for name in ("arm.toml", "arm.inp.tmpl"):
        shutil.copy(example / name, tmp_path)
    assert main(["solve", str(tmp_path / "arm.toml"), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    # The frequency of the sideways mode decides the width, and the sag then the height.
    modulus, density = 70e9, 2700
    width = 30 * 2 * math.pi / 1.8751**2 * math.sqrt(12 * density / modulus)
    height = (4 * 200 / (modulus * width * 0.002)) ** (1 / 3)
    assert result["params"].pop("metal") == "aluminium"
    assert result["params"] == pytest.approx({"width": width, "height": height}, rel=0.03)
    assert result["fun"] == pytest.approx(density * width * height, rel=0.03)
