"""Sequential quadratic programming: QNSO's sliding Euler step, with a quasi-Newton metric.

A `Descent` moves the real coordinates of one point and evaluates nothing itself. `propose` writes
the points it wants and `absorb` takes their values, so several can share a batch. An iteration is

1. the Jacobian, by forward differences, and by central ones once those stop helping;
2. a damped BFGS update of the factor J of the inverse Hessian (Powell 1978);
3. the subproblem of `active_set`. If the linearised constraints conflict, its solution reduces
   their violation instead, which restores feasibility;
4. a line search on f + weighted violations. A trial that curvature has pushed outside is
   corrected by solving the subproblem again, aiming a little inside, so that the last points are
   strictly feasible and `keep_feasible` constraints can be followed;
5. if f jumped or failed just beyond the accepted point, a probe along each axis finds which
   coordinates did it. Each gets a wall there, which later steps approach by halves.

Under noise the differences widen, and gains that it could hide end a stage.

Every constraint is measured by the length of its gradient and f by its own, so neither's scale
matters.
"""

from .descent import absorb, begin, begin_at, propose
from .state import (
    AXES_AT_ONCE,
    GRADIENT,
    IDLE,
    START,
    TRIAL,
    Descent,
    Workspace,
    most_probes,
    open_workspace,
    reserve_descent,
    reserve_workspace,
)

__all__ = [
    "AXES_AT_ONCE",
    "GRADIENT",
    "IDLE",
    "START",
    "TRIAL",
    "Descent",
    "Workspace",
    "absorb",
    "begin",
    "begin_at",
    "most_probes",
    "open_workspace",
    "propose",
    "reserve_descent",
    "reserve_workspace",
]
