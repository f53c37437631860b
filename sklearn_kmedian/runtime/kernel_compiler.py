"""Numba's compiler, without the steps that kernels do not need. Callers allow for errors.

Numba optimizes each function on its own to prune the counting of references, of which kernels have
none. It also optimizes each part and makes its machine code, though kernels only inline it. This
overrides private methods: one that a later Numba has renamed only costs the time again.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Kernel(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Kernel):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._shared_module = self._get_module_for_linking().clone()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # which gets no machine code


class KernelCompiler(Compiler):
    """Optimizes a kernel once its parts are inlined."""

    def define_pipelines(self) -> Any:
        """Give the usual pipeline our library."""
        state = self.state
        kind = _Part if state.flags.no_cpython_wrapper else _Kernel
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()
