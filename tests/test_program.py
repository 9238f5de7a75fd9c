"""`Program`, called directly: what a solver is given, and what is read of its output."""

import json
import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from fastq import Program
from fastq._problem.outputs import OutputError
from fastq._program.quoting import quote_for_cmd

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers are shell scripts")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deck(template, keywords=None, **design):
    Path("deck").write_bytes(template)
    program = Program("echo ok = 1", templates={"in/job": "deck"}, **keywords or {})
    return Path(program(**design)["folder"], "in/job").read_bytes()


def printing(text, **keywords):
    Path("said").write_bytes(text.encode("latin-1"))
    return Program(["cat", "said"], files=["said"], **keywords)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_all_but_the_placeholders_stays_byte_for_byte(encoding):
    text = "Maß\x81 {a} {{1,2},{3}} ${b} {{}}\r\n%s\r{%s}\n%s\x1a"
    template = text % ("{{a}}", "{{ a:6.2f }}", "{{ maß }}")
    expected = text % ("0.5", "  0.50", "stähl")
    assert deck(template.encode(encoding), a=0.5, maß="stähl") == expected.encode(encoding)


def test_numbers_fit_a_field_of_20_and_labels_stay_text():
    design = {"a": 2.700000000000001e-09, "b": -math.pi * 1e-100, "n": 10**15, "grade": "1.4310"}
    filled = deck(b"{{a}} {{b}} {{n}} {{grade}}", **design)
    assert filled == b"2.7e-09 -3.14159265359e-100 1000000000000000 1.4310"
    assert deck(b"{{a}}", {"digits": 3}, a=math.pi) == b"3.14"


def test_an_array_is_given_whole_or_by_element():
    t = np.array([[1.5, 2], [3, 4]])
    assert deck(b"{{t}};{{t[1]:.1f}};{{t[0, 1]}}", t=t) == b"1.5 2 3 4;3.0 4.0;2"
    assert Program(["sh", "-c", "echo n = $#", "sh", "{{t}}"])(t=t)["n"] == 4


@pytest.mark.parametrize("label", ["a  b", "it's", '$(touch x); `y` "z" \\ *', "{{v}}"])
@pytest.mark.parametrize("place", ["{{v}}", '"{{v}}"', "'{{v}}'", '"$(printf %s {{v}})"'])
def test_a_value_reaches_the_program_through_the_shell_as_it_is(label, place):
    assert Program(f"printf 'got = %s' {place}")(v=label)["got"] == label


def test_quoting_for_windows():
    quoted = [quote_for_cmd(word, "run ") for word in ("-1e+09", "a & b", "c:\\a b\\")]
    assert quoted == ["-1e+09", '"a & b"', '"c:\\a b\\\\"']
    assert quote_for_cmd("a b", 'run "') == "a b"
    with pytest.raises(ValueError, match="make command a list"):
        quote_for_cmd("%PATH%", "")


def test_lines_of_names_and_values_are_the_outputs():
    said = "Löser\r\na = 1\r\na=1.5D+03\n b = -1.0-100\nc = ****\nd = 1 2.5\ne = done\nf = 1,5\n"
    outputs = printing(said)()
    assert [outputs[name] for name in "abef"] == [1500, -1e-100, "done", "1,5"]
    assert math.isnan(outputs["c"])
    assert outputs["d"].tolist() == [1, 2.5]


@pytest.mark.parametrize("pattern", [r"^f (\S+)$", r"f ([\d.E+-]+)", r"f ([\d.]+)"])
def test_a_pattern_gives_its_last_match_with_the_whole_exponent(pattern):
    program = printing("f 1.0\r\nf 2.5D+03\r\nend", outputs={"f": ("stdout", pattern)})
    assert program()["f"] == 2500


