"""Each size in a case: what is within its limit is read, and more is refused with the limit."""

import gzip
import os
import sys
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri import InputError
from parallel_lri.case.casefile import load, override, parse_assignments, parse_tables
from parallel_lri.case.keys import build
from parallel_lri.inputs import parameters

from support.launch import call
from support.runs import SMALL, case, case_file

ADAPTIVE = {"time.adaptive": 0.01}


@pytest.mark.parametrize(
    ("within", "beyond", "cause"),
    [
        ({"ensemble.members": 1e6}, {"ensemble.members": 1e9}, "at most 1000000"),
        ({"output.norms": [1] * 1024}, {"output.norms": [1] * 1025}, "at most 1024"),
        ({"time.adaptive": 1e-9}, {"time.adaptive": 1e-18}, "more than 1e12 steps"),
        ({"time.adaptive": 1e-18, "equation.nonlinearity": 0}, {"time.adaptive": 5e-324}, "more than 1e12 steps"),
        ({"output.snapshot_interval": 1e-15}, ADAPTIVE | {"output.snapshot_interval": 1e-15}, "at least 1e-08"),
        (
            ADAPTIVE | {"output.snapshot_interval": 1e-3, "time.end": 1e8},
            ADAPTIVE | {"output.snapshot_interval": 1e-5, "time.end": 1e8},
            "at least 0.0001",
        ),
        ({"output.extras": ["widths"] * 99}, {"output.extras": ["widths"] * 100_001}, "at most 100000 values"),
        ({"output.directory": "a" * 200}, {"output.directory": "a" * 2**21}, "at most 1048576 characters"),
        ({"time.end": 10**3}, {"time.end": 16**5000}, "at most 4000 digits"),
        ({"time.end": "0xf"}, {"time.end": "0x" + "f" * 3990}, "a finite number"),
        ({}, {"parameters." + "a" * 60000: 1}, "more than 256 characters"),
        ({}, {"initial.dataset": "," * 60000}, "at most 4000 characters"),
    ],
)
def test_sizes(within, beyond, cause):
    assert load(SMALL, within).grid.shape == (12, 10, 9)
    with pytest.raises(InputError, match=cause):
        load(SMALL, beyond)


def test_a_case_that_a_checkpoint_holds_opens_whatever_it_asked_for():
    stored = build(override(SMALL, {"time.adaptive": 1e-18, "output.norms": [1] * 2000})).toml()
    assert build(parse_tables(stored)).time.adaptive == 1e-18


def test_dictionaries_that_hold_themselves_are_refused():
    endless = []
    endless += [endless, endless]
    with pytest.raises(InputError, match="nested too deeply"):
        load(SMALL | {"grid": {"shape": endless}})


def test_set_is_limited_as_a_file_is():
    with pytest.raises(InputError, match="at most 65536 characters"):
        parse_assignments(["time.end=1"] * 7000)


CAPPED = """
import resource
from pathlib import Path
import pytest
from parallel_lri import InputError
from parallel_lri.case.casefile import load, parse_assignments, parse_tables
from parallel_lri.readers.catalogue import catalogue

taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (taken + (300 << 20),) * 2)
for part in "a", '"a"', " 'a' ":
    key = ".".join([part] * (60000 // (len(part) + 1)))
    for text in f"{key} = 1", f"[{key}]", f"[[{key}]]", f"a = {{{key} = 1}}", f"a = \'\'\'x\'\'\'\'\\n{key} = 1":
        with pytest.raises(InputError, match="more than 16 dotted parts"):
            parse_tables(text)
    with pytest.raises(InputError, match="time.end"):
        load("case.toml", parse_assignments([f"time.end=1\\n{key}=1"]))
Path("ones.txt").write_text("1\\n" * 2**21)
assert catalogue(Path("ones.txt")).arrays[""].values().sum() == 2**21
"""


def test_long_keys_and_many_short_lines_under_a_cap_on_memory():
    case_file()
    assert not call([sys.executable, "-c", CAPPED]).stderr


@pytest.mark.parametrize("form", ['"{}"', "'{}'", '"""\n{}"""', "'''\n{}'''", '"\\"{}"', '"{0}" # {0}'])
def test_dots_in_texts_and_comments_are_no_parts_of_a_key(form):
    dotted = ".".join("a" * 40)
    assert parse_tables("a = " + form.format(dotted))["a"].endswith(dotted)
    assert parse_assignments([f"output.directory={dotted}"]) == {"output.directory": dotted}


def chain(length):
    return {f"p{n}": f"p{n + 1}+1" for n in range(length)} | {f"p{length}": 0}


def test_a_chain_of_parameters_takes_linear_work(monkeypatch):
    looked, names_in = [], parameters.names_in
    monkeypatch.setattr(parameters, "names_in", lambda value: looked.append(value) or names_in(value))
    assert parameters.resolved(chain(4400))["p0"] == 4400
    assert len(looked) < 3 * 4400
    with pytest.raises(InputError, match=r"p0, p1, .* and 4393 more are defined by one another"):
        parameters.resolved(chain(4400) | {"p4400": "p0"})
    with pytest.raises(InputError, match="at most 20000"):
        parameters.resolved(chain(20000))


def test_a_run_opens_though_its_own_copy_of_the_case_is_longer_than_a_case_file_may_be():
    lri.run(case(time__end=0) | {"parameters": chain(4400)})
    assert Path("run/case.toml").stat().st_size > 65536
    assert load("run/case.toml").parameters["p0"] == 4400


def test_adaptive_steps_that_cannot_reach_the_end_are_refused_before_the_first():
    with pytest.raises(InputError, match="more than 1e12 steps"):
        lri.run(case(time__adaptive=1e-11, time__end=1e4, grid__shape=16), callback=pytest.fail)


@pytest.mark.parametrize("bound", [1e-18, 5e-324])
def test_a_solver_refuses_them_at_any_time(bound):
    solver = lri.Solver(lri.Grid(8), step=0.1, stop_at_max_abs=9)
    solver.set("1")
    solver.advance(0.1)
    solver.adaptive = bound
    with pytest.raises(InputError, match="more than 1e12 steps"):
        solver.advance(1)
    assert solver.steps == 1


def test_a_far_end_is_no_fault_where_a_peak_ends_the_run():
    solver = lri.Solver(lri.Grid(32), step=1, nonlinearity=2, adaptive=0.02, stop_at_max_abs=1.3)
    solver.set("1 + 0.1 * cos(x)")
    solver.advance(1e11)
    assert solver.time < 9 and solver.diagnostics()["max_abs"] >= 1.3


def test_a_name_on_the_disk_that_is_not_utf8_is_named_as_the_cause(monkeypatch):
    (folder := Path(os.fsdecode(b"caf\xe9"))).mkdir()
    with pytest.raises(InputError, match=r"the name of the folder .*caf\\xe9 is not in UTF-8.*Rename that folder"):
        load(case_file(folder / "case.toml"))
    with pytest.raises(InputError, match="the name of the file"):
        load(case_file(os.fsdecode(b"\xe9.toml")))
    monkeypatch.chdir(folder)
    for given in "case.toml", SMALL:
        with pytest.raises(InputError, match="the name of the folder"):
            load(given)


def test_a_compressed_case_is_named_as_such():
    Path("case.toml.gz").write_bytes(gzip.compress(Path(case_file()).read_bytes()))
    with pytest.raises(InputError, match="this is compressed with gzip"):
        load("case.toml.gz")
