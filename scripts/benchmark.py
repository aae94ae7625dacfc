"""Measures the figures of docs/performance.md and draws its plot. It needs two idle cores and ten minutes."""

import json
import re
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import product
from math import log2
from pathlib import Path
from time import monotonic
from timeit import timeit

import numpy as np

import parallel_lri as lri
from parallel_lri.analysis.figures import legend_below, new_figure, save
from parallel_lri.engines.precision import PRECISIONS
from parallel_lri.studies.peers import stepping

from script import main

GRIDS = {"128³": "128x128x128", "192³": "192x192x192", "256³": "256x256x256", "2048²": "2048x2048"}


APART = ["-x", "PARALLEL_LRI_RANKS_A_NODE=1"]
ROUTES = {
    "shared memory": [],
    "messages in memory": APART,
    "TCP on loopback": [*APART, "--mca", "btl", "self,tcp", "--mca", "btl_tcp_if_include", "lo"],
}


def command(ranks: int, *arguments: str, route: Sequence[str] = ()) -> list[str]:
    return ["mpirun", "-n", str(ranks), *route, sys.executable, "-m", "parallel_lri", *arguments]


def bench(ranks: int, shape: str, peer: str, *options: str, route: Sequence[str] = ()) -> dict:
    arguments = command(ranks, "bench", "--json", "--shape", shape, "--against", peer, *options, route=route)
    return json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)


def yardstick(folder: Path) -> None:
    figure = new_figure(6.5, 3.8)
    ax = figure.subplots()
    for ranks in 1, 2:
        ratios = []
        for name, shape in GRIDS.items():
            result = bench(ranks, shape, "yardstick", "--repeats", "7")
            ratios.append(result["ratios"]["yardstick"])
            step, bare = result["seconds"].values()
            print(f"| {name} | {ranks} | {step:.3f} | {bare:.3f} | {ratios[-1]:.2f} | {result['bytes_a_point']:.0f} |")
        positions = [i + 0.4 * ranks - 0.6 for i in range(len(GRIDS))]
        ax.bar_label(ax.bar(positions, ratios, 0.38, label=f"{ranks} rank" + "s" * (ranks > 1)), fmt="%.2f")
    ax.axhline(1, color="black", linestyle="--", linewidth=1, label="six bare transforms")
    ax.set_xticks(range(len(GRIDS)), list(GRIDS))
    ax.set(xlabel="grid", ylabel="time of an lri2 step / yardstick", ylim=(0, 1.2))
    legend_below(ax)
    save(figure, folder / "performance.png")


def peers(_: Path) -> None:
    for ranks, shape, peer, scheme in (
        (1, "256x256x256", "printed", "lri2"),
        (2, "256x256x256", "pfft", "lri2"),
        (1, "256x256x256", "fftw", "lri2"),
        (1, "256x256x256", "jax", "lri2"),
        (1, "128x128", "scipy", "lri2"),
        (1, "128x128x128", "pygpe", "strang"),
        (2, "256x256x256", "one-rank", "lri2"),
    ):
        if peer in ("jax", "pygpe") and not find_spec(peer):
            print(f"{peer} is left out: it is in the `peers` extra")
            continue
        speed_up = 1 / bench(ranks, shape, peer, "--scheme", scheme, "--repeats", "5")["ratios"][peer]
        print(f"{scheme} on {shape}, {ranks} rank(s): {speed_up:.2f} times as fast as {peer}")


def routes(_: Path) -> None:
    for name, route in ROUTES.items():
        for grid in "2x1", "1x2":
            result = bench(2, "256x256x256", "one-rank", "--process-grid", grid, "--repeats", "5", route=route)
            ratio, waiting = result["ratios"]["one-rank"], result["communication"]
            print(f"| {name} | {grid} | {result['seconds']['step']:.3f} | {1 / ratio:.2f} | {waiting:.0%} |")


def precision(_: Path) -> None:
    for name in "mixed", "single":
        result = bench(2, "256x256x256", "yardstick", "--precision", name, "--repeats", "5")
        print(
            f"{name}, 256³, 2 ranks: {result['ratios']['yardstick']:.2f} of the yardstick, "
            f"{result['bytes_a_point']:.0f} bytes a point"
        )
    for scheme, steps in product(("lri2", "lri2-merged", "strang", "splitting4", "rk4ip"), (1000, 10000)):
        fields = {}
        for name in PRECISIONS:
            solver = lri.Solver(lri.Grid((64, 64)), step=1 / steps, nonlinearity=-1, scheme=scheme, precision=name)
            solver.set("random", regularity=2)
            solver.advance(1)
            fields[name] = solver.gather(fourier=True)
        double = fields.pop("double")
        distances = (f"{name} {np.linalg.norm(u - double) / np.linalg.norm(double):.1e}" for name, u in fields.items())
        print(f"{scheme}, {steps} steps, relative L² difference:", *distances)


