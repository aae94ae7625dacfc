"""Several components in the library, against exact solutions, SciPy, and their own single runs."""

import re
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import parallel_lri as lri
from parallel_lri.evolution.costs import transforms_a_step
from parallel_lri.schemes import SCHEMES

from support import oracle, solvers
from support.oracle import apply, assert_close, noise
from support.runs import heard
from support.solvers import QUIET

MAIN = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"
LAM, RABI = [[-1, -0.6], [-0.6, -0.8]], [[0.5, 2 - 1j], [2 + 1j, -0.5]]


def solved(data, end, steps, grid, scheme="lri2", components=("a", "b"), **options):
    return solvers.solved(grid, data, end, steps, scheme=scheme, components=components, **{"guards": QUIET} | options)


def two_solitons(x, t):
    """Of i u_t + u_xx + 2(|u_1|² + |u_2|²)u = 0, in the form of Radhakrishnan, Lakshmanan and Hietarinta."""
    k, polarisations = np.array([1 + 1j, 1.5 - 1j]), np.array([[1, 0], [1, 1]])
    waves, sums = np.exp(k * (x[:, None] + 1j * k * t)), k[:, None] + k.conj()
    # Each row and column is scaled by its wave's size, so that the system stays well conditioned.
    scale = 1 / np.hypot(1, abs(waves))
    gram = (waves[:, :, None] * waves.conj()[:, None] + polarisations @ polarisations.T) / sums
    weights = scale * np.linalg.solve(scale[:, :, None] * gram * scale[:, None], (scale * waves)[..., None])[..., 0]
    return (weights @ polarisations).T


@pytest.mark.parametrize("scheme", MAIN)
def test_the_manakov_collision(scheme):
    grid = lri.Grid(768, 60, origin="centre")
    (x,), steps = grid.coordinates(), {"splitting4": 100, "rk4ip": 400}.get(scheme, 1500)
    coarse, fine = (
        abs(solved(two_solitons(x, -1), 2, n, grid, scheme, nonlinearity=2).gather() - two_solitons(x, 1)).max()
        for n in (steps, 2 * steps)
    )
    assert fine < 2e-3 and np.log2(coarse / fine) > SCHEMES[scheme].order - 0.15


@pytest.mark.parametrize("scheme", MAIN)
@pytest.mark.parametrize("r", [0, 0.5, 1.5])
def test_a_spin_wave(scheme, r):
    terms = {"nonlinearity": [[-1, -2], [-2, -1]], "coupling": [[0, -r], [-r, 0]]}
    grid = lri.Grid(16, 4 * np.pi)
    rho = abs(solved(["1 + 1e-7*cos(x/2)", "1 - 1e-7*cos(x/2)"], 1, 2000, grid, scheme, **terms).gather()[0]) ** 2
    frequency = np.arccos(np.mean(rho * np.cos(grid.coordinates()[0] / 2)) / 1e-7 + 0j)
    assert frequency**2 == pytest.approx((0.25 + 2 * r) * (2 * r - 1.75), rel=1e-4)


# Each component's own terms, and the joint ones. The reference below spells out the same.
OWN = {
    "a": {"potential": "2 * cos(x - 3*t)", "source": "0.5 * exp(i*(x + t))"},
    "b": {"dispersion": "0.4*k^2 + 0.7*kx + 1", "potential": "sin(x)", "source": 0.3},
    "c": {"dispersion": 0.6},
}
LOSSES = {"a": {"absorption": "1 + cos(x)"}, "b": {"dissipation": "0.1*k^2"}, "c": {}}
JOINT = {
    "nonlinearity": [[-1, -0.6, 0], [-0.6, -0.8, 0.4], [0, 0.4, 0.5]],
    "coupling": [[0.5, 2 - 1j, 0], [2 + 1j, -0.5, 0], [0, 0, 0.3]],
    "kernel": "1.2 * k^2 / (9 + k^2) - 1",
}
WAVES = ["0.3 + 0.8*exp(i*x)", "0.5*exp(-i*x) + 0.25*exp(2j*x)", "0.6 + 0.2j*exp(-2j*x)"]
GRIDS = {"whole": lri.Grid(32), "dealiased": lri.Grid(12, dealias=0.5)}


