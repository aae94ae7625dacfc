"""The command line that the figure scripts share."""

from argparse import ArgumentParser
from collections.abc import Callable, Mapping
from pathlib import Path

PROJECT = Path(__file__).parents[1]


def main(description: str | None, parts: Mapping[str, Callable[[Path], None]], speaks: bool = True) -> None:
    parser = ArgumentParser(description=description)
    parser.add_argument("part", nargs="?", choices=[*parts, "all"], default="all")
    parser.add_argument("--output", type=Path, default=PROJECT / "docs" / "figures", help="the folder for figures")
    arguments = parser.parse_args()
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.output}: {error.strerror}")
    for name in parts if arguments.part == "all" else [arguments.part]:
        if speaks:
            print(f"\n{name}", flush=True)
        parts[name](arguments.output)
