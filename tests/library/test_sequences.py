"""Seeded random sequences of calls, and runs with random features that are cut at a random step."""

import copy
import math
import re
import shutil
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

import parallel_lri as lri

from support import oracle
from support.interrupting import signal_at_call
from support.oracle import assert_close, noise
from support.plain_solver import PlainSolver
from support.runs import Interruption, case, checkpoints, contents, crash

SHAPE = (6, 5)
X, Y = oracle.points(SHAPE)
seeds = st.integers(0, 99)


def given_and_plain(name, kind, seed):
    """A value for an attribute of a Solver, and what the plain one takes for the same. Each call makes new arrays."""
    field = abs(noise(SHAPE, seed))
    if kind == "none":
        return None, None
    if name == "forcing":
        return {"amplitude": field / 9, "seed": seed}, (field / 9, seed)
    if name != "potential":
        return (field, field.copy()) if kind == "array" else ("0.3", 0.3 + 0 * field)
    generator = np.random.default_rng(seed)
    return {
        "array": (field, lambda t: abs(noise(SHAPE, seed))),
        "formula": (f"cos(x - {seed} * t)", lambda t: np.cos(X - seed * t)),
        "disorder": (
            lambda x, y: generator.normal(size=SHAPE),
            lambda t: np.random.default_rng(seed).normal(size=SHAPE),
        ),
        "python": (lambda x, y, t: np.sin(x + y) * math.cos(seed * t), lambda t: np.sin(X + Y) * np.cos(seed * t)),
    }[kind]


REFUSED = [
    lambda solver: solver.set(np.nan),
    lambda solver: solver.set("1 / k", fourier=True),
    lambda solver: solver.set(0, mass=1),
    lambda solver: solver.set(1, factor="1 / x"),
    lambda solver: solver.ground_state(1, guess="0 * x"),
    lambda solver: solver.advance(-1),
    lambda solver: setattr(solver, "step", 0),
    lambda solver: setattr(solver, "scheme", "kos"),
    lambda solver: setattr(solver, "potential", "1j"),
    lambda solver: setattr(solver, "potential", lambda x, y, t: x - 3j * (t - solver.time)),
    lambda solver: setattr(solver, "absorption", "cos(x)"),
    lambda solver: setattr(solver, "dissipation", "1 / k"),
    lambda solver: setattr(solver, "forcing", {"seed": 1}),
    lambda solver: setattr(solver, "adaptive", -1),
    lambda solver: setattr(solver, "nonlinearty", 2),
]


class Sequences(RuleBasedStateMachine):
    """`troubled` is copied, interrupted, refused and looked at. `calm` is not, and must have the same bits."""

    @initialize(
        engine=st.sampled_from(["compiled", "pfft"]),
        scheme=st.sampled_from(["lri2-merged", "lri2"]),
        terms=st.lists(st.booleans(), min_size=4, max_size=4),
    )
    def start(self, engine, scheme, terms):
        self.troubled, self.calm = (lri.Solver(lri.Grid(SHAPE), step=2**-6, engine=engine) for _ in range(2))
        self.plain = PlainSolver(SHAPE, 2**-6)
        self.set(0)
        self.assign_scheme(scheme)
        for name, absent in zip(["potential", "absorption", "dissipation", "forcing"], terms, strict=True):
            self.assign_field(name, "none" if absent else "array", seed=1)
        self.advance(2, short=False, interrupt=None, fails=False)

    def assign(self, name, value):
        for solver in self.troubled, self.calm:
            setattr(solver, name, value)
            assert getattr(solver, name) == value
        self.plain.assign(name, value)

    @rule(seed=seeds)
    def set(self, seed):
        for solver in self.troubled, self.calm:
            solver.set(noise(SHAPE, seed))
        self.plain.set(noise(SHAPE, seed))

    @rule(name=st.sampled_from(["nonlinearity", "dispersion"]), value=st.sampled_from([-1.0, 0.5, 1.0]))
    def assign_number(self, name, value):
        self.assign(name, value)

    @rule(power=st.integers(5, 7))
    def assign_step(self, power):
        self.assign("step", 2.0**-power)

    @rule(scheme=st.sampled_from(["lri2-merged", "lri2", "strang"]))
    def assign_scheme(self, scheme):
        self.assign("scheme", scheme)

    @rule(scheme=st.sampled_from(["lri2", "strang"]))
    def leave_the_merged_scheme_and_return(self, scheme):
        for name in "lri2-merged", scheme, "lri2-merged":
            self.assign_scheme(name)
            self.advance(1, short=False, interrupt=None, fails=False)

    @rule(name=st.sampled_from(["adaptive", "stop_at_max_abs"]), value=st.sampled_from([1e3, None]))
    def assign_a_limit_that_is_never_met(self, name, value):
        for solver in self.troubled, self.calm:
            setattr(solver, name, value)

    @rule(kind=st.sampled_from(["array", "formula", "disorder", "python", "none"]), seed=seeds)
    def assign_potential(self, kind, seed):
        self.assign_field("potential", kind, seed)

    @rule(
        name=st.sampled_from(["absorption", "dissipation", "forcing"]),
        kind=st.sampled_from(["array", "formula", "none"]),
        seed=seeds,
    )
    def assign_field(self, name, kind, seed):
        for solver in self.troubled, self.calm:
            value, plain = given_and_plain(name, kind, seed)
            setattr(solver, name, value)
            if isinstance(array := value["amplitude"] if isinstance(value, dict) else value, np.ndarray):
                array[...] = 77  # the user's to reuse
        self.plain.assign(name, plain)

    @rule()
    def copy(self):
        old, self.troubled = self.troubled, copy.copy(self.troubled)
        assert (old.adaptive, old.stop_at_max_abs) == (self.troubled.adaptive, self.troubled.stop_at_max_abs)
        old.set(3)

    @rule(steps=st.integers(1, 4), short=st.booleans(), interrupt=st.none() | st.integers(1, 400), fails=st.booleans())
    def advance(self, steps, short, interrupt, fails):
        def callback(solver):
            raise Interruption

        sizes = [self.plain.step] * steps + ([self.plain.step / 4] if short else [])
        end, first = self.plain.time + sum(sizes), self.plain.steps
        with suppress(KeyboardInterrupt, Interruption), signal_at_call(interrupt or 0):
            self.troubled.advance(end, callback if fails else None)
        taken = self.troubled.steps - first
        for size in sizes[:taken]:
            self.plain.take_step(size)
        assert self.troubled.time == pytest.approx(self.plain.time)
        assert_close(self.troubled.gather(), self.plain.u)
        for size in sizes[taken:]:
            self.plain.take_step(size)
        for solver in self.troubled, self.calm:
            solver.advance(end)

    @rule(call=st.sampled_from(REFUSED))
    def refuse(self, call):
        with pytest.raises((lri.InputError, AttributeError)):
            call(self.troubled)

    @rule(interrupt=st.integers(1, 3000))
    def interrupt_a_search(self, interrupt):
        if self.plain.dispersion > 0:
            with pytest.raises(KeyboardInterrupt), signal_at_call(interrupt):
                self.troubled.ground_state(1, guess=noise(SHAPE))

    @invariant()
    def agrees_with_the_plain_solver(self):
        assert (self.troubled.steps, self.troubled.time) == (self.plain.steps, pytest.approx(self.plain.time))
        assert_close(self.troubled.gather(), self.plain.u)
        assert self.troubled.diagnostics()["energy"] == pytest.approx(self.plain.energy(), rel=1e-11, abs=1e-11)

    def teardown(self):
        if hasattr(self, "calm"):
            assert np.array_equal(self.troubled.gather(fourier=True), self.calm.gather(fourier=True))
            assert self.troubled.diagnostics() == self.calm.diagnostics()


