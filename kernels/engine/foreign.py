"""Stands between the link and a C function, which may return 0 without having written a value."""

from math import nan

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.interpreter import call_cfunc_body
from ..compiler.intrinsics import call_point_function, vector_at
from ..compiler.struct import Address, Struct
from ..compiler.struct_types import viewer
from ..numerics.vectors import fill


class Foreign(Struct):
    function: Address
    data: Address
    body: Address  # if it is a numba `cfunc`, the function inside it, which can raise
    outputs: int


_foreign = viewer(Foreign)


@kernel(from_c=True)
def call_foreign(n: int, x: int, out: int, data: int) -> np.int32:
    """A point function whose `data` is a `Foreign`. What that does not write is NaN, and so is
    everything if it raises."""
    foreign = _foreign(data)
    design, values = vector_at(x, n), vector_at(out, foreign.outputs)
    fill(values, nan)
    if foreign.body == 0:
        return np.int32(call_point_function(foreign.function, design, values, foreign.data))
    code, raised = call_cfunc_body(foreign.body, n, x, out, foreign.data)
    if raised:
        fill(values, nan)
    return np.int32(code)
