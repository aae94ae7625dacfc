"""The time integrators: one formula each, by name."""

from .lri1 import lri1
from .lri2 import lri2
from .lri2_symmetric import lri2_symmetric
from .scheme import Scheme
from .splitting import lie, strang

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("lri2", lri2, order=2, taylor=2, largest_phase=1),
        Scheme("lri2-symmetric", lri2_symmetric, order=2, largest_phase=1.4),
        Scheme("lri1", lri1, order=1, taylor=1, largest_phase=1),
        Scheme("strang", strang, order=2),
        Scheme("lie", lie, order=1),
    )
}
