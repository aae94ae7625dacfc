"""The two engines against each other and against plain NumPy, with guard zones around all raw memory."""

import ctypes
import mmap
import os
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from parallel_lri import Grid, Solver
from parallel_lri.engines.base import Formulas
from parallel_lri.engines.choice import ENGINES
from parallel_lri.engines.compiled import arrays, barrier, gathering, jit, messages, shared_memory, workspace
from parallel_lri.engines.compiled.ir import Vectors
from parallel_lri.engines.decomposition import decompose, process_grids
from parallel_lri.engines.precision import PRECISIONS
from parallel_lri.foundations.boxes import shape_of, whole
from parallel_lri.symbolic.graph import MODES, REAL, parameter
from parallel_lri.symbolic.grid import SymbolicGrid
from parallel_lri.symbolic.phi import phi1
from parallel_lri.symbolic.symbols import Symbol, abs2, apply

from support.formulas import MOVES, Eager, formula_of, moves
from support.oracle import UNGUARDED, assert_close, noise

pytestmark = [pytest.mark.mpi, UNGUARDED, pytest.mark.filterwarnings("ignore:.*never uses s.lam")]
MARK = 0xA5


class Guards:
    """Each array ends or starts at a page that faults on any access, and has marked bytes on its other side."""

    def __init__(self, at_end):
        self.at_end, self.margins = at_end, []

    def allocate(self, size):
        page = mmap.PAGESIZE
        inner = (size // page + 2) * page
        memory = np.frombuffer(mmap.mmap(-1, inner + 2 * page), np.uint8)
        for start in 0, page + inner:
            assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + start), page, 0) == 0
        start = page + (inner - size) * self.at_end
        return self._within(memory[page:-page], start - page, size)

    def _within(self, memory, start, size):
        for margin in memory[:start], memory[start + size :]:
            margin[...] = MARK
            self.margins.append(margin)
        return memory[start : start + size]

    def shared(self, node, size, mine, real=shared_memory.allocate):
        memory = self._within(real(node, size + 8192, slice(mine.start + 4096, mine.stop + 4096)), 4096, size)
        node.Barrier()
        return memory

    def intact(self):
        return all((margin == MARK).all() for margin in self.margins)


def assert_engines_agree(comm, shape, formula, process_grid=None, precision="double", at_end=True):
    u_hat, V, guards = noise(shape) / np.prod(shape) ** 0.5, noise(shape, 1).real, Guards(at_end)
    expected, results = u_hat, []
    for step, tau in enumerate([0.05, 0.05, 0.05, 0.05, 0.02]):
        expected = formula(expected, Eager(shape, tau, -0.7, 0.05 * step, V))
    options = {"step": 0.05, "nonlinearity": -0.7, "scheme": formula, "potential": V, "precision": precision}
    for engine in "compiled", "pfft":
        with patch.object(arrays, "allocate", guards.allocate), patch.object(shared_memory, "allocate", guards.shared):
            solver = Solver(Grid(shape), engine=engine, process_grid=process_grid, comm=comm, **options)
            solver.set(u_hat, fourier=True)
            solver.advance(0.22)
            results.append((solver.gather(fourier=True), solver.gather(), np.array([*solver.diagnostics().values()])))
    tolerance = 1e-12 if precision == "double" else 1e-4
    for compiled, plain in zip(*results, strict=True):
        assert_close(compiled, plain, tolerance)
    assert_close(results[0][0], expected, tolerance)
    assert guards.margins and guards.intact()


sizes = st.integers(1, 24) | st.sampled_from([31, 37, 49, 64, 74])


