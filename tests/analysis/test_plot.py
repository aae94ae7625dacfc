import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import parallel_lri as lri
from parallel_lri.analysis import sections

from support.launch import DATA, cli, message, program_after
from support.oracle import assert_close
from support.runs import case, checkpoints


def drawn():
    return {re.split(" at |;", ax.get_title())[0]: ax for ax in lri.open_run("run").plot().axes if ax.get_title()}


def test_the_sheet_shows_the_field_the_right_way_round():
    lri.run(case(grid__length=[2, 3, 4], grid__shape=[12, 10, 8], output__norms=2))
    axes, u = drawn(), lri.open_run("run").field()[:, :, 4]
    assert len(axes) == 6 and all(ax.get_xlabel() and ax.get_ylabel() for ax in axes.values())
    (density,), (phase,) = axes["density"].images, axes["phase"].images
    assert_close(density.get_array(), abs(u.T) ** 2)
    assert_close(phase.get_array(), np.angle(u.T))
    assert (density.origin, axes["density"].get_xlabel()) == ("lower", "$x$")
    assert density.get_extent() == pytest.approx([-1 / 12, 2 - 1 / 12, -0.15, 2.85])
    assert phase.get_clim() == (-np.pi, np.pi)
    assert phase.cmap(0.0) == pytest.approx(phase.cmap(1.0), abs=0.01)
    assert [line.get_label() for line in axes["norm growth"].lines] == ["$H^{1}$", "$H^{2}$"]


def test_a_run_that_is_going_can_be_drawn():
    panels = {}

    def look(solver):
        if solver.steps in (1, 6):
            panels[solver.steps] = drawn()

    lri.run(case(grid__shape=32), callback=look)
    assert "density" not in panels[1] and panels[6]["density"].get_title() == "density at t = 0.05"


def test_a_large_field_is_cut_without_being_loaded():
    lri.run(case(grid__shape=[1024, 64, 64], time__end=0, output__snapshot_every=1))
    results = lri.open_run("run")
    tracemalloc.start()
    cuts = [
        sections.of_checkpoint(checkpoints()[0], (1, np.pi))[0],
        sections.of_snapshot(results.snapshots[0], (1, np.pi))[0],
    ]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    u = results.field()
    assert peak < u.nbytes / 4
    for cut in cuts:
        assert_close(cut.density, abs(u[::2, 32]) ** 2)


def test_the_command_needs_no_mpi_or_display():
    lri.run(case(output__snapshot_every=10, output__directory="a $x^$ b"))
    without_mpi = program_after("sys.modules['mpi4py'] = None")
    cli("plot", "a $x^$ b", "--animate", "--plane", "x=pi", program=without_mpi, env={"DISPLAY": ""})
    with Image.open("a $x^$ b/summary.png") as picture, Image.open("a $x^$ b/summary.gif") as animation:
        assert (picture.size, animation.n_frames) == ((1500, 920), 3)


def test_without_matplotlib_there_is_a_message():
    lri.run(case())
    result = cli("plot", "run", program=program_after("sys.modules['matplotlib'] = None"), status=2)
    assert "need matplotlib, the `plot` extra" in message(result)


def test_a_run_of_format_1_is_drawn():
    cli("plot", DATA / "format-1", "--output", "old.png", "--animate")
    assert Image.open("old.png").size[0] > 1000 and Path("old.gif").exists()


def test_a_collapse_is_zoomed_and_has_no_phase_where_there_is_no_density():
    peak = {"initial__kind": "formula", "initial__expression": "exp(-80 * (sin(x/2)^2 + sin((y - 3)/2)^2) * 9)"}
    lri.run(case(grid__shape=[256, 256], time__end=0, **peak))
    (density,), (phase,) = (drawn()[name].images for name in ("density", "phase"))
    x0, x1, y0, y1 = density.get_extent()
    assert -0.6 < x0 < -0.2 and x1 == pytest.approx(-x0) and y0 < 3 < y1 and density.get_array().max() > 0.9
    assert (phase.get_alpha()[0, 0], phase.get_alpha().max()) == (0, 1)


def test_a_spectrum_has_its_slope_the_nyquist_mode_and_the_share_of_the_mean():
    lri.run(case(grid__shape=256, time__end=0, initial__amplitude="where(k > 0, k^-1.5, 2)"))
    ax = drawn()["spectrum"]
    lines = {line.get_label(): line for line in ax.lines}
    assert ax.get_title().endswith("k = 0 holds 62.5%") and "$k^{-3.0}$, fitted" in lines  # 4/(4 + 2ζ(3))
    assert lines["Nyquist"].get_xdata()[0] == 128 and np.log10(np.divide(*ax.get_ylim()[::-1])) <= 11


def test_a_one_dimensional_run_has_its_history_and_the_extras_have_panels():
    lossy = {"equation__dissipation": "k^2/9", "output__extras": ["energies", "flux", "widths"]}
    lri.run(case(grid__shape=32, output__snapshot_every=5, **lossy))
    (results := lri.open_run("run")).snapshots[1].write_bytes(b"")
    axes = drawn()
    assert_close(axes["density in time"].collections[0].get_array()[-2], abs(results.snapshot(-2)) ** 2)
    assert {"mass budget", "energy budget", "kinetic energy", "flux of mass to higher modes", "centre of mass"} < set(
        axes
    )


@pytest.mark.parametrize(
    ("shape", "amplitude", "slopes"),
    [
        ([128, 128], "(k + 1e-9)^-2 * (k > 0)", ["$k^{-3.0}$"]),
        ([128, 128], "exp(-k/3)", []),
        ([10, 10], "exp(-k^2/9)", []),
    ],
)
def test_a_power_law_is_drawn_only_where_there_is_one_and_no_legend_covers_data(shape, amplitude, slopes):
    solver = lri.Solver(lri.Grid(shape), step=1)
    solver.set("random", amplitude=amplitude)
    (figure := solver.plot()).draw_without_rendering()
    legend = figure.axes[-1].get_legend()
    assert [text.get_text().partition(",")[0] for text in legend.texts if "fitted" in text.get_text()] == slopes
    assert 0 <= legend.get_window_extent().y0 < legend.get_window_extent().y1 < figure.axes[-1].bbox.y0
