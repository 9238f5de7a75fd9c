"""`fastq.pareto`."""

from typing import Any

from .._checks import warn, whole_number
from .._problem.arguments import as_problem
from .._problem.problem import MAX_OBJECTIVES, Problem
from .._result.result import Result
from .minimize import pop_problem_keywords
from .solve import solve


def pareto(
    fun: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    n_obj: int | None = None,
    size: int = 100,
    **same: Any,
) -> Result:
    """Search for the designs that trade several objectives off best, all of them minimised.

    Parameters
    ----------
    fun
        As for `minimize`, with `n_obj` values in place of `f`: a sequence, or a dict, which names
        them. Vectorised, they have the shape (n_obj, S). A C function writes them before `g`.
    n_obj
        The number of objectives, two or more. A `Problem` can bring its own, and so does
        `objective`, a dict such as `{"kg": "min", "hz": "max"}` for a function with named outputs.
    size
        The most designs in the result.
    bounds, args, **same
        As for `minimize`, but there is no `f_target` and only one `method`, which does not
        use `jac`. `options={"parallel": k}` makes each batch at least k designs.

    Returns
    -------
    Result
        `x`, `fun`, `g`, `h` and each of `params` have a row for each design, in order of the first
        objective. The designs are feasible, and none dominates another. If no feasible design was
        found, `feasible` is false and the one row is the design that violates the constraints
        least. `history` follows the first objective.

    Notes
    -----
    Under random noise each row of `fun` is a mean of fresh evaluations, and `fun_error` has the
    standard errors, in the same shape.

    Examples
    --------
    >>> result = pareto(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), [(-9, 9)], n_obj=2, size=5, rng=0)
    >>> result.fun.shape, result.fun[[0, -1]].round(1).tolist()
    ((5, 2), [[0.0, 4.0], [4.0, 0.0]])
    """
    described = pop_problem_keywords("pareto", same)
    if described.get("objective") is not None or described.get("limits") is not None:
        fun, bounds, args, described = as_problem(fun, bounds, args, **described), None, (), {}
        if fun.n_obj < 2:
            raise ValueError(
                "pareto() needs two objectives or more, as objective={'kg': 'min', 'hz': 'max'}"
            )
    if n_obj is None and isinstance(fun, Problem) and fun.n_obj > 1:
        n_obj = fun.n_obj
    if n_obj is None:
        raise TypeError("pareto() needs n_obj, the number of objectives that fun returns")
    n_obj = whole_number("n_obj", n_obj, 2, MAX_OBJECTIVES)
    if isinstance(fun, Problem):
        problem = as_problem(fun, bounds, args, **described)._with_objectives(n_obj)
    else:
        problem = Problem(fun, bounds, args, n_obj=n_obj, **described)
    if problem._jac is not None:
        warn("pareto() does not use jac; it takes differences of the objectives")
        problem = problem._with()
        problem._jac = problem._limits = None
    return solve(problem, n_obj=n_obj, size=size, **same)
