"""CI must not pass because the tests of SLURM or MPICH were skipped."""

import shutil
import sys
from pathlib import Path

from support.launch import PROJECT, call

SKIPPING = """
import pytest

@pytest.fixture(scope="module")
def cluster():
    pytest.skip("no cluster")

@pytest.mark.slurm
def test_in_a_fixture(cluster): ...

@pytest.mark.mpich
def test_in_the_test():
    pytest.skip("no MPI")

def test_unmarked():
    pytest.skip("no matter")
"""


def test_a_skip_fails_only_where_its_mark_is_required():
    shutil.copy(PROJECT / "tests" / "conftest.py", ".")
    Path("test_skipping.py").write_text(SKIPPING)
    pytest, env = [sys.executable, "-m", "pytest", "-q"], {"PYTHONPATH": str(PROJECT / "tests")}
    assert "3 skipped" in call(pytest, env=env).stdout
    flags = (PROJECT / ".ci" / "run").read_text().partition("scripts/test.sh")[2].split()
    out = call([*pytest, *flags], env=env, status=1).stdout
    assert "no cluster" in out and "1 skipped" in out and "test_unmarked" not in out
    assert "test_in_a_fixture" in out and "test_in_the_test" in out
