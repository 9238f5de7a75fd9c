"""numba's compiler, with the LLVM work that kernels do not need left out.

numba links, optimises and assembles every function with all that it calls, so a helper is
processed again at each level of the call tree. Here a callee stays plain LLVM IR, and only the
kernel that Python calls gathers them and becomes machine code. `versions` says when this is used.
"""

import gc
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, config, types
from numba.core.registry import CPUDispatcher

from .dispatcher import Kernel
from .passes import is_ordinary, short_pipeline

_OLD_PASS_MANAGER = not hasattr(codegen.JITCPUCodegen, "_pass_builder")  # before numba 0.62


def _joined(modules: list[Any]) -> Any:
    """A new module with the contents of all. By halves, since each link reads its whole target."""
    if len(modules) == 1:
        return modules[0].clone()
    whole = _joined(modules[: len(modules) // 2])
    whole.link_in(_joined(modules[len(modules) // 2 :]))
    return whole


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link_callees(self, module: Any, linkage: str) -> None:
        """Add to `module` everything that this library calls, directly or not."""
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:  # grows as it is read
            if isinstance(library, _CalleeLibrary):
                new = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in new if other not in libraries]
        callees = [library for library in libraries if isinstance(library, _CalleeLibrary)]
        if callees:
            module.link_in(_joined([library._final_module for library in callees]))
        for library in libraries:  # last, because only what is used by then is taken from these
            if library not in callees:
                module.link_in(library._get_module_for_linking(), preserve=True)
        for library in callees:
            module.get_function(library.symbol).linkage = linkage


class _CalleeLibrary(_Library):
    symbol: str
    inline: bool

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and not function.linkage:
                self.symbol = function.name
                if not self.inline:  # a copy of each loop at each call would be optimised again
                    function.attributes.add("noinline")
        super().add_ir_module(module)

    def finalize(self) -> None:
        if _OLD_PASS_MANAGER:
            passes = binding.create_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_cfg_simplification_pass()
            passes.run(self._final_module)
        else:
            passes = binding.create_new_module_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_strip_non_debug_symbols_pass()  # names, which each later copy would rename
            passes.run(self._final_module, self._codegen._pass_builder())
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = self._final_module.clone()
        self._link_callees(module, "linkonce_odr")
        module.get_function(self.symbol).linkage = "linkonce_odr"
        return module


class _EntryLibrary(_Library):
    allocates: bool

    def finalize(self) -> None:
        self._link_callees(self._final_module, "internal")
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Once; numba's extra round serves to remove reference counting."""
        if _OLD_PASS_MANAGER:
            self._codegen._module_pass_manager().run(self._final_module)
        elif self.allocates:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)
        else:
            tuning = binding.create_pipeline_tuning_options()
            tuning.speed_level, tuning.loop_vectorization = config.OPT, config.LOOP_VECTORIZE
            tuning.slp_vectorization = config.SLP_VECTORIZE
            tuning.loop_unrolling = False  # a fifth of LLVM's time, and our loops are short
            builder = binding.create_pass_builder(self._codegen._tm, tuning)
            builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        if is_ordinary(self.state.func_id.func, self.state.flags):
            return [short_pipeline()]
        return super().define_pipelines()


class _EntryCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _EntryLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)
        library.allocates = self.state.flags.nrt


class _CalleeCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _CalleeLibrary(target.codegen(), "callee")
        super().__init__(typing, target, library, *rest)
        library.inline = self.state.flags.forceinline
        self.state.flags.no_compile = True


class _OneFrameLibrary(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for block in function.blocks if function.name.startswith("cfunc.") else ():
                for call in block.instructions:
                    getattr(call, "attributes", set()).discard("noinline")
        super().add_ir_module(module)


class OneFrameCompiler(compiler.Compiler):
    """For a `cfunc` with `forceinline`, whose body numba would still keep out of its wrapper."""

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        super().__init__(typing, target, _OneFrameLibrary(target.codegen(), "cfunc"), *rest)


class _Callee(CPUDispatcher):
    """The form of a kernel that other kernels call: LLVM IR, to be linked in."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Without this, each literal argument would compile the function once more.
        plain = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)

    def add_overload(self, cres: Any) -> None:
        # With no machine code there is no entry point, which numba uses only as a key.
        key = object()
        self.targetctx.insert_user_function(key, cres.fndesc, [cres.library])
        self.overloads[tuple(cres.signature.args)] = cres._replace(entry_point=key, metadata=None)
        cres.fndesc.typemap = cres.fndesc.calltypes = None  # nobody reads them again
        gc.collect(0)  # its instructions, while they are in the processor's cache

    def _make_finalizer(self) -> Callable[[], None]:
        return lambda: None


class EntryKernel(Kernel):
    """The form of a kernel that Python calls: optimised machine code, cached on disk."""

    _callee: _Callee | None = None

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, options, pipeline_class=_EntryCompiler)

    @property
    def _numba_type_(self) -> Any:
        if self._callee is None:
            options = self.targetoptions | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
            self._callee = _Callee(self.py_func, {}, options, _CalleeCompiler)
        return types.Dispatcher(self._callee)
