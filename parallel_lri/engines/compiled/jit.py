"""From routines' text to machine code. One rank compiles for all that have its kind of processor.

Compiled routines are kept in memory by their whole text, and never on disk: nothing can race or go stale.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from ...foundations.settings import setting
from .ir import Vectors
from .tape import player

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_machine_code: dict[str, bytes] = {}  # by the digest of the routine's text
_addresses: dict[str, int] = {}  # by the text itself


@cache
def _llvm() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm


@cache
def processor() -> tuple[str, str]:
    """The name and the features of this rank's processor."""
    return _llvm().get_host_cpu_name(), _llvm().get_host_cpu_features().flatten()


def vector_bytes() -> int:
    """The width of this processor's vectors, unless the environment asks for another."""
    return (setting("VECTOR_BITS", (128, 256, 512)) or _native_vector_bits()) // 8


def _native_vector_bits() -> int:
    # The widest vectors are taken: with AVX-512 on Zen 4, 256-bit vectors make a 3D step slower.
    _, features = processor()
    if "+avx512f" in features.split(","):
        return 512
    return 256 if "+avx" in features.split(",") else 128


def _new_target_machine() -> Any:
    name, features = processor()
    return _llvm().Target.from_default_triple().create_target_machine(cpu=name, features=features, opt=2, jit=True)


@cache
def _compiler() -> Any:
    return _new_target_machine()


@cache
def _loader() -> Any:
    """What puts machine code into executable memory. It takes over its target machine, so it needs its own."""
    return _llvm().create_mcjit_compiler(_llvm().parse_assembly(""), _new_target_machine())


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


def _symbol(text: str) -> str:
    """The name of a routine in machine code, which no other routine has."""
    return "r" + digest(text)


def _compile(text: str) -> bytes:
    llvm = _llvm()
    module = llvm.parse_assembly(text.replace("@routine", "@" + _symbol(text)))
    module.verify()
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()  # this moves variables into registers; the routines need no other optimisation
    passes.run(module, llvm.create_pass_builder(_compiler(), llvm.create_pipeline_tuning_options(1)))
    return _compiler().emit_object(module)


def link(texts: Iterable[str], same_processor: Intracomm) -> Mapping[str, int]:
    """The address of each routine. The ranks that have the same processor call this together."""
    missing = [text for text in dict.fromkeys(texts) if text not in _addresses]
    _compile_on_first_rank(missing, same_processor)
    _load(missing)
    return _addresses


def _compile_on_first_rank(texts: list[str], comm: Intracomm) -> None:
    """The first rank compiles what any of them lacks, and all get the machine code."""
    mine = {digest(text): text for text in texts}
    # Most ranks lack the same routines, so digests go first, and only one rank sends each text.
    senders = comm.allreduce(dict.fromkeys(mine, comm.rank), op=lambda lower, higher: higher | lower)
    of_each_rank = comm.gather({name: text for name, text in mine.items() if senders[name] == comm.rank}) or []
    wanted = {name: text for theirs in of_each_rank for name, text in theirs.items()}  # on the first rank only
    compiled = {name: _machine_code.get(name) or _compile(text) for name, text in wanted.items()}
    _machine_code.update(comm.bcast(compiled))


def _load(texts: list[str]) -> None:
    for text in texts:
        _loader().add_object_file(_llvm().ObjectFileRef.from_data(_machine_code[digest(text)]))
    _loader().finalize_object()
    for text in texts:
        _addresses[text] = _loader().get_function_address(_symbol(text))