@settings(max_examples=60 // MPI.COMM_WORLD.size)
@given(st.data(), moves, st.sampled_from([128, 256, 512]), st.integers(1, 6), st.booleans())
def test_random_formulas_shapes_process_grids_and_vector_widths(comm, data, moves, bits, ranks_a_node, at_end):
    shapes = st.lists(sizes, min_size=1, max_size=3) | st.tuples(st.integers(1, 700))
    shape = tuple(data.draw(shapes.filter(lambda shape: process_grids(shape, comm.size) and np.prod(shape) < 3e4)))
    process_grid = data.draw(st.sampled_from(process_grids(shape, comm.size)))
    precision = data.draw(st.sampled_from(["double", "double", "mixed", "single"]))
    fewest_points = data.draw(st.sampled_from([50, 1 << 14]))
    switches = {"PARALLEL_LRI_VECTOR_BITS": str(bits), "PARALLEL_LRI_RANKS_A_NODE": str(ranks_a_node)}
    with patch.dict(os.environ, switches), patch.object(gathering, "FEWEST_POINTS", fewest_points):
        assert_engines_agree(comm, shape, formula_of(moves), process_grid, precision, at_end)


@pytest.mark.parametrize("moves", [["fft", "mean", "max"], ["sum", "ifft", "max", "fft", "sum", "mix modes"]], ids=str)
def test_passes_that_only_prepare_values_for_later_ones(comm, moves):
    assert_engines_agree(comm, (7, 6), formula_of([(name, 0, 0) for name in moves]))


def test_every_move_in_one_formula(comm):
    moves = [(name, n % 2, n % 3) for n, move in enumerate(MOVES) for name in (move, ["fft", "ifft"][n % 2])]
    assert_engines_agree(comm, (7, 10, 9), formula_of(moves))


def test_one_rank_compiles_and_a_new_step_compiles_nothing(comm, monkeypatch):
    assert jit.obstacle() is None  # every rank compiles a sample to find this out, once
    compiled = []
    monkeypatch.setattr(jit, "_compile", lambda text, real=jit._compile: compiled.append(text) or real(text))

    def unheard_of(u_hat, s):
        return s.flow(s.tau) * s.fft(s.lam * np.tanh(np.sin(np.tanh(s.ifft(u_hat).imag))))

    Solver(Grid((12, 12)), step=0.1, scheme=unheard_of).advance(0.1)
    assert bool(compiled) == (comm.rank == 0)
    compiled.clear()
    Solver(Grid((12, 12), 3.0), step=0.07, nonlinearity=-5, scheme=unheard_of).advance(0.1)
    assert compiled == []


def test_a_new_constant_in_a_moving_potential_or_a_scheme_compiles_nothing():
    def routines_after_a_step(amplitude):
        def scheme(u_hat, s):
            return s.fft(s.ifft(u_hat) * np.exp(1j * s.V(s.t)) * (amplitude + 0.3j * amplitude))

        def potential(x, y, t):
            return amplitude * np.cos(x - 1.1 * amplitude * t) + abs(y - t) ** (amplitude + 0.05)

        solver = Solver(grid := Grid((12, 12)), step=0.1, scheme=scheme, potential=potential)
        solver.set(u := noise((12, 12)))
        solver.advance(0.2)
        V = sum(potential(*grid.coordinates(), t) for t in (0, 0.1))
        assert_close(solver.gather(), u * np.exp(1j * V) * (amplitude + 0.3j * amplitude) ** 2)
        return len(jit._addresses)

    assert len({routines_after_a_step(amplitude) for amplitude in (0.7, 0.8, 0.9)}) == 1


@pytest.mark.parametrize(("precision", "dtype"), [("double", np.float64), ("single", np.float32)])
def test_generated_cosines_and_sines_stay_on_the_unit_circle_for_every_finite_angle(precision, dtype):
    limits = np.finfo(dtype)
    sizes = [*np.geomspace(1, float(limits.max) / 2, 4000), *np.geomspace(1e6, 1e20, 4000), limits.max]
    near_peaks = np.pi / 2 + np.linspace(-1, 1, 4001) * limits.eps**0.5
    angles = np.array([*sizes, *near_peaks, np.inf, np.nan], dtype).astype(float) * [[1], [-1]]
    s = SymbolicGrid(Grid(angles.shape))
    engine, field = (
        ENGINES["compiled"](s, MPI.COMM_SELF, decompose(angles.shape, 1), PRECISIONS[precision]),
        s.field(MODES),
    )
    engine.array(field)[whole(angles.shape)] = angles
    engine.program(Formulas.of((field, np.exp(1j * field.real))))({})
    found = engine.array(field)[whole(angles.shape)]
    of_finite, of_others = found[:, :-2], found[:, -2:]
    assert max(abs(of_finite.real).max(), abs(of_finite.imag).max()) <= 1
    assert abs(abs(of_finite) - 1).max() < 4 * limits.eps
    assert np.isnan(of_others.real).all() and np.isnan(of_others.imag).all()


def test_shared_memory_and_messages_give_the_same_bits(monkeypatch):
    def with_a_sum(u_hat, s):
        return s.fft(s.ifft(s.flow(s.tau) * u_hat) * np.exp(1j * s.mean(abs(s.ifft(u_hat)))))

    results = []
    for ranks_a_node in "1", "2", "6":
        monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", ranks_a_node)
        solver = Solver(Grid((24, 40, 40)), step=0.1, scheme=with_a_sum)
        solver.set(noise((24, 40, 40)))
        solver.advance(0.5)
        results.append(solver.gather().tobytes())
    assert len(set(results)) == 1


@pytest.mark.parametrize("longest", [1, 3000])
def test_messages_arrive_when_their_views_lie_too_far_apart_to_share_a_datatype(monkeypatch, longest):
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "1")
    monkeypatch.setattr(messages, "_LONGEST_DISPLACEMENT", longest)
    solver = Solver(Grid((12, 24, 9)), step=0.1)
    solver.set(u := noise((12, 24, 9)))
    assert_close(solver.gather(fourier=True), np.fft.fftn(u, norm="forward"))
    assert_close(solver.gather(), u)


