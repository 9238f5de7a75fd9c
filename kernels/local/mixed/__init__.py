"""Mixed-integer SQP, after Exler and Schittkowski (2007), with outer approximation.

A descent is a series of *visits*, each to one set of discrete values. It evaluates nothing itself,
and never asks for a value between two allowed ones.

1. A visit fits the real variables by `sqp`. With each gradient it also evaluates the discrete
   neighbours, which give the slopes and curvatures along those variables (`columns`). Where
   a switch turns a real variable off, that needs a few more (`switches`).
2. The model at that point estimates where the fit will end. So a visit is broken off as soon as it
   has clearly won or lost against the best so far (`verdict`).
3. All gradients so far give the Hessian of f, and show which constraints are linear. The others
   leave cuts (`history`).
4. Branch and bound on that quadratic model of the best visit (`master`, `branching`) chooses the
   next among the values that have not been fitted yet (`choice`).

The descent ends when there are none, or after some visits without a gain.
"""

from .descent import absorb, begin, propose
from .history import forget
from .state import IDLE, MixedDescent, applies, most_points, reserve_descent

__all__ = [
    "IDLE",
    "MixedDescent",
    "absorb",
    "applies",
    "begin",
    "forget",
    "most_points",
    "propose",
    "reserve_descent",
]
