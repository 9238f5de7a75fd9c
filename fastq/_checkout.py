"""Finds the kernels in a checkout without symbolic links, where `fastq/kernels` is a text file."""

import importlib.util
import sys
from pathlib import Path

_LINK = Path(__file__).with_name("kernels")

if _LINK.is_file():
    _spec = importlib.util.spec_from_file_location(
        "fastq.kernels", _LINK.parents[1] / "kernels" / "__init__.py"
    )
    assert _spec and _spec.loader
    sys.modules[_spec.name] = vars(sys.modules["fastq"])["kernels"] = _kernels = (
        importlib.util.module_from_spec(_spec)
    )
    _spec.loader.exec_module(_kernels)
