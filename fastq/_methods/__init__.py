"""The table of methods."""

import functools
import importlib
from typing import Any

from .._checks import one_of
from .base import Method

#: Name -> (module here, its `Method`). A module is imported when it is first wanted.
METHODS = {
    "auto": ("auto", "AUTO"),
    "pso": ("swarms", "PSO"),
    "qpso": ("swarms", "QPSO"),
    "q-qpso": ("swarms", "Q_QPSO"),
    "sd-qpso": ("swarms", "SD_QPSO"),
    "iqs-qpso": ("swarms", "IQS_QPSO"),
    "sp-uci": ("complexes", "SP_UCI"),
    "sp-qpso": ("complexes", "SP_QPSO"),
    "qnso": ("qnso", "QNSO"),
    "rga": ("genetic", "RGA"),
    "qga": ("genetic", "QGA"),
    "lsqea": ("genetic", "LSQEA"),
}
#: Likewise, for those that another kind of problem brings with it, and `method` cannot name.
_IMPLIED = {"pareto": ("pareto", "PARETO"), "least_squares": ("least_squares", "LEAST_SQUARES")}


def method_name(given: Any) -> str:
    """The argument `method`, spelt as in the table."""
    name = given.lower().replace("_", "-") if isinstance(given, str) else None
    return name if name in METHODS else one_of("method", given, METHODS)


@functools.cache
def get_method(name: str) -> Method:
    module, attribute = (METHODS | _IMPLIED)[name]
    return getattr(importlib.import_module(f".{module}", __name__), attribute)
