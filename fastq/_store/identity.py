"""What must be the same for a saved run to be this one."""

import json
from typing import Any

import numpy as np

from .._checks import shown, warn
from .._program.identity import changed_parts
from .._program.program import Program
from .._run.search import Search
from ..kernels.numerics.losses import LOSSES
from .digests import Digests

_ADVICE = " To build on its evaluations, pass known=fastq.load(path) with a new file."
_CAN_BE_BUILT_ON = "bounds", "method", "options", "objective", "limits"


class OtherProblemError(ValueError):
    """A file holds a run that this one cannot go on from."""


def describe(search: Search, name: str | None, data: Digests | None) -> dict[str, Any]:
    limits, model = search.gate.limits, search.evaluator.model
    description = {
        "name": name,
        "bounds": search.domain.description(),
        "names": search.domain.names,
        "objective": model.roles and list(model.roles.objectives.items()),
        "limits": model.roles and model.roles.limits,
        "maximize": search.settings.maximizes,
        "n_obj": model.n_obj,
        "loss": model.residuals and (LOSSES[model.residuals.loss], model.residuals.scale),
        "n_residuals": limits.n_residuals,
        "n_ineq": limits.n_ineq,
        "n_eq": limits.n_eq,
        "eq_tol": limits.stated_tol,
        "constraints": np.array([limits.source, limits.sign, limits.shift]).tolist(),
        "matrices": [c.matrix.tolist() for c, _ in model.constraints if c.matrix is not None],
        "method": search.settings.method,
        "options": search.settings.options,
    }
    if model.residuals is not None:
        description |= model.residuals.form.description()
    if isinstance(model.fun, Program):
        description["program"] = model.fun._identity()
    description |= data._asdict() if data else {}
    return dict(json.loads(json.dumps(description, default=float)))


def check_same(saved: dict[str, Any], described: dict[str, Any], source: Any) -> None:
    """Refuse a run of another problem."""
    if parts := changed_parts(saved.get("program"), described.get("program")):
        _refuse(source, f"{', '.join(parts)} changed after its run began", _ADVICE)
    for key, now in described.items():
        then: Any = saved.get(key, None if key == "objective" else now)
        if key == "options":  # a later release may have more
            now = {option: now.get(option) for option in saved.get(key, now)}
        may_differ = key in ("objects", "program") or (key == "name" and None in (then, now))
        if then != now and not may_differ:
            difference = f"it has {key} = {shown(then)}, and this run has {shown(now)}"
            if key in ("args", "data", "values"):
                difference = "the data in args have changed"
            _refuse(source, difference, _ADVICE if key in _CAN_BE_BUILT_ON else "")
    if "objects" in saved and saved["objects"] != described.get("objects", saved["objects"]):
        warn(
            f"an object in args has changed since {source} was begun. The run goes on from its "
            "old evaluations, which is right only if the object is scratch space, such as a cache "
            "or a counter. If it holds data, remove the file"
        )


def plain_label(label: Any) -> Any:
    """As JSON can hold it."""
    label = label.item() if isinstance(label, np.generic) else label
    return label if label is None or isinstance(label, (str, int, float)) else str(label)


def check_labels(saved: list[list[Any]], given: list[tuple[Any, ...]], source: Any) -> None:
    """A file has the numbers of labels, so they must be the same and in order. The text of an
    object may differ between processes, so objects are refused only if they have changed places."""
    for then, labels in zip(saved, given):
        texts = list(map(repr, then))
        for text, label in zip(texts, labels):
            plain = plain_label(label)
            is_object = isinstance(plain, str) and not isinstance(label, str)
            if repr(plain) != text and (repr(plain) in texts or not is_object):
                _refuse(source, f"it has the labels {shown(then)}, not {shown(labels)}", _ADVICE)


def _refuse(source: Any, difference: str, advice: str) -> None:
    raise OtherProblemError(
        f"{source} is from another problem or method: {difference}. It was left as it is.{advice}"
    )