@pytest.mark.parametrize(
    ("command", "outputs", "message"),
    [
        ("seq 9999; echo no licence >&2; exit 3", None, r"code 3.*9999 \| no licence$"),
        (["sh", "-c", "kill -TERM $$"], None, "SIGTERM.*printed nothing"),
        ("echo hello", None, "no line such as name = value.*hello"),
        ("echo f 1; echo 'f ***'", {"f": ("stdout", r"f (\S+)")}, r"wrote \*\*\* for f"),
        ("echo g 1", {"f": ("stdout", r"f (\S+)")}, "no match in stdout.log for the pattern of f"),
        ("true", {"f": ("job.dat", r"(\S+)")}, "wrote no job.dat"),
        ("true", {"f": ("old.dat", r"(\S+)")}, "left old.dat as it was copied"),
        ("true", lambda folder: (folder / "x").read_text(), "FileNotFoundError"),
        ("cat mesh", None, "If it needs mesh, put that in files"),
    ],
)
def test_a_failure_names_its_folder_and_quotes_the_log(command, outputs, message):
    Path("old.dat").write_text("1")
    Path("mesh").touch()
    with pytest.raises(RuntimeError, match=message) as caught:
        Program(command, outputs=outputs, files=["old.dat"], keep=False)()
    (folder,) = Path("runs").resolve().iterdir()
    assert str(folder) in str(caught.value)
    assert len(str(caught.value)) < 950


def test_a_program_that_is_ended_by_ctrl_c_is_no_failed_point():
    with pytest.raises(KeyboardInterrupt):
        Program(["sh", "-c", "kill -INT $$"])()


@pytest.mark.parametrize("codes", [(0, -15), [143], None])
def test_a_crash_after_a_good_solve_can_be_accepted(codes):
    assert Program(["sh", "-c", "echo f = 2; kill -TERM $$"], exit_codes=codes)()["f"] == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["no-such-solver"], "not on the PATH"),
        ("no-such-solver job | cat", "not on the PATH"),
        ("cd . && no-such-solver", "code 127"),
        (["echo a"], "items of their own"),
        ("./solver", "no such file"),
        ("echo {{widht}}", "{{widht}} is no variable. Did you mean 'width'"),
        ("echo {{width[1]}}", "is no element"),
        ("echo {{width:d}}", "cannot show 1.5"),
    ],
)
def test_what_would_fail_for_any_design_is_no_failed_point(command, message):
    with pytest.raises(OutputError, match=message):
        Program(command)(width=1.5)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"templates": {"job": "absent"}}, "templates: there is no file"),
        ({"templates": {"../job": "deck"}}, "inside the evaluation's folder"),
        ({"templates": ["deck"]}, "templates must map"),
        ({"templates": {"deck": "deck"}, "files": ["deck"]}, "two files"),
        ({"files": ["absent"]}, "files: there is no file"),
        ({"files": ["."]}, "folder must not be inside"),
        ({"outputs": {"f": ("/tmp/shared", "(.)")}}, "inside the evaluation's folder"),
        ({"outputs": {"f": ("stdout", "(.)(.)")}}, "one group"),
        ({"outputs": {"f": "(.)"}}, r"must be \(file, pattern\)"),
        ({"digits": 0}, "digits"),
        ({"exit_codes": ()}, "at least one code"),
    ],
)
def test_bad_arguments_are_refused_at_once(keywords, message):
    Path("deck").touch()
    with pytest.raises((ValueError, TypeError, OSError), match=message):
        Program("true", **keywords)


def test_each_call_has_a_new_folder_with_its_record():
    program = Program("test ! -e mark && touch mark && echo f = {{a}}")
    with ThreadPoolExecutor(4) as pool:
        outputs = list(pool.map(lambda a: program(a=a), range(20)))
    for a, output in enumerate(outputs):
        record = json.loads(Path(output["folder"], "fastq.json").read_text())
        assert (record["variables"], record["outputs"]) == ({"a": a}, {"f": a})


def test_without_keep_the_folder_goes():
    assert not Path(Program("echo f = 1", keep=False)()["folder"]).exists()


@pytest.mark.parametrize("command", [["./solver"], "./solver"])
@pytest.mark.parametrize("files", [["mesh"], ["mesh", "solver"]])
def test_paths_are_those_of_where_it_was_made(command, files, tmp_path, monkeypatch):
    Path("mesh").mkdir()
    Path("mesh/nodes").write_text("f = 7")
    Path("solver").write_text("#!/bin/sh\ncat mesh/nodes")
    Path("solver").chmod(0o755)
    saved = pickle.dumps(Program(command, files=files))
    monkeypatch.chdir("mesh")
    outputs = pickle.loads(saved)()
    assert (outputs["f"], Path(outputs["folder"]).parent) == (7, tmp_path / "runs")
