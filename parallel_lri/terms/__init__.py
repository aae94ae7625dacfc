"""The terms of the equation, one in each file. `term.py` states what a term must provide."""

from .absorption import Absorption
from .dispersion import DISPERSION_FORMULA, Dispersion
from .dissipation import Dissipation
from .forcing import Forcing
from .kernel import Kernel
from .matrices import Coupling
from .nonlinearity import LOSSY, VARYING, Nonlinearity
from .potential import Potential
from .response import Response
from .source import SourceTerm
from .term import Term

# In the order in which runs print them.
TERMS: dict[str, type[Term]] = {
    kind.name: kind
    for kind in (
        Nonlinearity,
        Response,
        Kernel,
        Coupling,
        Potential,
        Absorption,
        Dissipation,
        SourceTerm,
        Forcing,
        Dispersion,
    )
}

# What a scheme must accept, beyond the paper's equation with a potential, linear losses and forcing.
GENERAL = Response.name, VARYING, LOSSY, DISPERSION_FORMULA, Kernel.name, SourceTerm.name
