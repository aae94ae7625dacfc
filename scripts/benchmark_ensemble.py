"""Time an ensemble of small members against their bare steps, and on two ranks against one.

python scripts/benchmark_ensemble.py [--members 200] [--repeats 3] [--set KEY=VALUE ...]
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import tomli_w

import parallel_lri as lri

POINTS, STEP, END = 1024, 1e-3, 1.0
CASE = {
    "grid": {"shape": POINTS},
    "equation": {"nonlinearity": -1},
    "initial": {"kind": "random", "regularity": 2},
    "time": {"step": STEP, "end": END},
}
ENVIRONMENT = dict(os.environ)  # from before this process starts MPI, which would mislead mpirun


def stepping_seconds(members: int) -> float:
    """Of one solver that takes all the members' steps, already compiled and writing nothing."""
    solver = lri.Solver(lri.Grid(POINTS), step=STEP, nonlinearity=-1)
    solver.set("random", regularity=2)
    solver.advance(END)
    started = time.perf_counter()
    solver.advance(END * (members + 1))
    return time.perf_counter() - started


def job(members: int, ranks: int, settings: list[str]) -> tuple[float, str]:
    """The wall time of the whole command, and the peak memory of a rank."""
    with tempfile.TemporaryDirectory(dir=".") as folder:
        Path(folder, "case.toml").write_text(tomli_w.dumps(CASE))
        command = ["mpirun", "-n", str(ranks), sys.executable, "-m", "parallel_lri", "run", "case.toml"]
        command += ["--set", f"ensemble.members={members}", *settings]
        started = time.perf_counter()
        out = subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True, stdout=subprocess.PIPE, text=True).stdout
        return time.perf_counter() - started, re.findall(r"peak memory +(.*) on a rank", out)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="keys of [output] or [checkpoint]")
    arguments = parser.parse_args()
    members, turns = arguments.members, []
    for _ in range(arguments.repeats):
        fixed, least_memory = job(1, 1, arguments.set)
        steps, (one, memory) = stepping_seconds(members), job(members, 1, arguments.set)
        two, _ = job(members, 2, arguments.set)
        print(f"steps {steps:.2f} s; 1 rank {one:.2f} s; 2 ranks {two:.2f} s; one member {fixed:.2f} s", flush=True)
        turns.append((one / steps, (one - fixed) / steps, one / two, (one - fixed) / (two - fixed)))
    cost, net_cost, gain, net_gain = map(median, zip(*turns, strict=True))
    print(f"1 rank takes {cost:.2f} times the steps' time, or {net_cost:.2f} without the time of a job of one member")
    print(f"2 ranks are {gain:.2f} times as fast, or {net_gain:.2f} without it")
    print(f"peak memory: {least_memory} for one member, {memory} for {members}")


if __name__ == "__main__":
    main()
