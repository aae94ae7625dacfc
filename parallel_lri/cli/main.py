"""The process around a command: threads, signals, one message for a failure, and the exit status."""

import io
import os
import signal
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module

from ..foundations.errors import InputError, LriError, NumericalError, StorageError
from ..foundations.limits import process_limits
from .launcher import Process, StrandedError
from .packages import complaint, package_at_fault
from .parser import parse

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "DUCC0_NUM_THREADS")


def main(argv: Sequence[str] | None = None) -> int:
    process = Process()
    if process.speaks:
        arguments = parse(argv)
    else:
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                arguments = parse(argv)
        except SystemExit:
            return 0  # a failure here would have the launcher kill rank 0 before it has explained
    for variable in _THREADS:
        os.environ.setdefault(variable, os.environ.get("OMP_NUM_THREADS", "1"))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments.command in (None, "run", "restart"):
        # Before the slow imports, so that an early signal still ends in a checkpoint.
        for number in signal.SIGUSR1, signal.SIGTERM, signal.SIGINT:
            signal.signal(number, lambda number, frame: process.signals.append(number))
    try:
        return _dispatch(arguments, process)
    except StrandedError as error:
        if process.launcher and process.launcher.rank > 1:
            time.sleep(5)  # most launchers end the job when rank 1 has failed: one report
        return _explain(error, 2, speaker=True)
    except LriError as error:
        status = 2 if isinstance(error, InputError) else 3 if isinstance(error, NumericalError) else 1
        return _explain(error, status, process.speaks)
    except BrokenPipeError:  # as into `head`; a run never raises it
        return 1
    except BaseException as error:
        return _crash(error, process)
    finally:
        _settle_output()


def _dispatch(arguments: Namespace, process: Process) -> int:
    if arguments.command in ("example", "info", "plot") and not process.speaks:
        return 0
    module = "run" if arguments.command in (None, "restart") else arguments.command
    status = import_module(f".{module}", __package__).execute(arguments, process)
    if arguments.command in ("example", "info"):
        _require_printed()
    return status


def _require_printed() -> None:
    """For a command whose result is what it prints. A run must outlive a log that is full."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        pass
    except OSError as error:
        raise StorageError(f"cannot write the standard output: {error.strerror}") from None


def _rank_and_size() -> tuple[int, int]:
    mpi = sys.modules.get("mpi4py.MPI")
    return (mpi.COMM_WORLD.rank, mpi.COMM_WORLD.size) if mpi and mpi.Is_initialized() else (0, 1)


def _explain(error: LriError, status: int, speaker: bool) -> int:
    """Every rank has this error, and one reports it."""
    rank, size = _rank_and_size()
    if rank == 0 and (speaker or size > 1):
        with suppress(OSError):
            print(f"error: {error}", file=sys.stderr, flush=True)
    if size > 1:
        sys.modules["mpi4py.MPI"].COMM_WORLD.Barrier()
    return status if speaker or size > 1 else 0


def _account_of(error: BaseException, rank: int) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if package := package_at_fault(error):
        fault, mend = complaint(package, error)
        return f"error: {fault}. To mend it: {mend}"
    if isinstance(error, MemoryError):
        advice = f"Raise {limits}, or use" if (limits := process_limits()) else "Use"
        cause = f" ({error})" if str(error) else ""
        return f"error: rank {rank} ran out of memory{cause}. {advice} more nodes or a smaller grid.shape"
    return f"{''.join(traceback.format_exception(error))}error: unexpected failure on rank {rank}; ending the job"


def _crash(error: BaseException, process: Process) -> int:
    """This rank may be alone in its failure, with the others waiting for it: end the whole job."""
    rank, size = _rank_and_size()
    if size == 1 and process.launcher:  # MPI has not started
        rank = process.launcher.rank
    if rank > 0:
        time.sleep(2 + 4 * rank / max(size, rank))  # if lower ranks failed too, their abort comes first: one report
    with suppress(OSError):
        print(_account_of(error, rank), file=sys.stderr, flush=True)
    if size > 1:
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(1)
    return 1


def _settle_output() -> None:
    """Python would turn a log that cannot be flushed into exit status 120."""
    for stream in sys.stdout, sys.stderr:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
