"""Tables 2, 4, 6, 7 and 9 of Tsai, Chou and Ho (2012), and their problems of 100 variables."""

from typing import Any

from .table import Cell, Table

#: The budget, then the means of LSQEA, QGA and RGA.
_FUNCTIONS = {
    "g01": (540_000, -14.998, -14.997, -14.988),
    "g10": (540_000, 7390.259, 7614.255, 7791.224),
    "g09": (300_000, 680.772, 681.459, 681.515),
    "g07": (540_000, 24.981, 25.980, 26.051),
}
#: The mean, the population and the generations.
_DESIGNS = [
    ("coil_spring", 2.672943, 100, 100),
    ("pressure_vessel", 7277.262, 300, 200),
    ("welded_beam_discrete", 5.67334, 10, 20),
    ("welded_beam_discrete", None, 100, 100),
]
#: The mean and the evaluations.
_LARGE = {"michalewicz_100": (-92.83, 178_347), "rosenbrock_100": (0.7, 60_377)}
_TRUSSES: dict[str, float | str] = {
    "truss25_weight": 233.0609,
    "truss25_deflection": "0.3085",
    "truss25_frequency": 1 / 113.8128,
    "truss25_weight_discrete": "248.2764*",
    "truss25_deflection_discrete": 0.3086,
    "truss25_frequency_discrete": 1 / 113.2998,
}


def _cell(problem: str, paper: float | str | None, limit: dict[str, int], **options: Any) -> Cell:
    settings = ", ".join(f"{key} {value:,}" for key, value in (options | limit).items())
    keywords = {"method": "lsqea", "options": options, **limit}
    return Cell(problem, f"lsqea, {settings}", paper, keywords)


def tables(quick: bool) -> list[Table]:
    functions = [
        Cell(problem, method, paper, {"method": method, "maxfev": budget})
        for problem, (budget, *means) in _FUNCTIONS.items()
        for method, paper in zip(("lsqea", "qga", "rga"), means)
    ]
    designs = [
        _cell(problem, paper, {"maxiter": generations}, population=size)
        for problem, paper, size, generations in _DESIGNS
    ]
    large = [
        _cell(problem, paper, {"maxfev": budget}, population=200)
        for problem, (paper, budget) in _LARGE.items()
    ]
    trusses = [
        _cell(problem, paper, {"maxiter": 40 if quick else 150}, population=100)
        for problem, paper in _TRUSSES.items()
    ]
    return [
        Table("Test functions, 540,000 evaluations (g09: 300,000)", "mean", functions),
        Table("Mixed-variable designs", "mean", designs),
        Table("100 variables", "mean", large),
        Table("The 25-bar truss, whose frequency is minimised as a period", "best", trusses),
    ]
