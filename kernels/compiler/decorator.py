"""The one compile decorator.

Kernels release the GIL, divide by zero as NumPy does, and cannot allocate unless they ask to.
"""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from numba.core.registry import cpu_target

from .dispatcher import Kernel, compile_listeners, find
from .versions import USES_PIPELINE

__all__ = ["HOT_CFUNC", "c_address", "compile_listeners", "kernel", "named_after"]

_Kernel: type[Kernel] = Kernel
#: Options for a `numba.cfunc` that is called so often that the cost of a call shows.
HOT_CFUNC: dict[str, Any] = {}
if USES_PIPELINE:
    from .pipeline import EntryKernel, OneFrameCompiler

    _Kernel, HOT_CFUNC = EntryKernel, {"pipeline_class": OneFrameCompiler, "forceinline": True}

_find = find  # as the first release's pickles know it

Function = TypeVar("Function", bound=Callable[..., Any])

# Never `nnan` or `ninf`: failed points are infinite, and kernels test for that.
_FAST_MATH = {"reassoc", "contract", "nsz"}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *,
    fast: bool = ...,
    inline: bool = ...,
    allocates: bool = ...,
    parallel: bool = ...,
    from_c: bool = ...,
) -> Callable[[Function], Function]: ...
def kernel(
    function: Any = None,
    /,
    *,
    fast: bool = False,
    inline: bool = False,
    allocates: bool = False,
    parallel: bool = False,
    from_c: bool = False,
) -> Any:
    """Compile `function` on first use.

    `fast` lets sums be reordered so that they vectorise, `inline` forces a small helper into its
    callers' loops, `allocates` permits heap arrays, `parallel` enables `prange`, and `from_c`
    gives the kernel a `c_address`.
    """
    options = {
        "nopython": True,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH if fast else False,
        "parallel": parallel,
    }
    savings = {  # of time only, so a numba that does not know one can do without
        "forceinline": inline,
        "no_rewrites": not (allocates or parallel),
        "no_cfunc_wrapper": not from_c,
        "_nrt": allocates or parallel,
    }
    options |= {key: value for key, value in savings.items() if hasattr(cpu_target.options, key)}

    def decorate(function: Any) -> Kernel:
        return _Kernel(function, dict(options))

    return decorate if function is None else decorate(function)


def named_after(model: Any, role: str) -> Callable[[Function], Function]:
    """Name a closure over the kernel `model` after it, which lets it be cached: other closures
    are not. All that it closes over must follow from that name and from the sources."""

    def rename(closure: Function) -> Function:
        closure.__qualname__ = f"{model.__module__}.{model.__qualname__}.{role}"
        closure.__code__ = closure.__code__.replace(co_filename=model.__code__.co_filename)
        return closure

    return rename


def c_address(function: Any, *argument_types: Any) -> int:
    """The address at which C can call the kernel `function` with arguments of these types."""
    function.compile(argument_types)
    compiled = function.overloads[argument_types]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cfunc_wrapper_name))
