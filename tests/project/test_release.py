"""What tells a release from the others, how it is cited, and the examples that come with it."""

import re
import shutil
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri._version import commit_of_checkout
from parallel_lri.case.casefile import load
from parallel_lri.storage.checkpoint import read_checkpoint

from support.launch import DATA, PROJECT, call, cli, message


def test_the_citation_has_this_version_and_no_earlier_release_had_it():
    assert re.search(r"^version: (.*)", (PROJECT / "CITATION.cff").read_text(), re.MULTILINE)[1] == lri.__version__
    for sample in DATA.glob("format-[123]/checkpoints/*"):
        assert not read_checkpoint(sample).written_by.startswith(f"parallel_lri {lri.__version__}")


@pytest.mark.parametrize(("version", "name"), [(1, "0.1.0"), (2, "0.1.0"), (3, "0.2.0")])
def test_a_run_remembers_the_versions_that_stepped_it(version, name):
    shutil.copytree(DATA / f"format-{version}", "old")
    history = f"up to step 2 by version {name}; some results of {name} were wrong"
    for end in 0.03, 0.04:
        lri.restart("old", {"time.end": end})
    assert history in cli("restart", "old", "--set", "time.end=0.05").stdout
    for path in "old", lri.open_run("old").checkpoints[0]:
        out = cli("info", path).stdout
        assert history in out and re.search(f"written by +parallel_lri {lri.__version__}", out)


def test_the_commit_is_read_as_git_reads_it():
    def git(*arguments, folder="main"):
        settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        return call(["git", "-C", folder, *settings, *arguments]).stdout.strip()

    Path("main").mkdir()
    assert commit_of_checkout(Path("main")) is None
    git("init")
    assert commit_of_checkout(Path("main")) is None
    git("commit", "--allow-empty", "-m", "first")
    git("worktree", "add", "../other")
    git("commit", "--allow-empty", "-m", "second", folder="other")
    for change in ["status"], ["pack-refs", "--all"], ["checkout", "--detach"]:
        git(*change)
        for folder in "main", "other":
            assert commit_of_checkout(Path(folder)) == git("rev-parse", "HEAD", folder=folder)


def test_examples_are_listed_and_written_but_replace_nothing():
    listing = cli("example").stdout
    names = {path.stem for path in (PROJECT / "examples").glob("*.*")} | {"chain"}
    assert set(re.findall(r"^  (\S+)  +[A-Z]", listing, re.MULTILINE)) == names
    assert "Two bright solitons pass through each other at t = 5 and keep their shapes.\n" in listing
    cli("example", "Taylor_Green", "--output", "mine.toml", ranks=2)
    assert load("mine.toml") == load(PROJECT / "examples" / "taylor-green.toml")
    assert "run mine.toml" in (before := Path("mine.toml").read_text())
    assert "exists already" in message(cli("example", "cavity", "--output", "mine.toml", status=2))
    assert Path("mine.toml").read_text() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["soliton"], "did you mean solitons"),
        (["production.sbatch"], "there is no example"),
        (["cavity", "--output", "no/such"], "cannot write"),
    ],
)
def test_a_wrong_name_is_explained(arguments, cause):
    assert cause in message(cli("example", *arguments, status=2))
