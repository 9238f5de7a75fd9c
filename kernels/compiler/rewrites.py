"""Shorter forms of two things that kernels do everywhere, and that numba compiles slowly."""

import operator
from collections.abc import Callable
from typing import Any

from numba.core import ir, types

from .intrinsics import intrinsic


def _chooser(beats: Callable[[Any, Any], Any]) -> Any:
    """Of two numbers the second, if it `beats` the first; as in Python, a NaN beats nothing."""

    @intrinsic
    def choose(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            return builder.select(compare(builder, args[::-1]), args[1], args[0])

        return kind(kind, kind), lower

    return choose


_CHOOSERS = {"min": _chooser(operator.lt), "max": _chooser(operator.gt)}


def choose_in_place(block: Any) -> None:
    """For `min` and `max` of two numbers, numba would compile a function and call it."""
    loaded = {}
    for statement in block.find_insts(ir.Assign):
        match statement.value:
            case ir.Global(value=function) if function is min or function is max:
                loaded[statement.target.name] = statement
            case ir.Expr(op="call") as call if call.func.name in loaded and len(call.args) == 2:
                load = loaded.pop(call.func.name)
                load.value = ir.Global("choose", _CHOOSERS[load.value.value.__name__], load.loc)


def branch_directly(block: Any) -> None:
    """numba sends each condition through a call of `bool`, and then converts it anyway."""
    match block.body[-3:]:
        case [
            ir.Assign(value=ir.Global(name="bool"), target=function),
            ir.Assign(value=ir.Expr(op="call") as call, target=result),
            ir.Branch() as branch,
        ] if call.func is function and branch.cond is result:
            branch.cond = call.args[0]
            del block.body[-3:-1]
