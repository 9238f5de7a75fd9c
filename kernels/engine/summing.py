"""Stands between the link and a compiled function that returns residuals, and adds their loss."""

import numpy as np

from ..compiler.decorator import kernel
from ..compiler.intrinsics import call_point_function, vector_at
from ..compiler.struct import Address, Struct
from ..compiler.struct_types import viewer
from ..numerics.losses import total_loss


class Summed(Struct):
    function: Address
    data: Address
    n_residuals: int
    loss: int
    loss_scale: float


_summed = viewer(Summed)


@kernel(from_c=True)
def call_and_sum(n: int, x: int, out: int, data: int) -> np.int32:
    """A point function whose `data` is a `Summed`. It writes f, then what that writes."""
    inner = _summed(data)
    row = vector_at(out, 1 + inner.n_residuals)
    code = call_point_function(inner.function, vector_at(x, n), row[1:], inner.data)
    row[0] = total_loss(inner.loss, inner.loss_scale, row[1:])
    return np.int32(code)
