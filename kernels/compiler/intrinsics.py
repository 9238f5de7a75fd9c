"""What kernels need and Python cannot spell: bit casts, raw memory, C calls and the clock."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, datamodel, types
from numba.extending import intrinsic as numba_intrinsic

WORD = ir.IntType(64)
INT = ir.IntType(32)
BYTES = ir.IntType(8).as_pointer()
CACHE_LINE = 64  # bytes; a vector instruction whose operand spans two lines is slow
VECTOR = types.Array(types.float64, 1, "C")
_ARRAY_FIELDS = {
    name: datamodel.default_manager[VECTOR].get_field_position(name)
    for name in ("nitems", "itemsize", "data", "shape", "strides")
}


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's `intrinsic`, typed for callers, who do not pass the first argument."""
    return numba_intrinsic(definition)


def as_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A contiguous array at the pointer `data`; it does not own its memory."""
    size = kind.dtype.bitwidth // 8
    layout = context.get_value_type(kind)
    constants = [field(None) for field in layout.elements]
    constants[_ARRAY_FIELDS["itemsize"]] = WORD(size)
    constants[_ARRAY_FIELDS["strides"]] = layout.elements[-1]([WORD(size)] * len(shape))
    fields: list[tuple[list[Any], Any]] = []
    fields += [(["data"], builder.bitcast(data, layout.elements[_ARRAY_FIELDS["data"]]))]
    fields += [(["shape", axis], length) for axis, length in enumerate(shape)]
    if len(shape) == 1:
        fields += [(["nitems"], shape[0])]
    else:
        fields += [(["nitems"], builder.mul(*shape))]
        fields += [(["strides", 0], builder.mul(shape[1], WORD(size)))]
    array = layout(constants)
    for (name, *axis), value in fields:
        array = builder.insert_value(array, value, [_ARRAY_FIELDS[name], *axis])
    return array


def array_field(builder: Any, array: Any, name: str, *axis: int) -> Any:
    return builder.extract_value(array, [_ARRAY_FIELDS[name], *axis])


def _bit_cast(source: Any, target: Any) -> Callable[..., Any]:
    @intrinsic
    def cast(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), lower

    return cast


bits_of_double = _bit_cast(types.float64, types.uint64)
bits_of_single = _bit_cast(types.float32, types.uint32)
single_from_bits = _bit_cast(types.uint32, types.float32)


@intrinsic
def scramble(_: Any, z: Any, shift: Any, factor: Any) -> Any:
    """`(z ^ z >> shift) * factor` in 32 bits, which numba would widen to 64."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.mul(builder.xor(args[0], builder.lshr(args[0], args[1])), args[2])

    return types.uint32(*[types.uint32] * 3), lower


@intrinsic
def vector_at(_: Any, address: Any, length: Any) -> Any:
    """The `length` floats at `address`."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return as_array(context, builder, VECTOR, builder.inttoptr(args[0], BYTES), [args[1]])

    return VECTOR(types.int64, types.int64), lower


@intrinsic
def flat(_: Any, matrix: Any) -> Any:
    """A contiguous matrix as one vector."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        array = context.make_array(matrix)(context, builder, args[0])
        return as_array(context, builder, VECTOR, array.data, [array.nitems])

    return (VECTOR(matrix), lower) if matrix == VECTOR.copy(ndim=2) else None


