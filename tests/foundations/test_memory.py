"""Limits on memory: those of control groups (mocked), of a process, and of a SLURM job (mocked)."""

import json
import os
import re
import socket
import sys
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.foundations import limits, memory
from parallel_lri.foundations.shared_arrays import SharedArrays

from support.launch import call, cli, message, mpirun, program_after
from support.runs import case, case_file

MiB, GiB = 1 << 20, 1 << 30
SWITCH = "PARALLEL_LRI_RANKS_A_NODE=1"
VERSION_1 = {
    "memory.limit_in_bytes": 300 * MiB,
    "memory.usage_in_bytes": 230 * MiB,
    "memory.stat": f"inactive_file 1\ntotal_inactive_file {60 * MiB}\ntotal_active_file {40 * MiB}",
}
VERSION_2 = {"memory.current": 230 * MiB, "memory.stat": f"anon 1\ninactive_file {100 * MiB}"}


class Ranks:
    """Rank 0's view of a job whose ranks are all alike, and are dealt in blocks to nodes."""

    rank = 0

    def __init__(self, size, nodes=1):
        self.size, self._here = size * nodes, size

    def allgather(self, value):
        elsewhere = "another node" if value == socket.gethostname() else value
        return [value] * self._here + [elsewhere] * (self.size - self._here)

    def bcast(self, value):
        return value


def slabs(ranks, part):
    return SharedArrays(2, part, 32 << 10, (ranks, 1))


def control_group(monkeypatch, membership, folder, files):
    Path("groups", folder).mkdir(parents=True)
    for name, content in files.items():
        Path("groups", folder, name).write_text(f"{content}\n")
    Path("membership").write_text(f"9:cpu,cpuacct:/\n{membership}\n")
    monkeypatch.setattr(limits, "CGROUPS", Path("groups"))
    monkeypatch.setattr(limits, "MEMBERSHIP", Path("membership"))


@pytest.mark.parametrize(
    ("membership", "folder", "files", "name"),
    [
        ("4:memory:/job/step", "memory/job", VERSION_1, "limit_in_bytes"),
        ("4:cpuset,memory:/job", "cpuset,memory/job", VERSION_1, "limit_in_bytes"),
        ("4:cpuset,memory:/container", "memory", VERSION_1, "limit_in_bytes"),
        ("0::/job", "job", VERSION_2 | {"memory.max": 300 * MiB, "memory.high": "max"}, "max"),
        ("0::/job/step", "job", VERSION_2 | {"memory.max": "max", "memory.high": 300 * MiB}, "high"),
        ("0::/job", "unified/job", VERSION_2 | {"memory.max": 9 * GiB, "memory.high": 300 * MiB}, "high"),
    ],
)
def test_a_control_groups_limit_is_named_and_counts_what_is_in_use(monkeypatch, membership, folder, files, name):
    control_group(monkeypatch, membership, folder, files)
    with pytest.raises(lri.InputError, match=rf"but 170 MiB is available beside Python.* memory.{name} of 300 MiB"):
        lri.run(case(grid__shape=[160] * 3))
    assert lri.run(case(time__end=0)).finished


def test_a_lighter_scheme_fits_where_lri2_does_not(monkeypatch):
    control_group(monkeypatch, "4:memory:/", "memory", VERSION_1)
    assert lri.run(case(grid__shape=[160] * 3, time__scheme="strang", time__end=0)).finished


def test_page_tables_count_against_the_node(monkeypatch):
    control_group(monkeypatch, "0::/", "", {"memory.max": 15 * GiB, "memory.current": 0, "memory.stat": ""})
    # Each of 128 ranks maps 127 x 64 MiB of the others', at 8 bytes a page: 1.98 GiB in all, beside 13.75 GiB.
    with pytest.raises(lri.InputError, match=rf"needs 15.7 GiB .* 1.98 GiB of the need is page tables.*{SWITCH}"):
        memory.require(Ranks(128), (8, 8), 80 * MiB, shared=slabs(128, 32 * MiB))
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "32")
    memory.require(Ranks(128), (8, 8), 80 * MiB, shared=slabs(128, 32 * MiB))


def leaving(mebibytes, flag):
    """The command line under a real limit, which leaves so much beside the libraries."""
    kind, usage = {"-v": ("AS", "VmSize"), "-d": ("DATA", "VmData")}[flag]
    return program_after(
        "import resource, mpi4py_fft, parallel_lri.cli.run\n"
        "from parallel_lri.engines.compiled import jit; jit.obstacle()\n"
        f"from parallel_lri.foundations.limits import size_in; used = size_in('self/status', '{usage}')\n"
        f"resource.setrlimit(resource.RLIMIT_{kind}, [used + ({mebibytes} << 20)] * 2)"
    )


@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_limit_of_the_process_is_refused_before_allocating(flag):
    name, program = case_file(grid__shape=[160] * 3, time__end=0), leaving(170, flag)
    assert re.search(rf"on each rank, but .* `ulimit {flag}` of", message(cli("run", name, program=program, status=2)))
    assert not Path("run").exists()


def test_the_others_arrays_take_addresses_but_are_not_private_data(monkeypatch):
    def require(ranks):
        memory.require(Ranks(ranks), (8, 8), 70 * MiB, shared=slabs(ranks, 20 * MiB))

    monkeypatch.setattr(limits, "room_for_addresses", lambda: limits.Room(300 * MiB, "`ulimit -v`"))
    monkeypatch.setattr(limits, "room_for_private_data", lambda: limits.Room(60 * MiB, "`ulimit -d`"))
    require(6)
    with pytest.raises(lri.InputError, match=rf"340 MiB of address space.*all 7 on its node.*ulimit -v.*{SWITCH}"):
        require(7)
    require(16)  # not even one array can be mapped, so the engine shares none
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "1")
    with pytest.raises(lri.InputError, match=r"needs 100 MiB .*ulimit -d"):
        require(7)


