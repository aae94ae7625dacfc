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


@dataclass(frozen=True)
class Vectors:
    """A slot holds `lanes` real parts and then as many imaginary parts, of `size` bytes each."""

    lanes: int
    size: int

    @property
    def bytes(self) -> int:
        return self.lanes * self.size

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"f{self.size}")


class Int:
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
    """One real number in each lane."""

    def __init__(self, code: Routine, name: str, size: int) -> None:
        self.code, self.name, self.size = code, name, size
        self.type = code.vector_type(size)
        self.mask_type = f"<{code.vectors.lanes} x i1>"

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def new(self, instruction: str) -> Real:
        return Real(self.code, self.code.value(instruction), self.size)

    def like(self, other: Real | float) -> Real:
        return other if isinstance(other, Real) else self.code.constant(other, self.size)

    def _op(self, op: str, other: Real | float) -> Real:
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
        name = f"{function}.v{self.code.vectors.lanes}f{8 * self.size}"
        return Real(self.code, self.code.intrinsic(name, self.type, self, *map(self.like, others)), self.size)

    def compare(self, relation: str, other: Real | float) -> str:
        return f"{self.mask_type} " + self.code.value(f"fcmp {relation} {self}, {self.like(other).name}")

    def where(self, mask: str, otherwise: Real | float) -> Real:
        return self.new(f"select {mask}, {self}, {self.like(otherwise)}")

    def shuffle(self, other: Real, order: Sequence[int]) -> Real:
        return self.new(f"shufflevector {self}, {other}, <{len(order)} x i32> <{', '.join(f'i32 {i}' for i in order)}>")

    def resized(self, size: int) -> Real:
        if size == self.size:
            return self
        op = "fpext" if size > self.size else "fptrunc"
        return Real(self.code, self.code.value(f"{op} {self} to {self.code.vector_type(size)}"), size)


class Pointer:
    """An address. Offsets are in bytes."""

    def __init__(self, code: Routine, name: str) -> None:
        self.code, self.name = code, name

    def __add__(self, offset: Int | int) -> Pointer:
        return Pointer(self.code, self.code.value(f"getelementptr i8, ptr {self.name}, i64 {offset}"))

    def integer(self) -> Int:
        return Int(self.code, self.code.value(f"load i64, ptr {self.name}"))

    def pointer(self) -> Pointer:
        return Pointer(self.code, self.code.value(f"load ptr, ptr {self.name}"))

    def vector(self, size: int) -> Real:
        return Real(self.code, self.code.value(f"load {self.code.vector_type(size)}, ptr {self.name}, align 4"), size)

    def spread(self, size: int) -> Real:
        """One number, into every lane."""
        code, scalar = self.code, _SCALARS[size]
        number = code.value(f"load {scalar}, ptr {self.name}")
        first = Real(code, code.value(f"insertelement {code.vector_type(size)} poison, {scalar} {number}, i32 0"), size)
        return first.shuffle(first, [0] * code.vectors.lanes)

    def store(self, value: object) -> None:
        self.code.do(f"store {value}, ptr {self.name}, align 4")

    def prefetch(self) -> None:
        """Into the second-level cache."""
        self.code.intrinsic("prefetch.p0", "void", f"ptr {self.name}", "i32 0", "i32 2", "i32 1")

    def slot(self) -> tuple[Real, Real]:
        vectors = self.code.vectors
        return self.vector(vectors.size), (self + vectors.bytes).vector(vectors.size)

    def store_slot(self, re: Real, im: Real) -> None:
        self.store(re)
        (self + self.code.vectors.bytes).store(im)


_SCALARS = {4: "float", 8: "double"}


class Routine:
    """A function of a list of 64-bit words, and of the indices i and j of a tile. It reads the words in order."""

    def __init__(self, vectors: Vectors) -> None:
        self.vectors = vectors
        self.i, self.j, self.words = Int(self, "%i"), Int(self, "%j"), Pointer(self, "%words")
        self._lines: list[str] = []
        self._variables: list[str] = []
        self._declarations: dict[str, None] = {}
        self._names, self._words = count(), count()

    def vector_type(self, size: int) -> str:
        return f"<{self.vectors.lanes} x {_SCALARS[size]}>"

    def do(self, instruction: str) -> None:
        self._lines.append(instruction)

    def value(self, instruction: str) -> str:
        self.do(f"{(name := f'%v{next(self._names)}')} = {instruction}")
        return name

    def intrinsic(self, name: str, result: str, *args: object) -> str:
        types = ", ".join(str(arg).rpartition(" splat")[0] or str(arg).rpartition(" ")[0] for arg in args)
        self._declarations[f"declare {result} @llvm.{name}({types})"] = None
        call = f"call {result} @llvm.{name}({', '.join(map(str, args))})"
        if result != "void":
            return self.value(call)
        self.do(call)
        return ""

    def constant(self, number: float, size: int) -> Real:
        with np.errstate(over="ignore"):
            bits = struct.pack(">d", np.dtype(f"f{size}").type(number)).hex()
        return Real(self, f"splat ({_SCALARS[size]} 0x{bits})", size)

    def variable(self, kind: str) -> Pointer:
        """Room for a value that a loop changes."""
        self._variables.append(f"{(name := f'%v{next(self._names)}')} = alloca {kind}")
        return Pointer(self, name)

    def integer(self) -> Int:
        """The next word."""
        return (self.words + 8 * next(self._words)).integer()

    def pointer(self) -> Pointer:
        """The next three words: an address, and its strides in i and j."""
        start = (self.words + 8 * next(self._words)).pointer()
        return start + (self.integer() * self.i + self.integer() * self.j)

    @contextmanager
    def loop(self, stop: Int | int, start: Int | int = 0) -> Iterator[Int]:
        counter, label = self.variable("i64"), f"loop{next(self._names)}"
        counter.store(f"i64 {start}")
        self.do(f"br i1 {self.value(f'icmp slt i64 {start}, {stop}')}, label %{label}, label %after_{label}\n{label}:")
        index = counter.integer()
        yield index
        counter.store(f"i64 {(following := index + 1)}")
        again = self.value(f"icmp slt i64 {following}, {stop}")
        self.do(f"br i1 {again}, label %{label}, label %after_{label}\nafter_{label}:")

    def text(self) -> str:
        head = "define void @routine(ptr %words, i64 %i, i64 %j) nounwind #0 {"
        tail = ["ret void", "}", 'attributes #0 = {"min-legal-vector-width"="512"}']
        return "\n".join([*self._declarations, head, *self._variables, *self._lines, *tail])