@cache
def integrated(grid, equal, lossy):
    (x,), (k,) = oracle.points(GRIDS[grid].shape), oracle.wavenumbers(GRIDS[grid].shape)
    omega = [k**2] * 3 if equal else [k**2, 0.4 * k**2 + 0.7 * k + 1, 0.6 * k**2]

    def slope(t, flat):
        u = flat.reshape(3, -1)
        W = np.dot(JOINT["nonlinearity"], abs(u) ** 2) + apply(1.2 * k**2 / (9 + k**2) - 1, (abs(u) ** 2).sum(0))
        W -= np.array([2 * np.cos(x - 3 * t) - 1j * lossy * (1 + np.cos(x)), np.sin(x), 0 * x])
        at_points = 1j * W * u + np.array([0.5 * np.exp(1j * (x + t)), 0.3 + 0 * x, 0 * x])
        linear = -1j * np.array(omega) - lossy * np.outer([0, 0.1, 0], k**2)
        kept = abs(k) <= GRIDS[grid].highest_modes[0]
        changes = [apply(kept, at_points[j]) + apply(linear[j], u[j]) for j in range(3)]
        return (changes - 1j * np.dot(JOINT["coupling"], u)).ravel()

    e = np.exp(1j * x)
    start = np.array([0.3 + 0.8 * e, 0.5 / e + 0.25 * e**2, 0.6 + 0.2j / e**2])
    return solve_ivp(slope, (0, 0.2), start.ravel(), "DOP853", rtol=1e-13, atol=1e-13).y[:, -1].reshape(3, -1)


def everything(equal=False, lossy=True):
    own = {name: terms | (LOSSES[name] if lossy else {}) for name, terms in OWN.items()}
    return {"components": {name: terms | ({"dispersion": 1} if equal else {}) for name, terms in own.items()}, **JOINT}


@pytest.mark.parametrize(("grid", "equal"), [("whole", True), ("whole", False), ("dealiased", False)])
@pytest.mark.parametrize("scheme", [*MAIN, "lie"])
@pytest.mark.filterwarnings("ignore:.*falls from order")
def test_the_declared_order_with_everything_at_once(scheme, grid, equal):
    lossy, order = scheme != "splitting4", SCHEMES[scheme].on(GRIDS[grid]).order
    steps, exact = 24 if order == 4 else 128, integrated(grid, equal, lossy)
    solver = solved(WAVES, 0.2, steps, GRIDS[grid], scheme, **everything(equal, lossy))
    coarse = np.linalg.norm(solver.gather() - exact)
    fine = np.linalg.norm(
        solved(WAVES, 0.2, 2 * steps, GRIDS[grid], scheme, **everything(equal, lossy)).gather() - exact
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", MAIN[:3])
def test_the_budget_closes_to_second_order(scheme):
    def unexplained(steps):
        terms = everything()
        terms["components"]["a"]["potential"] = "cos(x)"
        start, end = (solved(WAVES, end, steps, GRIDS["whole"], scheme, **terms).diagnostics() for end in (1e-13, 0.3))
        return [end[x] - start[x] - sum(end[c] for c in end if c.startswith(f"{x}_by_")) for x in ("mass", "energy")]

    assert np.log2(np.divide(unexplained(100), unexplained(200))) == pytest.approx([2, 2], abs=0.1)


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
@pytest.mark.parametrize("scheme", MAIN)
def test_uncoupled_components_equal_their_single_runs(scheme, engine):
    grid, data = lri.Grid((7, 10)), np.array([noise((7, 10), seed) for seed in (1, 2)])
    own = {"a": {"potential": "cos(x - t)"}, "b": {"dispersion": 0.5, "source": "sin(y)"}}
    if scheme != "splitting4":
        own["b"] |= {"absorption": "1 + cos(y)", "dissipation": "0.1*k"}
    both = solved(data, 0.07, 3.5, grid, scheme, own, nonlinearity=[[-1, 0], [0, 2]], engine=engine)
    for j, (name, lam) in enumerate(zip("ab", (-1, 2), strict=True)):
        single = solved(data[j], 0.07, 3.5, grid, scheme, None, nonlinearity=lam, **own[name])
        assert_close(both.gather()[j], single.gather())
        ours, theirs = (solver.diagnostics(["widths", "vortices", "angular_momentum"]) for solver in (both, single))
        for column in "mass", "momentum_y", "max_abs", "centre_x", "width_y", "vortex_count", "angular_momentum":
            assert ours[f"{column}_{name}"] == pytest.approx(theirs[column], rel=1e-11)
        assert_close(both.spectrum(f"mass_{name}")[1], single.spectrum()[1])


@pytest.mark.parametrize(("scheme", "polarisation"), [("lri2", [0.6, 0.8j]), ("lri2-merged", [0, 1j])])
def test_one_polarisation_of_a_manakov_pair_is_the_single_field(scheme, polarisation):
    """The merged step keeps a polarisation between the axes only to its order."""
    u, direction = noise((9, 8)), np.array(polarisation)[:, None, None]
    terms = {"grid": lri.Grid(u.shape), "scheme": scheme, "nonlinearity": -2}
    pair, single = solved(direction * u, 0.1, 4, **terms), solved(u, 0.1, 4, components=None, **terms)
    assert_close(pair.gather(), direction * single.gather())
    ours, theirs = (solver.diagnostics(["energies", "widths"]) for solver in (pair, single))
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-10, abs=1e-12)
    for column in "mass", "mass_flux", "kinetic_compressible":
        assert_close(pair.spectrum(column)[1], single.spectrum(column)[1], 1e-10)


