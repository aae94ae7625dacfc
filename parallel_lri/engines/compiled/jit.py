"""From routines' text to machine code. One rank compiles for all that have its kind of processor.

Compiled routines are kept in memory by their whole text, and never on disk: nothing can race or go stale.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from ...foundations.settings import setting
from .ir import Vectors
from .tape import player

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_objects: dict[str, bytes] = {}
_addresses: dict[str, int] = {}


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def processor() -> tuple[str, str]:
    """Its name and features."""
    return _llvm().get_host_cpu_name(), _llvm().get_host_cpu_features().flatten()


def vector_bytes() -> int:
    features = processor()[1].split(",")
    native = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
    return (setting("VECTOR_BITS", (128, 256, 512)) or native) // 8


def _machine() -> Any:
    name, features = processor()
    return _llvm().Target.from_default_triple().create_target_machine(cpu=name, features=features, opt=2, jit=True)


_compiler = cache(_machine)


@cache
def _loader() -> Any:
    return _llvm().create_mcjit_compiler(_llvm().parse_assembly(""), _machine())


@cache
def obstacle() -> str | None:
    """Why this process cannot run generated code, if it cannot."""
    try:
        _llvm().check_jit_execution()
        _loader()
        _compile(player(Vectors(4, 4)))  # another release of LLVM may not read what we write
    except (ImportError, OSError, RuntimeError, AttributeError) as error:
        return str(error).partition("\n")[0]
    return None


def digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def _compile(text: str) -> bytes:
    llvm = _llvm()
    module = llvm.parse_assembly(text.replace("@routine", "@r" + digest(text)))
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()  # loop variables into registers; the routines need nothing more
    passes.run(module, llvm.create_pass_builder(_compiler(), llvm.create_pipeline_tuning_options(1)))
    return _compiler().emit_object(module)


def link(texts: Iterable[str], alike: Intracomm) -> dict[str, int]:
    """The address of each routine. The ranks of `alike` have the same processor, and call this together."""
    missing = [text for text in dict.fromkeys(texts) if text not in _addresses]
    wanted = alike.gather(missing)
    compiled = {}
    for text in (text for theirs in wanted or () for text in theirs):
        compiled[text] = _objects[text] if text in _objects else _objects.setdefault(text, _compile(text))
    _objects.update(alike.bcast(compiled))
    for text in missing:
        _loader().add_object_file(_llvm().ObjectFileRef.from_data(_objects[text]))
    _loader().finalize_object()
    for text in missing:
        _addresses[text] = _loader().get_function_address("r" + digest(text))
    return _addresses
