"""Formulas from users. They are parsed into a tree of allowed operations and never executed as Python."""

import ast
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..symbolic.symbols import Symbol

MOST_CHARACTERS = 4000
MOST_DEPTH = 100
MOST_OPERATIONS = 500
_LONGEST_WORD = 40  # in which slips are looked for

_CONSTANTS = {"pi": np.pi, "e": np.e, "i": 1j}
_UNARY = "sin cos tan arcsin arccos arctan sinh cosh tanh exp log sqrt abs sign floor ceil real imag conj angle"
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _UNARY.split()},
    **{name: (2, getattr(np, name)) for name in ("arctan2", "hypot", "minimum", "maximum", "mod")},
    "sech": (1, lambda x: 1 / np.cosh(x)),
    "sinc": (1, lambda x: np.sinc(x / np.pi)),
    "where": (3, np.where),
}
_ALIASES = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "min": "minimum",
    "max": "maximum",
}
# What does the job of the functions that other languages have.
_OTHER_FUNCTIONS = {
    "rand randn random normal uniform noise": 'formulas draw no random numbers, but initial.kind = "random" does',
    "ln": "write log(a)",
    "log10 lg": "write log(a)/log(10)",
    "log2": "write log(a)/log(2)",
    "exp2": "write 2^a",
    "pow power": "write a^b",
    "sqr square": "write a^2",
    "cbrt": "write sign(a)*abs(a)^(1/3)",
    "heaviside step unitstep": "write (a > 0)",
    "sgn signum": "write sign(a)",
    "fabs": "write abs(a)",
    "round rint": "write floor(a + 0.5)",
    "re": "write real(a)",
    "im": "write imag(a)",
    "arg phase": "write angle(a)",
    "conjugate": "write conj(a)",
    "cis": "write exp(i*a)",
    "sec": "write 1/cos(a)",
    "csc cosec": "write 1/sin(a)",
    "cot": "write 1/tan(a)",
    "csch cosech": "write 1/sinh(a)",
    "coth": "write 1/tanh(a)",
    "asinh arcsinh arsinh": "write log(a + sqrt(a^2 + 1))",
    "acosh arccosh arcosh": "write log(a + sqrt(a^2 - 1))",
    "atanh arctanh artanh": "write log((1 + a)/(1 - a))/2",
    "ifelse piecewise": "write where(condition, a, b)",
}
_OPERATORS: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type[ast.AST], np.ufunc] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_TYPOGRAPHY = str.maketrans({"^": "**", "π": "pi", "−": "-", "×": "*", "·": "*"})
_VARIABLES = [*AXES, "t", "k", *(prefix + axis for prefix in "kl" for axis in AXES), "centre", "center"]
RESERVED = {*_CONSTANTS, *_FUNCTIONS, *_ALIASES, *_VARIABLES}

Subexpression = Callable[[Mapping[str, Any]], Any]


def shown(value: object, most: int = 60) -> str:
    """A user's value, quoted and short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."


def is_slip(typed: str, word: str) -> bool:
    """Whether `typed` is `word` with a slip of the fingers. The shorter the word, the fewer changes pass for one."""
    typed, word = typed.lower(), word.lower()
    if max(len(typed), len(word)) > _LONGEST_WORD:  # the search below grows as the square of the length
        return typed == word
    doubled = (word[: n + 1] + word[n:] for n in range(len(word)))
    swapped = (word[:n] + word[n + 1] + word[n] + word[n + 2 :] for n in range(len(word) - 1))
    if typed in (word, *doubled, *swapped):
        return True
    allowed = 2 if len(word) >= 9 else 1 if len(word) >= 4 else 0
    return abs(len(typed) - len(word)) <= allowed and _edits(typed, word) <= allowed


def _edits(one: str, other: str) -> int:
    """Levenshtein's distance: how many letters must be added, dropped or replaced."""
    row = list(range(len(other) + 1))
    for letter in one:
        above, row = row, [row[0] + 1]
        for n, wanted in enumerate(other):
            row.append(min(above[n] + (letter != wanted), above[n + 1] + 1, row[n] + 1))
    return row[-1]


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    if slips := [one for one in known if is_slip(word, one)]:
        return f"did you mean {' or '.join(slips[:3])}?"
    if len(known) <= 12:
        return f"choose from {', '.join(known)}"
    return f"the nearest are {', '.join(get_close_matches(word[:_LONGEST_WORD], known, 4, 0))}"


