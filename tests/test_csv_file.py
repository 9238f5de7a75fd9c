"""CSV as people and spreadsheets save it gives the clean file's values, or names its fault."""

import math

import pytest

from fastq._tables import csv_file
from fastq._tables.csv_file import read_csv
from fastq._tables.spreadsheet import write_csv

CLEAN = "id,größe,metal,kg\n1,0.5,1.4310,1234.5\n2,-2.25,NA,1e-3\n"
COLUMNS = {"id": [1, 2], "größe": [0.5, -2.25], "metal": ["1.4310", "NA"], "kg": [1234.5, 0.001]}
GERMAN = "id;größe;metal;kg\n1;0,5;1.4310;1.234,5\n2;-2,25;NA;1,0E-03\n"


@pytest.fixture
def read(tmp_path):
    def read(content, names=("id", "größe", "kg"), text=("metal",)):
        path = tmp_path / "results.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_csv(path, names, text)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n,,,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", " , ", "|")),
        GERMAN,
        GERMAN.replace(";", "\t").encode("utf-16"),
        "sep=:\n" + CLEAN.replace(",", ":"),
        'Results; in "kg\nkg,,\n\n' + CLEAN + "# the end, at last\n",
        "# " + CLEAN.rstrip(),
        CLEAN.replace("id,größe,metal,kg", "ID, Größe ,METAL,Kg"),
        CLEAN.replace("\n2", "\n\ufeffid,größe,metal,kg\n2"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("-2.25", "\u22122.25"),
        CLEAN.replace("1234.5", "1.2345D+03"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
    ],
)
def test_a_file_reads_as_the_clean_one(read, content):
    assert read(content).columns == COLUMNS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            CLEAN.replace("0.5", "0,5"),
            "line 2: the header has 4 cells, and this row 5. With decimal",
        ),
        ("id,kg,note\n1,0,5,\n", "line 2: the header has 3 cells, and this row 4"),
        (CLEAN.replace(",1e-3", ""), "line 3: the header has 4 cells, and this row 3"),
        (CLEAN.replace("1e-3", "3 kg"), "line 3: kg must be a number.*'3 kg'"),
        (CLEAN.replace("1e-3", "1_0"), "line 3: kg must be a number"),
        (CLEAN.replace("1234.5", '"1234.5'), "line 2: a quotation mark is not closed"),
        (CLEAN.replace("metal", "kg"), "line 1: 2 columns are called kg"),
        ("id\tkg\n1\t1,234\n", "line 2: kg is 1,234, which may mean 1.234 or 1234"),
        ("größe;kg\n0,5;1.234\n", "line 2: kg is 1.234, which may mean"),
        ("1,2,3\n", "needs a header with names such as id, größe, kg"),
        ("\n,,\n", "is empty"),
        (b"PK\x03\x04...", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (CLEAN + "\0\0", "zero bytes"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "kg"),
    [
        ("id,kg\n1,1.234\n", 1.234),
        ("id;kg\n1;1,234\n", 1.234),
        ("id;kg\n1;1.234\n2;7,5\n", 1234),
        ('größe,kg\n0.5,"1,234"\n', 1234),
    ],
)
def test_three_digits_after_a_mark_are_read_as_the_other_cells_show(read, content, kg):
    assert read(content).columns["kg"][0] == kg


def test_rows_know_their_lines_and_further_columns_are_kept(read):
    table = read('Title\n\nid,kg,hz,note\n1,,30,"two\nlines"\n\n2,#N/A,31,7\n')
    assert table.lines == [4, 7]
    assert table.place(1).endswith("results.csv, line 7")
    assert all(map(math.isnan, table.columns["kg"]))
    assert (table.columns["hz"], table.columns["note"]) == ([30, 31], ["two\nlines", "7"])


def test_letter_case_counts_where_it_tells_names_apart(read):
    assert read("D,d\n1,2\n", ["d"]).columns == {"D": [1], "d": [2]}
    assert read("id,KG\n1,2\n", ["id", "kg", "Kg"]).columns == {"id": [1], "KG": [2]}


def test_what_we_write_comes_back(tmp_path):
    with open(tmp_path / "t.csv", "w", newline="") as file:
        write_csv(file, ["-x", "ply"], [[-0.1, "+45"], [1e-300, "=a,b"]])
    columns = read_csv(tmp_path / "t.csv", ["-x"], ["ply"]).columns
    assert columns == {"-x": [-0.1, 1e-300], "ply": ["+45", "=a,b"]}


def test_the_limit_of_size_is_stated(read, monkeypatch):
    monkeypatch.setattr(csv_file, "MOST_MIB", 1)
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read(CLEAN + "\n" * 2**20)
