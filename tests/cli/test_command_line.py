import json
import os
import pty
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.cli.packages import REQUIRED

from support.launch import PROGRAM, PROJECT, call, cli, finish, message, program_after, started
from support.runs import case, case_file, checkpoints, contents, flip_bit


def test_a_run_reports_once_and_in_order():
    changes = ["--set", "time.end=0.1", "grid.shape=8x8", "--set", "output.directory=a b"]
    result = cli("run", case_file(), *changes, ranks=3)
    words = ["8 x 8", "3 ranks", "MPI-IO", r"step 1/10 .* left\n", "Finished", "mass .*drift", "energy .*drift"]
    words += ["a step", "computing .*communication .*I/O", "results .*/a b"]
    assert re.search(".*".join(words), result.stdout, re.DOTALL)
    assert result.stdout.count("Finished") == 1 and "\r" not in result.stdout and result.stderr == ""


def test_a_terminal_gets_a_bar():
    ours, theirs = pty.openpty()
    with started([*PROGRAM, "run", case_file()], stdout=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal says that its program has ended
            while part := os.read(ours, 4096):
                shown += part
        finish(process)
    os.close(ours)
    assert b"\r[####################] 100%" in shown


def test_a_closed_log_does_not_cost_the_run():
    with Path("/dev/full").open("w") as full:
        cli("run", case_file(), stdout=full, stderr=full)
    assert lri.open_run("run").diagnostics["time"][-1] == 0.2


@pytest.mark.parametrize(("flag", "words"), [("--version", f"parallel_lri {lri.__version__}"), ("--help", "usage:")])
def test_help_and_version_print_once_and_load_nothing_heavy(flag, words):
    light = program_after("sys.modules.update(numpy=None, mpi4py=None, h5py=None)")
    assert cli(flag, ranks=3, program=light).stdout.count(words) == 1


def test_a_wrong_flag_is_said_once():
    assert cli("run", "--resum", "case.toml", ranks=3, status=2).stderr.count("unrecognized arguments") == 1


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("time.stpe=1", "did you mean time.step"),
        ("grid.shape=[8192,8192,8192]", "needs .* TiB of memory"),
        ("grid.shape=64", "runs on 1 rank"),
        ("grid.shape=2x2", "counts that fit are 1, 2"),
        ("equation.potential=log(abs(y - pi*1.8))", "not finite at index"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(assignment, cause):
    assert re.search(cause, message(cli("run", case_file(), "--set", assignment, ranks=3, status=2)))
    assert list(Path().iterdir()) == [Path("case.toml")]


def test_blow_up_stops_promptly_with_status_3():
    name = case_file(equation__nonlinearity=1, initial__mass=1e5, time__end=1e6, output__diagnostics_every=0)
    assert re.search(r"grown 10-fold by t = 0.01 .*too large.*collapses", message(cli("run", name, ranks=3, status=3)))


def test_info_sizes_a_case_without_mpi_or_allocation():
    name = case_file(grid__shape=[2048] * 3)
    out = cli("info", name, "--ranks", "64", "4096", program=program_after("sys.modules['mpi4py'] = None")).stdout
    assert "128 GiB each" in out and "any count up to 2048" in out
    assert re.search(r"64 +64 x 1 +7.\d+ GiB.*\n +4096 +64 x 64 ", out)


def test_info_verifies_runs_and_checkpoints():
    lri.run(case())
    before = contents("run")
    of_the_run = cli("info", "run", ranks=2).stdout
    assert re.search(r"t = 0.2, verified\n +written by +parallel_lri .*\n +state +finished", of_the_run)
    assert re.search(r"step 20.*version 4.*checksums +verified", cli("info", checkpoints()[-1]).stdout, re.DOTALL)
    assert contents("run") == before
    flip_bit(checkpoints()[-1])
    for path in "run", checkpoints()[-1]:
        assert "checksum of u_hat does not match" in message(cli("info", path, status=2))


def test_doctor_passes_here_and_leaves_nothing():
    lines = cli("doctor").stdout.splitlines()
    checks = "MPI", "launcher", "packages", "FFTW", "compiler", "HDF5", "parallel HDF5"
    assert [line[:21].strip() for line in lines] == [f"ok    {name}" for name in checks]
    assert not contents(".")


@pytest.mark.parametrize(
    ("options", "env", "failing"),
    [
        (["--directory", "/proc"], {}, "HDF5"),
        ([], {"MPI4PY_LIBMPI": "libnone.so"}, "MPI"),
        ([], {"OMPI_MCA_ess_singleton_isolated": "1", "PATH": "/nowhere"}, "launcher"),
    ],
)
def test_doctor_says_how_to_mend(options, env, failing):
    assert re.search(rf"FAIL  {failing} .*\n +To mend it", cli("doctor", *options, env=env, status=1).stdout)


def test_bench_reports_ratios_and_traffic():
    options = ["--shape", "16", "16", "16", "--repeats", "1", "--against", "yardstick", "printed", "pfft", "one-rank"]
    apart = {"PARALLEL_LRI_RANKS_A_NODE": "1"}
    result = json.loads(cli("bench", *options, "--process-grid", "2x2", "--json", ranks=4, env=apart).stdout)
    seconds = result["seconds"]
    assert result["ratios"] == {name: seconds["step"] / seconds[name] for name in options[-4:]}
    assert (result["messages"], result["bytes"]) == (12, 6 * 16 * 16**3 // 4)
    assert "bytes a grid point" in cli("bench", "--shape", "32x32", "--repeats", "1", "--against", "scipy").stdout


def test_threads_are_limited_unless_asked_for():
    report = "import atexit, os; atexit.register(lambda: print(os.environ['MKL_NUM_THREADS']))"
    command = [*program_after(f"{report}; os.environ.pop('MKL_NUM_THREADS', None)"), "info", case_file()]
    assert call(["env", "-u", "OMP_NUM_THREADS", *command]).stdout.endswith("\n1\n")
    assert call(command, env={"OMP_NUM_THREADS": "3"}).stdout.endswith("\n3\n")


def test_mpi_is_asked_for_no_more_threads_than_are_used():
    spy = "import atexit; atexit.register(lambda: print(sys.modules['mpi4py.MPI'].Query_thread() == 1))"  # funneled
    assert cli("run", case_file(), program=program_after(spy)).stdout.endswith("True\n")


def test_info_knows_a_case_by_its_content():
    Path("case").write_text('grid.shape = 8\ninitial.kind = "rough"\ntime.step = 0.1\ntime.end = 1')
    assert "step check" in cli("info", "case").stdout


@pytest.mark.parametrize("env", [{"PMIX_RANK": "1"}, {"PALS_RANKID": "0", "PALS_LOCAL_SIZE": "2"}])
def test_a_rank_that_mpi_sees_alone_names_the_cause(env):
    text = message(cli("run", case_file(), env=env, status=2))
    assert f"{next(iter(env))}=" in text and "the launcher does not belong to the MPI that mpi4py uses" in text
    assert not Path("run").exists()


@pytest.mark.parametrize(("ranks", "variables"), [(0, "PALS_RANKID='0', PALS_LOCAL_SIZE='1'"), (2, "")])
def test_a_right_launch_that_tells_only_the_rank_runs(ranks, variables):
    only_the_rank = program_after(
        f"import os; os.environ.pop('OMPI_COMM_WORLD_RANK', 0); os.environ.update({variables})"
    )
    out = cli("run", case_file(), ranks=ranks, program=only_the_rank).stdout
    assert out.count("Finished") == 1 and f"{ranks or 1} rank" in out


def without(package, fault="ModuleNotFoundError('no module', name=__name__)"):
    """An environment in which importing the package fails."""
    Path("faulty").mkdir()
    Path("faulty", f"{package}.py").write_text(f"raise {fault}")
    return {"PYTHONPATH": os.pathsep.join([str(Path("faulty").resolve()), os.environ.get("PYTHONPATH", "")])}


@pytest.mark.parametrize(("package", "ranks"), [("mpi4py_fft", 2), ("numpy", 2), ("mpi4py", 0), ("h5py", 0)])
def test_a_missing_package_gets_one_message(package, ranks):
    name = package.replace("_", "-")
    text = message(cli("run", case_file(), ranks=ranks, env=without(package), status=1))
    assert re.search(rf"the package {name} is not installed. To mend it: .*pip install .* {name}$", text)


def test_a_missing_mpi_library_gets_one_message():
    text = message(cli("run", case_file(), env={"MPI4PY_LIBMPI": "libnone.so"}, status=1))
    assert re.search("mpi4py cannot be loaded: .*load your MPI module", text)


def test_doctor_blames_only_the_package_that_cannot_be_loaded():
    out = cli("doctor", env=without("mpi4py_fft", "ImportError('libfftw3.so.3: not found')"), status=1).stdout
    assert re.search(r"FAIL  packages .*mpi4py-fft cannot be loaded: libfftw3.*\n +To mend it: load your FFTW", out)
    assert out.count("To mend it") == 1 and "llvmlite" not in out


def test_the_required_packages_are_those_of_the_project():
    listed = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in listed} == {*REQUIRED, "llvmlite"}


def test_memory_that_runs_out_after_all_gets_one_message():
    greedy = "import parallel_lri.cli.info as info; info.execute = lambda *_: bytearray(1 << 40)"
    limited = "import resource; resource.setrlimit(resource.RLIMIT_AS, [64 << 30] * 2)"
    text = message(cli("info", "case.toml", program=program_after(f"{greedy}\n{limited}"), status=1))
    assert "ran out of memory. Raise `ulimit -v` of 64 GiB" in text
