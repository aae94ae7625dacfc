import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# One machine: Open MPI 5 would complain of its network, and looking for a fabric takes over a second at each launch.
os.environ.setdefault("OMPI_MCA_btl", "^tcp,ofi,openib,uct,usnic")
os.environ.setdefault("OMPI_MCA_pml", "ob1")  # or each rank looks for network cards as it starts
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")  # several tests run at once
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")  # or all would be bound to the first core
if os.geteuid() == 0:
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")

pytest.register_assert_rewrite("support")
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--require", action="append", default=[], metavar="MARK", help="fail its tests if they skip")


def pytest_configure(config):
    config.addinivalue_line("markers", "mpich: needs the MPICH that scripts/setup.sh --test installs")
    config.addinivalue_line("markers", "slurm: needs root, and the SLURM that scripts/local-slurm.sh installs")


def pytest_runtest_setup(item):
    from support.launch import MPICH

    if item.get_closest_marker("mpich") and not (MPICH / "bin" / "mpiexec").exists():
        pytest.skip("scripts/setup.sh --test has not installed MPICH")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and any(map(item.get_closest_marker, item.config.getoption("require"))):
        report.outcome, report.longrepr = "failed", f"--require forbids this skip. {report.longrepr[2]}"
    return report


def pytest_collection_modifyitems(items):
    """The longest first, so that no worker is left with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_ranks.py")


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["default-mpi", pytest.param("mpich", marks=pytest.mark.mpich)])
def each_mpi(request, monkeypatch):
    """The test runs twice, and the second time all that it starts is under MPICH."""
    monkeypatch.setattr("support.launch.uses_mpich", request.param == "mpich")
