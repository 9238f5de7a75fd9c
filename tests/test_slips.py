"""What people type in a hurry is understood, or is told what to type instead."""

import io

import pandas as pd
import pytest

import fastq

BOX = [(0, 1)] * 2
PIPE = {"d": (0.05, 0.5), "wool": fastq.Categorical(["glass", "rock"])}


def pipe(d, wool):
    return 9 + d, {"drop": -1}


@pytest.mark.parametrize(
    ("fun", "bounds", "more", "advice"),
    [
        (sum, (0, 1), {}, r"\[\(lo, hi\)\] \* n"),
        (pipe, PIPE | {"wool": ["glass", "rock"]}, {}, r"Categorical\(labels\)"),
        (pipe, PIPE | {"wool": "rock"}, {}, r"Categorical\(\['rock'\]\)"),
        (pipe, PIPE | {"d": [1, 2, 4]}, {}, r"Discrete\(values\)"),
        (lambda x: x, BOX, {}, "fastq.pareto.*fastq.least_squares"),
        (sum, BOX, {"constraints": sum}, "write NonlinearConstraint"),
        (sum, BOX, {"known": "runs.csv"}, "fastq.load"),
    ],
)
def test_the_error_says_what_was_meant(fun, bounds, more, advice):
    with pytest.raises((TypeError, ValueError), match=advice):
        fastq.minimize(fun, bounds, **more)


def test_objectives_beside_the_constraints():
    with pytest.raises(ValueError, match="come together"):
        fastq.pareto(lambda x: (x[0], x[1], [0]), BOX, n_obj=2, n_ineq=1)


def from_csv(*lines):
    table = pd.read_csv(io.StringIO("\n".join(lines)))
    return fastq.minimize(pipe, PIPE, n_ineq=1, known=table, maxfev=1)


def test_a_typed_table():
    result = from_csv(
        "d, wool, fun, drop ,note", "0.1, Rock , 9.1, \u22121,ok", "0.2, cork, 1, -1,"
    )
    assert (result.params, result.fun, result.g["drop"]) == ({"d": 0.1, "wool": "rock"}, 9.1, -1)
    with pytest.raises(ValueError, match=r"'fun'\] in row 1 .* '#DIV/0!'"):
        from_csv("d,wool,fun,drop", "0.1,rock,2,-1", "0.2,rock,#DIV/0!,-1")
    with pytest.raises(ValueError, match="d;wool;fun;drop"):
        from_csv("d;wool;fun;drop", "0.1;rock;2;-1")


def test_a_table_in_other_units():
    table = {"d": [100, 200], "wool": ["rock"] * 2, "fun": [1, 2], "drop": [0, 0]}
    with pytest.warns(UserWarning, match="none of its rows.*'d'"):
        assert fastq.minimize(pipe, PIPE, n_ineq=1, known=table, maxfev=1).fun > 9
