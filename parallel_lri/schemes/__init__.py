"""The time integrators: one formula each, by name."""

from .lri1 import lri1
from .lri2 import lri2
from .lri2_merged import lri2_merged
from .lri2_symmetric import lri2_symmetric
from .one_dimensional import kos, wu_yao
from .rk4ip import rk4ip
from .scheme import Scheme
from .splitting import lie, splitting4, strang

_CUBIC = "nonlinearity", "dispersion", "forcing"
_REVERSIBLE = *_CUBIC, "potential"
_LOSSY = *_REVERSIBLE, "absorption", "dissipation"

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("lri2", lri2, order=2, accepts=_LOSSY, taylor=2, largest_phase=1),
        Scheme("lri2-merged", lri2_merged, order=2, accepts=_LOSSY, merged=True),
        Scheme("lri2-symmetric", lri2_symmetric, order=2, accepts=(*_REVERSIBLE, "absorption"), largest_phase=1.4),
        Scheme("lri1", lri1, order=1, accepts=_LOSSY, taylor=1, largest_phase=1),
        Scheme("strang", strang, order=2, accepts=_LOSSY),
        Scheme("lie", lie, order=1, accepts=_LOSSY),
        Scheme("splitting4", splitting4, order=4, accepts=_REVERSIBLE),  # its negative substeps would undo a loss
        Scheme("rk4ip", rk4ip, order=4, accepts=_LOSSY, taylor=4, largest_phase=2.8),
        Scheme("kos", kos, order=2, accepts=_CUBIC, one_dimensional=True),
        Scheme("wu-yao", wu_yao, order=1, accepts=_CUBIC, one_dimensional=True),
    )
}