def _costs(shape: tuple[int, ...], variants: dict[str, dict]) -> None:
    """Of a step of each variant, against the first."""
    solvers, steps = [], max(4, 10**6 // int(np.prod(shape)))
    for options in variants.values():
        solvers.append(lri.Solver(lri.Grid(shape, 16, origin="centre"), step=2**-13, **{"nonlinearity": -1} | options))
        solvers[-1].set("rough", mass=1)
    runs = [stepping(solver._evolution) for solver in solvers]
    turns = np.array([[timeit(step, number=steps) for step in runs] for _ in range(12)])[1:]
    print(
        shape,
        *(f"{name} {cost:.2f};" for name, cost in zip(variants, np.median(turns / turns[:, :1], 0), strict=True)),
        flush=True,
    )


def terms(_: Path) -> None:
    _costs((256,) * 3, {"lri2": {}, "lri2-merged": {"scheme": "lri2-merged"}})
    for shape, rest in ((128,) * 3, "y^2 + z^2"), ((1024,), "0"):
        for scheme in "lri2", "lri2-merged", "strang", "rk4ip":
            still = {"scheme": scheme, "potential": f"x^2 + exp(-x^2 - ({rest}))"}
            moving = {"scheme": scheme, "potential": f"x^2 + exp(-(x - t)^2 - ({rest}))"}
            _costs(
                shape,
                {
                    scheme: still,
                    "moving": moving,
                    "forced and damped": still | {"dissipation": "k^2", "forcing": "0.01 * (k < 2)"},
                },
            )


def general(_: Path) -> None:
    for scheme in "lri2", "lri2-merged", "strang", "splitting4", "rk4ip":
        variants = {
            scheme: {},
            "cubic-quintic": {"response": "rho - rho^2/2"},
            "rho^1.5": {"response": "rho + rho^1.5"},
            "third-order dispersion": {"dispersion": "k^2 + 0.002*kx^3"},
            "dispersion with a full table": {"dispersion": "k^2 + 0.1*kx*ky + 0.001*kx*k^2"},
            "kernel": {"kernel": "exp(-k^2/8) - 1"},
            "lambda(x)": {"nonlinearity": "-1 - 0.5*cos(pi*x/8)"},
            "source": {"source": "0.01*cos(pi*x/8)"},
        }
        _costs((128,) * 3, {name: {"scheme": scheme, **terms} for name, terms in variants.items()})


def components(_: Path) -> None:
    pair = {"components": ["a", "b"], "nonlinearity": [[-1, -0.6], [-0.6, -0.8]]}
    for scheme in "lri2", "lri2-merged", "strang":
        variants = {scheme: {}, "two": pair, "coupled": pair | {"coupling": [[0, 1], [1, 0]]}}
        _costs((128,) * 3, {name: {"scheme": scheme, **terms} for name, terms in variants.items()})
        one, two = (_peak_of_arrays(scheme=scheme, **terms) for terms in ({}, pair))
        print(f"  memory: {two / one:.2f}")


def _peak_of_arrays(**options: object) -> int:
    tracemalloc.start()
    solver = lri.Solver(lri.Grid((128,) * 3), step=2**-13, **options)
    solver.set("rough", mass=1)
    solver.advance(3 * solver.step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(_: Path) -> None:
    for n in 128, 256, 512:
        seconds = bench(2, f"{n}x{n}x{n}", "none", "--repeats", "5")["seconds"]["step"]
        print(f"{n}³, 2 ranks: {seconds:.3g} s a step, {2e9 * seconds / n**3 / log2(n**3):.2f} core-ns an N log2 N")


def whole_runs(_: Path) -> None:
    for ranks, shape, steps in (1, [128] * 2, 5000), (1, [128] * 3, 200), (2, [128] * 3, 200), (2, [256] * 3, 100):
        with tempfile.TemporaryDirectory() as folder:
            case = Path(folder, "case.toml")
            case.write_text(
                f'grid.shape = {shape}\nequation.nonlinearity = -1\ninitial.kind = "random"\n'
                f"time = {{step = 1e-3, end = {steps / 1000}}}"
            )
            print(f"{shape}, {ranks} rank(s), {steps} steps")
            launched = monotonic()
            with subprocess.Popen(command(ranks, "run", case.name), cwd=folder, stdout=subprocess.PIPE) as process:
                for line in map(bytes.decode, process.stdout or ()):
                    if "step 1/" in line:
                        print(f"  launch to the end of the first step: {monotonic() - launched:.2f} s")
                    elif peak := re.search(r"([\d.]+) (.)iB in all", line):
                        size = float(peak[1]) * {"M": 2**20, "G": 2**30}[peak[2]]
                        print(f"  peak memory, Python included: {size / np.prod(shape):.0f} bytes a grid point")
                    elif re.match(r" +(of the run|checkpoint)", line):
                        print(line, end="")


PARTS = {
    "yardstick": yardstick,
    "peers": peers,
    "routes": routes,
    "growth": growth,
    "runs": whole_runs,
    "precision": precision,
    "terms": terms,
    "general": general,
    "components": components,
}

if __name__ == "__main__":
    main(__doc__, PARTS)
