"""The terms of the equation, one in each file. `term.py` states what a term must provide."""

from .absorption import Absorption
from .dispersion import Dispersion
from .dissipation import Dissipation
from .forcing import Forcing
from .nonlinearity import Nonlinearity
from .potential import Potential
from .term import Term

# In the order in which runs print them.
TERMS: dict[str, type[Term]] = {
    kind.name: kind for kind in (Nonlinearity, Potential, Absorption, Dissipation, Forcing, Dispersion)
}
