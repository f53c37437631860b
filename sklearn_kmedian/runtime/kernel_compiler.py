"""Numba's compiler, without the steps that kernels do not need. Callers allow for errors.

Numba optimizes each function three times, so as to prune the counting of references, and does all
that again for each part of a kernel. Kernels count no references, so once will do. This overrides
private methods: one that a later Numba has renamed only costs the time again.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(**self.options)
        passes.run(self._final_module, builder)


class KernelCompiler(Compiler):
    """Optimizes a kernel once, with its parts inlined."""

    def define_pipelines(self) -> Any:
        """Give the usual pipeline our library."""
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.options = (
            {"opt": 1, "loop_vectorize": False} if state.flags.no_cpython_wrapper else {}
        )
        state.library.enable_object_caching()
        return super().define_pipelines()
