"""The failures a user can act on. Under MPI each is raised on every rank, so nobody is left waiting."""

from typing import Self


class LriError(Exception):
    """Base of this package's exceptions. Its message says what went wrong, and then gives any advice."""

    def __init__(self, *args: object, advice: str = "") -> None:
        self.fault, self.advice = str(args[0]) if args else "", advice
        super().__init__(*((f"{self.fault}. {advice}",) if advice else args))

    def prefixed(self, text: str) -> Self:
        """The same error, with words in front that say where it arose."""
        return type(self)(text + self.fault, advice=self.advice)

    def advising(self, advice: str) -> Self:
        """The same fault, for a caller who knows a better remedy."""
        return type(self)(self.fault, advice=advice)


class InputError(LriError, ValueError):
    """A case, an argument or an input file cannot be used."""


class NumericalError(LriError, ArithmeticError):
    """The norm has grown tenfold or is not finite, or an implicit step or a ground state did not converge."""


class StorageError(LriError, OSError):
    """Results cannot be written, or a file cannot be read. A damaged checkpoint raises `InputError` instead."""
