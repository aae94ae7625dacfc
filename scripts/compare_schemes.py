"""Measures error against wall time for every scheme, on smooth, H³ and rougher data. Run it on an idle core."""

from argparse import ArgumentParser
from pathlib import Path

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


def main(folder: Path) -> None:
    figure = new_figure(11, 8.5)
    for ax, (name, initial) in zip(figure.subplots(2, 2).flat, DATA.items(), strict=True):
        case = {
            "grid": {"shape": [256, 256]},
            "equation": {"nonlinearity": -1},
            "initial": initial,
            "time": {"step": END, "end": END},
        }
        steps = [END / 2**n for n in range(3, 13)]
        study = lri.converge(case, schemes=list(SCHEMES), steps=steps, weight="sobolev", reference_step=END / 2**15)
        print(f"\n{name} data, of H^1 norm {study.reference_norms[1]:.3g}\n{study.table()}", flush=True)
        draw_errors(ax, study, 1, against_time=True)
        ax.set_title(f"{name} data")
    save(figure, folder / "schemes.png")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    main(parser.parse_args().output)
