"""How numba compiles this package: each routine is translated, and the kernel optimized once.

By itself numba optimizes every function, together with all that it calls, and makes machine code
of it. A routine six calls deep goes through LLVM six times, and only the last result is run.
"""

from typing import Any

from llvmlite import binding as llvm
from numba.core import cgutils, codegen, compiler


class _Translation(codegen.JITCodeLibrary):
    """A function's LLVM code as numba wrote it, and the libraries that it calls."""

    def __init__(self, target: Any, name: str) -> None:
        super().__init__(target, name)
        self.texts: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True


class _Program(_Translation):
    """A kernel with all of its routines."""

    def finalize(self) -> None:
        module = self._final_module
        for text in self.texts:
            module.link_in(llvm.parse_assembly(text))
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in self._callees():
            if type(library) is _Translation:
                for text in library.texts:
                    module.link_in(llvm.parse_assembly(text))
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)
        # LLVM may drop what is private, change its arguments, and inline it into a sole caller.
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "internal"
        module.verify()
        self._optimize_final_module()
        self._finalize_final_module()

    def _callees(self) -> list[Any]:
        found = list(dict.fromkeys(self._linking_libraries))
        for library in found:
            if type(library) is _Translation:
                found += [
                    new for new in dict.fromkeys(library._linking_libraries) if new not in found
                ]
        return found

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Pipeline(compiler.Compiler):
    library: type[_Translation]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class RoutinePipeline(_Pipeline):
    """Stops at unoptimized LLVM code."""

    library = _Translation


class KernelPipeline(_Pipeline):
    """Makes the machine code."""

    library = _Program