def test_every_barrier_between_ranks_that_share_memory_has_a_fence_on_each_side(comm, monkeypatch):
    class Noting(MPI.Intracomm):
        def Barrier(self):
            events.append("barrier")
            super().Barrier()

    def noting_fence(*args):
        fence = barrier.compiled_fence(*args)
        return lambda: (events.append("fence"), fence())

    events, u = [], noise((12, 10, 9))
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "6")
    monkeypatch.setattr(workspace, "compiled_fence", noting_fence)
    monkeypatch.setattr(workspace, "fenced_barrier", lambda group, fence: barrier.fenced_barrier(Noting(group), fence))
    for process_grid in process_grids(u.shape, comm.size):
        solver = Solver(Grid(u.shape), step=0.01, process_grid=process_grid)
        events.clear()
        solver.set(u)
        assert_close(solver.gather(), u)
        assert events == ["fence", "barrier", "fence"] * (len(events) // 3)
        assert bool(events) == (comm.size > 1)


def test_the_fence_is_an_instruction_on_arm():
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple("aarch64-linux-gnu").create_target_machine()
    except RuntimeError:
        pytest.skip("this build of LLVM cannot write code for ARM")
    assert "dmb\tish\n" in machine.emit_assembly(llvm.parse_assembly(barrier.fence_routine(Vectors(2, 8))))


def test_one_rank_that_cannot_generate_code_sends_all_to_pfft_with_one_notice(comm, monkeypatch, recwarn):
    if comm.rank == comm.size - 1:
        monkeypatch.setattr(jit, "obstacle", lambda: "no executable memory")
    solver = Solver(Grid((8, 8)), step=0.1)
    assert "PFFT" in str(solver._evolution.engine)
    assert ["no executable memory" in str(notice.message) for notice in recwarn] == [True] * (comm.rank == 0)


class Fickle:
    """A user's function, cos(a + b), that counts its calls and can be made to fail."""

    def __init__(self):
        self.calls, self.fails = 0, False

    def __call__(self, a, b):
        self.calls += 1
        if self.fails:
            raise ZeroDivisionError("the user's fault")
        return np.cos(a + b)


# Each gives a factor at the points, with the user's function f somewhere in it.
FACTORS = {
    "moving": lambda s, f, t, tau: f(s.x[0] + s.x[1], t),
    "under a transform": lambda s, f, t, tau: s.ifft(phi1(1j * tau * s.k2) * s.fft(f(s.x[0] * s.x[1], tau))),
    "moving under a transform": lambda s, f, t, tau: s.ifft(phi1(1j * tau * s.k2) * s.fft(f(s.x[0] * s.x[1], t))),
    "over a transform": lambda s, f, t, tau: f(s.ifft(s.fft(s.x[0] * s.x[1] * tau)).real, t),
    "radial": lambda s, f, t, tau: s.ifft(f(s.k2, tau)) / 100,
    "a number": lambda s, f, t, tau: f(t, tau) * s.x[0],
}


class Stepped:
    """A field on an engine, and a program that steps it with one of FACTORS."""

    def __init__(self, comm, name, factor, function, shape=(12, 10)):
        s, t, tau = SymbolicGrid(Grid(shape)), Symbol(parameter("t", reads_time=True)), Symbol(parameter("tau"))
        self.engine, self.field = (
            ENGINES[name](s, comm, decompose(shape, comm.size), PRECISIONS["double"]),
            s.field(MODES),
        )
        self.index = whole(shape_of(self.engine.boxes[MODES]))
        self.engine.array(self.field)[self.index] = noise(shape)[self.engine.boxes[MODES]]
        factor = FACTORS[factor](s, lambda *args: apply(function, *args, kind=REAL), t, tau)
        new = s.fft(factor * s.ifft(np.exp(-1j * tau * s.k2) * self.field))
        new *= np.exp(1j * tau * s.mean(abs2(s.ifft(new))) / 1e9)
        self.formulas = Formulas.of((self.field, new), results=[s.sum(abs2(new))])
        self.program = self.engine.program(self.formulas)

    def bits(self):
        return self.engine.storage(self.field.node)[self.index].tobytes()


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("engine", ENGINES)
def test_a_function_that_fails_on_one_rank_raises_on_all_and_leaves_no_trace(comm, engine, factor):
    function, last = Fickle(), comm.rank == comm.size - 1
    troubled, calm = Stepped(comm, engine, factor, function), Stepped(comm, engine, factor, Fickle())
    a, b, c = ({"t": 0.1 * n, "tau": 0.01 * n} for n in (1, 2, 3))
    # The very first call fails; then a retry has the same parameters, other ones, and those of the last success.
    for failing, following in (a, a), (b, b), (c, a), (b, a):
        function.fails = last
        for attempt in troubled.program.prepare, troubled.program:
            with pytest.raises(ZeroDivisionError if last else RuntimeError, match="the user's fault"):
                attempt(failing)
        assert troubled.bits() == calm.bits()
        function.fails = False
        assert troubled.program(following, True) == calm.program(following, False)
        assert troubled.bits() == calm.bits()


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("engine", ENGINES)
def test_a_prepared_call_runs_no_user_code_and_does_not_ask_whether_any_failed(comm, engine, factor):
    function, now = Fickle(), {"t": 0.1, "tau": 0.01}
    early, late = Stepped(comm, engine, factor, function), Stepped(comm, engine, factor, Fickle())
    early.program.prepare(now)
    for one in early, late:
        one.engine.program(one.formulas)({"t": 0.5, "tau": 0.3})
    calls = function.calls
    early.engine.comm = early.program._comm = WithoutPickles(comm)
    assert early.program(now) == late.program(now)
    assert function.calls == calls > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_hint_that_a_program_runs_again_changes_no_field(comm, engine):
    results = []
    for again in False, True:
        one = Stepped(comm, engine, "moving", Fickle())
        s = one.engine.symbolic
        other = s.field(MODES)
        one.engine.program(Formulas.of((one.field, 2 * one.field), (other, s.fft(s.ifft(other) ** 2))))({}, again)
        results.append(one.bits())
    assert results[0] == results[1]


class WithoutPickles(MPI.Intracomm):
    def allgather(self, _):
        raise AssertionError("the ranks asked each other whether they had failed")


@pytest.mark.parametrize("engine", ENGINES)
def test_tables_of_numpys_functions_and_ours_are_made_without_asking_the_other_ranks(comm, engine):
    quiet, usual = (Stepped(comm, engine, "moving under a transform", np.arctan2) for _ in range(2))
    quiet.engine.comm = quiet.program._comm = WithoutPickles(comm)
    for n in 1, 2:
        assert quiet.program({"t": n, "tau": n}) == usual.program({"t": n, "tau": n})


@pytest.mark.parametrize("engine", ENGINES)
def test_a_solver_goes_on_after_its_moving_potential_has_failed_on_one_rank(comm, engine):
    def solver(function):
        made = Solver(Grid((12, 10)), step=0.1, engine=engine, potential=lambda x, y, t: function(x + y, float(t)))
        made.set(noise((12, 10)) / 10)
        made.advance(0.2)
        return made

    troubled, calm = solver(function := Fickle()), solver(Fickle())
    function.fails = comm.rank == comm.size - 1
    with pytest.raises(Exception, match="the user's fault"):
        troubled.advance(0.5)
    function.fails = False
    for one in troubled, calm:
        one.advance(0.5)
    assert troubled.gather().tobytes() == calm.gather().tobytes()
