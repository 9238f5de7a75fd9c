"""The parallel form of every kernel: `spread` cuts a loop into ranges and gives each to a thread.

There is one `prange` loop, in `launch`, and kernels reach it by address. So the serial and the
parallel form are the same machine code and give the same result, and a serial run never compiles
or starts numba's threading layer.
"""

import gc
from typing import Any

from llvmlite import ir
from numba import prange
from numba.core import cgutils, types
from numba.core.registry import CPUDispatcher

from .decorator import kernel
from .intrinsics import BYTES, WORD, intrinsic
from .struct import Address, Struct

#: Array elements below which waking the threads costs more than it saves.
WORTH_SPREADING = 30_000

_TASK = ir.FunctionType(ir.VoidType(), [WORD] * 3)  # arguments, first, last
_LAUNCH = ir.FunctionType(WORD, [WORD] * 4)


class Team(Struct):
    """The threads that a run may use. `Team()` is the calling thread alone."""

    threads: int
    launcher: Address  # of `launch`


@kernel(inline=True)
def threads_for(team: Team, elements: int) -> int:
    """How many threads to give a loop over so many array elements."""
    return team.threads if elements >= WORTH_SPREADING else 1


@intrinsic
def spread(typing: Any, team: Any, threads: Any, task: Any, count: Any, arguments: Any) -> Any:
    """Call the kernel `task(first, last, *arguments)` on ranges that make up `range(count)`."""
    call = typing.resolve_function_type(task, (types.int64, types.int64, *arguments), {})

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        team, threads, _, count, packed = args
        compiled = task.dispatcher.get_compile_result(call)
        context.add_linking_libs([compiled.library])

        entry = ir.Function(builder.module, _TASK, builder.module.get_unique_name("task"))
        entry.linkage = "internal"
        inside = ir.IRBuilder(entry.append_basic_block())
        stored = inside.load(inside.inttoptr(entry.args[0], packed.type.as_pointer()))
        values = [*entry.args[1:], *cgutils.unpack_tuple(inside, stored, len(arguments))]
        context.call_internal_no_propagate(inside, compiled.fndesc, call, values)
        inside.ret_void()

        where = builder.ptrtoint(cgutils.alloca_once_value(builder, packed), WORD)
        several = [builder.icmp_signed(">", number, WORD(1)) for number in (threads, count)]
        with builder.if_else(builder.and_(*several), likely=False) as (parallel, serial):
            with parallel:
                at = builder.gep(team, [WORD(8 * Team.FIELDS["launcher"].offset)])
                launcher = builder.load(builder.bitcast(at, _LAUNCH.as_pointer().as_pointer()))
                builder.call(launcher, [builder.ptrtoint(entry, WORD), where, count, threads])
            with serial:
                builder.call(entry, [where, WORD(0), count])
        return context.get_dummy_value()

    return types.void(team, types.int64, task, types.int64, arguments), lower


@intrinsic
def _call_task(_: Any, task: Any, arguments: Any, first: Any, last: Any) -> Any:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], _TASK.as_pointer()), args[1:])
        return BYTES(None)

    return types.void(*[types.int64] * 4), lower


@kernel(parallel=True, from_c=True)
def launch(task: int, arguments: int, count: int, threads: int) -> int:
    for share in prange(threads):
        _call_task(task, arguments, share * count // threads, (share + 1) * count // threads)
    return 0


def others_have_parallel_code() -> bool:
    """Whether this process has an `@njit(parallel=True)` function that is not a kernel. Slow."""
    return any(
        type(thing) is CPUDispatcher and thing.targetoptions.get("parallel")
        for thing in gc.get_objects()
    )