def test_a_linear_mixture_is_solved_exactly_even_at_an_exceptional_point():
    own = {"a": {"dissipation": 4, "source": 1}, "b": {"dispersion": 0.5, "dissipation": "k^6"}}
    u, (k,) = np.array([noise((16,), seed) for seed in (1, 2)]), oracle.wavenumbers((16,))
    solver = solved(u, 1, 2, lri.Grid(16), "strang", own, nonlinearity=0, coupling=[[0, 2], [2, 0]])
    for mode, wavenumber in enumerate(k):
        A = [[-1j * wavenumber**2 - 4, -2j, mode == 0], [-2j, -0.5j * wavenumber**2 - wavenumber**6, 0], [0, 0, 0]]
        exact = expm(np.array(A)) @ [*np.fft.fft(u, norm="forward")[:, mode], 1]
        assert solver.gather(fourier=True)[:, mode] == pytest.approx(exact[:2], abs=1e-11)


@pytest.mark.parametrize(("alpha", "gain", "transforms"), [(1, 20, [12, 6, 4]), (0.5, 10, [20, 10, 4])])
def test_on_rough_data_the_merged_step_beats_strang_for_the_same_transforms(alpha, gain, transforms):
    def solver(scheme, steps):
        data, own = {"kind": "random", "amplitude": "(1 + k^2)^-1.25"}, {"a": {}, "b": {"dispersion": alpha}}
        return solved(data, 0.25, steps, lri.Grid(256), scheme, own, nonlinearity=LAM, coupling=RABI)

    assert [transforms_a_step(solver(scheme, 1)._evolution.problem) for scheme in MAIN[:3]] == transforms
    exact, weight = solver("splitting4", 3000).gather(fourier=True), np.hypot(1, oracle.wavenumbers((256,))[0])
    merged, strang = (
        np.linalg.norm(weight * (solver(scheme, 960 // cost).gather(fourier=True) - exact))
        for scheme, cost in zip(MAIN[1:3], transforms[1:], strict=True)
    )
    assert strang > gain * merged


@pytest.mark.parametrize(("precision", "tolerance"), [("mixed", 3e-7), ("single", 1e-4)])
@pytest.mark.parametrize("scheme", MAIN[:3])
def test_lower_precisions(scheme, precision, tolerance):
    fields = [
        solved(WAVES, 0.5, 500, GRIDS["whole"], scheme, precision=x, **everything()).gather()
        for x in ("double", precision)
    ]
    assert_close(*fields, tolerance)


def test_the_energy_and_its_parts():
    u, (k,) = np.array([noise((12,), seed) for seed in (1, 2)]), oracle.wavenumbers((12,))
    terms = {"nonlinearity": LAM, "coupling": RABI, "kernel": "exp(-k)"}
    row = solved(u, 1e-15, 1, lri.Grid(12), "strang", {"a": {}, "b": {"dispersion": 3}}, **terms).diagnostics()
    rho = abs(u) ** 2
    densities = {
        "kinetic": u.conj() * [apply(k**2, u[0]), apply(3 * k**2, u[1])],
        "interaction": -rho * (np.dot(LAM, rho) + apply(np.exp(-abs(k)), rho.sum(0))) / 2,
        "coupling": u.conj() * np.dot(RABI, u),
    }
    energies = {name: 2 * np.pi * density.sum(0).mean().real for name, density in densities.items()}
    assert {name: row[name] for name in energies} == pytest.approx(energies)
    assert (row["energy"], row["max_abs"]) == pytest.approx((sum(energies.values()), rho.sum(0).max() ** 0.5))


def test_each_component_has_its_own_random_numbers():
    options = {"grid": lri.Grid((48, 48)), "step": 1, "nonlinearity": 0, "scheme": "strang", "guards": QUIET}

    def drawn(components, seed, **data):
        solver = lri.Solver(**options, components=components, forcing=None if data else {"amplitude": 1, "seed": seed})
        solver.set(**data or {"data": 0}, **({"seed": seed} if data else {}))
        solver.advance(1)
        return solver.gather(fourier=True)

    for data in {}, {"data": "random", "amplitude": 1}, {"data": 0, "noise": 1}:
        a, b = drawn(["a", "b"], 5, **data)
        assert abs(np.mean(a * b.conj())) < 4 / 48  # four standard deviations
        assert_close(a, drawn(None, 5, **data))
        assert_close(b, drawn(None, 5 + 10**12, **data))


def test_setting_assigning_and_copying():
    grid, terms = lri.Grid((8, 6)), {"step": 0.01, "scheme": "lri2-merged", "guards": QUIET}
    solver = lri.Solver(grid, components={"a": {}, "b": {"potential": "sin(y)"}}, **terms)
    solver.set("exp(i*x) + 2", mass=[1, 2])
    solver.set("cos(y)", component="b", mass=3)
    with pytest.raises(lri.InputError, match="not finite"):
        solver.set(["1", "1/x"])
    assert [solver.diagnostics()[f"mass_{name}"] for name in "ab"] == pytest.approx([1, 3])
    solver.potential, solver.nonlinearity, solver.coupling = "cos(x)", np.array(LAM), RABI
    solver.components = {"a": {"dispersion": 0.5}}
    own = {"a": {"potential": "cos(x)", "dispersion": 0.5}, "b": {"potential": "sin(y)"}}
    fresh, copy = lri.Solver(grid, components=own, nonlinearity=LAM, coupling=RABI, **terms), solver.copy()
    fresh.set(solver.local(), local=True)
    for one in solver, fresh, copy:
        one.advance(0.05)
    assert np.array_equal(solver.gather(), copy.gather()) and list(solver.components) == ["a", "b"]
    assert_close(solver.gather(), fresh.gather())


def test_the_guards_watch_the_masses_that_the_coupling_conserves():
    """The explicit scheme loses the mass of a light pair in a deep well, which the whole mass does not show."""
    own = {"heavy": {}, "up": {"potential": 40}, "down": {"potential": 40}}
    terms = {"nonlinearity": 0, "coupling": [[0, 0, 0], [0, 0, 3], [0, 3, 0]], "guards": {"step": False}}
    solved([1, 1e-3, 0], 1, 100, lri.Grid(8), "strang", own, **terms)
    with pytest.warns(RuntimeWarning, match="has drifted") as caught:
        solved([1, 1e-3, 0], 1, 100, lri.Grid(8), "lri2", own, **terms)
    assert [
        re.findall("the (mass.*) has drifted", str(one.message)) for one in caught if "mass" in str(one.message)
    ] == [["mass of up and down"]]


@pytest.mark.parametrize(
    ("data", "terms", "told"),
    [
        ([1, 0], {"coupling": [[0, 314], [314, 0]], "nonlinearity": [[-0.3, 0], [0, -0.3]]}, "for this coupling"),
        ([1, 0], {"coupling": [[0, 314], [314, 0]], "nonlinearity": -0.3}, None),
        (
            [1, 0],
            {"coupling": [[0, 1], [1, 0]], "components": {"a": {"potential": "628 + t"}, "b": {}}},
            "for this coupling",
        ),
        (
            [1, "0.03 * exp(9j*x)"],
            {"nonlinearity": [[-0.1, -0.1], [-0.1, -1e3]], "scheme": "lri2"},
            "to follow these data",
        ),
        (
            ["exp(6*(cos(x) - 1))", 0],
            {"coupling": [[0, 1], [1, 0]], "components": {"a": {"potential": "72*(1 - cos(x))"}, "b": {}}},
            None,
        ),
    ],
    ids=["rabi", "manakov", "detuned", "minority", "empty corners"],
)
def test_the_step_is_judged_for_the_coupling_and_for_each_component(data, terms, told):
    with heard() as texts:
        solved(data, 0.5, 50, lri.Grid(32), guards={"drift": False}, **{"scheme": "strang"} | terms)
    assert [told in text for text in texts] == ([True] if told else [])


def test_data_in_the_wrong_form_are_explained():
    solver = lri.Solver(lri.Grid(8), step=1, components=["a", "b"])
    for data, cause in (
        (lambda x: [x, x], "give a list of functions"),
        ({"a": 1}, "as a list"),
        ([1, 2, 3], "has 3 parts"),
    ):
        with pytest.raises(lri.InputError, match=cause):
            solver.set(data)


class TestGroundStates:
    GRID = lri.Grid(192, 24, origin="centre")

    def solver(self, components=("a", "b"), **terms):
        options = {"dispersion": 0.5, "potential": "x^2/2", "scheme": "strang"} | terms
        return lri.Solver(self.GRID, step=1e-3, components=components, **options)

    def test_uncoupled_components_have_their_own(self):
        own = {"a": {}, "b": {"potential": "2*x^2 + 5", "dispersion": 1}}
        both = self.solver(own, nonlinearity=[[-20, 0], [0, 3]]).ground_state([1, 0.5])
        a, b = (
            self.solver(None, nonlinearity=-20).ground_state(1),
            self.solver(None, nonlinearity=3, **own["b"]).ground_state(0.5),
        )
        assert both.energy == pytest.approx(a.energy + b.energy, rel=1e-12)
        assert both.mu == pytest.approx({"a": a.mu, "b": b.mu}, rel=1e-9)

    def test_a_mixture_that_does_not_mix_breaks_its_symmetry_and_is_stationary(self):
        solver = self.solver(nonlinearity=[[-50, -80], [-80, -50]])
        found, u, row = solver.ground_state(1), solver.gather(), solver.diagnostics(["widths"])
        assert row["centre_x_a"] == pytest.approx(-row["centre_x_b"]) and abs(row["centre_x_a"]) > 2
        solver.advance(0.2)
        assert_close(solver.gather(), u * np.exp(-0.2j * np.array([[found.mu["a"]], [found.mu["b"]]])), 1e-5)

    def test_a_coupling_keeps_only_the_sum_of_the_masses(self):
        solver, (levels, states) = self.solver(nonlinearity=0, coupling=RABI), np.linalg.eigh(RABI)
        with pytest.warns(RuntimeWarning, match="keeps only the sum of their masses"):
            assert solver.ground_state([1, 2]).energy == pytest.approx(3 * (0.5 + levels[0]), rel=1e-12)
        assert solver.diagnostics()["mass_a"] == pytest.approx(3 * abs(states[0, 0]) ** 2, rel=1e-9)

    def test_an_empty_component_stays_empty_despite_a_coupling(self):
        solver = self.solver(nonlinearity=-20, coupling=[[0, 1], [1, 0]])
        solver.set(1)
        assert solver.ground_state([1, 0]).energy == pytest.approx(
            self.solver(None, nonlinearity=-20).ground_state(1).energy
        )
        assert not solver.gather()[1].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nonlinearity": [[1, 2], [3, 4]]}, "must be symmetric, but has 2.0 opposite 3.0"),
        ({"nonlinearity": [[1, 2j], [-2j, 4]]}, "must be real"),
        ({"nonlinearity": np.eye(3)}, "3 x 3 matrix, but there are 2 components: a, b"),
        ({"nonlinearity": [1, 2]}, "expected a square matrix"),
        ({"nonlinearity": "cos(x)"}, "a nonlinearity that varies, or is complex, is not supported with components"),
        ({"response": "rho^2"}, "a response other than rho is not supported with components"),
        ({"coupling": [[0, 1j], [1j, 0]]}, "must be Hermitian"),
        ({"coupling": [[1j, 0], [0, 0]]}, "has 1j on its diagonal"),
        ({"coupling": [[1]], "components": None}, "needs components"),
        ({"scheme": "lri1"}, "cannot take components; these can: lri2, lri2-merged, strang, splitting4, rk4ip"),
        ({"scheme": lambda u_hat, s: u_hat}, "a scheme of your own is not supported with components"),
        ({"components": list("abcdefg")}, "there may be from 1 to 6"),
        ({"components": ["a", "a"]}, "two components are named a"),
        ({"components": ["a", "a_error"]}, "the column mass_a_error would mean something else"),
        ({"components": ["flux"]}, "cannot be named flux"),
        ({"components": ["a,b"]}, "small letters, digits and underscores"),
        ({"components": {"a": {"kernel": 1}}}, "cannot have its own 'kernel'"),
    ],
)
def test_what_is_not_supported_is_named(options, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.Solver(lri.Grid(8), step=1, **{"components": ["a", "b"]} | options)
