import numpy as np
import pytest

from parallel_lri.symbolic.phi import phi1, phi2, psi

from support.oracle import table


@pytest.mark.parametrize("direction", [1j, -1j, -1, np.exp(2j)])
@pytest.mark.parametrize(("name", "function"), [("phi", phi1), ("phi2", phi2), ("psi", psi)])
def test_full_precision_against_mpmath(name, function, direction):
    sizes = np.concatenate([[0], np.logspace(-14, 6, 401), np.linspace(0.9, 1.1, 21), 2 * np.pi * np.arange(1, 5)])
    z = direction * sizes + 0j
    np.testing.assert_allclose(function(z), table(name, z), rtol=2e-15, atol=0)
