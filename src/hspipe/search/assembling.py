"""Numba's compiler, cut down to what assemblies and their parts need, since users wait for it."""

from functools import cache
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass

from hspipe.search.indexing import DirectLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(compiler.NativeLowering):  # type: ignore[misc]
    _name = "hspipe_lowering"
    lowering_class = DirectLower


# Plain loops over arrays need no closures, contexts or array expressions. Without reference
# counts, nothing has to know where a variable's life ends either.
_PASSES = (
    compiler.TranslateByteCode, compiler.FixupArgs, compiler.IRProcessing,
    compiler.GenericRewrites, compiler.ReconstructSSA, compiler.NopythonTypeInference,
    compiler.PreLowerStripPhis, compiler.AnnotateTypes, _Lowering, compiler.NoPythonBackend,
)  # fmt: skip


class _Code(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """They are optimized later, as a whole."""
        module.data_layout = self._codegen._data_layout


class _AssemblyCode(_Code):
    def _optimize_final_module(self) -> None:
        """Unrolling and vectorizing only add to the wait: `lanes` has done their work."""
        tuning = llvm.create_pipeline_tuning_options(2)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        passes = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes.getModulePassManager().run(self._final_module, passes)


class _PartCode(_Code):
    """Code that is only ever linked into another's."""

    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to set it in

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@cache
class _KnownTypes:
    """Type inference asks the same of every operator, in every round and in every part."""

    def __init__(self, context: Any) -> None:
        self.context, self.resolve_getattr = context, cache(context.resolve_getattr)
        self._resolved = cache(
            lambda f, args, kws: context.resolve_function_type(f, args, dict(kws))
        )

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        return self._resolved(function, tuple(args), tuple(dict(keywords).items()))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


class AssemblyCompiler(compiler.CompilerBase):  # type: ignore[misc]
    library: type[_Code] = _AssemblyCode

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.PassManager("assembly")
        for each in _PASSES:
            pipeline.add_pass(each)
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.typingctx = _KnownTypes(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(AssemblyCompiler):
    library = _PartCode
