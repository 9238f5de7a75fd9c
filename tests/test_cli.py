"""The command line."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import fastq
from fastq import problems
from fastq._cli import main
from fastq._reproduce import PAPERS, rerun

MODEL = """
import fastq
print("loading")
can = fastq.Problem(
    lambda size, lid: (size + len(lid), [2 - size, size - 9]),
    {"size": (0, 10), "lid": fastq.Categorical(["screw", "cap"])},
    n_ineq=2,
)
hopeless = fastq.Problem(lambda x: (0, [1]), [(0, 1)], n_ineq=1)
broken = fastq.Problem(lambda x: int("mesh"), [(0, 1)])
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path / "model.py"


def test_solve(capsys):
    assert main(["solve", "pressure_vessel", "--seed", "0"]) == 0
    text = capsys.readouterr().out
    for part in (
        "Ts = 1.125",
        "f = 7199.359",
        "active constraints: g1, g3 (of 6)",
        "evaluations in",
    ):
        assert part in text


def test_solve_from_a_file(model, capsys):
    options = ["--method", "qpso", "--option", "beta=(0.7,0.3)", "--maxfev", "2e4", "--seed", "0"]
    assert main(["solve", f"{model}:can", "--json", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["params"] == {"size": pytest.approx(2), "lid": "cap"}
    assert (result["active"], result["nfev"], result["feasible"]) == (["g1"], 20_000, True)
    assert main(["solve", f"{model}:hopeless", "--maxfev", "20"]) == 1
    assert "violated: g1 = 1" in capsys.readouterr().out
    with pytest.raises(ValueError, match="mesh"):
        main(["solve", f"{model}:broken"])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve presure_vessel", "Did you mean pressure_vessel"),
        ("solve {}:cann", "can, hopeless, broken"),
        ("solve {}", ":name"),
        ("solve none.py:can", "no file"),
        ("solve g06 --option size=3", "population"),
        ("solve g06 --maxfev 0", "maxfev"),
        ("solve g06 --checkpoint {}", "not a fastq checkpoint"),
        ("compare g06 --methods de", "'auto'"),
        ("compare g06 --csv missing/a.csv", "folder"),
        ("warmup de", "'auto'"),
    ],
)
def test_mistakes(command, message, model, capsys):
    assert main(command.format(model).split()) == 2
    assert message in capsys.readouterr().err


def test_show(tmp_path, capsys):
    def fun(size, lid):
        if size > 8:
            raise ValueError("=mesh")
        return size - 5, {"-gap": 2 - size}

    file, table, picture = (tmp_path / name for name in ("run", "runs.csv", "run.png"))
    bounds = {"size": (0, 10), "lid": fastq.Categorical(["=1+1", "@cap"])}
    same = {"n_ineq": 1, "on_error": "skip", "maxfev": 90, "rng": 0}
    x0 = {"size": 5, "lid": "@cap"}
    result = fastq.minimize(fun, bounds, x0=x0, checkpoint=file, **same)
    assert main(["show", str(file), f"--csv={table}", f"--plot={picture}"]) == 0
    assert capsys.readouterr().out == f"{result}\n" and picture.stat().st_size > 10_000
    with open(table, newline="") as text:
        rows = list(csv.DictReader(text))
    assert {row["lid"] for row in rows} == {"'=1+1", "'@cap"} and "'-gap" in rows[0]
    np.testing.assert_equal([float(row["fun"]) for row in rows], result.evaluations["fun"])
    again = fastq.minimize(fun, bounds, known=rows, **same | {"maxfev": 1})
    assert again.fun <= result.fun
    assert main(["show", str(file), f"--csv={file}"]) == main(["show", str(table)]) == 2
    assert fastq.load(file).nfev == 90


def test_solve_builds_on_a_file(model, tmp_path, capsys):
    same = ["solve", f"{model}:can", "--maximize", "--no-noisy", "--seed=0", "--json"]
    assert main([*same, f"--checkpoint={tmp_path}/run", "--maxfev=200", "--asynchronous"]) == 0
    assert main([*same, "--maxfev=1", f"--known={tmp_path}/run"]) == 0
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert first["fun"] == second["fun"] == pytest.approx(14, abs=1e-3) and second["nfev"] == 1


def test_a_front_is_a_table(tmp_path, capsys):
    file, picture = tmp_path / "run", tmp_path / "front.png"
    same = ["solve", "truss25_trade_off", "--size=15", "--maxfev=500", "--seed=0"]
    same.append(f"--checkpoint={file}")
    assert main(same) == 0
    lines, result = capsys.readouterr().out.splitlines(), fastq.load(file)
    assert lines[1].replace("|", "").split()[:4] == ["weight", "deflection", "period", "x0"]
    rows = np.array([line.replace("|", "").split() for line in lines[3:18]], float)
    assert rows[:, 1:] == pytest.approx(np.hstack([result.fun, result.x]), rel=1e-5)
    assert main([*same, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["x"] == result.x.tolist()
    assert main(["show", str(file), f"--plot={picture}"]) == 0 and picture.stat().st_size > 10_000
    assert main(["compare", "truss25_trade_off"]) == main(["solve", "g06", "--size=5"]) == 2


def test_the_two_numberings_are_explained(model, capsys):
    assert main(["solve", f"{model}:hopeless", "--maxfev=20"]) == 1
    assert "x1 above is x[0]" in capsys.readouterr().err


def test_list_and_warmup(capsys):
    assert main(["list"]) == main(["warmup", "qpso"]) == 0
    text = capsys.readouterr().out
    assert all(f"| {name} " in text for name in [*problems.names(), "truss25_trade_off", "lsqea"])
    assert "qpso: ready" in text


def test_compare(tmp_path, capsys):
    files = [f"--{kind}={tmp_path}/out.{end}" for kind, end in (("json", "json"), ("plot", "png"))]
    assert main(["compare", "g06", "g08", "--methods", "auto,pso", "--maxfev=500", *files]) == 0
    assert "success_rate" in capsys.readouterr().out and (tmp_path / "out.png").stat().st_size
    assert len(json.loads((tmp_path / "out.json").read_text())["runs"]) == 40


@pytest.mark.rounding
def test_reproduce(capsys):
    assert main(["reproduce", "qnso", "--quick"]) == 0
    assert "| 8.8747*   | 8.889581 " in capsys.readouterr().out


@pytest.mark.parametrize("paper", PAPERS)
def test_every_cell_of_a_paper_runs(paper):
    for table in PAPERS[paper](True):
        cells = [cell._replace(keywords=cell.keywords | {"maxfev": 50}) for cell in table.cells]
        rows = rerun(table._replace(cells=cells), 1, 1, False)
        assert len(rows) == len(cells) and ("ours, shifted" in rows[0]) == (paper == "iqs-qpso")


def test_a_file_that_the_model_leaves_open_is_flushed(tmp_path):
    (tmp_path / "logged.py").write_text(
        "import fastq\nlog = open('log.txt', 'w')\n"
        "p = fastq.Problem(lambda x: log.write('call\\n') * x[0], [(0, 1)])"
    )
    command = [sys.executable, "-m", "fastq", "solve", "logged.py:p", "--maxfev", "5"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "log.txt").read_text() == "call\n" * 5
