"""How the site has set up SLURM, and how much memory the job was given."""

import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from .settings import whole_number


class Count(Enum):
    """How often a page that ranks share is counted, where SLURM adds up their memory."""

    FOR_EACH_RANK = auto()
    ONCE = auto()
    NEVER = auto()


@dataclass(frozen=True)
class OverMemoryKill:
    """SLURM's watch over a job, which it kills if the processes of a node add up to more than `limit` bytes."""

    limit: int
    count: Count


def _show(*what: str) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        command = ["scontrol", "show", *what]
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=60
        ).stdout
    return ""


def configuration() -> dict[str, str]:
    """The site's settings, or none if SLURM does not answer."""
    return dict(re.findall(r"^(\w+) *= *(.*?) *$", _show("config"), re.MULTILINE))


def job_id() -> int:
    """It is 0 outside a job."""
    return whole_number("SLURM_JOB_ID") or 0


def exported_bytes() -> int:
    """The job's memory on this node, or 0: SLURM exports none under --mem=0, nor from an srun outside a job."""
    a_node, a_cpu, cpus = (
        whole_number(f"SLURM_{name}") or 0 for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (a_node or a_cpu * cpus) << 20


def _allocated_bytes() -> int:
    """The most memory that the job has on any node, or 0 if SLURM does not say."""
    mebibytes = re.findall(r"^ *Nodes=.* Mem=(\d+)", _show("--details", "job", str(job_id())), re.MULTILINE)
    return max(map(int, mebibytes), default=0) << 20


def _count(plugin: str, options: str) -> Count:
    if "noshare" in options:
        return Count.NEVER
    return Count.ONCE if "usepss" in options or plugin.endswith("cgroup") else Count.FOR_EACH_RANK


def over_memory_kill() -> OverMemoryKill | None:
    """The watch over this job, if the site keeps one. This asks SLURM's controller."""
    settings = configuration()
    plugin, options = (settings.get(name, "").lower() for name in ("JobAcctGatherType", "JobAcctGatherParams"))
    if "overmemorykill" not in options or not plugin.endswith(("linux", "cgroup")):
        return None
    limit = exported_bytes() or _allocated_bytes()
    return OverMemoryKill(limit, _count(plugin, options)) if limit else None
