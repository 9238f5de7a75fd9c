"""Calls from a kernel back into Python.

No exception is lost on the way. Whatever is raised, a `KeyboardInterrupt` at any instant included,
is stored as the attribute `error` of a Python object, for the driver to raise again.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import BYTES, WORD, intrinsic


def _keep_exception(builder: Any, python: Any, keeper: Any, tag: Any = None) -> None:
    """Move the exception being raised to `keeper.error`, paired with the integer `tag` if there is
    one. The GIL must be held."""

    def call(name: str, result: Any, *arguments: Any) -> None:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    slots = [cgutils.alloca_once(builder, python.pyobj) for _ in range(3)]
    python.err_fetch(*slots)
    call("PyErr_NormalizeException", ir.VoidType(), *slots)
    kind, error, traceback = (builder.load(slot) for slot in slots)
    with builder.if_then(cgutils.is_not_null(builder, traceback)):
        call("PyException_SetTraceback", ir.IntType(32), error, traceback)
    made = [] if tag is None else [python.long_from_longlong(tag)]
    made += [python.tuple_pack([*made, error])] if made else []
    python.object_setattr_string(keeper, "error", made[-1] if made else error)
    for reference in (kind, error, traceback, *made):
        python.decref(reference)


@intrinsic
def call_python(_: Any, host: Any, request: Any, count: Any) -> Any:
    """Call the Python object at address `host` with two integers; false if it raised."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        host = builder.inttoptr(args[0], python.pyobj)
        integers = [python.long_from_longlong(value) for value in args[1:]]
        answer = python.call_function_objargs(host, integers)
        returned = cgutils.is_not_null(builder, answer)
        with builder.if_then(builder.not_(returned), likely=False):
            _keep_exception(builder, python, host)
        for reference in (answer, *integers):
            python.decref(reference)
        python.gil_release(gil)
        return returned

    return types.boolean(types.int64, types.int64, types.int64), lower


@intrinsic
def call_guarded(typing: Any, function: Any, arguments: Any, keeper: Any, tag: Any) -> Any:
    """Call the compiled `function(*arguments)`; false if it raised.

    `(tag, exception)` goes to the Python object at address `keeper`, or nowhere if that is 0.
    """
    call = typing.resolve_function_type(function, tuple(arguments), {})

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        compiled = function.dispatcher.get_compile_result(call)
        context.add_linking_libs([compiled.library])
        values = cgutils.unpack_tuple(builder, args[1])
        status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, call, values)
        wanted = builder.icmp_unsigned("!=", args[2], WORD(0))
        with builder.if_then(builder.and_(status.is_error, wanted), likely=False):
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            context.call_conv.raise_error(builder, python, status)
            _keep_exception(builder, python, builder.inttoptr(args[2], BYTES), args[3])
            python.gil_release(gil)
        return builder.not_(status.is_error)

    return types.boolean(function, arguments, types.int64, types.int64), lower


def cfunc_body(cfunc: Any) -> int:
    """The address of the function inside a numba `cfunc`; 0 if it cannot be found."""
    try:
        kind, _, name = cfunc.native_name.partition(".")
        return int(cfunc._library.get_pointer_to_function(name)) if kind == "cfunc" else 0
    except AttributeError:
        return 0


@intrinsic
def call_cfunc_body(_: Any, address: Any, n: Any, x: Any, out: Any, data: Any) -> Any:
    """Call the `cfunc_body` of a point function; return its code, and whether it raised.

    The `cfunc` itself would print the exception, as this does, and return 0 as if all were well.
    """
    kinds = (types.int32, *[types.voidptr] * 3)
    result = types.Tuple((types.int32, types.boolean))

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.int32, kinds)
        body = builder.inttoptr(args[0], kind.as_pointer())
        values = [args[1], *(builder.inttoptr(word, BYTES) for word in args[2:])]
        status, code = convention.call_function(builder, body, types.int32, kinds, values)
        with builder.if_then(status.is_error, likely=False):
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            convention.raise_error(builder, python, status)
            python.err_write_unraisable(python.pyobj(None))
            python.gil_release(gil)
        code = builder.select(status.is_error, code.type(0), code)
        return context.make_tuple(builder, result, (code, status.is_error))

    return result(types.int64, types.int32, *[types.int64] * 3), lower
