import shutil
import sys
import sysconfig
from functools import partial
from pathlib import Path

import pytest

import parallel_lri as lri

from support.launch import PROJECT, call, cli, message
from support.runs import assert_same_run, case_file, final

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_the_demo_and_an_example(source):
    shutil.copytree(PROJECT / "parallel_lri", "source/parallel_lri", ignore=shutil.ignore_patterns("__pycache__"))
    for name in "examples", "slurm":
        shutil.copytree(PROJECT / name, Path("source", name))
    for name in "pyproject.toml", "setup.py", "README.md":
        shutil.copy(PROJECT / name, "source")
    release = f"parallel_lri {lri.__version__}"
    if source == "wheel":
        call([*PIP, "wheel", *OFFLINE, "./source"])
        (package,) = Path().glob("*.whl")
    else:
        git = ["git", "-C", "source", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        for command in ["init"], ["add", "."], ["commit", "-m", "test"]:
            call([*git, *command])
        package = f"parallel-lri @ git+file://localhost{Path('source').resolve()}"  # as docs/installing.md has it
        release += f", commit {call([*git, 'rev-parse', '--short=12', 'HEAD']).stdout.strip()}"
    # A path file lends the dependencies, but not the editable install that points to the checkout.
    call([sys.executable, "-m", "venv", "--without-pip", "venv"])
    (packages,) = Path("venv").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("platlib"))
    call(["venv/bin/python", "-c", "import parallel_lri"], status=1)
    call(["venv/bin/python", *PIP[1:], "install", *OFFLINE, "--ignore-installed", package])
    shutil.rmtree("source")
    assert "Finished at t = 0.25" in cli(ranks=2, program=["venv/bin/parallel-lri"]).stdout
    assert final(*Path().glob("demo-*")).shape == (64, 64, 64)
    assert (packages / "parallel_lri" / "py.typed").exists()
    installed = partial(cli, program=["venv/bin/parallel-lri"])
    assert installed("--version").stdout == f"{release}\n"
    assert installed("example").stdout == cli("example").stdout
    installed("example", "chain")
    assert "scontrol requeue" in Path("chain.sbatch").read_text()
    installed("example", "solitons")
    assert "Finished at t = 0.01" in installed("run", "solitons.toml", "--set", "time.end=0.01").stdout
    assert f"{release};" in installed("info", next(Path().glob("runs/solitons/checkpoints/*"))).stdout


def test_pypis_serial_h5py_writes_and_reads_the_same_files():
    folder = Path(sys.prefix, "serial-h5py")
    if not folder.exists():
        pytest.skip("scripts/setup.sh --test has not put PyPI's h5py into this environment")
    name, serial = case_file(output__snapshot_every=4, equation__potential="cos(x)"), {"PYTHONPATH": str(folder)}
    cli("run", name, "--set", "output.directory=whole", ranks=4)
    assert cli("run", name, "--set", "time.end=0.07", ranks=4, env=serial).stderr.count("built without MPI") == 1
    cli("restart", "run", "--set", "time.end=0.13", ranks=4)
    cli("run", name, "--resume", ranks=4, env=serial)
    assert_same_run("run", "whole")
    result = cli("run", name, "--set", "output.io=mpi-io", "--overwrite", ranks=2, env=serial, status=1)
    assert "built without MPI" in message(result)
    assert "warn  parallel HDF5" in cli("doctor", env=serial).stdout


def test_setup_names_what_is_missing_where_it_cannot_install():
    shutil.copytree(PROJECT / "scripts", "scripts")
    shutil.copy(PROJECT / "pyproject.toml", ".")
    Path("bin").mkdir()
    for tool in "bash", "cat", "cksum", "dirname", "grep", "id":
        Path("bin", tool).symlink_to(shutil.which(tool))
    complaint = call(["scripts/setup.sh"], env={"PATH": str(Path("bin").resolve())}, status=1).stderr
    assert all(f"- {name}" in complaint for name in ("Python 3.11", "a C compiler", "MPI", "parallel HDF5"))
    assert not Path(".venv").exists()
