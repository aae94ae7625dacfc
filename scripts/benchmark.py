"""Measures the figures of docs/performance.md and draws its plot. It needs two idle cores and a quarter of an hour."""

import json
import re
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from importlib.util import find_spec
from math import log2
from pathlib import Path
from time import monotonic

from parallel_lri.analysis.figures import new_figure, save

PROJECT = Path(__file__).parents[1]
GRIDS = {"128³": "128x128x128", "192³": "192x192x192", "256³": "256x256x256", "2048²": "2048x2048"}


def command(ranks: int, *arguments: str) -> list[str]:
    return ["mpirun", "-n", str(ranks), sys.executable, "-m", "parallel_lri", *arguments]


def bench(ranks: int, shape: str, rival: str, *options: str) -> dict:
    arguments = command(ranks, "bench", "--json", "--shape", shape, "--against", rival, *options)
    return json.loads(subprocess.run(arguments, stdout=subprocess.PIPE, check=True).stdout)


def yardstick(folder: Path) -> None:
    figure = new_figure(6.5, 3.8)
    ax = figure.subplots()
    for ranks in 1, 2:
        ratios = []
        for name, shape in GRIDS.items():
            result = bench(ranks, shape, "yardstick", "--repeats", "15")
            ratios.append(result["ratios"]["yardstick"])
            step, bare = result["seconds"].values()
            print(f"| {name} | {ranks} | {step:.3f} | {bare:.3f} | {ratios[-1]:.2f} | {result['bytes_a_point']:.0f} |")
        positions = [i + 0.4 * ranks - 0.6 for i in range(len(GRIDS))]
        ax.bar_label(ax.bar(positions, ratios, 0.38, label=f"{ranks} rank" + "s" * (ranks > 1)), fmt="%.2f")
    ax.axhline(1, color="black", linestyle="--", linewidth=1, label="six bare transforms")
    ax.set_xticks(range(len(GRIDS)), list(GRIDS))
    ax.set(xlabel="grid", ylabel="time of an lri2 step / yardstick", ylim=(0, 1.3))
    ax.legend(ncols=3, loc="upper center")
    save(figure, folder / "performance.png")


def rivals(_: Path) -> None:
    for ranks, shape, rival, scheme in (
        (1, "256x256x256", "printed", "lri2"),
        (2, "256x256x256", "printed", "lri2"),
        (1, "128x128", "scipy", "lri2"),
        (1, "128x128x128", "pygpe", "strang"),
        (2, "256x256x256", "one-rank", "lri2"),
    ):
        if rival == "pygpe" and not find_spec("pygpe"):
            print("pygpe is left out: it is in the `peers` extra")
            continue
        speed_up = 1 / bench(ranks, shape, rival, "--scheme", scheme)["ratios"][rival]
        print(f"{scheme} on {shape}, {ranks} rank(s): {speed_up:.2f} times as fast as {rival}")


def growth(_: Path) -> None:
    for n in 128, 256, 512:
        seconds = bench(2, f"{n}x{n}x{n}", "none", "--repeats", "5")["seconds"]["step"]
        print(f"{n}³, 2 ranks: {seconds:.3g} s a step, {2e9 * seconds / n**3 / log2(n**3):.2f} core-ns an N log2 N")


def whole_runs(_: Path) -> None:
    for ranks, n, steps in (1, 128, 200), (2, 128, 200), (1, 256, 50), (2, 256, 50):
        with tempfile.TemporaryDirectory() as folder:
            case = Path(folder, "case.toml")
            case.write_text(
                f'grid.shape = {[n] * 3}\nequation.nonlinearity = -1\ninitial.kind = "random"\n'
                f"time = {{step = 1e-3, end = {steps / 1000}}}"
            )
            print(f"{n}³, {ranks} rank(s), {steps} steps")
            launched = monotonic()
            with subprocess.Popen(command(ranks, "run", case.name), cwd=folder, stdout=subprocess.PIPE) as process:
                for line in map(bytes.decode, process.stdout or ()):
                    if "step 1/" in line:
                        print(f"  launch to the end of the first step: {monotonic() - launched:.2f} s")
                    elif peak := re.search(r"([\d.]+) (.)iB in all", line):
                        size = float(peak[1]) * {"M": 2**20, "G": 2**30}[peak[2]]
                        print(f"  peak memory, Python included: {size / n**3:.0f} bytes a grid point")
                    elif re.match(r" +(of the run|checkpoint)", line):
                        print(line, end="")


PARTS = {"yardstick": yardstick, "rivals": rivals, "growth": growth, "runs": whole_runs}

if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=[*PARTS, "all"], default="all")
    parser.add_argument("--output", type=Path, default=PROJECT / "docs" / "figures")
    arguments = parser.parse_args()
    for name in PARTS if arguments.part == "all" else [arguments.part]:
        print(f"\n{name}", flush=True)
        PARTS[name](arguments.output)
