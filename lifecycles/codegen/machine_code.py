"""Compile LLVM IR for this processor with llvmlite, and load the result."""

import threading
from functools import lru_cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from lifecycles.codegen.cache import fetch_or_compile

_SPEED_LEVEL = 2
# The drivers' loops run over a few stages or channels, so these would only slow the compiler.
_TUNING = dict.fromkeys(
    ("loop_unrolling", "loop_interleaving", "loop_vectorization", "slp_vectorization"), False
)
# Threads that want the same code wait for the first, and then find it in the cache.
_LOCK = threading.Lock()


class Library:
    """Loaded machine code. Its addresses are valid for as long as it is kept.

    Translated Python needs `optimise`. A model's generated formulas are written as they should run.
    """

    def __init__(self, source: str, optimise: bool = False) -> None:
        with _LOCK:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            triple, (name, features) = llvm.get_process_triple(), host_processor()
            machine = llvm.Target.from_triple(triple).create_target_machine(
                cpu=name, features=features, opt=_SPEED_LEVEL, jit=True
            )
            compiler = llvmlite.__version__, llvm.llvm_version_info, _SPEED_LEVEL, _TUNING, optimise
            identity = f"{compiler}\n{triple} {name} {features}\n{source}"
            code = fetch_or_compile(identity, lambda: _compile(source, triple, machine, optimise))
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


@lru_cache(maxsize=32)
def load_library(source: str) -> Library:
    """The library of a model's generated code, which is shared by the runs of one process."""
    return Library(source)


def host_processor() -> tuple[str, str]:
    """The processor's name and its features, as LLVM spells them."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # On some systems LLVM cannot list them, and the name implies them.
        features = ""
    return llvm.get_host_cpu_name(), features


def vector_width() -> int:
    """The lanes in one vector. LLVM splits four on a processor with narrower registers."""
    return 8 if "+avx512f" in host_processor()[1] else 4


def _compile(source: str, triple: str, machine: Any, optimise: bool) -> bytes:
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple, module.data_layout = triple, str(machine.target_data)
    module.verify()
    if optimise:
        tuning = llvm.create_pipeline_tuning_options(speed_level=_SPEED_LEVEL)
        for option, setting in _TUNING.items():
            setattr(tuning, option, setting)
        passes = llvm.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
