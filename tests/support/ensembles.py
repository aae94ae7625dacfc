"""A small ensemble, and what it leaves on disk."""

import csv
from pathlib import Path

LINE = {"grid__shape": 32, "time__step": 0.005, "time__end": 0.1}


def member(number, directory="run"):
    return Path(directory, "members", f"{number:04d}")


def roster(directory="run"):
    with Path(directory, "members.csv").open() as file:
        return list(csv.DictReader(file))


def assert_same_averages(directory, other):
    for name in "diagnostics.csv", "spectra.csv", "members.csv":
        assert Path(directory, name).read_text() == Path(other, name).read_text()
