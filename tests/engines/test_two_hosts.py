"""Runs across two real hosts: network namespaces that scripts/two-hosts.sh joins to each other and to nothing else."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

from support.launch import PROGRAM, PROJECT, call, cli, started, wait_for
from support.runs import assert_same_run, case_file, checkpoints, steps_of

SCRIPT = PROJECT / "scripts" / "two-hosts.sh"
WRONG_ARGUMENTS, NO_HOSTS = 64, 77
STEPS = 24
# Three slabs of 48³ fill vectors of every width, so no padding is sent.
CASE = {
    "grid__shape": [48, 48, 48],
    "time__step": 0.001,
    "time__end": STEPS * 0.001,
    "output__diagnostics_every": 0,
    "checkpoint__every": 8,
}


@pytest.fixture(scope="module")
def hosts():
    """What each rank sees, with two ranks on the first host and one on the second."""
    report = "echo $(hostname) $(stat -c %d /dev/shm) $(ls /sys/class/net) $(tail -n +2 /proc/net/route | wc -l)"
    with started([SCRIPT, "1gbit", 2, 1, "sh", "-c", report]) as process:
        out, err = process.communicate(timeout=60)
    if process.returncode == NO_HOSTS:
        pytest.skip(err.strip())
    assert process.returncode == 0, err
    return sorted(line.split() for line in out.splitlines())


def across(ranks, *arguments, rate="10gbit"):
    return [SCRIPT, rate, *ranks, *PROGRAM, *arguments]


def bytes_sent(result):
    first, second = map(int, re.findall(r"host\d sent (\d+) bytes", result.stderr))
    return first, second


def processes_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if (process / "cwd").readlink() == folder and int(process.name) != os.getpid():
                found.append(process.name)
    return found


def test_each_host_has_its_own_name_and_memory_and_one_route(hosts):
    assert [name for name, *_ in hosts] == ["host1", "host1", "host2"]
    memories = [int(memory) for _, memory, *_ in hosts]
    assert memories[0] == memories[1] != memories[2]
    assert Path("/dev/shm").stat().st_dev not in memories
    assert all("wire" in links and routes == "1" for _, _, *links, routes in hosts)


def test_a_run_is_killed_and_continues_across_hosts(hosts):
    name = case_file(**CASE)
    unbroken = call(across((2, 1), "run", name, "--set", "output.directory=unbroken"))
    assert "through shared memory and messages" in unbroken.stdout

    # The slow link keeps the run from ending before it is killed. Only the script is killed, and all else must follow.
    with started(across((2, 1), "run", name, rate="100mbit")) as process:
        wait_for(checkpoints)
        assert len(processes_in(Path.cwd())) > 3
        process.kill()
        wait_for(lambda: not processes_in(Path.cwd()), timeout=10)
    assert 0 < steps_of(checkpoints())[-1] < STEPS
    shutil.copytree("run", "other")

    call(across((2, 1), "restart", "run"))
    assert_same_run("run", "unbroken")
    call(across((1, 3), "restart", "other", "--set", "parallel.process_grid=2x2"))
    assert_same_run("other", "unbroken", 1e-12)

    # The lone rank sends all its messages over the link. The other two send half of theirs each. Set-up, outputs and
    # TCP's headers add a little.
    mixed = call(across((2, 1), "run", name, "--set", "output.directory=mixed", "time.precision=mixed"))
    mebibytes = re.search(r"([\d.]+) MiB in 6 exchanges", cli("info", name, "--ranks", 3).stdout)[1]
    counted = STEPS * float(mebibytes) * 2**20
    for in_double, in_mixed in zip(bytes_sent(unbroken), bytes_sent(mixed), strict=True):
        assert 1 < in_double / counted < 1.2
        assert 0.48 < in_mixed / in_double < 0.56


def test_the_status_is_the_commands(hosts):
    call([SCRIPT, "1gbit", 1, 1, "sh", "-c", "exit 3"], status=3, env={"OMPI_MCA_odls_base_sigkill_timeout": "0"})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("1gbit 1 1", "usage"),
        ("1.5 1 1 true", "the rate"),
        ("0gbit 1 1 true", "the rate"),
        ("1gbit 2 0 true", "ranks"),
        ("--isolated 1gbit 1 1 true", "own use"),
    ],
)
def test_wrong_arguments_are_named(arguments, cause):
    assert cause in call([SCRIPT, *arguments.split()], status=WRONG_ARGUMENTS).stderr


@pytest.mark.parametrize("tool", ["unshare", "tc"])
def test_a_refusal_of_the_system_has_its_own_status(hosts, tool):
    Path(tool).write_text("#!/bin/sh\necho Operation not permitted >&2\nexit 1\n")
    Path(tool).chmod(0o755)
    path = {"PATH": f"{Path.cwd()}:{os.environ['PATH']}"}
    error = call([SCRIPT, "1gbit", 1, 1, "true"], status=NO_HOSTS, env=path).stderr
    assert re.fullmatch(r"two-hosts: cannot make .*namespaces.*: Operation not permitted\n", error)
