"""A problem file as people type it reads as the clean one, or names the place of its fault."""

import pytest

import fastq
from fastq._files.problem_file import read_problem_file

CLEAN = """\
command = "solver job"
templates = { "job.inp" = "decks/arm.tmpl" }
minimize = "kg"

[variables]
width = [8, 60]
wall = { real = [0.1, 10], log = true, start = 2 }
bolts = { integer = [2, 8] }
gauge = { values = [
    0.8, 1.0, 1.5,
] }
metal = { labels = ["alu", "stähl"] }

[outputs]
kg = { file = "stdout", pattern = 'mass (\\S+)' }
hz = { file = "job.dat", pattern = 'MODE 1\\s+(\\S+)' }

[limits]
hz = { min = 30 }

[run]
maxfev = 300
workers = 2
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "decks").mkdir()
    (tmp_path / "decks" / "arm.tmpl").write_text("{{width}}")

    def read(content):
        (tmp_path / "arm.toml").write_bytes(content.encode() if type(content) is str else content)
        return read_problem_file(tmp_path / "arm.toml")

    return read


def test_all_that_a_file_says_is_read(read, tmp_path):
    file = read(CLEAN)
    assert file.bounds == {
        "width": fastq.Real(8, 60),
        "wall": fastq.Real(0.1, 10, log=True),
        "bolts": fastq.Integer(2, 8),
        "gauge": fastq.Discrete([0.8, 1.0, 1.5]),
        "metal": fastq.Categorical(["alu", "stähl"]),
    }
    assert file.x0 == {"width": 34, "wall": 2, "bolts": 5, "gauge": 1.0, "metal": "alu"}
    assert (file.objective, file.limits) == ({"kg": "min"}, {"hz": (30, None)})
    assert file.run == {"maxfev": 300, "workers": 2}
    assert file.checkpoint == tmp_path / "arm.fastq"


def test_the_other_forms(read, tmp_path):
    file = read(
        'maximize = ["hz", "life"]\nminimize = "kg"\n'
        "[variables]\nload = 5\ngrade = 'A'\npitch = { integer = [10, 50], step = 5 }\n"
        "plies = { real = [[0, 0], [1, 2]], shape = 2, start = 0.5 }\n"
        "[limits]\ngap = { min = 1, max = 1 }\n"
        "[run]\nseed = 3\nknown = 'old.csv'\ncheckpoint = 'a/b.fastq'\noptions = { parallel = 2 }\n"
    )
    assert list(file.objective.items()) == [("hz", "max"), ("life", "max"), ("kg", "min")]
    assert file.x0 == {"load": 5, "grade": "A", "pitch": 30, "plies": [0.5, 0.5]}
    assert file.bounds["plies"].hi == (1, 2)
    assert (file.limits, file.program) == ({"gap": (1, 1)}, None)
    assert file.run == {"rng": 3, "options": {"parallel": 2}}
    assert (file.known, file.checkpoint) == ([tmp_path / "old.csv"], tmp_path / "a" / "b.fastq")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("[variables]", "[Variables]").replace("min =", "MIN ="),
        CLEAN.replace('"kg"', '"KG"').replace("hz = { min", "Hz = { min"),
        CLEAN.replace('"decks/arm.tmpl"', "'decks\\arm.tmpl'"),
    ],
)
def test_a_file_reads_as_the_clean_one(read, content):
    file, clean = read(content), read(CLEAN)
    assert file[:-1] == clean[:-1]
    assert file.program._identity() == clean.program._identity()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("maxfev", "maxfevs", r"line 22, \[run\] maxfevs: unknown key. Did you mean 'maxfev'"),
        ("minimize", "minimise", "line 3, minimise: .* 'minimize'"),
        ("[limits]", "[limit]", "line 18, limit: .* 'limits'"),
        ("values", "valeus", r"line 9, \[variables\] gauge.valeus: .* 'values'"),
        ("min =", "low =", "line 19, .* min, max"),
        ('"kg"', '"kgs"', r"line 3, minimize: 'kgs' is not in \[outputs\]. Did you mean 'kg'"),
        ("hz = { min", "hertz = { min", r"line 19, .* not in \[outputs\]"),
        ('minimize = "kg"', "", "needs a goal"),
        ('minimize = "kg"', "maxfev = 3", r"line 3, maxfev: belongs in the table \[run\]"),
        ("[8, 60]", "[8, 60]\nkeep = false", "line 7, .* belongs at the top"),
        ("[8, 60]", "[8, 60]\nmaxfev = 9", r"line 7, .* belongs in the table \[run\]"),
        ("solver job", "solver\u00a0job", "line 1, .* word processor"),
        ("workers = 2", "digits = 2", "line 23, .* belongs at the top"),
        ("workers = 2", "MaxFev = 2", "line 23, .* given twice"),
        ("workers = 2", "maxfev = 2", "line 23: .* given twice"),
        ("workers = 2", "workers = '2'", "line 23, .* whole number"),
        ("300", "3.000", "is it 3 or 3000"),
        ("30 }", "30,5 }", "line 19: .* decimal point"),
        ("30 }", "30, max = 3 }", "line 19, .* min must not exceed max"),
        ("0.8, 1.0, 1.5", "0,8, 1,0, 1,5", "line 9, .* decimal point"),
        ("[8, 60]", "[8,5,60]", "line 6, .* decimal point"),
        ("[8, 60]", "[60, 8]", "line 6, .* lo must not exceed hi"),
        ("[8, 60]", "[8, inf]", "line 6, .* needs a start"),
        ("[8, 60]", "['a', 'b']", "line 6, .* labels"),
        ("start = 2", "start = 20", "line 7, .* from 0.1 to 10"),
        ("true", "True", "line 7: .* small letters"),
        ('"kg"', "\u201ckg\u201d", "line 3: .* straight quotation marks"),
        ('"kg"', "kg", "line 3: .* Text needs quotation marks"),
        ("decks/arm", "decks\\arm", "line 2: .* backslash"),
        ("decks/arm", "decks\\new", "line 2, .* backslash"),
        ("solver job", "bin\\tool job", "line 1, .* backslash"),
        ("decks/arm", "arm", "there is no file .*arm.tmpl"),
        ("mass (\\S+)", "mass \\S+", "line 15, .* one group"),
    ],
)
def test_a_fault_is_named_with_its_place(read, right, wrong, message):
    with pytest.raises(ValueError, match=f"arm.toml.*{message}"):
        read(CLEAN.replace(right, wrong))
