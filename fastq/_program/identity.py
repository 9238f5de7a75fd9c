"""What decides a program's outputs, so that a checkpoint is not continued with another model."""

from typing import Any


def changed_parts(then: dict[str, Any] | None, now: dict[str, Any] | None) -> list[str]:
    """Between two results of `Program._identity`. An output that only one has is no change."""
    if then is None or now is None:
        return []
    files = sorted(then["inputs"].keys() | now["inputs"].keys())
    outputs = sorted(then["outputs"].keys() & now["outputs"].keys())
    return [
        *["the command"] * (then["command"] != now["command"]),
        *(name for name in files if then["inputs"].get(name) != now["inputs"].get(name)),
        *(f"the pattern of {n}" for n in outputs if then["outputs"][n] != now["outputs"][n]),
    ]
