"""Whether `pipeline`, which extends numba's private classes, may be used with this numba.

If not, kernels go through numba's plain dispatcher: slower to compile, and the same answers.
`FASTQ_PLAIN_NUMBA=1` forces that.
"""

import operator
import os
import re

import numba

#: The first and the last minor version that the pipeline has been run with.
OLDEST, NEWEST = (0, 61), (0, 68)

# What the pipeline and its passes override or call, below `numba.core`.
_INSIDE = (
    "base.BaseContext.insert_user_function",
    "codegen.JITCodeLibrary._get_module_for_linking",
    "codegen.JITCodeLibrary._optimize_final_module",
    "codegen.JITCodeLibrary._optimize_functions",
    "codegen.JITCodeLibrary.add_ir_module",
    "codegen.JITCodeLibrary.enable_object_caching",
    "codegen.JITCodeLibrary.finalize",
    "codegen.JITCPUCodegen._module_pass_manager",
    "compiler.Compiler",
    "compiler.CompileResult.entry_point",
    "compiler.Flags.no_compile",
    "ir.Block.find_insts",
    "ir_utils.build_definitions",
    "registry.CPUDispatcher._make_finalizer",
    "registry.CPUDispatcher._numba_type_",
    "registry.CPUDispatcher.add_overload",
    "registry.CPUDispatcher.get_call_template",
    "ssa.reconstruct_ssa",
    "targetconfig.ConfigStack.enter",
    "typed_passes.PreLowerStripPhis._strip_phi_nodes",
)


def why_plain() -> str | None:
    """The reason to use the plain dispatcher, if there is one."""
    if os.environ.get("FASTQ_PLAIN_NUMBA", "") not in ("", "0"):
        return "FASTQ_PLAIN_NUMBA is set"
    release = re.fullmatch(r"(\d+)\.(\d+)\.\d+", numba.__version__)
    if not (release and OLDEST <= (int(release[1]), int(release[2])) <= NEWEST):
        return f"numba {numba.__version__} has not been tested"
    try:
        operator.attrgetter(*_INSIDE)(numba.core)
    except AttributeError as error:
        return f"numba's inside differs ({error})"
    return None


USES_PIPELINE = why_plain() is None
