"""The budget that looks at u at the points."""

import numpy as np
import pytest

import parallel_lri as lri

from support.oracle import wavenumbers


def test_a_strong_kick_is_booked_with_the_energy_that_it_brings():
    """The step is exact for a uniform field, so all of the change is the kick's. Components always take this budget."""
    lam = np.array([[-1.0, -0.6], [-0.6, -2.0]])
    tables = {
        "grid": {"shape": 16},
        "equation": {"nonlinearity": lam.tolist(), "forcing": "2 * (k < 3)"},
        "components": {"a": {}, "b": {}},
        "initial": {"kind": "formula", "expression": 0.7},
        "time": {"scheme": "strang", "step": 0.01, "end": 0.01},
    }

    def energy(u):
        (k,), rho = wavenumbers((16,)), abs(u) ** 2
        kinetic = np.sum(abs(k * np.fft.fft(u, norm="forward")) ** 2)
        return 2 * np.pi * (kinetic - np.sum(rho * (lam @ rho)) / 16 / 2)

    lri.run(tables)
    results = lri.open_run("run")
    gain = energy(results.field()) - energy(np.full((2, 16), 0.7))
    assert results.diagnostics["energy_by_forcing"][-1] == pytest.approx(gain, rel=1e-12)