def _stack_array(item: Any) -> Callable[..., Any]:
    kind = types.Array(item, 1, "C")

    @intrinsic
    def on_stack(_: Any, length: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            data = builder.alloca(context.get_data_type(item), size=args[0])
            data.align = CACHE_LINE
            return as_array(context, builder, kind, data, [args[0]])

        return kind(types.int64), lower

    return on_stack


#: `stack_vector(length)`: uninitialised floats that live until the kernel returns. Each call takes
#: more of the stack, so keep it out of loops. The others hold other kinds of number.
stack_vector = _stack_array(types.float64)
stack_singles = _stack_array(types.float32)
stack_halves = _stack_array(types.uint32)
stack_indices = _stack_array(types.int64)


@intrinsic
def stack_matrix(_: Any, rows: Any, columns: Any) -> Any:
    """As `stack_vector`, with two dimensions."""
    matrix = types.Array(types.float64, 2, "C")

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = builder.alloca(ir.DoubleType(), size=builder.mul(*args))
        return as_array(context, builder, matrix, data, list(args))

    return matrix(types.int64, types.int64), lower


@intrinsic
def call_point_function(_: Any, address: Any, x: Any, out: Any, data: Any) -> Any:
    """Call `int f(int n, const double *x, double *out, void *data)`."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        x, out = (context.make_array(VECTOR)(context, builder, array) for array in args[1:3])
        arguments = [builder.trunc(x.nitems, INT), x.data, out.data]
        arguments.append(builder.inttoptr(args[3], BYTES))
        kind = ir.FunctionType(INT, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), arguments)

    return types.int32(types.int64, VECTOR, VECTOR, types.int64), lower


# The clock is the interpreter's own C function, which exists wherever Python does and needs no GIL.
# Machine code knows it by a name that each process binds anew, and so can be cached. It counts
# nanoseconds, which the newer function stores through a pointer and the older one returns.
_BY_POINTER = sys.version_info >= (3, 13)
_CLOCK = ctypes.pythonapi["PyTime_MonotonicRaw" if _BY_POINTER else "_PyTime_GetMonotonicClock"]
_CLOCK_NAME = "fastq_monotonic"
binding.add_symbol(_CLOCK_NAME, ctypes.cast(_CLOCK, ctypes.c_void_p).value)


@intrinsic
def clock(_: Any) -> Any:
    """What `time.monotonic` returns."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        def read(result: Any, *arguments: Any) -> Any:
            kind = ir.FunctionType(result, [argument.type for argument in arguments])
            function = cgutils.get_or_insert_function(builder.module, kind, _CLOCK_NAME)
            return builder.call(function, arguments)

        if _BY_POINTER:
            place = cgutils.alloca_once(builder, WORD)
            read(INT, place)
            nanoseconds = builder.load(place)
        else:
            nanoseconds = read(WORD)
        return builder.fdiv(builder.sitofp(nanoseconds, ir.DoubleType()), ir.DoubleType()(1e9))

    return types.float64(), lower


def _call_allocator(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Python's raw allocator needs no GIL, and on Windows there is no doubt whose heap it uses."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def zeroed_memory(_: Any, size: Any) -> Any:
    """The address of `size` bytes, which must be given to `free`; 0 if there is no room."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        memory = _call_allocator(builder, "PyMem_RawCalloc", BYTES, args[0], WORD(1))
        return builder.ptrtoint(memory, WORD)

    return types.int64(types.int64), lower


@intrinsic
def free(_: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        _call_allocator(builder, "PyMem_RawFree", ir.VoidType(), builder.inttoptr(args[0], BYTES))
        return context.get_dummy_value()

    return types.void(types.int64), lower


@intrinsic
def address_of(_: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.ptrtoint(array_field(builder, args[0], "data"), WORD)

    return types.int64(VECTOR), lower


@intrinsic
def call_address(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address`, whose arguments and result are 64-bit integers."""
    count = len(arguments)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        function = builder.inttoptr(args[0], ir.FunctionType(WORD, [WORD] * count).as_pointer())
        return builder.call(function, cgutils.unpack_tuple(builder, args[1], count))

    return types.int64(types.int64, types.UniTuple(types.int64, count)), lower


_OWNERS: list[Any] = []


def constant_address(address: int, owner: Any = None) -> Callable[[], int]:
    """A function for compiled code that gives `address`, and tells numba not to cache that code.

    `owner` is kept alive for good, as compiled code is.
    """
    _OWNERS.append(owner)

    @intrinsic
    def get(_: Any) -> Any:
        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            return builder.ptrtoint(context.add_dynamic_addr(builder, address, "fastq"), WORD)

        return types.int64(), lower

    return get


@intrinsic
def move_memory(_: Any, source: Any, out: Any, count: Any) -> Any:
    """`out[:count] = source[:count]` for contiguous arrays of one type, unchecked."""
    if not (source.is_c_contig and out.is_c_contig and source.dtype == out.dtype):
        return None

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        origin, target = (array_field(builder, array, "data") for array in args[:2])
        cgutils.raw_memmove(builder, target, origin, args[2], out.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.void(source, out, types.int64), lower
