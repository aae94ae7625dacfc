"""Tables as researchers keep them. Most hold u = sech(x) exp(2ix), of mass 2, on 64 points of [−10, 10)."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray

import parallel_lri as lri
from parallel_lri.case.casefile import load, parse_assignments
from parallel_lri.foundations.communicators import private
from parallel_lri.runs.data_files import recipes_of

from support.data_files import table, taken
from support.launch import DATA
from support.oracle import assert_close

PEOPLE = DATA / "people"
LINE = {"grid.shape": 64, "grid.length": 20, "grid.origin": "centre"}
PLANE = {"grid.shape": [16, 8], "grid.length": [20, 8], "grid.origin": "centre"}
x = np.linspace(-10, 10, 64, endpoint=False)
u = np.exp(2j * x) / np.cosh(x)
A, RHO, PHASE = abs(u), abs(u) ** 2, np.angle(u)
X, Y = np.meshgrid(np.arange(16) * 1.25 - 10, np.arange(8) - 4.0, indexing="ij")
W = np.exp(-(X**2) / 8 - Y**2 / 2 + 1j * (X + 0.3 * Y))


def assert_read(path, expected, notices=(), grid=LINE, key="initial.path", **keys):
    values, warnings = taken(path, grid | keys, key)
    assert_close(values, expected + 0j, 1e-9)
    assert len(warnings) == len(notices), warnings
    assert all(notice in warning for notice, warning in zip(notices, warnings, strict=True)), warnings


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("density.csv", [], A),
        ("amp-phase.csv", [], u),
        ("four.dat", ["initial.dataset=2,3"], u),
        ("time-re-im.csv", [], u),
        ("time-re-im.csv", ["initial.dataset=re,im"], u),
        ("time.npz", [], u),
    ],
)
def test_a_run_starts_from_the_soliton(name, settings, expected, recwarn):
    tables = {"initial": {"kind": "file", "path": str(PEOPLE / name)}, "time": {"step": 0.01, "end": 0}}
    results = lri.open_run(lri.run(load(tables, LINE | parse_assignments(settings)).tables()).directory)
    assert_close(results.field(), expected + 0j, 1e-9)
    assert results.diagnostics["mass"][0] == pytest.approx(2, rel=1e-7)
    assert any("square root" in str(warning.message) for warning in recwarn) == (name == "density.csv")


def test_the_samples_of_blocks_and_of_a_row_of_units():
    values, (notice,) = taken(PEOPLE / "blocks.dat", PLANE)
    assert_close(values, (np.loadtxt(PEOPLE / "blocks.dat")[:, 2:] @ [1, 1j]).reshape(16, 8))
    assert (abs(values) ** 2).sum() * 1.25 == pytest.approx(6.284, abs=5e-4)
    assert "taken as the real and the imaginary part" in notice
    rows = np.loadtxt(PEOPLE / "units-row.csv", delimiter=",", skiprows=2)
    assert_read(PEOPLE / "units-row.csv", rows[:, 1:] @ [1, 1j], grid=LINE | {"grid.shape": 16, "grid.length": 8})


DENSITIES = """density; Density [1/um]; rho; ρ; rho0; power; Power (W); P [mW]; P_W; intensity; I (W/cm^2)
|psi|^2; |ψ|²; |u|**2; |A|^2 [W]; abs(psi)^2; Abs[psi]^2; abs2; abs2(u); psi_sq; amplitude squared; probability density
density(x); density/n0; pumpPower; $|\\psi|^2$; |psi(x)|^2; |psi(x,0)|^2; abs_psi_sq; |E|2
absSquared; abs(psi^2)
probability amplitude squared; Signal (mW); numberdensity; psi*conj(psi); Intensity (a.u.)"""


@pytest.mark.parametrize("name", DENSITIES.replace("\n", "; ").split("; "))
def test_a_density_is_rooted_with_a_notice_and_a_potential_is_not(name):
    path = table(f"x,{name}", x, RHO)
    assert_read(path, A, ["square root"])
    assert_read(path, A, ["square root"], dataset=name)
    assert_read(path, RHO, key="equation.potential")
    assert_read(table(f"x,{name},phase", x, RHO, PHASE), u, ["square root"])


ROOTS = """sqrt(density); sqrt_n; sqrtrho; √ρ; rho^0.5; rho**(1/2); density^{1/2} [um^-1/2]; sqrt(|psi|^2)
square root of the density; probability amplitude; ProbAmp""".replace("\n", "; ").split("; ")


@pytest.mark.parametrize("name", ["u", "psi", "amplitude", "|psi|", "abs(u)", "A (sqrt(W))", "psi_final", *ROOTS])
def test_other_names_are_not_rooted(name):
    assert_read(table(f"x,{name}", x, A), A)
    assert_read("u.csv", A, dataset=name)
    assert_read(table(f"x,{name},phase", x, A, PHASE), u)


@pytest.mark.parametrize(
    "name", ["n_1D", "n1D", "n_TF", "P_in", "I_norm", "OD", "atoms/um", "y", "value", "phi", "LG01"]
)
def test_an_unknown_name_over_values_that_a_density_could_have_is_not_taken_silently(name):
    assert_read(table(f"x,{name}", x, A), A, ["is taken as u"])
    assert_read("u.csv", A, dataset=name)
    assert_read("u.csv", A, key="equation.potential")
    assert_read(table(f"x,{name}", x, RHO - 0.01), RHO - 0.01, ["is taken as u"])
    assert_read(table(f"x,{name}", x, u.real), u.real)


def test_unknown_names_in_binary_files_and_names_of_other_things():
    np.savez("u.npz", x=x, n_TF=A)
    assert_read("u.npz", A, ["is taken as u"])
    np.savez("u.npz", A)
    assert_read("u.npz", A)
    assert_read(table("x,V", x, x), x, ["named like a potential"])
    assert_read("u.csv", x, dataset="V")
    assert_read(table("x,amp,phase", x, A, PHASE), PHASE, ["named like a phase"], dataset="phase")


@pytest.mark.parametrize("entry", ["# column {}: {}", "% Col. {} = {}", "# {}: {}", "# ({}) {}", "#  {} {}"])
def test_a_comment_for_each_column(entry):
    def legend(*names, first=1):
        return "\n".join(["# my best run", *(entry.format(n, name) for n, name in enumerate(names, first))])

    for names, columns in (("x", "y"), (X, Y)), (("y coordinate", "x coordinate"), (Y, X)):
        path = table(legend(*names, "density"), *columns, abs(W) ** 2, separator=" ")
        assert_read(path, abs(W), ["square root"], PLANE)
    assert_read(table(legend("x", "Im", "Re", first=0), x, u.imag, u.real, separator=" "), u)
    path = table(legend("position", "amplitude", "phase in degrees"), x, A, np.degrees(PHASE))
    assert_read(path, u)
    assert_read(path, u, dataset=[2, 3])


def test_a_legend_on_one_line_or_of_some_columns_and_a_coordinate_with_no_name():
    assert_read(table("# column 1: x, column 2: im, column 3: re", x, u.imag, u.real, separator=" "), u)
    assert_read(table("# column 3: density", X, Y, abs(W), separator=" "), abs(W), ["title says"], PLANE)
    assert_read(table("across,,u", X, Y, W.real), W.real, grid=PLANE)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x,amplitude,phase", (x, A, PHASE)),
        ("x,phase,amplitude", (x, PHASE, A)),
        ("x,|psi|,arg(psi)", (x, A, PHASE)),
        ("x,Abs[u],Arg[u]", (x, A, PHASE)),
        ("x,psi,phase", (x, A, PHASE)),
        ("x,mag,Phase (deg)", (x, A, np.degrees(PHASE))),
        ("x,mag,phase(°)", (x, A, np.degrees(PHASE))),
        ("x,mag,phase_deg", (x, A, np.degrees(PHASE))),
        ("x,mag,phase in degrees", (x, A, np.degrees(PHASE))),
        ("x,amp,phase/pi", (x, A, PHASE / np.pi)),
        ("x,amp,phase/π (rad)", (x, A, PHASE / np.pi)),
        ("x,amp,phase/(2*pi) [-]", (x, A, PHASE / 2 / np.pi)),
        ("x,A (W^1/2),phi/pi (rad)", (x, A, PHASE / np.pi)),
        ("x,amp,phase_deg [deg]", (x, A, np.degrees(PHASE))),
        ("# phase in radians, from -pi to pi\n# L = 2 pi\nx,amp,phase", (x, A, PHASE)),
        ("x,amp,phase [rad]", (x, A, 2 * x)),
        ("x,A,phi [rad]", (x, A, PHASE)),
        ("time,amp,phase\nps,V/m,deg", (x, A, np.degrees(PHASE))),
        ("time,amp,phase\n[ps],,[deg]\nmeasured,on,Monday", (x, A, np.degrees(PHASE))),
        ("x,amp,phase\nmicrons,volts,degrees", (x, A, np.degrees(PHASE))),
        ("Position,Amplitude,Phase\nmicrons,volts,as fitted\n-----", (x, A, PHASE)),
        ("x,amp2,phase2", (x, A, PHASE)),
        ("x,im,re", (x, u.imag, u.real)),
        ("x (um),Im(u),Re(u)", (x, u.imag, u.real)),
        ("x/xi,Real part,Imaginary part", (x, u.real, u.imag)),
        ("t_ps,I,Q", (x, u.real, u.imag)),
        ("tau,RePsi,ImPsi", (x, u.real, u.imag)),
        ("x,re,im\nm,V,V", (x, u.real, u.imag)),
        ("position,re,im", (x, u.real, u.imag)),
        ("re,im,x", (u.real, u.imag, x)),
        ("z,re,im", (x[::-1], u.real[::-1], u.imag[::-1])),
        ("x,re,im,|u|^2", (x, u.real, u.imag, RHO)),
        ("x,density,phase,re,im,abs,V", (x, RHO, PHASE, u.real, u.imag, A, x**2)),
        ("x,density,amplitude,phase", (x, RHO, A, PHASE)),
        ("index,x,re,im", (np.arange(64), x, u.real, u.imag)),
        ("t,x,re,im", (0 * x, x, u.real, u.imag)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_two_columns_are_joined_by_their_names(header, columns):
    assert_read(table(header, *columns), u)


@pytest.mark.parametrize(
    "header",
    [
        "# x amplitude phase[deg]",
        "# x [um] amplitude [a.u.] phase [deg]",
        "# Columns: x, amplitude, phase (deg)",
        "# 1:x 2:amplitude 3:phase_deg",
        "% x   field amplitude   phase in deg",
        "# my best run\n# x amplitude phase\n# um - deg\n# ---------",
        "# x amplitude phase_deg\n# t = 0",
        "# x amplitude phase_deg\n# saved on Monday",
        'VARIABLES = "x" "field amplitude" "phase (deg)"',
    ],
)
def test_headers_above_columns_that_spaces_separate(header):
    assert_read(table(header, x, A, np.degrees(PHASE), separator=" "), u)


def test_signs_in_a_legacy_code_page():
    path = Path(table("x (µm),|A|²,phase (°)", x, RHO, np.degrees(PHASE)))
    path.write_bytes(path.read_text("utf-8").encode("cp1252"))
    assert_read(path, u, ["square root"])


def test_r_gives_its_row_numbers_no_name():
    assert_read(table('"x" "amp" "phase"', np.arange(1, 65), x, A, PHASE, separator=" "), u)


def test_a_missing_part_is_noticed():
    assert_read(table("x,re", x, u.real), u.real, ["there is no other"])
    assert_read("u.csv", u.real, dataset="re")
    Path("u.csv").write_text("x,re,im\n-,-,\n" + "".join(f"{point},1,\n" for point in x))
    with pytest.raises(lri.InputError, match="no values in its column 'im'"):
        taken("u.csv", LINE)


def test_decibels_and_a_lone_column():
    assert_read(table("t,Power (dBm),phase", x, 10 * np.log10(RHO), PHASE), u, ["decibels"])
    assert_read(table("density", RHO), A, ["square root"])
    assert_read(table("# my data", A), A)
    assert_read(table("t,P,phase", x, RHO, PHASE), u, ["square root"])


@pytest.mark.parametrize("dataset", [["im", "re"], ["re", "im"], [3, 2], "re, im", "[re,im]", ["RE", "im [V]"]])
def test_any_column_can_be_named(dataset):
    assert_read(table("x,re [V],im [V],other", x, u.real, u.imag, x**2), u, dataset=dataset)


def test_a_name_with_a_comma_and_names_that_repeat():
    assert_read(table('x,"u, measured",fit', x, A, RHO), A, dataset="u, measured")
    assert_read(table("x,u,u", x, RHO, A), A, dataset=3)


def test_one_file_serves_u_and_the_potential():
    path = table("x,density,V", x, RHO, x**2)
    assert_read(path, A, ["square root"])
    assert_read(path, x**2, key="equation.potential")
    assert_read(table("", x, u.real, u.imag, x**2), x**2, key="equation.potential", dataset=4)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("header", ["", "# x y re im", "# x y density phase"])
def test_blocks_in_either_loop_order(header, order):
    values = (abs(W) ** 2, np.angle(W)) if "phase" in header else (W.real, W.imag)
    path = Path(table(header, *(array.ravel(order) for array in (X, Y, *values)), separator=" "))
    path.write_text(path.read_text().replace("\n", "\n\n", 9))
    notices = {"": ["have no names"], "# x y re im": []}.get(header, ["square root"])
    assert_read(path, W, notices, PLANE)
    assert_read(path, W, notices, PLANE, resample=True)


def test_nameless_tables_of_other_shapes():
    assert_read(table("", X, Y, W.real), W.real, grid=PLANE)
    assert_read(table("x,y,z", X, Y, W.real), W.real, grid=PLANE)
    assert_read(table("", np.arange(1, 65), x, A), A)
    assert_read(table("", x, A, digits=["%.1f", "%.12e"]), A, ["off by up to"])
    np.savetxt("rows.txt", (x, u.real, u.imag))
    assert_read("rows.txt", u, dataset=[2, 3])
    np.save("columns.npy", np.column_stack([x, A]))
    assert_read("columns.npy", A)
    points = np.meshgrid(*(np.arange(n) / n for n in (3, 4, 5)), indexing="ij")
    cube = points[0] + points[1] ** 2 + points[2] ** 3
    path = table("", *(array.T for array in (*points, cube)))
    assert_read(path, cube, grid={"grid.shape": [3, 4, 5], "grid.length": 1})


def test_a_matrix_stays_a_matrix():
    assert_read(table("", *(X + Y**2).T), X + Y**2, grid=PLANE, key="equation.potential")
    assert_read(table(",".join(f"Var{n}" for n in range(8)), *W.real.T), W.real, grid=PLANE)
    assert_read(table("# x runs down, and y along the rows", *W.real.T, separator=" "), W.real, grid=PLANE)
    assert_read(table("", RHO, A, PHASE, u.real), A, frame=1)


def test_frames_in_a_table():
    path = table("t,x,re,im", np.repeat([0, 0.5], 64), [x, x], [u.imag, u.real], [u.real, u.imag])
    assert_read(path, u, frame=-1)


def test_arrays_in_binary_files_are_known_by_the_same_names():
    np.savez("u.npz", x=x, density=RHO, phase=PHASE)
    scipy.io.savemat("u.mat", {"t": x, "intensity": RHO})
    with h5py.File("u.h5", "w") as file:
        file["beam/amplitude"], file["beam/phase"] = A, np.degrees(PHASE)
        file["beam/phase"].attrs["units"] = "degrees"
    xarray.Dataset({"amp": ("x", A), "phase": ("x", np.degrees(PHASE), {"units": "deg"})}).to_netcdf(
        "u.nc", engine="scipy"
    )
    assert_read("u.npz", u, ["square root"])
    assert_read("u.mat", A, ["square root"])
    assert_read("u.mat", RHO, key="equation.potential")
    assert_read("u.h5", u)
    assert_read("u.nc", u)


def test_a_modulus_and_a_phase_that_are_stored_in_different_orders():
    rng = np.random.default_rng(0)
    modulus, phase = rng.random((300, 260)), np.asfortranarray(rng.random((300, 260)))
    np.savez_compressed("u.npz", amplitude=modulus, phase=phase)
    assert_read("u.npz", modulus * np.exp(1j * phase), grid={"grid.shape": [300, 260]})


def test_falling_coordinates_turn_the_array():
    np.savez("u.npz", x=X[:, 0], y=Y[0, ::-1], u=W[:, ::-1].T)
    assert_read("u.npz", W, grid=PLANE)


def test_coordinates_in_the_order_of_fftfreq():
    np.savez("u.npz", x=np.fft.ifftshift(x), u=np.fft.ifftshift(u))
    assert_read("u.npz", np.fft.ifftshift(u), grid=LINE | {"grid.origin": 0})


def test_an_end_point_is_known_by_its_coordinate():
    closed = np.linspace(-10, 10, 129)
    path = table("x,u", closed, np.exp(-(closed**2) / 2))
    assert_read(path, np.exp(-(x**2) / 2), resample=True)


def test_the_fingerprint_is_of_the_values_that_are_taken():
    def fingerprint(header, column):
        tables = {"initial": {"kind": "file", "path": table(header, x, column)}, "time": {"step": 1, "end": 0}}
        return recipes_of(load(tables, LINE), private(None))[""].lazy.fingerprint()

    whole_numbers = np.arange(64.0) % 7
    rooted = fingerprint("x,density", whole_numbers**2)
    assert rooted == fingerprint("x,u", whole_numbers) != fingerprint("x,u", whole_numbers**2)


@pytest.mark.parametrize(
    ("header", "columns", "keys", "cause"),
    [
        ("x,density", (x, RHO - 0.01), {}, "cannot be negative"),
        ("x,phase", (x, PHASE), {}, "has only 'phase'"),
        ("x,log_density", (x, np.log(RHO)), {}, "has only 'log_density'"),
        ("x,ln(n)", (x, np.log(RHO)), {}, "has only"),
        ("x,sqrt(2)*density", (x, RHO), {}, "has only"),
        ("x,density,phase,phase_unwrapped", (x, RHO, PHASE, 2 * x), {}, "several arrays"),
        ("x,|psi|^4", (x, RHO**2), {}, "has only"),
        ("x,density amplitude", (x, A), {}, "may be u or"),
        ("x,amp,phase*180/pi", (x, A, PHASE), {}, "unknown unit"),
        ("x,amp,phase_deg [rad]", (x, A, PHASE), {}, "unknown unit"),
        ("x,density,u", (x, RHO, np.tanh(x)), {}, "several arrays"),
        ("x,amplitude,fit", (x, A, 1.001 * A), {}, "several arrays"),
        ("x,density_0,density_1", (x, RHO, 1.001 * RHO), {}, "several arrays"),
        ("angle,density", (x, RHO), {}, "several arrays"),
        ("x,norm", (x, RHO), {}, "may be u or"),
        ("", (W.real, W.imag), PLANE | {"resample": True}, "no coordinates that tell their order"),
        ("x", (x,), {}, "no column of values"),
        ("x,re,im", (x, u.real), {}, "no values in its column 'im'"),
        ("", (np.sinh(X), Y, W.real), PLANE | {"grid.shape": [32, 16], "resample": True}, "equal steps"),
        ("x,U,V", (x, u.real, u.imag), {}, "several arrays"),
        ("x,density_a,density_b,phase", (x, RHO, 2 * RHO, PHASE), {}, "several arrays"),
        ("x,signal,phase", (x, A, PHASE), {"dataset": [2, 3]}, "does not say whether"),
        ("x,amp2,phase", (x, RHO, PHASE), {"dataset": [2, 3]}, "does not say whether"),
        ("x,re,phase", (x, u.real, PHASE), {"dataset": [2, 3]}, "neither"),
        ("x,amplitude,density", (x, A, RHO), {"dataset": [2, 3]}, "neither"),
        ("x,amplitude,phase [gon]", (x, A, PHASE), {}, "unknown unit 'gon'"),
        ("x,u", (np.sinh(x / 4), A), {}, "equal steps"),
        ("", (x, u.real, u.imag, RHO), {"frame": 0}, "has a coordinate"),
        ("", (x, u.real, u.imag, RHO), {"dataset": [1, 2]}, "has the coordinate x"),
        ("", (x, A), {"axes": "xc"}, "has a coordinate"),
        ("", ([x, x], [A, A], [A, A]), {"resample": True}, "runs like a coordinate"),
    ],
)
def test_what_cannot_be_known_is_refused(header, columns, keys, cause):
    with pytest.raises(lri.InputError, match=cause):
        taken(table(header, *columns), LINE | keys)


def test_coordinates_are_never_resampled_as_values():
    holed = table("", *(array.ravel()[:-1] for array in (X, Y, W.real, W.imag)), name="holed.csv")
    margin = table("", X[:, 0], *W.real.T, name="margin.csv")
    for path in holed, margin:
        with pytest.raises(lri.InputError, match="runs like a coordinate"):
            taken(path, PLANE | {"resample": True})
