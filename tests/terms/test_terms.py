"""Potentials that move or jump, losses and forcing."""

from unittest.mock import Mock

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.schemes import SCHEMES

from support import oracle, solvers
from support.oracle import assert_close, noise
from support.runs import case, checkpoints, stored

GRID = lri.Grid(64, 9)
WAVE = "exp(2j*pi*x/9) * (1 + 0.5*cos(2*pi*x/9)) + 0.3"
MOVING = {"potential": "2*cos(2*pi*x/9 - 3*t)"}
LOSSY = MOVING | {"absorption": "1 + cos(2*pi*x/9)", "dissipation": "0.1*k^2"}


def solved(scheme, steps, grid=GRID, data=WAVE, end=0.5, **terms):
    return solvers.solved(grid, data, end, steps, scheme=scheme, **{"nonlinearity": -1.5, "dispersion": 0.5} | terms)


def integrated(absorbs, dissipates):
    """By SciPy's Runge–Kutta on the equation itself."""
    from scipy.integrate import solve_ivp

    (x,), (k,) = oracle.points((64,), 9), oracle.wavenumbers((64,), 9)
    c = np.cos(2 * np.pi * x / 9)

    def slope(t, u):
        rate = 1j * (-1.5 * abs(u) ** 2 - 2 * np.cos(2 * np.pi * x / 9 - 3 * t)) - absorbs * (1 + c)
        return rate * u + oracle.apply((-0.5j - 0.1 * dissipates) * k**2, u)

    u = np.exp(2j * np.pi * x / 9) * (1 + 0.5 * c) + 0.3
    return solve_ivp(slope, (0, 0.5), u, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.filterwarnings("ignore:.*has drifted")  # the first-order schemes do
@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.filterwarnings("ignore:.*lri1 will put phases off")  # which is true, at order 1
@pytest.mark.parametrize("scheme", oracle.GENERAL)
def test_each_scheme_keeps_its_order_or_refuses_by_name(scheme, lossy):
    terms = dict(LOSSY if lossy else MOVING)
    for name in set(terms) - set(SCHEMES[scheme].accepts):
        with pytest.raises(lri.InputError, match=f"{scheme} cannot take {name}"):
            solved(scheme, 1, **{name: terms.pop(name)})
    exact, order = integrated("absorption" in terms, "dissipation" in terms), SCHEMES[scheme].order
    coarse, fine = (
        abs(solved(scheme, n * {"splitting4": 1, "rk4ip": 4}.get(scheme, 8), **terms).gather() - exact).max()
        for n in (24, 48)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize(
    "potential",
    [
        lambda x, t: 2 * np.cos(2 * np.pi * x / 9 - 3 * t),
        lambda x, t: np.array(2 * np.cos(2 * np.pi * np.asarray(x) / 9 - 3 * float(t))),
        "2*cos(2*pi*mod(x - 27*t/(2*pi), 9)/9) * (t < 100) + 0*sech(x*t)",
    ],
    ids=["recorded", "opaque", "tabulated"],
)
def test_every_way_to_give_a_moving_potential(potential):
    assert_close(solved("lri2", 20, potential=potential).gather(), solved("lri2", 20, **MOVING).gather())


def test_a_potential_of_time_alone_turns_the_phase():
    assert_close(solved("strang", 40, potential="4*t").gather(), solved("strang", 40).gather() * np.exp(-0.5j))


@pytest.mark.filterwarnings("ignore:.*outgrowing")
def test_cell_means_and_exact_coefficients_of_a_jump():
    def solution(n, potential):
        grid = lri.Grid(n, 8, origin=-1)
        u_hat = solved("splitting4", 2000, grid, "exp(2j*pi*x/8)", 0.1, potential=potential).gather(fourier=True)
        return u_hat[np.r_[:32, -32:0]]

    box, exact = "10 * (1 < x < 3.3)", {"expression": "10 * 2.3/8 * sinc(1.15*k) * exp(-2.15j*kx)", "space": "fourier"}
    reference = solution(1024, exact)
    sampled, means, coefficients = (
        np.linalg.norm(solution(256, V) - reference) for V in (box, {"expression": box, "oversample": 80}, exact)
    )
    assert sampled > 10 * means > 50 * coefficients


def test_a_cell_mean_is_the_share_of_the_cell():
    lri.run(
        case(
            grid__shape=[8, 4],
            grid__length=8,
            time__end=0,
            equation__potential="x < 2.25",
            equation__potential__oversample=4,
        )
    )
    assert stored(checkpoints()[0], "potential")[:, 0].tolist() == [0.5, 1, 0.75, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang", "rk4ip"])
def test_the_budget_closes_to_second_order(scheme):
    def unexplained(steps):
        terms = LOSSY | {"potential": "cos(2*pi*x/9)"}
        start, end = (solved(scheme, steps, end=end, **terms).diagnostics() for end in (1e-12, 0.5))
        return [
            end[name] - start[name] - end[f"{name}_by_absorption"] - end[f"{name}_by_dissipation"]
            for name in ("mass", "energy")
        ]

    coarse, fine = np.abs([unexplained(100), unexplained(200)])
    assert np.log2(coarse / fine) == pytest.approx([2, 2], abs=0.1)


def test_a_free_decay_is_booked_exactly_however_stiff():
    row = solved("strang", 2, data=(u := noise((64,))), nonlinearity=0, dissipation="k^4 - 0.3").diagnostics()
    k, power = oracle.wavenumbers((64,), 9)[0], 9 * abs(np.fft.fft(u, norm="forward")) ** 2
    change = power * np.expm1(0.3 - k**4)
    assert [row["mass_by_dissipation"], row["energy_by_dissipation"]] == pytest.approx(
        [change.sum(), 0.5 * change @ k**2]
    )


def test_forcing_injects_at_its_rate_and_balances_dissipation():
    options = {
        "step": 0.01,
        "nonlinearity": 0,
        "scheme": "strang",
        "dissipation": 2,
        "forcing": {"amplitude": "0.3 * (k < 20)", "seed": 5},
    }
    solver = lri.Solver(lri.Grid((64, 64)), **options)
    solver.advance(3)
    k, u_hat, row = np.hypot(*oracle.wavenumbers((64, 64))), solver.gather(fourier=True), solver.diagnostics()
    forced = u_hat[k < 20]
    assert not u_hat[k >= 20].round(14).any()
    # 1245 modes: four standard deviations.
    assert np.mean(abs(forced) ** 2) == pytest.approx(0.09 / 4, rel=0.12)
    assert np.mean(abs(forced) ** 4) == pytest.approx(2 * np.mean(abs(forced) ** 2) ** 2, rel=0.15)
    assert row["mass_by_forcing"] == pytest.approx(4 * np.pi**2 * 0.09 * len(forced) * 3, rel=0.04)
    for name in "mass", "energy":
        assert row[name] == pytest.approx(row[f"{name}_by_forcing"] + row[f"{name}_by_dissipation"], rel=1e-11)


def test_the_energy_of_a_kick_is_booked_exactly():
    terms = {"potential": "cos(2*pi*x/9)", "end": 1e-9}
    quiet, kicked = (
        solved("strang", 1, **terms).diagnostics(),
        solved("strang", 1, forcing="5e3*(k < 3)", **terms).diagnostics(),
    )
    assert abs(kicked["energy_by_forcing"]) > 0.1
    assert kicked["energy"] - quiet["energy"] == pytest.approx(kicked["energy_by_forcing"], rel=1e-10)


def test_a_constant_potential_gets_its_share_of_the_noise_in_a_merged_step():
    terms = {"potential": 20, "nonlinearity": 0, "dispersion": 0, "forcing": "2 * (k < 3)", "end": 1e-2}
    row = solved("lri2-merged", 10, guards={"drift": False}, **terms).diagnostics()
    assert row["energy_by_forcing"] == pytest.approx(20 * row["mass_by_forcing"], rel=1e-3)


def test_an_energy_that_is_all_a_constants_raises_no_alarm():
    row = solved("strang", 100, potential=20.1, nonlinearity=0, dispersion=0).diagnostics()
    assert row["energy"] == pytest.approx(20.1 * row["mass"], rel=1e-14)


@pytest.mark.filterwarnings("ignore:.*leaky will put phases off")
def test_the_guards_watch_what_is_left_unexplained():
    def leaky(u_hat, s):
        return 0.999 * SCHEMES["strang"].formula(u_hat, s)

    solved("strang", 200, end=2, **LOSSY | {"potential": None})
    with pytest.warns(RuntimeWarning, match="has drifted"):
        solved(leaky, 200, end=2, **LOSSY | {"potential": None})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation__absorption": "cos(x)"}, "absorption .* may not be negative"),
        ({"equation__dissipation": "1/k"}, "dissipation .* not finite"),
        ({"equation__dissipation": "x"}, "unknown name 'x'"),
        ({"equation__forcing": "1/k"}, "forcing.amplitude .* not finite"),
        ({"equation__potential": "exp(1j*(x - t))"}, "must be real at every time"),
        ({"equation__potential": {"expression": "cos(x - t)", "oversample": 4}}, "unknown name 't'"),
        ({"equation__potential": {"expression": "kx", "space": "fourier"}}, "must be real"),
        ({"equation__potential": {"expression": "x", "path": "v.npy"}}, "path is for a file"),
    ],
)
def test_impossible_terms_are_named(changes, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.run(case(**changes))


def test_random_data_with_any_amplitude():
    ring, rough = (
        lri.open_run(lri.run(case(time__end=0, **x), overwrite=True).directory).field(fourier=True)
        for x in ({"initial__amplitude": "exp(-(k - 2)^2)"}, {})
    )
    k = np.sqrt(sum(k**2 for k in oracle.wavenumbers((12, 10, 9))))
    assert_close(ring, np.exp(-((k - 2) ** 2)) * rough / abs(rough) * np.exp(-0.25j * np.pi))


@pytest.mark.parametrize("scheme", ["strang", "lri2-merged"])
@pytest.mark.parametrize("tau_D", [0.2, 1, 30])
def test_forcing_balances_dissipation_at_any_step(tau_D, scheme):
    options = {"nonlinearity": 0, "scheme": scheme, "dissipation": tau_D / 0.1, "forcing": 0.3}
    solver, powers = lri.Solver(lri.Grid((64, 64)), step=0.1, guards={"resolution": False}, **options), []
    solver.advance(3)
    solver.advance(13, lambda solver: powers.append(solver.norm() ** 2 / solver.grid.volume / 64**2))
    row = solver.diagnostics()
    assert np.mean(powers) == pytest.approx(0.09 / (2 * tau_D / 0.1), rel=0.015)  # four standard deviations
    assert row["mass_by_forcing"] == pytest.approx(solver.grid.volume * 64**2 * 0.09 * 13, rel=0.015)
    for name in "mass", "energy":
        assert row[name] == pytest.approx(row[f"{name}_by_forcing"] + row[f"{name}_by_dissipation"], rel=1e-10)


def unexplained_share(scheme, steps, change=lambda solver: None, **terms):
    """Of the mass and of the energy, against the largest of their columns."""
    options = {"nonlinearity": -5, "potential": "2 * cos(x)", "dissipation": "0.2 + (k/8)^4", "guards": {"step": False}}
    solver = lri.Solver(lri.Grid((24, 24)), step=1 / steps, scheme=scheme, **options | terms)
    solver.set("random", regularity=3, mass=40)
    start = solver.diagnostics()
    solver.advance(1, change)
    end = solver.diagnostics()
    booked = {name: [end[column] for column in end if column.startswith(f"{name}_by")] for name in ("mass", "energy")}
    return np.array([abs(end[name] - start[name] - sum(some)) / max(map(abs, some)) for name, some in booked.items()])


@pytest.mark.filterwarnings("ignore:.*outgrowing")
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang", "rk4ip"])
class TestBudgetsThatTakeNoTransform:
    def test_dissipation_closes_to_second_order(self, scheme):
        coarse, fine = (unexplained_share(scheme, steps)[1] for steps in (250, 500))
        assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1) and fine < 1e-4

    @pytest.mark.parametrize("precision", ["double", "mixed"])
    def test_with_forcing_they_close_within_the_stated_error(self, scheme, precision):
        assert max(unexplained_share(scheme, 1000, forcing="0.2 * (abs(k - 3) < 1)", precision=precision)) < 3e-4

    def test_a_setter_in_every_step_loses_nothing(self, scheme):
        def reassign(solver):
            solver.nonlinearity = -5 - 1e-12 * solver.steps

        assert max(unexplained_share(scheme, 500, reassign, forcing="0.2 * (abs(k - 3) < 1)")) < 2e-3

    def test_a_step_sends_no_more_than_without_them(self, scheme, monkeypatch):
        def transforms(**terms):
            solver = lri.Solver(lri.Grid((8, 8)), step=0.01, scheme=scheme, engine="pfft", **terms)
            solver.advance(1.1)
            monkeypatch.setattr(
                engine := solver._evolution.engine, "transform", counted := Mock(wraps=engine.transform)
            )
            solver.advance(1.15)
            return counted.call_count

        assert transforms(dissipation="k^2", forcing="0.01 * (k < 2)") == transforms() > 0
