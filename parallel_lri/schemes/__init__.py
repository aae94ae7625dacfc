"""The time integrators: one formula each, by name."""

from functools import partial

from ..equation.traits import GENERAL
from ..terms.coupling import COMPONENTS
from ..terms.spec import NONLINEAR_LOSS, UNFILTERED
from . import general, mixture, truncated
from .lri1 import lri1
from .lri2 import lri2
from .lri2_merged import lri2_merged, merged_kick
from .lri2_symmetric import lri2_symmetric
from .one_dimensional import kos, wu_yao
from .rk4ip import rk4ip
from .scheme import Form, Scheme, Truncated
from .splitting import KICK_TIMES, KICKS, lie, splitting4, strang

_CUBIC = "nonlinearity", "dispersion", "forcing"
_REVERSIBLE = *_CUBIC, "potential"
_LOSSY = *_REVERSIBLE, "absorption", "dissipation"
_ALL = *_LOSSY, *GENERAL, COMPONENTS  # for a scheme that needs only the sums of the terms
_FILTERED = tuple(name for name in _ALL if name != UNFILTERED)

_SIMPSON = (0, 1 / 6), (0.5, 2 / 3), (1, 1 / 6)

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme(
            "lri2",
            lri2,
            2,
            _FILTERED,
            taylor=2,
            largest_phase=1,
            filters=True,
            truncated=Truncated(truncated.lri2),
            general=Form(general.lri2, truncated.general_lri2),
            mixture=Form(partial(general.lri2, row=mixture.row), partial(truncated.general_lri2, row=mixture.row)),
        ),
        Scheme(
            "lri2-merged",
            lri2_merged,
            2,
            _FILTERED,
            merged=True,
            kicks_first=True,
            filters=True,
            truncated=Truncated(truncated.merged(merged_kick)),
            general=Form(general.lri2_merged, truncated.merged(general.merged_kick)),
            mixture=Form(partial(general.lri2_merged, kick=mixture.merged_kick), truncated.merged(mixture.merged_kick)),
        ),
        Scheme("lri2-symmetric", lri2_symmetric, 2, (*_REVERSIBLE, "absorption"), largest_phase=1.4, filters=True),
        Scheme("lri1", lri1, 1, _LOSSY, taylor=1, largest_phase=1, filters=True),
        Scheme("strang", strang, 2, _ALL, quadrature=((0.5, 1),), truncated=Truncated(truncated.strang, merged=True)),
        Scheme("lie", lie, 1, _ALL, quadrature=((0, 1),)),
        # Its negative substeps would undo a loss.
        Scheme(
            "splitting4",
            splitting4,
            4,
            (*_REVERSIBLE, COMPONENTS, *(name for name in GENERAL if name != NONLINEAR_LOSS)),
            quadrature=tuple(zip(KICK_TIMES, KICKS, strict=True)),
            truncated=Truncated(order=1),
        ),
        Scheme("rk4ip", rk4ip, 4, _ALL, taylor=4, largest_phase=2.8, quadrature=_SIMPSON),
        Scheme("kos", kos, 2, _CUBIC, one_dimensional=True, truncated=Truncated(truncated.projected(kos), order=1)),
        Scheme("wu-yao", wu_yao, 1, _CUBIC, one_dimensional=True, truncated=Truncated(truncated.projected(wu_yao))),
    )
}