@oracle.UNGUARDED
def test_random_sequences_of_calls():
    options = settings(max_examples=25, stateful_step_count=20, phases=[Phase.generate])
    run_state_machine_as_test(Sequences, settings=options)


FEATURES = st.fixed_dictionaries(
    {
        "time__scheme": st.sampled_from(["lri2-merged", "lri2", "strang", "rk4ip", "lri1"]),
        "grid__shape": st.sampled_from([[16], [10, 9], [6, 5, 4]]),
        "initial__regularity": st.sampled_from([1, 6]),  # smooth data outgrow these grids
        "initial__mass": st.sampled_from([1, 40]),
        "output__diagnostics_every": st.sampled_from([0, 1, 3]),
        "checkpoint__every": st.integers(1, 6),
    },
    optional={
        "grid__dealias": st.just(0.67),
        "equation__dispersion": st.just(0.5),
        "equation__potential": st.sampled_from(["3 * cos(x)", "30 * cos(x - t)", {"path": "v.npy"}]),
        "equation__absorption": st.just("1 + cos(x)"),
        "equation__dissipation": st.just("0.01 * k^4"),
        "equation__forcing": st.just({"amplitude": "0.1 * (k < 2)", "seed": 4}),
        "time__adaptive": st.just(0.02),
        "time__precision": st.sampled_from(["mixed", "single"]),
        "parallel__engine": st.just("pfft"),
        "output__norms": st.just([1.5]),
        "output__extras": st.just(["energies", "flux", "widths"]),
        "output__snapshot_every": st.just(4),
        "output__snapshot_interval": st.just(0.05),
    },
)


def summary_of(call):
    """The drifts and the warnings that a run ends with."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()):
        call()
    return re.findall(r"^  (?:mass|energy|warning) .*", out.getvalue().partition("Finished")[2], re.MULTILINE)


@oracle.UNGUARDED
@settings(max_examples=30)
@given(FEATURES, st.integers(1, 19), st.sampled_from(["crash", "end"]))
def test_a_run_cut_anywhere_leaves_the_files_and_warnings_of_the_unbroken_run(features, cut, how):
    # The guards of the step foretell errors up to the end, so they rightly say other things for an earlier one.
    tables = case(checkpoint__keep=1, guards__step=how == "crash", **features)
    np.save("v.npy", noise(features["grid__shape"]).real)
    for directory in "run", "whole":
        shutil.rmtree(directory, ignore_errors=True)
    unbroken = summary_of(lambda: lri.run(tables, verbose=True))
    Path("run").rename("whole")
    if how == "end" and "time__adaptive" not in features:  # an adaptive step would be cut short to meet the end
        lri.run(tables, {"time.end": round(0.01 * cut, 2)})
    else:
        crash(tables, cut)
    assert summary_of(lambda: lri.run(tables, resume=True, verbose=True)) == unbroken
    assert len(checkpoints()) == 1
    assert contents("run") == contents("whole")
