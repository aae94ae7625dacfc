"""The command `example`. It runs in one process and never starts MPI."""

import json
import re
import shlex
import textwrap
from argparse import Namespace
from pathlib import Path

from .._version import is_in_a_checkout
from ..foundations.errors import InputError
from ..inputs import values
from ..inputs.formula import shown, suggestion
from .launcher import Process

_PACKAGE = Path(__file__).parents[1]
_HOW_TO_RUN = {
    ".toml": "parallel-lri run {}",
    ".py": "python {}",
    ".ipynb": "jupyter lab {}",
    ".sbatch": "sbatch --ntasks=N {} CASE.toml",
}


def _examples() -> dict[str, Path]:
    """An installed package holds them. In a checkout they lie beside it."""
    if (_PACKAGE / "examples").is_dir():
        folder = chain_folder = _PACKAGE / "examples"
    elif is_in_a_checkout():
        folder, chain_folder = _PACKAGE.parent / "examples", _PACKAGE.parent / "slurm"
    else:
        raise InputError("this copy of the package has no examples", advice="Install it with pip, or use a checkout")
    found = {path.stem: path for path in folder.glob("*.*") if path.suffix in (".toml", ".py", ".ipynb")}
    return dict(sorted((found | {"chain": chain_folder / "chain.sbatch"}).items()))


def _summary(path: Path) -> str:
    """The first sentence of its opening comment, or the title of a notebook."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        return f"A notebook: {json.loads(text)['cells'][0]['source'][0].strip('# ').strip()}."
    # Indented lines are commands and formulas.
    opening = re.split(r"\n(?!# \S)", re.sub(r"^#!.*\n", "", text), maxsplit=1)[0]
    words = " ".join(line.strip('#" ') for line in opening.splitlines())
    return re.split(r"\.(?: |$)", words, maxsplit=1)[0] + "."


def _list(examples: dict[str, Path]) -> None:
    width = max(map(len, examples), default=0) + 4
    for name, path in examples.items():
        print(
            textwrap.fill(_summary(path), 100, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
        )
    print("\n`parallel-lri example NAME` writes one into this directory.")


def _write(example: Path, target: Path) -> None:
    text = example.read_text(encoding="utf-8")
    # Its comments show how to run it from a checkout. A name with odd characters could not stand in a comment.
    name = target.name if re.fullmatch(r"[\w.+-]+", target.name) else "THIS_FILE"
    if example.suffix in (".toml", ".sbatch"):
        text = re.sub(f"(examples|slurm)/{re.escape(example.name)}", name, text)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{target} exists already", advice="Remove it, or choose another name with --output") from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    print(f"Wrote {target}. To run it:\n  {_HOW_TO_RUN[example.suffix].format(shlex.quote(str(target)))}")


def execute(arguments: Namespace, process: Process) -> int:
    examples = _examples()
    if arguments.name is None:
        if arguments.output:
            raise InputError("--output needs the name of an example")
        _list(examples)
        return 0
    asked = Path(arguments.name.lower().replace("_", "-"))
    if (example := examples.get(asked.stem)) is None or asked.suffix not in ("", example.suffix):
        raise InputError(f"there is no example {shown(arguments.name)}; {suggestion(arguments.name, examples)}")
    target = Path(values.path(arguments.output or example.name))
    _write(example, target / example.name if target.is_dir() else target)
    return 0
