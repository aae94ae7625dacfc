"""Measures the figures of docs/schemes.md and docs/method.md. It needs an idle core and twenty minutes."""

from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import parallel_lri as lri
from parallel_lri.analysis.figures import new_figure, save
from parallel_lri.schemes import SCHEMES
from parallel_lri.studies.study import draw_errors

END = 0.25
DATA = {
    "smooth": {"kind": "formula", "expression": "sin(x) / (2 + cos(x)) * cos(y) / (2 + sin(y))", "mass": "4 * pi^2"},
    "$H^3$": {"kind": "random", "regularity": 3},
    "$H^2$": {"kind": "random", "regularity": 2},
    "$H^{1.5}$": {"kind": "random", "regularity": 1.5},
}


def case(shape: list[int], initial: dict) -> dict:
    time = {"step": END, "end": END}
    return {"grid": {"shape": shape}, "equation": {"nonlinearity": -1}, "initial": initial, "time": time}


def error_against_time(folder: Path) -> None:
    figure = new_figure(11, 8.5)
    for ax, (name, initial) in zip(figure.subplots(2, 2).flat, DATA.items(), strict=True):
        study = lri.converge(
            case([256, 256], initial),
            schemes=list(SCHEMES),
            steps=[END / 2**n for n in range(3, 12)],
            weight="sobolev",
            reference_step=END / 2**15,
        )
        print(f"\n{name} data, of H^1 norm {study.reference_norms[1]:.3g}\n{study.table()}", flush=True)
        draw_errors(ax, study, 1, against_time=True)
        ax.set_title(f"{name} data")
    save(figure, folder / "schemes.png")


def mass_over_a_long_run(scratch: str) -> None:
    for scheme in SCHEMES:
        changes = {"time.scheme": scheme, "time.step": 0.02, "time.end": 40, "output.directory": scratch}
        try:
            lri.run(case([1024], DATA["$H^2$"]), changes, overwrite=True)
            mass = lri.open_run(scratch).diagnostics["mass"]
            print(f"{scheme}: by t = 40 the mass changed by {mass[-1] / mass[0] - 1:+.1e}")
        except lri.NumericalError as error:
            print(f"{scheme}: {str(error).partition('. Likely')[0]}")


def order_with_a_rough_potential(scratch: str) -> None:
    for regularity in 1, 2, 3:
        rough = case([64, 64], {"kind": "random", "regularity": regularity, "seed": 1})
        lri.run(rough, {"time.end": 0, "output.directory": scratch}, overwrite=True)
        np.save(path := Path(scratch, "v.npy"), lri.open_run(scratch).field().real)
        changes = {"equation.potential.path": path, "time.step": 2**-5}
        study = lri.converge(case([64, 64], DATA["$H^3$"]), changes, weight="sobolev")
        print(f"V in H^{regularity}: lri2 has order {study.order('lri2', 1):.2f} in H^1")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    output = parser.parse_args().output
    with TemporaryDirectory() as directory:
        mass_over_a_long_run(directory)
        order_with_a_rough_potential(directory)
    error_against_time(output)
