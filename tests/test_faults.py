"""Random combinations of features and faults. Evaluating the answer again gives what the result
says, and every call of `fun` that finished is in the table and in the file."""

import contextlib
import itertools
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint
from support import METHODS

import fastq

SPACES = [
    [(-2, 2), (0, 3)],
    [(-2, 2), fastq.Integer(0, 4), fastq.Real(0.1, 9, log=True)],
    [fastq.Integer(-3, 3), fastq.Stepped(0, 2, 0.25)],
]
CHOICES = {
    "kind": ["minimize", "minimize", "maximize", "least_squares", "pareto"],
    "form": ["plain", "counted", "named", "named array"],
    "space": range(len(SPACES)),
    "method": ["auto"] * len(METHODS) + METHODS,
    "way": ["serial", "map", "threads", "asynchronous", "asynchronous threads"],
    "expensive": [False, False, False, True],
    "screened": [False, False, True],
    "known": [None, None, "sound", "false", "rounded"],
    "holes": [None, "nan", "masked", "raises"],
    "flaky": [False, False, True],
    "retries": [0, 0, 2],
    "fault": [None, "exception", "interrupt", "outage", "callback", "budget"],
    "moment": [0, 1, 7, 30],
    "maxfev": [3, 45, 150],
    "saved": [False, True, True],
}


class Model:
    """Exact, but for the faults that the case asks for."""

    def __init__(self, case, seed):
        self.case, self.begun, self.finished = case, itertools.count(), []
        self.mixing = np.random.default_rng(seed).normal(size=(6, len(SPACES[case["space"]])))
        self.fault = case["fault"]

    def truth(self, x, shift=0.0):
        """The objective, the objectives or the residuals, and two constraints."""
        values = np.sin(self.mixing @ x) + shift
        own = {"least_squares": values[:3], "pareto": values[:2]}.get(self.case["kind"], values[0])
        return own, values[3:5] - 0.4

    def returned(self, x, shift=0.0):
        (own, g), form = self.truth(x, shift), self.case["form"]
        if self.case["holes"] and np.sin(self.mixing[5] @ x) > 0.6:
            if self.case["holes"] == "raises":
                raise ArithmeticError("no mesh")
            return np.nan if self.case["holes"] == "nan" else np.ma.masked
        if not form.startswith("named"):
            return own if form == "plain" else (own, g)
        outputs = {"a": own[0], "b": -own[1]} if self.case["kind"] == "pareto" else {"a": own}
        return outputs | ({"g": g} if form == "named array" else {"g": g[0], "k": g[1]})

    def __call__(self, x):
        number, moment = next(self.begun), self.case["moment"]
        if self.fault == "interrupt" and number == moment:
            raise KeyboardInterrupt
        if self.fault == "exception" and number == moment:
            raise SystemExit  # which no policy skips
        try:
            is_down = self.fault == "outage" and number > moment
            if is_down or (self.case["flaky"] and number % 5 == 3):
                raise ConnectionError("no licence")
            return self.returned(x)
        finally:
            self.finished.append(tuple(x))

    def roles(self):
        form, is_front = self.case["form"], self.case["kind"] == "pareto"
        if not form.startswith("named"):
            return {"n_ineq": 2 * (form == "counted")} | ({"n_obj": 2} if is_front else {})
        limits = dict.fromkeys(["g"] if form == "named array" else ["g", "k"], (None, 0))
        return {"objective": {"a": "min", "b": "max"} if is_front else "a", "limits": limits}


def check_answer(result, model):
    case = model.case
    assert not (result.success and not result.feasible)
    if not np.isfinite(result.fun).all():
        assert not result.success
        return
    rows = zip(*map(np.atleast_2d, (result.x, np.asarray(result.fun), np.asarray(result.g))))
    for x, fun, g in rows if np.size(result.fun) else ():
        own, margins = model.truth(x)
        if case["kind"] == "pareto" and case["form"].startswith("named"):
            own = own * [1, -1]
        expected = own @ own if case["kind"] == "least_squares" else own
        margins = [*margins[: 2 * (case["form"] != "plain")]]
        if case["form"] == "named array" and "g" in result.g.names:  # stopped at the first outputs
            margins = [max(margins)]
        margins += [x[0] + x[1] - 3] * case["screened"]
        np.testing.assert_allclose(fun, expected, 1e-9, 1e-12)
        np.testing.assert_allclose(g, margins, 1e-9, 1e-12)
        worst = max(margins, default=-1)
        assert result.feasible == (worst < 0) or abs(worst) < 1e-12
    if case["form"].startswith("named") and case["kind"] != "pareto":
        np.testing.assert_equal(result.outputs, model.returned(result.x))


def check_table(result, model):
    table = result.evaluations
    rows = Counter(
        zip(*(table[name].tolist() for name in table.dtype.names[: len(model.mixing.T)]))
    )
    assert not Counter(model.finished) - rows
    assert (rows - Counter(model.finished)).total() <= 1  # the call that was interrupted


def known_of(model, solve, same):
    kind = model.case["known"]
    old = solve(lambda x: model.returned(x, 0.3 * (kind == "false")), **same | {"maxfev": 20})
    if kind != "rounded":
        return old
    return pd.DataFrame(old.evaluations).map(lambda v: float(f"{v:.6g}") if type(v) is float else v)


def check_case(seed, folder):
    luck = np.random.default_rng(seed)
    case = {name: values[luck.integers(len(values))] for name, values in CHOICES.items()}
    print(case)
    model, solve, bounds = Model(case, seed), getattr(fastq, case["kind"]), SPACES[case["space"]]
    same = model.roles() | {"bounds": bounds, "on_error": "skip", "rng": seed, "expensive": False}
    if case["screened"]:
        row = [1, 1, 0][: len(bounds)]
        same["constraints"] = LinearConstraint(row, ub=3, keep_feasible=True)
    if case["known"]:
        same["known"] = known_of(model, solve, same)
    same |= {key: case[key] for key in ("expensive", "retries", "maxfev")}
    same["method"] = case["method"] if case["kind"] in ("minimize", "maximize") else "auto"
    same["asynchronous"] = "asynchronous" in case["way"]
    same["checkpoint"] = file = folder / "run" if case["saved"] else None
    first = {
        "callback": {"callback": lambda result: result.nfev > case["moment"]},
        "budget": {"maxfev": min(case["maxfev"], 1 + case["moment"])},
    }.get(case["fault"], {})
    for fault in (first, {}) if file else (first,):
        with contextlib.ExitStack() as stack:
            workers = map if case["way"] == "map" else 1
            if "threads" in case["way"]:
                workers = stack.enter_context(ThreadPoolExecutor(3))
            try:
                result = solve(model, workers=workers, **same | fault)
            except (KeyboardInterrupt, SystemExit) as error:
                result = error.result
        assert result.nfev <= case["maxfev"]
        for shown in (result, fastq.load(file)) if file and model.finished else (result,):
            check_answer(shown, model)
            check_table(shown, model)
        model.fault = None


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 100)) for seed in range(400)]
)
def test_any_combination(seed, tmp_path):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        check_case(seed, tmp_path)
