"""The manual covers the product, and its links and examples work."""

import re
import runpy
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.case.keys import KEYS
from parallel_lri.cli.parser import parse

from support.launch import PROJECT, SUPPORT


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


def test_the_term_shown_is_the_one_that_is_tested():
    shown = re.search(r"```python\n(@dataclass.*?)```", page("architecture"), re.DOTALL)[1]
    assert (SUPPORT / "delay.py").read_text().endswith(shown)
