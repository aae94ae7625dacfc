import re
import sys
from pathlib import Path

import pytest

from support.launch import PROJECT, call, cli, mpirun
from support.oracle import assert_close
from support.runs import final


@pytest.mark.timeout(620)
@pytest.mark.parametrize(("ranks", "quarters"), [(6, "0 1"), (4, "2 3"), (3, "2"), (2, "0"), (1, "0 1 2 3")])
def test_the_mpi_suite(ranks, quarters, tmp_path):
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
        timeout=600,
        env={"PYTEST_DEBUG_TEMPROOT": str(tmp_path), "QUARTERS": quarters},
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
