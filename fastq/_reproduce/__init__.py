"""The tables of the four papers. Each module has `tables(quick)`."""

from . import iqs_qpso, lsqea, qnso, sp_qpso
from .table import rerun

PAPERS = {
    "lsqea": lsqea.tables,
    "qnso": qnso.tables,
    "sp-qpso": sp_qpso.tables,
    "iqs-qpso": iqs_qpso.tables,
}

__all__ = ["PAPERS", "rerun"]
