"""The release, and the commit that this copy was made from. The build runs this file alone, so it imports no other."""

from contextlib import suppress
from functools import cache
from pathlib import Path

__version__ = "0.3.0"

COMMIT_FILE = "_commit.txt"  # which the build puts beside this one


def commit_of_checkout(root: Path) -> str | None:
    """From git's own files, since starting a program is not safe under every MPI."""
    with suppress(OSError, UnicodeError):
        folder = root / ".git"
        if folder.is_file():  # as in a worktree or a submodule
            folder = root / folder.read_text().removeprefix("gitdir:").strip()
        head = (folder / "HEAD").read_text().strip()
        if not head.startswith("ref:"):
            return head
        branch, shared = head.removeprefix("ref:").strip(), folder / "commondir"
        folder = folder / shared.read_text().strip() if shared.exists() else folder
        if (folder / branch).exists():
            return (folder / branch).read_text().strip()
        packed = (line.split() for line in (folder / "packed-refs").read_text().splitlines())
        return next((words[0] for words in packed if words[1:] == [branch]), None)
    return None


def is_in_a_checkout() -> bool:
    """A copy of the package inside somebody else's project must not claim that one's commit or examples."""
    root = Path(__file__).parents[1]
    return (root / "CITATION.cff").exists() and (root / "slurm" / "chain.sbatch").exists()


@cache
def commit() -> str | None:
    package = Path(__file__).parent
    if (package / COMMIT_FILE).exists():
        return (package / COMMIT_FILE).read_text().strip() or None
    return commit_of_checkout(package.parent) if is_in_a_checkout() else None


def release_text(version: str, its_commit: str | None) -> str:
    return f"parallel_lri {version}" + (f", commit {its_commit[:12]}" if its_commit else "")


def this_release() -> str:
    return release_text(__version__, commit())