@pytest.fixture
def site(monkeypatch):
    """Puts this process into a job, whose `scontrol` notes each call."""

    def enter(options, plugin="linux", **variables):
        settings = f"JobAcctGatherType       = jobacct_gather/{plugin}\nJobAcctGatherParams     = {options}"
        job = "JobId=7 JobName=a\n   NumNodes=3\n     Nodes=n[1-3] CPU_IDs=0-31 Mem=8192 GRES=\n   MinMemoryNode=0"
        answer = f"if [ $2 = config ]; then echo '{settings}'; else echo '{job}'; fi"
        Path("scontrol").write_text(f"#!/bin/sh\necho >>asked\n{answer}\n")
        Path("scontrol").chmod(0o755)
        monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
        for name, value in {"JOB_ID": 7, **(variables or {"MEM_PER_NODE": 8192})}.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    monkeypatch.setattr(memory, "size_in", lambda file, name: {"VmRSS": 130 * MiB, "RssAnon": 60 * MiB}[name])
    monkeypatch.setattr(limits, "room_on_node", lambda: limits.Room(999 * GiB, "the node's"))
    return enter


def require_32_slabs(nodes=1):
    memory.require(Ranks(32, nodes), (256, 256, 256), 34 * MiB, shared=slabs(32 * nodes, 8 * MiB))


@pytest.mark.parametrize(
    "variables", [{"MEM_PER_NODE": 8192}, {"MEM_PER_CPU": 128, "CPUS_ON_NODE": 64}, {"CPUS_ON_NODE": 32}]
)
def test_slurms_sum_counts_the_work_arrays_for_each_rank(site, monkeypatch, variables):
    site("OverMemoryKill", **variables)
    # 32 x (130 + 30 + 34 + 31 x 16) MiB, and without the last term.
    with pytest.raises(lri.InputError, match=rf"21.6 GiB.*OverMemoryKill.*above 8 GiB.*{SWITCH}.*then 6.06 GiB"):
        require_32_slabs(nodes=3)
    Path("asked").unlink()
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "4")
    require_32_slabs()
    assert not Path("asked").exists()


@pytest.mark.parametrize(
    ("options", "plugin"),
    [
        ("(null)", "linux"),
        ("UsePss,OverMemoryKill", "linux"),
        ("NoShared,OverMemoryKill", "linux"),
        ("OverMemoryKill", "cgroup"),
        ("OverMemoryKill", "none"),
    ],
)
def test_other_sites_let_the_same_run_start(site, options, plugin):
    site(options, plugin)
    require_32_slabs()
    assert Path("asked").read_text() == "\n"


@pytest.mark.parametrize("options", ["OverMemoryKill", "UsePss,OverMemoryKill"])
def test_the_switch_is_not_advised_where_it_would_not_help(site, options):
    site(options, MEM_PER_NODE=2048)
    with pytest.raises(lri.InputError, match=r"above 2 GiB. Ask for more with --mem"):
        require_32_slabs()


MEASURING = r"""
import json, re
from pathlib import Path
from mpi4py import MPI
import parallel_lri as lri
from parallel_lri.engines.decomposition import decompose
from parallel_lri.engines.sharing import shared_arrays

grid, process_grid = lri.Grid((32, 128, 64)), (2, 2)
solver = lri.Solver(grid, step=1e-3, nonlinearity=-1, process_grid=process_grid)
solver.set("cos(x)")
solver.advance(2e-3)
sizes = re.findall(r"/shm/parallel_lri.*\nSize: *(\d+)(?s:.*?)Rss: *(\d+)", Path("/proc/self/smaps").read_text())
shared = shared_arrays("compiled", grid, decompose(grid.shape, 4, process_grid), "double", [], borrows=True)
others = shared.others_mapped(range(4)), shared.others_resident(0, range(4))
if MPI.COMM_WORLD.rank == 0:
    measured = [1024 * sum(map(int, column)) for column in zip(*sizes)]
    print(json.dumps([measured, [shared.own_bytes + count for count in others]]))
"""


def test_the_shared_arrays_are_as_large_as_the_kernel_finds_them():
    out = call([*mpirun(4), sys.executable, "-c", MEASURING]).stdout
    (mapped, resident), (foreseen_mapped, foreseen_resident) = json.loads(out)
    assert mapped == pytest.approx(foreseen_mapped, rel=0.01)
    assert 0.7 * foreseen_resident < resident < 1.05 * foreseen_resident


def test_a_solver_and_info_count_the_shared_arrays(monkeypatch):
    asked = []
    monkeypatch.setattr(memory, "require", lambda *_, held, shared: asked.append(shared))
    lri.Solver(lri.Grid((64, 64, 64)), step=1)
    assert asked[0].own_bytes == pytest.approx(2 * 16 * 64**3, rel=0.1)
    row = cli("info", case_file(grid__shape=[64, 64, 64]), "--ranks", 4).stdout.split("sent by a rank")[1]
    assert float(re.findall(r"([\d.]+) MiB", row)[2]) == pytest.approx(2 * 16 * 64**3 / 4 / MiB, rel=0.1)
