"""The few of numba's passes that an ordinary kernel needs.

The others serve closures, generators, exceptions and reference counts, and each ends by analysing
the lifetimes of all variables anew.
"""

import dis
import inspect
from typing import Any

from numba.core import compiler_machinery, ir_utils, ssa, targetconfig, typed_passes, untyped_passes

from .rewrites import branch_directly, choose_in_place

_shared_flags: dict[str, Any] = {}


def is_ordinary(function: Any, flags: Any) -> bool:
    """Whether the kernel has only loops, branches, calls and arithmetic, and allocates nothing."""
    code = function.__code__
    return not (
        flags.nrt
        or flags.debuginfo
        or code.co_exceptiontable
        or inspect.isgeneratorfunction(function)
        or any(map(inspect.iscode, code.co_consts))
        or dis.opmap["RAISE_VARARGS"] in code.co_code[::2]
    )


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=True)
class _WholeKernel(compiler_machinery.LoweringPass):
    """One pass for all, since numba checks and describes the function between any two."""

    _name = f"{__name__}.whole_kernel"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        untyped_passes.TranslateByteCode().run_pass(state)
        untyped_passes.FixupArgs().run_pass(state)
        for block in state.func_ir.blocks.values():
            choose_in_place(block)
            branch_directly(block)
        state.func_ir = ssa.reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        # numba compiles `min`, `int` and their like anew for each kind of caller, and finds its
        # copies slowly unless the flags are the very same object. Only fast math matters to them.
        flags = state.flags.copy()
        flags.forceinline = False
        with targetconfig.ConfigStack().enter(_shared_flags.setdefault(str(flags.fastmath), flags)):
            typed_passes.NopythonTypeInference().run_pass(state)
            state.func_ir = typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            typed_passes.InlineOverloads().run_pass(state)
            typed_passes.NativeLowering().run_pass(state)
        typed_passes.NoPythonBackend().run_pass(state)
        return True


def short_pipeline() -> Any:
    passes = compiler_machinery.PassManager("kernel")
    passes.add_pass(_WholeKernel, "from bytecode to LLVM")
    passes.finalize()
    return passes
