"""Ways in which other programs save a CSV file again. Each takes its text, and gives text or bytes."""

import io
import re
from pathlib import Path

import numpy as np


def savetxt(text, **options):
    table = np.genfromtxt(io.StringIO(text), delimiter=",", skip_header=1)
    np.savetxt(out := io.StringIO(), table, header=text.partition("\n")[0], **options)
    return out.getvalue()


def by_line(change):
    return lambda text: "".join(change(n, line) + "\n" for n, line in enumerate(text.splitlines()))


OF_ANY_FILE = {
    "whole numbers with a point": lambda text: re.sub(r"(?m)^(\d+),", r"\1.0,", text),
    "no last newline": str.rstrip,
    "heading twice": lambda text: text.partition("\n")[0] + "\n" + text,
    "German spreadsheet": lambda text: "\ufeff" + text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "pandas index": by_line(lambda n, line: f"{n - 1 if n else ''},{line}"),
    "quoted and reversed": by_line(lambda n, line: ",".join(f'"{cell}"' for cell in line.split(",")[::-1])),
    "empty rows and cells": by_line(lambda n, line: f"{line},,\n,,,"),
}
OF_NUMBERS = {
    "savetxt": savetxt,
    "savetxt with commas": lambda text: savetxt(text, delimiter=",", comments=""),
}
WITH_NOTES = {
    "one more heading": lambda text: text.replace("\n", ",notes\n", 1),
    "notes": by_line(lambda n, line: line + (",notes", ',"good, ""so""\nfar"', ",2", ",")[min(n, 3)]),
}


def save_again(path, change):
    changed = change(Path(path).read_text())
    Path(path).write_bytes(changed if isinstance(changed, bytes) else changed.encode())


def without_steps(*steps):
    return lambda text: "".join(line for line in text.splitlines(True) if line.split(",")[0] not in map(str, steps))
