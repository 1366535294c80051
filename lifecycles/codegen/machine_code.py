"""Compile generated code for this processor with Numba's LLVM, and keep the result on disk."""

import contextlib
import hashlib
import os
import tempfile
from functools import lru_cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs
from numba import config


class Library:
    """Loaded machine code. Its addresses are valid for as long as it is kept."""

    def __init__(self, source: str) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple, processor = llvm.get_process_triple(), config.CPU_NAME or llvm.get_host_cpu_name()
        features = _features()
        machine = llvm.Target.from_triple(triple).create_target_machine(
            cpu=processor, features=features, opt=2, jit=True
        )
        identity = "\n".join([llvmlite.__version__, triple, processor, features, source])
        path = cache_folder() / f"{hashlib.sha256(identity.encode()).hexdigest()}.kernel"
        code = _read(path)
        if code is None:
            module = llvm.parse_assembly(source, llvm.create_context())
            module.triple, module.data_layout = triple, str(machine.target_data)
            module.verify()
            code = machine.emit_object(module)
            _write(path, code)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return int(self._engine.get_function_address(function))


def _features() -> str:
    given = config.CPU_FEATURES
    return str(llvm.get_host_cpu_features().flatten() if given is None else given)


def vector_width() -> int:
    """Lanes in one vector. LLVM splits four on a processor with narrower registers."""
    return 8 if "+avx512f" in _features() else 4


@lru_cache(maxsize=32)
def load_library(source: str) -> Library:
    return Library(source)


def cache_folder() -> Path:
    return Path(os.environ.get("BROODCAST_CACHE") or platformdirs.user_cache_dir("broodcast"))


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, code = stored[:32], stored[32:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    """A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch, path.name)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
