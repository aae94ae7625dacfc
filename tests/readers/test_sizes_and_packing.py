"""Text files at their limits, and files that are compressed as a whole."""

import bz2
import gzip
import lzma
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from parallel_lri import InputError
from parallel_lri.readers import text_rows
from parallel_lri.readers.text_files import text_arrays

from support.data_files import hdf5, npy, table, taken


@pytest.mark.parametrize("save", [hdf5, npy, partial(table, "u")])
@pytest.mark.parametrize(
    ("compress", "name"),
    [
        (lzma.compress, "xz"),
        (gzip.compress, "gzip"),
        (bz2.compress, "bzip2"),
        (partial(lzma.compress, format=lzma.FORMAT_ALONE), "lzma"),
    ],
)
def test_a_compressed_file_is_named_as_such(save, compress, name):
    Path("packed").write_bytes(compress(Path(save(np.ones(8))).read_bytes()))
    with pytest.raises(InputError, match=f"packed is compressed with {name}. Unpack it first"):
        taken("packed", {"grid.shape": 8})


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_so_is_an_archive(kind):
    with pytest.raises(InputError, match=f"is a {kind} archive.*Unpack it"):
        taken(shutil.make_archive("packed", kind, base_dir=hdf5(np.ones(8))), {"grid.shape": 8})


def read(text):
    Path("u.txt").write_text(text)
    return text_arrays(Path("u.txt"))


@pytest.mark.parametrize(
    ("unit", "count", "cause"),
    [
        ("1\n", 2**24 + 1, "more than 16777216 values"),
        ("1 ", 2**24 + 1, "more than 16777216 values"),
        (";", 2**24 + 1, "more than 16777216 values"),
        ("999999*0 ", 10**4, "more than 16777216 values"),
        ("title\n", 2**16 + 1, "no rows of numbers in its first 65536 lines"),
    ],
)
def test_more_than_the_limit_is_refused(unit, count, cause):
    with pytest.raises(InputError, match=cause):
        read(unit * count + "1\n")


@pytest.mark.parametrize("separator", [" ", ",", "\t", ";"])
def test_plain_and_other_rows_give_the_same_values_and_lines(monkeypatch, separator):
    monkeypatch.setattr(text_rows, "_PIECE", 100)
    values = np.random.default_rng(0).normal(size=(60, 2)).astype(complex)
    rows = [separator.join(map(repr, row)) for row in values.real.tolist()]
    values[30], rows[30] = (1.5e-3, 2j), f"1.5D-03{separator}2i\n# a comment\n"
    assert np.array_equal(read("\n".join(rows))[0][""].values(), values)
    with pytest.raises(InputError, match=r"has 1 value\(s\) in line 53, but 2"):
        read("\n".join([*rows[:50], "1", *rows[50:]]))
    with pytest.raises(InputError, match="has '1e' in line 53, which is not a number"):
        read("\n".join([*rows[:50], f"1{separator}1e", *rows[50:]]))


def test_a_long_row_of_names_is_read():
    names = tuple(f"u{n}" for n in range(30000))
    assert read(",".join(names) + "\n" + ",".join("1" * len(names)))[1].names == names


def test_one_long_row_is_a_field_but_no_table():
    np.savetxt("u.txt", [u := np.arange(70000) % 7], "%d")
    assert np.array_equal(taken("u.txt", {"grid.shape": 70000})[0], u)
    with pytest.raises(InputError, match="a table may have at most 65536"):
        taken("u.txt", {"grid.shape": 70000, "dataset": 2})
