"""The modules that pickles of earlier releases name, and where their contents are now."""

import sys
from types import ModuleType
from typing import Any

from ._problem import constraints, domain, native, variables
from ._run import result
from .kernels.compiler import decorator


class _Derived:
    """Stands in for a struct whose owner builds it anew once it is loaded."""

    def __setstate__(self, state: Any) -> None:
        pass


def _holding(name: str) -> ModuleType:
    module = ModuleType(name)
    setattr(module, name, _Derived)
    return module


_MOVED = {
    "_constraints": constraints,
    "_domain": domain,
    "_evaluators.native": native,
    "_result": result,
    "_variables": variables,
    "kernels.bench": _holding("Limits"),
    "kernels.compile": decorator,
    "kernels.space": _holding("Space"),
}


def register_old_modules() -> None:
    for old, module in _MOVED.items():
        sys.modules[f"fastq.{old}"] = module
