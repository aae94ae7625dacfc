"""Writing LLVM's assembly language with Python's operators.

It is written as text: llvmlite's own builder would take longer than the compiler does.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import numpy as np

_SCALARS = {4: "float", 8: "double"}  # LLVM's types, by their bytes
WORD = 8  # bytes of each argument of a routine


@dataclass(frozen=True)
class Vectors:
    """The vectors that generated code works on: `lanes` real numbers of `itemsize` bytes each.

    A slot is two of them: the real parts of `lanes` complex numbers, and then their imaginary parts.
    """

    lanes: int
    itemsize: int

    @property
    def bytes(self) -> int:
        return self.lanes * self.itemsize

    @property
    def slot_bytes(self) -> int:
        return 2 * self.bytes

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"f{self.itemsize}")


class Int:
    """A 64-bit integer in a routine. Arithmetic on it adds instructions to that routine."""

    def __init__(self, code: Routine, name: str) -> None:
        self.code, self.name = code, name

    def __str__(self) -> str:
        return self.name

    def _op(self, op: str, other: Int | int) -> Int:
        return Int(self.code, self.code.value(f"{op} i64 {self}, {other}"))

    def __add__(self, other: Int | int) -> Int:
        return self._op("add", other)

    def __sub__(self, other: Int | int) -> Int:
        return self._op("sub", other)

    def __mul__(self, other: Int | int) -> Int:
        return self._op("mul", other)

    def __floordiv__(self, other: int) -> Int:
        return self._op("udiv", other)

    def __mod__(self, other: int) -> Int:
        return self._op("urem", other)

    def min(self, other: Int | int) -> Int:
        return Int(self.code, self.code.intrinsic("smin.i64", "i64", f"i64 {self}", f"i64 {other}"))


class Real:
    """A vector in a routine, with one real number in each lane. Arithmetic on it adds instructions likewise."""

    def __init__(self, code: Routine, name: str, itemsize: int) -> None:
        self.code, self.name, self.itemsize = code, name, itemsize
        self.type = code.vector_type(itemsize)
        self.mask_type = f"<{code.vectors.lanes} x i1>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def new(self, instruction: str) -> Real:
        """The result of an instruction that gives a vector of this type."""
        return Real(self.code, self.code.value(instruction), self.itemsize)

    def like(self, other: Real | float) -> Real:
        """`other` as a vector of this type."""
        return other if isinstance(other, Real) else self.code.constant(other, self.itemsize)

    def _op(self, op: str, other: Real | float) -> Real:
        # "contract" lets LLVM fuse a product and a sum into one instruction.
        return self.new(f"{op} contract {self}, {self.like(other).name}")

    def __add__(self, other: Real | float) -> Real:
        return self._op("fadd", other)

    def __sub__(self, other: Real | float) -> Real:
        return self._op("fsub", other)

    def __mul__(self, other: Real | float) -> Real:
        return self._op("fmul", other)

    def __truediv__(self, other: Real | float) -> Real:
        return self._op("fdiv", other)

    def __neg__(self) -> Real:
        return self.new(f"fneg {self}")

    def call(self, function: str, *others: Real | float) -> Real:
        """Apply one of LLVM's own functions, such as "sqrt"."""
        name = f"{function}.v{self.code.vectors.lanes}f{8 * self.itemsize}"
        return Real(self.code, self.code.intrinsic(name, self.type, self, *map(self.like, others)), self.itemsize)

    def compare(self, relation: str, other: Real | float) -> str:
        """A mask for `where`. The relations are LLVM's: with a NaN, "olt" (less than) is false and "ult" true."""
        return f"{self.mask_type} " + self.code.value(f"fcmp {relation} {self}, {self.like(other).name}")

    def where(self, mask: str, otherwise: Real | float) -> Real:
        return self.new(f"select {mask}, {self}, {self.like(otherwise)}")

    def shuffle(self, other: Real, order: Sequence[int]) -> Real:
        """The lanes that `order` lists, where those of `other` are numbered after this vector's."""
        return self.new(f"shufflevector {self}, {other}, <{len(order)} x i32> <{', '.join(f'i32 {i}' for i in order)}>")

    def converted(self, itemsize: int) -> Real:
        """In single or double precision."""
        if itemsize == self.itemsize:
            return self
        op = "fpext" if itemsize > self.itemsize else "fptrunc"
        return Real(self.code, self.code.value(f"{op} {self} to {self.code.vector_type(itemsize)}"), itemsize)


