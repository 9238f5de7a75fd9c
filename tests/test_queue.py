"""`fastq ask` and `fastq tell`."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import pytest

import fastq
from fastq._cli import main
from fastq._store import storage

MODEL = """
minimize = "kg"

[variables]
width = [1, 5]
bolts = { integer = [2, 8] }
metal = { labels = ["alu", "1.4310"] }

[limits]
hz = { min = 30 }

[run]
maxfev = 24
seed = 0
method = "qpso"
"""
SOLVER = "import sys; w = float(sys.argv[1]); print('kg =', w); print('hz =', 10 * w)"


class Project:
    def __init__(self, capsys):
        self.capsys, self.file, self.run = capsys, Path("model.toml"), Path("model.fastq")
        self.file.write_text(MODEL)

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def call(self, command, *arguments, status=0):
        found = main([command, "model.toml", *map(str, arguments)])
        self.out, self.err = self.capsys.readouterr()
        assert found == status, self.err

    def refused(self, text, *arguments):
        content = self.run.read_bytes()
        self.call(*arguments, status=2)
        assert text in self.err and not self.out and self.run.read_bytes() == content

    def ask(self, *arguments):
        self.call("ask", *arguments)
        return list(csv.DictReader(io.StringIO(self.out)))

    def pending(self):
        return [int(row["id"]) for row in self.ask("--pending")]

    def tell(self, rows, names=("id",)):
        lines = [[*names, "kg", "hz"]]
        lines += [[*map(row.get, names), row["width"], 10 * float(row["width"])] for row in rows]
        Path("results.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
        self.call("tell", "results.csv")

    @property
    def result(self):
        return fastq.load(self.run)


@pytest.fixture
def project(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return Project(capsys)


@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_to_the_end_of_the_budget_and_on_with_a_larger_one(method, project):
    project.edit("qpso", method)
    ids = []
    for budget, larger in ((24, 30), (30, 30)):
        while rows := project.ask("-n", 16):
            ids += [int(row["id"]) for row in rows]
            project.tell(rows[::-1])
        assert project.out == "id,width,bolts,metal\n" and "raise it" in project.err
        result = project.result
        assert ids == list(range(1, budget + 1)) and (result.nfev, result.status) == (budget, 3)
        assert (result.evaluations["kg"] == result.evaluations["width"]).all()
        assert result.success and result.outputs["hz"] == 10 * result.params["width"]
        project.edit(f"maxfev = {budget}", f"maxfev = {larger}")


def test_a_larger_budget_while_designs_are_out(project):
    first = project.ask("-n", 30)
    project.edit("maxfev = 24", "maxfev = 26")
    more = project.ask("-n", 5)
    assert len({row["width"] for row in first + more}) == 26
    assert project.pending() == list(range(1, 27))


def test_one_design_on_the_command_line(project):
    rows = project.ask("-n", 3)
    project.call("tell", "--id", 2, "KG=1,5", "hz=3.1D+01", "note=a=b", "s[0]=1", "s[1]=2")
    project.call("tell", "--id", 1, "--failed", "no licence")
    assert project.out == "1 told, of which 1 failed; now 2 in all, and 1 out\n"
    result = project.result
    assert result.params["width"] == float(rows[1]["width"]) and result.fun == 1.5
    assert result.outputs["note"] == "a=b" and result.outputs["s"].tolist() == [1, 2]
    assert result.evaluations["error"].tolist() == ["", "no licence"]
    assert project.ask("--pending") == rows[2:]


def test_rows_with_the_variables_in_place_of_ids(project):
    project.call("tell", "width=3.5", "bolts=2", "metal=1.4310", "kg=3.5", "hz=35")
    rows = [row | {"width": f"{float(row['width']):.3f}"} for row in project.ask("-n", 4)]
    project.tell(rows[:3], ["metal", "width", "bolts"])
    table = project.result.evaluations
    assert project.pending() == [4] and table["metal"][0] == "1.4310"
    assert table["width"].tolist() == [3.5, *(float(row["width"]) for row in rows[:3])]


def test_a_sheet_with_changes_failures_and_designs_of_its_own(project):
    rows = project.ask("-n", 3)
    sheet = "Week 3\n\nID;Width;bolts;metal;kg;hz;error\n;2,5;3;ALU;2;40;\n1;4,25;;;1,5;31;\n"
    Path("sheet.csv").write_text(sheet + "2;;;;;;it broke\n3;;;;1;;\n", encoding="utf-16")
    project.call("tell", "sheet.csv")
    assert project.result.evaluations[["width", "bolts", "error"]].tolist() == [
        (4.25, int(rows[0]["bolts"]), ""),
        (float(rows[1]["width"]), int(rows[1]["bolts"]), "it broke"),
        (float(rows[2]["width"]), int(rows[2]["bolts"]), "hz is NaN"),
        (2.5, 3, ""),
    ]


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ("1,,,,1,31", "line 3: id 1 has been told already"),
        ("2,,,,1,31", "line 3: id 2 is given twice"),
        ("9,,,,1,31", "line 3: id 9 was never asked for"),
        ("2.5,,,,1,31", "line 3: id must be a whole number"),
        ("3,,,,heavy,31", "line 3: kg must be a number"),
        (",2,,alu,1,31", "line 3: there is no id, and no value for bolts"),
        (",7,2,alu,1,31", "line 3: x['width'] must be a value of"),
        (",2,2,tin,1,31", "line 3: metal must be one of"),
    ],
)
def test_a_file_with_a_bad_row_changes_nothing(row, text, project):
    project.tell(project.ask("-n", 3)[:1])
    Path("bad.csv").write_text(f"id,width,bolts,metal,kg,hz\n2,,,,1,31\n{row}\n")
    project.refused(text, "tell", "bad.csv")


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ("tell --id 1 kg=1 hertz=31", "no output 'hz'"),
        ("tell --id 1 kg=1 kg=2 hz=3", "kg is given twice"),
        ("tell --id 1 kg=1,234 hz=3", "may mean 1.234 or 1234"),
        ("tell --id 1", "no output 'kg'"),
        ("tell --failed why", "there is no id"),
        ("tell --id 1 kg 1", "give one of"),
        ("tell", "give one of"),
        ("tell nothing.csv", "nothing.csv"),
        ("tell --give-up 1 7", "id 7 was never asked for"),
        ("ask -n -1", "-n must"),
    ],
)
def test_bad_arguments_change_nothing(arguments, text, project):
    project.ask()
    project.refused(text, *arguments.split())


def test_designs_that_are_given_up_go_out_anew_and_may_still_come(project):
    assert project.pending() == [] and not project.run.exists()
    rows = project.ask("-n", 24)
    project.call("tell", "--give-up", 3, 5)
    project.tell([rows[4]])
    assert project.ask("-n", 4) == [rows[2] | {"id": "25"}]
    assert project.result.nfev == 1 and len(project.pending()) == 23


def test_an_ask_that_cannot_be_saved_prints_nothing(project, monkeypatch):
    def write(*_):
        raise OSError("No space left on device")

    project.ask()
    monkeypatch.setattr(storage, "write", write)
    project.refused("No space left", "ask")


@pytest.mark.parametrize(
    ("old", "new", "best"),
    [
        ("min = 30", "min = 35", [4]),
        ('minimize = "kg"', 'maximize = "hz"', [4.5]),
        ("qpso", "auto", [3]),
        ("[1, 5]", "[0.5, 6]", [3]),
        ('"1.4310"]', '"1.4310", "tin"]', [3]),
        ('minimize = "kg"', 'minimize = "kg"\nmaximize = "hz"', [3, 4, 4.5]),
    ],
)
def test_an_edited_problem_builds_on_what_was_told(old, new, best, project):
    if len(best) > 1:
        project.edit("qpso", "auto")
    rows = project.ask("-n", 6)
    told = [row | {"width": width} for row, width in zip(rows, (2, 3, 4, 4.5))]
    project.tell(told, ["id", "width"])
    project.call("tell", "--id", 5, "--failed", "no mesh")
    project.edit(old, new)
    assert project.ask()[0]["id"] == "7" and not project.err and project.pending() == [6, 7]
    result = project.result
    assert result.x.reshape(-1, 3)[:, 0].tolist() == best and result.nfev == 5
    assert result.evaluations["error"][-1] == "no mesh"
    project.tell(rows[5:])
    assert project.result.nfev == 6


def test_evaluations_outside_a_narrowed_range_are_kept_in_a_copy(project):
    rows = project.ask("-n", 2)
    project.edit("[1, 5]", "[1, 1.001]")
    project.refused("ids [1, 2] are out", "ask")
    project.edit("[1, 1.001]", "[1, 5]")
    project.tell([row | {"width": width} for row, width in zip(rows, (3, 4))], ["id", "width"])
    project.edit("[1, 5]", "[3.5, 5]")
    assert project.ask()[0]["id"] == "3" and "model.1.fastq" in project.err
    assert (project.result.fun, fastq.load("model.1.fastq").fun) == (4, 3)


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ("hz = { min", "stress = { min", "have no output 'stress'"),
        ("bolts", "nuts", "its variables are width, bolts, metal"),
        ('"alu", "1.4310"', '"1.4310", "alu"', "its metal has the labels"),
    ],
)
def test_an_edit_that_cannot_be_followed_is_refused(old, new, text, project):
    project.tell(project.ask("-n", 2))
    project.edit(old, new)
    project.refused(text, "ask")
    assert "Undo the edit" in project.err


def test_a_limit_on_an_array(project):
    project.edit("hz = { min = 30 }", "s = { max = 9 }")
    project.ask("-n", 3)
    Path("results.csv").write_text("id,kg,S[0],S[1],error\n3,,,,lost\n1,1,5,10,\n2,2,5,8,\n")
    project.call("tell", "results.csv")
    assert (project.result.fun, project.result.g.tolist()) == (2, [-4, -1])


def test_python_can_take_a_turn(project):
    project.ask("-n", 2)
    optimizer = fastq.Optimizer.load(project.run)
    optimizer.tell({"kg": 2, "hz": 40}, id=1)
    project.call("tell", "--id", 2, "kg=3", "hz=50")
    optimizer.save(project.run)
    assert project.ask()[0]["id"] == "3" and project.result.evaluations["kg"].tolist() == [3, 2]


@pytest.mark.parametrize("flags", [(), ("--asynchronous",)])
@pytest.mark.parametrize("method", ["auto", "qpso"])
def test_solve_and_the_queue_go_on_from_each_other(method, flags, project):
    project.edit("qpso", method)
    command = json.dumps([sys.executable, "-S", "-c", SOLVER, "{{width}}"])
    project.edit('minimize = "kg"', f'minimize = "kg"\ncommand = {command}')
    rows = project.ask("-n", 5)
    project.tell(rows[:4])
    project.call("solve", "--maxfev", 10, *flags)
    assert project.result.nfev == 10 and "replayed" not in project.err
    project.tell(rows[4:])
    rows = project.ask("-n", 3)
    assert [row["id"] for row in rows] == ["6", "7", "8"] and not project.err
    project.tell(rows)
    project.call("solve", "--maxfev", 16, *flags)
    table = project.result.evaluations
    assert len(table) == 16 and table["kg"] == pytest.approx(table["width"])
    project.edit("min = 30", "min = 31")
    project.call("solve", "--maxfev", 17, *flags)
    assert project.result.nfev == 17 and project.ask()[0]["id"] == "9"


@pytest.mark.slow
def test_jobs_that_tell_at_once_lose_nothing(project):
    project.tell(project.ask("-n", 7)[:1])
    tell = [sys.executable, "-m", "fastq", "tell", "model.toml", "--id"]
    jobs = [subprocess.Popen([*tell, str(k), f"kg={10 * k}", "hz=31"]) for k in range(2, 8)]
    assert [job.wait() for job in jobs] == [0] * 6
    assert sorted(project.result.evaluations["kg"][1:]) == [20, 30, 40, 50, 60, 70]
    assert project.pending() == []


def test_a_target_ends_the_search_until_it_is_moved(project):
    project.edit('minimize = "kg"', 'maximize = "kg"')
    project.edit("maxfev = 24", "f_target = 7")
    project.ask()
    project.call("tell", "--id", 1, "kg=8", "hz=40")
    assert project.ask() == [] and "f_target was reached" in project.err
    assert fastq.Optimizer.load(project.run).done
    project.edit("f_target = 7", "f_target = 9")
    assert len(project.ask()) == 1 and not fastq.Optimizer.load(project.run).done


def test_the_designs_that_an_outage_made_fail_go_out_anew(project):
    project.edit("maxfev = 24", "maxfev = 200")
    project.tell([row | {"width": 4} for row in project.ask("-n", 3)], ["id", "width"])
    failed = []
    while "outage" not in project.err:
        [row] = project.ask()
        project.call("tell", "--id", row.pop("id"), "--failed", "no licence")
        failed.append(row)
    again = [{name: row[name] for name in failed[0]} for row in project.ask("-n", 40)]
    assert len(failed) < 40 and all(row in again for row in failed[:-1])
