"""The manual covers the product, and its links and examples work."""

import re
import runpy
import shutil
import textwrap
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.case.keys import KEYS
from parallel_lri.cli.parser import parse

from support.launch import PROJECT, cli, message
from support.oracle import assert_close
from support.runs import case_file


def page(name):
    return (PROJECT / "docs" / f"{name}.md").read_text()


def test_the_documented_keys_are_the_real_ones():
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", page("cases").partition("## Spelling")[0], re.MULTILINE))
    assert set(re.findall(r"`(.*?)`", first_cells)) == set(KEYS)


@pytest.mark.parametrize("command", ["run", "example", "restart", "converge", "plot", "info", "bench", "doctor"])
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    section = page("commands").partition(f"## {command}\n")[2].partition("\n## ")[0]
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help", "--set"}
    assert {flag for flag in flags if flag not in section} == set()


def test_the_quick_tests_exist_and_name_every_layer():
    quick = (PROJECT / "tests" / "quick.txt").read_text()
    layers = re.findall(r"^\| `(\w+)/` \|", page("architecture"), re.MULTILINE)
    assert re.findall(r"^# (\w+)\ntests/", quick, re.MULTILINE) == layers
    for path, name in re.findall(r"^(tests/\S+?\.py)(?:::(\w+))?$", quick, re.MULTILINE):
        assert re.search(f"^def {name}\\(" if name else "def test_", (PROJECT / path).read_text(), re.MULTILINE), path


def test_links_lead_somewhere():
    for path in *PROJECT.glob("*.md"), *(PROJECT / "docs").glob("*.md"):
        prose = re.sub(r"\n    .*", "", path.read_text())
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
            linked = path.parent / target if target else path
            assert linked.exists(), (path, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles], (path, anchor)


@pytest.mark.parametrize("path", ["README.md", "docs/cases.md", "docs/components.md"])
def test_the_case_shown_runs(path):
    Path("case.toml").write_text(re.search(r"```toml\n(.*?)```", (PROJECT / path).read_text(), re.DOTALL)[1])
    assert lri.run("case.toml", {"time.end": 0.002}).finished


def test_the_components_shown_run():
    Path("shown.py").write_text(re.search(r"```python\n(.*?)```", page("components"), re.DOTALL)[1])
    assert runpy.run_path("shown.py")["b"].shape == (256,)


def test_the_scheme_shown_runs():
    Path("case.toml").write_text(re.search(r"```toml\n(.*?)```", page("cases"), re.DOTALL)[1].replace("64", "8"))
    Path("shown.py").write_text(re.search(r"```python\n(.*?)```", page("own-schemes"), re.DOTALL)[1])
    runpy.run_path("shown.py")
    assert lri.open_run("run").diagnostics["time"][-1] == 0.6


def test_the_term_shown_needs_only_its_file_and_two_lists():
    """It is tried in a copy of the package, against the same potential given in the usual way."""
    shown = textwrap.dedent(re.search(r"```python\n(   class Lattice.*?)   ```", page("architecture"), re.DOTALL)[1])
    package = Path(shutil.copytree(PROJECT / "parallel_lri", "parallel_lri"))
    header = (
        "import numpy as np\nfrom ..inputs import values\nfrom ..inputs.keys import Key\nfrom .term import NumberTerm\n"
    )
    (package / "terms" / "lattice.py").write_text(header + shown)
    for file, old, new in (
        ("terms/__init__.py", "TERMS: ", "from .lattice import Lattice\nTERMS: "),
        ("terms/__init__.py", "Dispersion,\n", "Dispersion, Lattice,\n"),
        ("schemes/__init__.py", "strang, 2, _ALL", 'strang, 2, (*_ALL, "lattice")'),
    ):
        (package / file).write_text((package / file).read_text().replace(old, new))
    start = {"initial__kind": "ground_state", "initial__mass": 1, "initial__factor": "exp(i*x)"}
    options = {"grid__shape": 32, "time__scheme": "strang", "equation__absorption": 1, "output__extras": "flux"}
    name = case_file(**start, **options)
    cli("run", name, "--set", "equation.potential=0.1*cos(x)", "output.directory=usual")
    assert "lattice 0.1" in cli("run", name, "--set", "equation.lattice=0.1", "time.end=0.1").stdout
    assert "equation.lattice was 0.1, now 0.2" in message(
        cli("restart", "run", "--set", "equation.lattice=0.2", status=2)
    )
    assert "lri2 cannot take lattice" in message(
        cli("restart", "run", "--set", "time.end=1", "time.scheme=lri2", status=2)
    )
    cli("restart", "run", "--set", "time.end=0.2")
    ours, usual = lri.open_run("run"), lri.open_run("usual")
    assert_close(ours.field(), usual.field(), 1e-9)
    for column, values in usual.diagnostics.items():
        assert ours.diagnostics[column] == pytest.approx(values, abs=1e-9)
