"""The modules that pickles of earlier releases name, and where their contents are now."""

import sys
from types import ModuleType
from typing import Any

from ._api import flow, least_squares, load, many, minimize, optimizer, pareto, scipy_method
from ._problem import constraints, domain, native, outputs, variables
from ._result import named, result
from .kernels.compiler import decorator


class _Derived:
    """Stands in for a struct whose owner builds it anew once it is loaded."""

    def __setstate__(self, state: Any) -> None:
        pass


def _holding(name: str) -> ModuleType:
    module = ModuleType(name)
    setattr(module, name, _Derived)
    return module


#: The first release's modules `_problem` and `_result` have become packages. Each of those offers
#: the class that the module had, and must not be replaced here.
_MOVED = {
    "_constraints": constraints,
    "_domain": domain,
    "_evaluators.native": native,
    "_evaluators.outputs": outputs,
    "_flow": flow,
    "_least_squares": least_squares,
    "_load": load,
    "_many": many,
    "_minimize": minimize,
    "_optimizer": optimizer,
    "_pareto": pareto,
    "_run.named": named,
    "_run.result": result,
    "_scipy_method": scipy_method,
    "_variables": variables,
    "kernels.bench": _holding("Limits"),
    "kernels.compile": decorator,
    "kernels.space": _holding("Space"),
}


def register_old_modules() -> None:
    for old, module in _MOVED.items():
        sys.modules[f"fastq.{old}"] = module
