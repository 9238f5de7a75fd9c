"""numba's compiler, with the LLVM work that kernels do not need left out.

numba links, optimises and assembles every function with all that it calls, so a helper is
processed again at each level of the call tree. Here a callee stays plain LLVM IR, and only the
kernel that Python calls gathers them and becomes machine code. Results do not depend on this.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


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
        for library in callees:
            module.link_in(library._final_module, preserve=True)
        for library in libraries:  # last, because only what is used by then is taken from these
            if library not in callees:
                self._reload_init.update(library._reload_init)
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
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way."""
        module = self._final_module.clone()
        self._link_callees(module, "linkonce_odr")
        module.get_function(self.symbol).linkage = "linkonce_odr"
        return module


class _EntryLibrary(_Library):
    def finalize(self) -> None:
        self._link_callees(self._final_module, "internal")
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Once; numba's extra round serves to remove reference counting."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class EntryCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _EntryLibrary(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class CalleeCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _CalleeLibrary(target.codegen(), "callee")
        super().__init__(typing, target, library, *rest)
        library.inline = self.state.flags.forceinline
        self.state.flags.no_compile = True
