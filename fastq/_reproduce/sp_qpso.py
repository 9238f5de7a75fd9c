"""Table 3 of Fatemeh et al. (2018). Most of its figures lie below the true optimum."""

from .table import Cell, Table

_METHODS = {"qpso": {"population": 20}, "sp-uci": {}, "sp-qpso": {}}
_MEDIANS = {
    "g03": ("-1.00045", "-1.00006", "-1.05101*"),
    "g04": ("-30665.53867", "-30665.80689*", "-30665.82104*"),
    "g05": ("5126.396077*", "5126.24158*", "5126.455471*"),
    "g06": ("-6961.813876", "-6961.815485*", "-6961.814135*"),
    "g08": ("-0.095825041", "-0.095773684", "-0.095823522"),
    "g09": ("680.7027416", "680.5598827*", "680.3625003*"),
    "g11": ("0.7499", "0.740002159*", "0.74*"),
    "g13": ("0.003577757*", "0.010053257*", "0.003444395*"),
    "g15": ("961.812475", "961.7127172*", "961.7154342"),
    "g24": ("-5.508013023", "-5.508013257", "-5.508013747*"),
}


def tables(quick: bool) -> list[Table]:
    cells = [
        Cell(problem, method, paper, {"method": method, "options": options, "maxfev": 200_000})
        for problem, medians in _MEDIANS.items()
        for (method, options), paper in zip(_METHODS.items(), medians)
    ]
    return [Table("200,000 evaluations", "median", cells, digits=9)]
