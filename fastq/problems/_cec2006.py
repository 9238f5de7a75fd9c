"""The constrained suite of CEC2006 (Liang et al. 2006): bounds and sizes.

g17 is the version whose optimum is the published one. No feasible point of g20 is known, and its
recorded best is infeasible. The recorded best of g22 is not optimal.
"""

from . import _g01_g12 as first
from . import _g13_g24 as second
from ._entry import Entry

_G16 = [(704.4148, 906.3855), (68.6, 288.88), (0, 134.75), (193, 287.0966), (25, 84.1988)]
_G17 = [(0, 400), (0, 1000), (340, 420), (340, 420), (-1000, 1000), (0, 0.5236)]
_G21 = [(0, 1000), (0, 40), (0, 40), (100, 300), (6.3, 6.7), (5.9, 6.4), (4.5, 6.25)]
_G22 = [
    (0, 20000),
    *[(0, 1e6)] * 3,
    *[(0, 4e7)] * 3,
    *[(100, 299.99), (100, 399.99), (100.01, 300), (100, 400), (100, 600)],
    *[(0, 500)] * 3,
    *[(0.01, 300), (0.01, 400)],
    *[(-4.7, 6.25)] * 5,
]
_G23 = [*((0, hi) for hi in (300, 300, 100, 200, 100, 300, 100, 200)), (0.01, 0.03)]

ENTRIES = {
    "g01": Entry(first.g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], 9),
    "g02": Entry(first.g02, [(0, 10)] * 20, 2),
    "g03": Entry(first.g03, [(0, 1)] * 10, 0, 1),
    "g04": Entry(first.g04, [(78, 102), (33, 45)] + [(27, 45)] * 3, 6),
    "g05": Entry(first.g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, 2, 3),
    "g06": Entry(first.g06, [(13, 100), (0, 100)], 2),
    "g07": Entry(first.g07, [(-10, 10)] * 10, 8),
    "g08": Entry(first.g08, [(0, 10)] * 2, 2),
    "g09": Entry(first.g09, [(-10, 10)] * 7, 4),
    "g10": Entry(first.g10, [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5, 6),
    "g11": Entry(first.g11, [(-1, 1)] * 2, 0, 1),
    "g12": Entry(first.g12, [(0, 10)] * 3, 1),
    "g13": Entry(second.g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, 0, 3),
    "g14": Entry(second.g14, [(0, 10)] * 10, 0, 3),
    "g15": Entry(second.g15, [(0, 10)] * 3, 0, 2),
    "g16": Entry(second.g16, _G16, 38),
    "g17": Entry(second.g17, _G17, 0, 4),
    "g18": Entry(second.g18, [(-10, 10)] * 8 + [(0, 20)], 13),
    "g19": Entry(second.g19, [(0, 10)] * 15, 5),
    "g20": Entry(second.g20, [(0, 10)] * 24, 6, 14),
    "g21": Entry(second.g21, _G21, 1, 5),
    "g22": Entry(second.g22, _G22, 1, 19),
    "g23": Entry(second.g23, _G23, 2, 4),
    "g24": Entry(second.g24, [(0, 3), (0, 4)], 2),
}
