import re
import sys
from pathlib import Path

import pytest

from support.launch import PROJECT, call, cli, mpirun
from support.oracle import assert_close
from support.runs import final


@pytest.mark.timeout(1020)
@pytest.mark.parametrize(("ranks", "half"), [(6, "0"), (4, "1"), (3, "1"), (2, "0"), (1, "")])
def test_the_mpi_suite(ranks, half, tmp_path):
    """Every test runs on 1 rank, on the slabs of 2 or 3, and on the pencils of 4 or 6."""
    # `-m mpi4py` aborts the job when one rank fails, which would otherwise leave the rest waiting.
    suite = [
        "-m",
        "mpi4py",
        "-m",
        "pytest",
        "--only-mpi",
        "-xq",
        "--color=no",
        "-p",
        "no:cacheprovider",
        PROJECT / "tests" / "mpi",
    ]
    result = call(
        [*mpirun(ranks), sys.executable, *suite],
        timeout=1000,  # three of these share two cores
        env={"PYTEST_DEBUG_TEMPROOT": str(tmp_path), "HALF": half, "PENCILS": "1" * (ranks >= 4)},
    )
    assert result.stdout.count(" passed") == ranks
    assert "skipped" not in result.stdout


def test_the_demo_on_64_ranks_equals_the_demo_on_2():
    few, many = cli(ranks=2), cli(ranks=64, timeout=280)
    assert "2 ranks, slabs" in few.stdout
    assert many.stdout.count("64 ranks, 8 x 8 pencils") == 1
    assert all(re.search(r"engine +compiled .* through shared memory\n", run.stdout) for run in (few, many))
    assert "warning" not in few.stderr + many.stderr
    one, other = Path().glob("demo-*")
    assert_close(final(one), final(other))
