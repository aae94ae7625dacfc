"""The commands and their flags. Imports nothing heavy, so that --help is quick."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from typing import Any

from .._version import this_release

_DESCRIPTION = """\
Solve nonlinear Schrodinger equations, such as i u_t + Laplace(u) + |u|^2 u = 0, on a periodic box under MPI:
  mpirun -n 64 python -m parallel_lri run case.toml
With no command, a small 3D demo runs in a fresh directory."""

_EPILOG = """\
exit status: 0 finished; 2 bad input; 3 numerical failure;
             75 stopped early with a checkpoint, so run again; 1 anything else"""


def parse(argv: Sequence[str] | None) -> Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    # One --set may be followed by several assignments. argparse's own way would swallow the case's name too.
    if getattr(arguments, "set", None) and all("=" in word and not word.startswith("-") for word in rest):
        arguments.set += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def listed(words: list[str] | None) -> Any:
    """Lists may be typed with spaces or commas."""
    return words and [item for word in words for item in word.split(",") if item]


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        "parallel-lri",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=this_release())
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, overrides: bool = False) -> ArgumentParser:
        # No abbreviations: a script that relied on one would break when a flag is added.
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if overrides:
            sub.add_argument(
                "--set",
                action="append",
                default=[],
                metavar="KEY=VALUE",
                help="change keys of the case, as in time.end=2; KEY= restores the default",
            )
        return sub

    example = command("example", "list the examples, or write one out")
    example.add_argument("name", nargs="?", metavar="NAME")
    example.add_argument("--output", metavar="FILE", help="default: the example's own name, in this directory")

    run = command("run", "run a case", overrides=True)
    run.add_argument("case", metavar="CASE.toml")
    existing = run.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="continue from the newest checkpoint, if any")
    existing.add_argument("--overwrite", action="store_true", help="remove this program's earlier results first")

    restart = command("restart", "continue from a run directory or a checkpoint", overrides=True)
    restart.add_argument("source", metavar="RUN_DIR_OR_CHECKPOINT")
    restart.add_argument("--overwrite", action="store_true", help="remove the results that this restart replaces")

    converge = command(
        "converge", "measure errors and orders over steps or grids, or choose a scheme and a step", overrides=True
    )
    converge.add_argument("case", metavar="CASE.toml")
    converge.add_argument("--schemes", nargs="+", metavar="NAME", help="default: the case's")
    converge.add_argument("--steps", nargs="+", metavar="TAU", help="such as 2^-4; default: the case's, halved 4 times")
    converge.add_argument("--norms", nargs="+", default=["1"], metavar="GAMMA", help="H^GAMMA norms; default: 1")
    converge.add_argument("--weight", default="paper", help="paper, 1 + |k| (default); or sobolev, sqrt(1 + |k|^2)")
    converge.add_argument("--reference-step", metavar="TAU", help="default: the smallest step over 16")
    converge.add_argument("--reference-scheme", default="lri2", metavar="NAME", help="default: lri2")
    converge.add_argument(
        "--shapes", nargs="+", metavar="SHAPE", help="refine space instead, over grids such as 32 64x48"
    )
    converge.add_argument(
        "--reference-shape", metavar="SHAPE", help="default: twice the finest, and doubled until it serves"
    )
    converge.add_argument("--seeds", nargs="+", metavar="N", help="average over these seeds of random data")
    converge.add_argument(
        "--exact", metavar="FORMULA", help="the solution in x, y, z and t, in place of a reference run"
    )
    converge.add_argument(
        "--tolerance", metavar="ERROR", help="find the cheapest scheme and step for this relative error"
    )
    converge.add_argument("--output", metavar="DIR", help="default: the case's output.directory + -convergence")
    converge.add_argument("--overwrite", action="store_true", help="replace an earlier study")

    plot = command("plot", "draw a summary sheet of a run, finished or not")
    plot.add_argument("directory", metavar="RUN_DIR")
    plot.add_argument("--output", metavar="FILE", help=".png, .pdf or .svg; default: RUN_DIR/summary.png")
    plot.add_argument("--plane", metavar="AXIS=POSITION", help="where to cut a 3D field; default: the middle of z")
    plot.add_argument("--animate", action="store_true", help="also make a GIF of the snapshots, beside the sheet")

    info = command(
        "info", "describe a case or a data file, or describe and verify a run or a checkpoint", overrides=True
    )
    info.add_argument("path", metavar="CASE_OR_DATA_OR_RUN_DIR_OR_CHECKPOINT")
    info.add_argument("--ranks", nargs="+", metavar="N", help="rank counts to size a case for")

    bench = command("bench", "time a step beside six bare PFFT transforms, or other peers")
    bench.add_argument("--shape", nargs="+", default=["128x128x128"], metavar="N", help="default: 128 128 128")
    bench.add_argument("--scheme", default="lri2", metavar="NAME", help="default: lri2")
    bench.add_argument(
        "--against",
        nargs="+",
        default=["yardstick"],
        metavar="PEER",
        help="yardstick (default), fftw, printed, scipy, jax, pygpe, pfft, one-rank, or none",
    )
    bench.add_argument("--precision", default="double", help="double (default), mixed or single")
    bench.add_argument("--repeats", default="9", metavar="N", help="turns to take medians over; default: 9")
    bench.add_argument("--process-grid", nargs="+", metavar="P", help="default: chosen as for a run")
    bench.add_argument("--json", action="store_true", help="print one line of JSON")

    doctor = command("doctor", "check MPI, its launcher, the FFTs and parallel HDF5")
    doctor.add_argument("--directory", default=".", metavar="DIR", help="where to try a write; default: here")
    doctor.add_argument("--srun-flag", action="store_true", help="only print the --mpi= that srun needs here")
    return parser
