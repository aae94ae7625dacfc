"""How long communicators and datatypes live, and what compiling sends."""

import gc
import sys
import threading

import pytest

from parallel_lri.engines.datatypes import free_after

from support.launch import call, mpirun


def on_ranks(ranks, program):
    call([*mpirun(ranks), sys.executable, "-m", "mpi4py", "-c", program], timeout=120)


FREED = """
import numpy as np
from mpi4py import MPI
import parallel_lri as lri
from parallel_lri.foundations import communicators

def solver_on(comm, engine):
    solver = lri.Solver(lri.Grid((8, 6)), step=0.01, comm=comm, engine=engine)
    solver.set("1 + 0.1 * cos(x + y)")
    return solver

world = MPI.COMM_WORLD
for engine in "compiled", "pfft":
    given = world.Dup()
    solver, unbroken = solver_on(given, engine), solver_on(world, engine)
    given.Free()
    communicators.private(other := world.Dup())  # which frees what is no longer used
    other.Free()
    solver.advance(0.05), unbroken.advance(0.05)
    assert np.array_equal(solver.local(), unbroken.local())

# One rank holds the first duplicate for longer than the other.
held = communicators.private(given := world.Dup())
given.Free()
held = held if world.rank else None
for _ in range(100):
    cycle = [communicators.private(given := world.Dup())]
    cycle.append(cycle)
    given.Free()
assert len(communicators._duplicates) < 40
assert held is None or held.size == 2
"""


@pytest.mark.usefixtures("each_mpi")
def test_a_solver_outlives_its_communicator_and_unused_duplicates_do_not_pile_up():
    on_ranks(2, FREED)


def test_datatypes_are_not_freed_in_the_collectors_thread():
    class Owner:
        pass

    threads, owners = [], [Owner(), kept := Owner()]
    free_after(owners[0], lambda: threads.append(threading.current_thread()))
    collector = threading.Thread(target=lambda: (owners.clear(), gc.collect()))
    collector.start()
    collector.join()
    assert not threads
    free_after(kept, lambda: None)
    assert threads == [threading.current_thread()]


COMPILING = """
import ctypes
from mpi4py import MPI
from parallel_lri.engines.compiled import jit

class Watched(MPI.Intracomm):
    def gather(self, sent):
        texts.extend(sent.values())
        return super().gather(sent)

def routine(n):
    return f"define i32 @routine() {{ ret i32 {n} }}"

comm, texts = Watched(MPI.COMM_WORLD), []
mine = [[1, 2], [1, 2, 3], [2, 3, 4]][comm.rank]
addresses = jit.link(map(routine, mine), comm)
assert [ctypes.CFUNCTYPE(ctypes.c_int)(addresses[routine(n)])() for n in mine] == mine
assert texts == [routine(n) for n in [[1, 2], [3], [4]][comm.rank]]
"""


def test_each_routines_text_is_sent_by_one_rank_and_reaches_all_that_lack_it():
    on_ranks(3, COMPILING)
