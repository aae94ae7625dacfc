"""The manual covers the product, and its links and examples work."""

import re
import runpy
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.analysis.results import Results
from parallel_lri.case.keys import KEYS
from parallel_lri.cli.parser import parse
from parallel_lri.studies.study import Study

from launch import PROJECT


def page(name):
    return (PROJECT / "docs" / f"{name}.md").read_text()


def test_the_documented_keys_are_the_real_ones():
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", page("cases").partition("## Spelling")[0], re.MULTILINE))
    assert set(re.findall(r"`(.*?)`", first_cells)) == set(KEYS)


@pytest.mark.parametrize("command", ["run", "restart", "converge", "plot", "info", "bench", "doctor"])
def test_every_flag_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        parse([command, "--help"])
    section = page("commands").partition(f"## {command}\n")[2].partition("\n## ")[0]
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help", "--set"}
    assert {flag for flag in flags if flag not in section} == set()


def test_every_public_name_is_documented():
    members = [name for kind in (lri.Grid, lri.Solver, Results, Study) for name in dir(kind) if name[0] != "_"]
    assert [name for name in [*lri.__all__, *members] if f"`{name}" not in page("library")] == []


def test_links_lead_somewhere():
    for path in PROJECT / "README.md", *(PROJECT / "docs").glob("*.md"):
        prose = re.sub(r"\n    .*", "", path.read_text())
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
            linked = path.parent / target if target else path
            assert linked.exists(), (path, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles], (path, anchor)


@pytest.mark.parametrize("path", ["README.md", "docs/cases.md"])
def test_the_case_shown_runs(path):
    Path("case.toml").write_text(re.search(r"```toml\n(.*?)```", (PROJECT / path).read_text(), re.DOTALL)[1])
    assert lri.run("case.toml", {"time.end": 0.002}).finished


def test_the_scheme_shown_runs():
    Path("case.toml").write_text(re.search(r"```toml\n(.*?)```", page("cases"), re.DOTALL)[1].replace("64", "8"))
    Path("shown.py").write_text(re.search(r"```python\n(.*?)```", page("own-schemes"), re.DOTALL)[1])
    runpy.run_path("shown.py")
    assert lri.open_run("run").diagnostics["time"][-1] == 0.6
