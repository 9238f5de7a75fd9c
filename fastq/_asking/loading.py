"""A saved `Optimizer`, built again from what its file says of the problem."""

import math
from typing import Any

from .._problem.domain import Domain
from .._problem.problem import Problem
from .._run.driver import open_search
from .._run.settings import check_settings
from .._store.replay import Replay
from .._store.resume import Resumption
from .._store.stored import Stored, latest_gate, roles_of
from ..kernels.engine.gate import UNLIMITED
from .desk import Desk


def no_function(*_: Any, **__: Any) -> None:
    """The values come from `tell`."""


def load_desk(stored: Stored, labels: list[Any], source: Any) -> Desk:
    described, own = stored.header["problem"], stored.header["optimizer"]
    domain = Domain.from_description(described["bounds"], described["names"], labels)
    sizes = {key: described[key] for key in ("n_ineq", "n_eq", "eq_tol")}
    n_obj = described.get("n_obj", 1)
    sizes["n_ineq"] -= n_obj - 1
    problem = Problem(no_function, domain.declared, n_obj=n_obj, **sizes)
    if (roles := roles_of(stored)) is not None:
        problem = problem._with_roles(roles.sized_by(stored.reasons))
    problem._tightens = own.get("tightens", False)
    problem._domain, latest = domain, latest_gate(stored)
    sign = -1.0 if latest.maximizes else 1.0
    settings = check_settings(
        domain,
        described["method"] if n_obj == 1 else "auto",
        described["options"],
        maxfev=latest.budget if latest.budget < UNLIMITED else None,
        maxiter=latest.maxiter if latest.maxiter < UNLIMITED else None,
        f_target=sign * latest.f_target if latest.f_target > -math.inf else None,
        maximizes=bool(latest.maximizes),
        noisy=own["noisy"],
        record=own["record"],
        expensive=stored.header.get("expensive"),
        n_obj=n_obj,
        retries=own.get("retries", 0),
    )
    replay = Replay(open_search(problem, settings, 0))
    return Desk(replay, Resumption(replay, stored, source))


def resized_if_due(desk: Desk) -> Desk:
    """The first outputs that are told may show that a limit is on an array."""
    if not desk.replay.search.lookout.shows_other_sizes():
        return desk
    return load_desk(desk.stored(), desk.replay.labels(), "the optimizer")
