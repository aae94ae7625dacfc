"""Dealing out members, and rank 0's count of them."""

import sys
from types import SimpleNamespace

import pytest

from parallel_lri.ensembles.tally import Tally
from parallel_lri.storage.members import MemberStatus, Stage

from support.launch import call, mpirun

# As with long steps, rank 0 listens once for each member. The ranks keep time through files, so that MPI makes no
# progress in between.
IN_STEP = """
import time
from pathlib import Path
from unittest.mock import Mock
from mpi4py import MPI
from parallel_lri.ensembles.dealing import Dealer, Reached, RemoteLeader, wait_for_all
from parallel_lri.storage.members import MemberStatus

def meet(name):
    Path(f"{name}-{comm.rank}").touch()
    while len(list(Path().glob(f"{name}-*"))) < comm.size:
        time.sleep(0.01)

comm, tally, taken = MPI.COMM_WORLD, Mock(), []
leader = RemoteLeader(comm) if comm.rank else Dealer(comm, range(6), range(36), tally)
for turn in range(6):
    taken.append(leader.next_member())
    assert comm.rank or tally.returned.call_count == 6 * turn, tally.returned.call_count
    meet(f"begun{turn}")
    leader.tell(Reached(taken[-1], 0.5))
    leader.tell(MemberStatus(taken[-1]))
    meet(f"ended{turn}")
assert leader.next_member() is None
leader.close()
wait_for_all(comm)
Path(f"taken-{comm.rank}").write_text(" ".join(map(str, taken)))
"""


@pytest.mark.usefixtures("each_mpi")
def test_36_members_on_6_ranks_are_6_each(tmp_path):
    call([*mpirun(6), sys.executable, "-m", "mpi4py", "-c", IN_STEP], timeout=60)
    taken = [path.read_text().split() for path in tmp_path.glob("taken-*")]
    assert list(map(len, taken)) == [6] * 6
    assert sorted(int(number) for numbers in taken for number in numbers) == list(range(36))


def tally_of(members, shares):
    report = SimpleNamespace(is_due=lambda share: True, show=lambda share, text: shares.append(share))
    return Tally(map(MemberStatus, range(members)), 2.0, report)


def test_the_share_that_is_done_counts_each_running_member_once():
    tally = tally_of(4, shares := [])
    tally.reached(0, 0.5)
    tally.reached(1, 1.0)
    tally.reached(0, 1.5)
    tally.returned(MemberStatus(0, Stage.FINISHED, time=2.0))
    tally.returned(MemberStatus(1, Stage.UNFINISHED, time=1.5))
    assert shares == [1 / 16, 3 / 16, 5 / 16, 6 / 16, 7 / 16]


def test_the_work_for_a_message_does_not_grow_with_the_groups():
    class Counted(float):
        """A time, which counts the arithmetic on itself and on what is made of it."""

        operations = 0

    def counting(name):
        def operation(one, other):
            Counted.operations += 1
            return Counted(getattr(float, name)(one, other))

        return operation

    for name in "__add__", "__radd__", "__sub__", "__rsub__", "__truediv__":
        setattr(Counted, name, counting(name))

    def operations(groups):
        tally = tally_of(groups, [])
        for number in range(groups):
            tally.reached(number, Counted(0.5))
        Counted.operations = 0
        tally.reached(0, Counted(1.0))
        tally.returned(MemberStatus(0, Stage.FINISHED, time=2.0))
        return Counted.operations

    assert 0 < operations(500) == operations(2)
