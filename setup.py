"""pyproject.toml describes the package. This adds what lies outside its folder: the examples, and the commit."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent


class BuildWithExamples(build_py):
    """An editable install finds both in the checkout, and so needs neither."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        package, version = Path(self.build_lib, "parallel_lri"), runpy.run_path(ROOT / "parallel_lri" / "_version.py")
        shutil.rmtree(package / "examples", ignore_errors=True)  # of an earlier build
        shutil.copytree(ROOT / "examples", package / "examples", ignore=shutil.ignore_patterns(".*", "_*", "run*"))
        shutil.copy(ROOT / "slurm" / "chain.sbatch", package / "examples")
        (package / version["COMMIT_FILE"]).write_text(version["commit_of_checkout"](ROOT) or "")


setup(cmdclass={"build_py": BuildWithExamples})
