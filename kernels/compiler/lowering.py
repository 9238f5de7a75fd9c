"""Short LLVM IR for what kernels do most: index contiguous arrays, square, `len`, `min`, `max`.

numba's general code for these is many times longer, and making and reading it is the largest part
of a first compilation. The meaning is the same. With `NUMBA_BOUNDSCHECK=1`, and in kernels that
allocate, numba's own code is used.
"""

import operator
from typing import Any

from numba.core import cgutils, config, lowering, typed_passes, types
from numba.core.compiler_machinery import register_pass

from .intrinsics import WORD, array_field, as_array


def _is_contiguous(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype != types.boolean


class _Lower(lowering.Lower):
    def _pointer(self, array: Any, index: Any) -> Any:
        """To the element or row `array[index]`; None unless the indices are plain integers."""
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        kinds = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        if not (_is_contiguous(kind) and kind.ndim <= 2) or any(
            types.unliteral(k) != types.int64 for k in kinds
        ):
            return None
        builder, value, indices = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        indices = (
            [indices]
            if kinds == [index_kind]
            else cgutils.unpack_tuple(builder, indices, len(kinds))
        )
        offset = None
        for axis in range(kind.ndim):
            length = array_field(builder, value, "shape", axis)
            offset = offset and builder.mul(offset, length)
            if axis < len(indices):
                i = indices[axis]
                i = builder.select(builder.icmp_signed("<", i, WORD(0)), builder.add(i, length), i)
                offset = builder.add(offset, i) if offset else i
        return builder.gep(array_field(builder, value, "data"), [offset], inbounds=True)

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, sig: Any) -> Any:
        pointer = self._pointer(array, index)
        if pointer is None:
            return super().lower_getitem(result, expr, array, index, sig)
        if isinstance(sig.return_type, types.Array):
            length = array_field(self.builder, self.loadvar(array.name), "shape", 1)
            value = as_array(self.context, self.builder, sig.return_type, pointer, [length])
        else:
            value = self.builder.load(pointer)
        return self.context.cast(self.builder, value, sig.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, sig: Any) -> Any:
        kind, given = self.typeof(array.name), self.typeof(value.name)
        whole = _is_contiguous(kind) and getattr(sig.args[1], "count", 1) == kind.ndim
        pointer = self._pointer(array, index) if whole else None
        if pointer is None:
            return super().lower_setitem(array, index, value, sig)
        number = self.context.cast(self.builder, self.loadvar(value.name), given, kind.dtype)
        return self.builder.store(number, pointer)

    def lower_call(self, result: Any, expr: Any) -> Any:
        function = getattr(self.typeof(expr.func.name), "typing_key", None)
        kinds = [types.unliteral(self.typeof(argument.name)) for argument in expr.args]
        values = [self.loadvar(argument.name) for argument in expr.args]
        if function is len and _is_contiguous(kinds[0]):
            length = array_field(self.builder, values[0], "shape", 0)
            return self.context.cast(self.builder, length, types.int64, result)
        if function in (min, max) and set(kinds) in ({types.int64}, {types.float64}):
            compare = (
                self.builder.fcmp_ordered if kinds[0] == types.float64 else self.builder.icmp_signed
            )
            best = values[0]
            for value in values[1:]:
                wins = compare("<" if function is min else ">", value, best)
                best = self.builder.select(wins, value, best)
            return self.context.cast(self.builder, best, kinds[0], result)
        return super().lower_call(result, expr)

    def lower_binop(self, result: Any, expr: Any, op: Any) -> Any:
        if op is operator.pow and result == types.float64:
            exponent = getattr(self.typeof(expr.rhs.name), "literal_value", 0)
            if isinstance(exponent, int) and 1 <= exponent <= 32:  # as numba does, by squaring
                base, power = self._cast_var(expr.lhs, result), None
                for bit in reversed(f"{exponent:b}"):
                    if bit == "1":
                        power = self.builder.fmul(power, base) if power else base
                    base = self.builder.fmul(base, base)
                return power
        return super().lower_binop(result, expr, op)

    def delvar(self, name: str) -> None:
        """There is no reference to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(typed_passes.NativeLowering):
    _name = "fastq_lowering"

    @property
    def lowering_class(self) -> Any:
        return _Lower

    @staticmethod
    def applies(flags: Any) -> bool:
        return not (flags.nrt or config.BOUNDSCHECK)
