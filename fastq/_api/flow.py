"""`fastq.flow`."""

from typing import Any

from .._problem.arguments import PROBLEM_ARGUMENTS, as_problem
from .._result.result import Result
from .._run.driver import drive, open_search
from .._run.settings import check_settings


def flow(
    fun: Any,
    bounds: Any = None,
    *,
    x0: Any,
    steps: int = 500,
    gamma: float = 1000.0,
    **problem: Any,
) -> Result:
    """Follow QNSO's neural network from `x0` to rest: a local search, with its path for plots.

    `fun`, `bounds` and the keywords `args`, `constraints`, `n_ineq`, `n_eq`, `eq_tol`,
    `integrality`, `jac` and `vectorized` are as for `minimize`. There are at most `steps` Euler
    steps, and `gamma` is the first weight of each constraint. The result also has `trajectory`,
    with a row for `x0` and for the design after each step, and `trajectory_fun`, their objectives.

    >>> result = flow(lambda x: (x[0] - 1) ** 2, [(-3, 3)], x0=[-2])
    >>> result.trajectory[[0, -1], 0].round(6).tolist()
    [-2.0, 1.0]
    """
    for key in problem.keys() - PROBLEM_ARGUMENTS:
        raise TypeError(f"flow() got an unexpected keyword argument {key!r}")
    if x0 is None:
        raise ValueError("x0 must be a design to start from; got None")
    described = as_problem(fun, bounds, **problem)._around(x0)
    described = described._with(eq_tol=described.eq_tol)  # one path cannot show an equality's size
    if (roles := described._roles) is not None:  # an array is limited in its worst element
        described = described._with_roles(roles._replace(shapes={}))
    options = {"population": 1, "steps": steps, "gamma": gamma}
    settings = check_settings(
        described._domain, "qnso", options, described._domain.vector("x0", x0), record=None
    )
    settings.options["alone"] = True
    search = open_search(described, settings, seed=0)
    result = drive(search)
    path = search.state.path[: search.state.path_length]
    result["trajectory"] = path[:, :-1].copy()
    result["trajectory_fun"] = path[:, -1].copy()
    return result