class Formula:
    """A parsed formula in the given variables. All its numbers are floats, so no operation can be slow."""

    def __init__(self, text: str, variables: Collection[str] = ()) -> None:
        self._text, self._variables, self._operations = text, variables, 0
        self.used: set[str] = set()
        if len(text) > MOST_CHARACTERS:
            raise self._refusal(f"is longer than {MOST_CHARACTERS} characters")
        source = " ".join(text.lower().translate(_TYPOGRAPHY).split())
        try:
            if "#" in source:  # Python would drop the rest in silence
                raise SyntaxError
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            if not isinstance(error, SyntaxError | ValueError) or "nested" in str(error):
                raise self._refusal(f"is nested more than {MOST_DEPTH} deep") from None
            raise self._refusal("cannot be read: check its brackets, and write products with *") from None
        self._term = self._translate(tree, 0)

    def __call__(self, **variables: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._term(variables)
        except TypeError:
            raise self._refusal("applies an operation for real numbers to a complex one") from None

    def _refusal(self, why: str) -> InputError:
        return InputError(f"the formula {shown(self._text)} {why}")

    def _translate(self, node: ast.expr, depth: int) -> Subexpression:
        match node:
            case ast.Constant(value=value) if type(value) in (int, float, complex):
                number = value if isinstance(value, complex) else _as_float(value)
                return lambda _: number
            case ast.Name(id=name) if name in _CONSTANTS:
                return lambda _: _CONSTANTS[name]
            case ast.Name(id=name) if name in self._variables:
                self.used.add(name)
                return lambda variables: variables[name]
            case ast.Name(id=name):
                known = ", ".join([*self._variables, *_CONSTANTS])
                raise self._refusal(f"uses the unknown name {shown(name)}; here it may use {known}")
        function, arguments = self._operation(node)
        self._operations += max(1, len(arguments) - 1)
        if depth >= MOST_DEPTH:
            raise self._refusal(f"is nested more than {MOST_DEPTH} deep; if it is a long sum, bracket it in groups")
        if self._operations > MOST_OPERATIONS:
            raise self._refusal(f"has more than {MOST_OPERATIONS} operations")
        terms = [self._translate(argument, depth + 1) for argument in arguments]
        return lambda variables: function(*[term(variables) for term in terms])

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [operand]
            case ast.Compare(left, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                tests = [_COMPARISONS[type(op)] for op in ops]
                return lambda *sides: _indicator(tests, sides), [left, *rest]
            case ast.Call(ast.Name(id=name), arguments, []):
                if (name := _ALIASES.get(name, name)) not in _FUNCTIONS:
                    raise self._refusal(f"uses the unknown function {shown(name)}; {_instead_of(name)}")
                count, function = _FUNCTIONS[name]
                if len(arguments) != count:
                    raise self._refusal(f"gives {name} {len(arguments)} argument(s) instead of {count}")
                return function, arguments
            case ast.Tuple():
                raise self._refusal("has a stray comma: write decimals with a point, and lists in [ ]")
        raise self._refusal("may hold only numbers, names, + - * / ^ %, comparisons and the listed functions")


def _as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.inf


def _instead_of(function: str) -> str:
    for names, advice in _OTHER_FUNCTIONS.items():
        if function in names.split():
            return advice
    # Short names of real functions lie one letter apart, as sinh and sind do, so a replaced letter is no slip.
    slips = [
        name
        for name in _FUNCTIONS
        if is_slip(function, name) and (len(function) != len(name) or sorted(function) == sorted(name))
    ]
    return f"did you mean {' or '.join(slips)}?" if slips else f"the functions are {', '.join(_FUNCTIONS)}"


def _indicator(tests: list[np.ufunc], sides: tuple[Any, ...]) -> Any:
    if any(not isinstance(side, Symbol) and np.iscomplexobj(side) for side in sides):
        raise TypeError
    return reduce(np.multiply, (test(*pair) for test, pair in zip(tests, pairwise(sides), strict=True)), 1.0)
