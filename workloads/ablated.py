"""Runs of the default method with some of its searches switched off."""

from collections.abc import Callable
from typing import Any

import fastq
from fastq._checks import seed_from
from fastq._methods.base import Preset
from fastq._run.driver import drive, open_search
from fastq._run.settings import check_settings
from fastq.kernels.auto.registry import switched_off

#: (state, gate), before the first step.
Change = Callable[[Any, Any], None]


def without(*names: str) -> Change:
    return lambda state, gate: setattr(state, "without", switched_off(*names))


def only(*names: str) -> Change:
    return lambda state, gate: setattr(state, "without", ~switched_off(*names))


def solve(problem: fastq.Problem, change: Change, seed: int, **settings: Any) -> fastq.Result:
    problem = problem._around(settings.get("x0"))
    checked = check_settings(problem._domain, **settings).with_preset(Preset({}, change))
    return drive(open_search(problem, checked, seed_from(seed)))
