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


def pytest_collection_modifyitems(items):
    """The longest first, so that no worker is left with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_ranks.py")


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
