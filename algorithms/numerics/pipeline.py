"""How numba compiles this package: each routine is translated, and the kernel optimized once.

By itself numba optimizes every function, together with all that it calls, and makes machine code
of it. A routine six calls deep would go through LLVM six times, and only the last result be run.
"""

import itertools
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils, codegen, compiler, registry

_MOST_UNROLLED = 4
_SHORT = 60  # LLVM instructions; a longer routine gains less by inlining than it costs to compile

# These passes serve closures, arrays and reference counts, which routines do not have.
_NEEDLESS = {
    "WithLifting",
    "InlineClosureLikes",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "InlineOverloads",
    "NopythonRewrites",
    "IRLegalization",
}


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
        exported = {function.name for function in self.get_defined_functions()}
        for library in self._callees():
            if type(library) is _Translation:
                for text in library.texts:
                    module.link_in(llvm.parse_assembly(text))
            else:
                module.link_in(library._get_module_for_linking(), preserve=True)
        # LLVM may drop what is private, and change its arguments.
        for function in self.get_defined_functions():
            if function.name not in exported:
                function.linkage = "internal"
        module.verify()
        self._optimize_final_module()
        self._finalize_final_module()

    def _callees(self) -> list[Any]:
        found = list(dict.fromkeys(self._linking_libraries))
        for library in found:
            if type(library) is _Translation:
                called = dict.fromkeys(library._linking_libraries)
                found += [new for new in called if new not in found]
        return found

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        for function in self.get_defined_functions():
            if function.name.endswith(".unrolled"):
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)
            # Else LLVM unrolls and vectorizes loops of unknown length, which slows short ones.
            function.add_function_attribute("optsize")
            length = str(function).count("\n  ")
            if length > _SHORT and b"alwaysinline" not in b"".join(function.attributes):
                function.add_function_attribute("noinline")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class KernelPipeline(compiler.Compiler):
    """numba's own passes, into a library that optimizes once."""

    library: type[_Translation] = _Program

    def compile_extra(self, function: Any) -> Any:
        """Compile one function."""
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _RoutinePipeline(KernelPipeline):
    library = _Translation

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _NEEDLESS]
        return [manager]


def translate(function: Any, arguments: tuple[Any, ...]) -> Any:
    """numba's result for a routine with these types of arguments, short of optimizing it."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.enable_ssa = False, "numpy", True
    contexts = registry.cpu_target.typing_context, registry.cpu_target.target_context
    return compiler.compile_extra(
        *contexts, function, arguments, None, flags, {}, pipeline_class=_RoutinePipeline
    )


def add_unrolled(result: Any, sizes: list[tuple[int, int]]) -> str:
    """Add a function that has a copy of the routine for each small value of some sizes.

    A size is the index of an argument and of one of its fields. Returns the function's name.
    """
    context, described = result.target_context, result.fndesc
    module = context.create_module("unrolled")
    body = context.declare_function(module, described)
    general = ir.Function(module, body.function_type, f"{body.name}.general")
    chooser = ir.Function(module, body.function_type, f"{body.name}.unrolled")
    for function in (general, chooser):
        function.attributes.add("noinline")
    builder = ir.IRBuilder(general.append_basic_block())
    builder.ret(builder.call(body, general.args, attrs=["alwaysinline"]))

    builder = ir.IRBuilder(chooser.append_basic_block())
    packer = context.get_arg_packer(described.argtypes)
    given = context.call_conv.get_arguments(chooser)
    outputs, values = chooser.args[: -len(given)], packer.from_arguments(builder, given)
    zero, one, most = map(cgutils.intp_t, (0, 1, _MOST_UNROLLED))
    case = zero
    for argument, field in sizes:
        digit = builder.sub(builder.extract_value(values[argument], field), one)
        with builder.if_then(builder.icmp_unsigned(">=", digit, most)):
            builder.ret(builder.call(general, chooser.args))
        case = builder.add(builder.mul(case, most), digit)
    switch = builder.switch(case, impossible := chooser.append_basic_block())
    ir.IRBuilder(impossible).unreachable()
    cases = itertools.product(range(1, _MOST_UNROLLED + 1), repeat=len(sizes))
    for index, constants in enumerate(cases):
        builder.position_at_end(chooser.append_basic_block())
        switch.add_case(index, builder.block)
        known = list(values)
        for (argument, field), size in zip(sizes, constants, strict=True):
            known[argument] = builder.insert_value(known[argument], cgutils.intp_t(size), field)
        arguments = [*outputs, *packer.as_arguments(builder, known)]
        builder.ret(builder.call(body, arguments, attrs=["alwaysinline"]))
    result.library.add_ir_module(module)
    return str(chooser.name)
