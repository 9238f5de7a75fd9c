"""The examples of Ji, Cai and Lou (2019), as far as their text gives settings and results."""

from .table import Cell, Table

#: The paper's result; then particles, iterations, beta and the lower bound.
_EXAMPLES = {
    "six_hump_camel": ("-1.0316", 3, 10, 0.5, -20),
    "hollow_shaft": ("8.8747*", 5, 15, 0.5, 0),
    "heat_exchangers": (None, 5, 6, 0.5, 0),
    "crank_rocker": ("0.0050983", 20, 500, (1, 0.5), 0),
}
_OPTIONS = ("population", "iterations", "beta", "lower_bound")


def tables(quick: bool) -> list[Table]:
    examples = [
        Cell(problem, "qnso", paper, {"method": "qnso", "options": dict(zip(_OPTIONS, values))})
        for problem, (paper, *values) in _EXAMPLES.items()
    ]
    stand_ins = [
        Cell(f"constrained_rastrigin_{n}", "qnso", None, {"method": "qnso"}) for n in (2, 4, 10)
    ]
    return [
        Table("The paper's examples", "mean", examples),
        Table("Rastrigin with a constraint of ours, in place of the paper's", "mean", stand_ins),
    ]