class Pointer:
    """An address in a routine. Offsets are in bytes, and the methods load from it or store to it."""

    def __init__(self, code: Routine, name: str) -> None:
        self.code, self.name = code, name

    def __add__(self, offset: Int | int) -> Pointer:
        return Pointer(self.code, self.code.value(f"getelementptr i8, ptr {self.name}, i64 {offset}"))

    def integer(self) -> Int:
        return Int(self.code, self.code.value(f"load i64, ptr {self.name}"))

    def pointer(self) -> Pointer:
        return Pointer(self.code, self.code.value(f"load ptr, ptr {self.name}"))

    def vector(self, itemsize: int) -> Real:
        return Real(
            self.code, self.code.value(f"load {self.code.vector_type(itemsize)}, ptr {self.name}, align 4"), itemsize
        )

    def broadcast(self, itemsize: int) -> Real:
        """Load one number into every lane."""
        code, scalar = self.code, _SCALARS[itemsize]
        number = code.value(f"load {scalar}, ptr {self.name}")
        first = Real(
            code, code.value(f"insertelement {code.vector_type(itemsize)} poison, {scalar} {number}, i32 0"), itemsize
        )
        return first.shuffle(first, [0] * code.vectors.lanes)

    def store(self, value: object) -> None:
        self.code.do(f"store {value}, ptr {self.name}, align 4")

    def prefetch(self) -> None:
        """Start bringing this address into the second-level cache. Any address is safe."""
        # Locality 2 selects that cache. Prefetching into the first-level cache makes a step slower.
        self.code.intrinsic("prefetch.p0", "void", f"ptr {self.name}", "i32 0", "i32 2", "i32 1")

    def slot(self) -> tuple[Real, Real]:
        vectors = self.code.vectors
        return self.vector(vectors.itemsize), (self + vectors.bytes).vector(vectors.itemsize)

    def store_slot(self, re: Real, im: Real) -> None:
        self.store(re)
        (self + self.code.vectors.bytes).store(im)


def _type_of(argument: str) -> str:
    """The type with which an argument starts. Its value is one word, unless it is a constant vector."""
    separator = " splat" if " splat" in argument else " "
    return argument.rpartition(separator)[0]


class Routine:
    """A function that is being written. It takes a list of 64-bit words, and the indices i and j of a tile.

    The words are its arguments. `next_integer` and `next_pointer` read them in order.
    """

    def __init__(self, vectors: Vectors) -> None:
        self.vectors = vectors
        self.i, self.j, self.words = Int(self, "%i"), Int(self, "%j"), Pointer(self, "%words")
        self._instructions: list[str] = []
        self._variables: list[str] = []
        self._declarations: dict[str, None] = {}
        self._names, self._word_numbers = count(), count()

    def vector_type(self, itemsize: int) -> str:
        return f"<{self.vectors.lanes} x {_SCALARS[itemsize]}>"

    def _new_name(self) -> str:
        return f"%v{next(self._names)}"

    def do(self, instruction: str) -> None:
        """Add an instruction that has no result."""
        self._instructions.append(instruction)

    def value(self, instruction: str) -> str:
        """Add an instruction, and return the name of its result."""
        name = self._new_name()
        self.do(f"{name} = {instruction}")
        return name

    def intrinsic(self, name: str, result: str, *args: object) -> str:
        """Call one of LLVM's own functions. Each argument prints as its type and then its value."""
        types = ", ".join(_type_of(str(arg)) for arg in args)
        self._declarations[f"declare {result} @llvm.{name}({types})"] = None
        call = f"call {result} @llvm.{name}({', '.join(map(str, args))})"
        if result != "void":
            return self.value(call)
        self.do(call)
        return ""

    def constant(self, number: float, itemsize: int) -> Real:
        """The same number in every lane. LLVM wants even a float written as the bits of a double."""
        with np.errstate(over="ignore"):
            bits = struct.pack(">d", np.dtype(f"f{itemsize}").type(number)).hex()
        return Real(self, f"splat ({_SCALARS[itemsize]} 0x{bits})", itemsize)

    def variable(self, kind: str) -> Pointer:
        """Room for a value that a loop changes."""
        name = self._new_name()
        self._variables.append(f"{name} = alloca {kind}")
        return Pointer(self, name)

    def next_integer(self) -> Int:
        """The next argument, which takes one word."""
        return (self.words + WORD * next(self._word_numbers)).integer()

    def next_pointer(self) -> Pointer:
        """This tile's place in the next argument, which takes three words: an address, and its strides in i and j."""
        start = (self.words + WORD * next(self._word_numbers)).pointer()
        return start + (self.next_integer() * self.i + self.next_integer() * self.j)

    @contextmanager
    def loop(self, stop: Int | int, start: Int | int = 0) -> Iterator[Int]:
        """What is written inside the `with` block runs for each index from `start` to before `stop`."""
        counter, label = self.variable("i64"), f"loop{next(self._names)}"

        def enter_if_below_stop(index: Int | int) -> None:
            below = self.value(f"icmp slt i64 {index}, {stop}")
            self.do(f"br i1 {below}, label %{label}, label %after_{label}")

        counter.store(f"i64 {start}")
        enter_if_below_stop(start)
        self.do(f"{label}:")
        index = counter.integer()
        yield index
        following = index + 1
        counter.store(f"i64 {following}")
        enter_if_below_stop(following)
        self.do(f"after_{label}:")

    def text(self) -> str:
        """The finished routine. Without its attribute, LLVM would split 512-bit vectors in two."""
        head = "define void @routine(ptr %words, i64 %i, i64 %j) nounwind #0 {"
        tail = ["ret void", "}", 'attributes #0 = {"min-legal-vector-width"="512"}']
        return "\n".join([*self._declarations, head, *self._variables, *self._instructions, *tail])


def address_words(view: np.ndarray) -> list[int]:
    """A view with the axes (i, j, ...), as `next_pointer` reads it. An axis of length 1 serves every tile."""
    strides = [stride if n > 1 else 0 for n, stride in zip(view.shape[:2], view.strides, strict=False)]
    return [view.__array_interface__["data"][0], *strides]
