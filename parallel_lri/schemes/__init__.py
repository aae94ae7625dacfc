"""The time integrators, by name."""

from .base import Scheme
from .lie import Lie
from .lri1 import Lri1
from .lri2 import Lri2
from .lri2_symmetric import Lri2Symmetric
from .strang import Strang

SCHEMES: dict[str, type[Scheme]] = {s.name: s for s in (Lri2, Lri2Symmetric, Lri1, Strang, Lie)}
