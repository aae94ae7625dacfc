"""The failures a user can act on. Under MPI each is raised on every rank, so nobody is left waiting."""


class LriError(Exception):
    """Base of this package's exceptions."""


class InputError(LriError, ValueError):
    """A case, an argument or an input file cannot be used."""


class NumericalError(LriError, ArithmeticError):
    """The norm has grown tenfold or is not finite, or an implicit step or a ground state did not converge."""


class StorageError(LriError, OSError):
    """Results cannot be written, or a file cannot be read. A damaged checkpoint raises `InputError` instead."""
