import os
from pathlib import Path

import numpy as np
import pytest

from parallel_lri import InputError, StorageError
from parallel_lri.storage import series
from parallel_lri.storage.decimals import texts_of
from parallel_lri.storage.series_writer import Series

EDGES = [0.0, -0.0, 5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 1e-5, 1e-7, 1e15, 1e16, 1e22, 1e23, 0.1]


def any_doubles():
    patterns = np.random.default_rng(0).integers(0, 2**64, 20_000, np.uint64).view(float)
    return np.concatenate([EDGES, patterns[np.isfinite(patterns)]])


def read(text, wanted):
    Path("series.csv").write_bytes(text.encode())
    return series.numbers(Path("series.csv"), wanted)


def test_python_reads_the_same_bits_from_our_text():
    numbers = any_doubles()
    assert np.array(list(map(float, texts_of(numbers)))).tobytes() == numbers.tobytes()


def test_we_read_the_same_bits_from_pythons_text():
    numbers = any_doubles()
    text = "step,mass\n" + "".join(f"{step},{number!r}\n" for step, number in enumerate(numbers.tolist()))
    assert read(text, ["mass"]).tobytes() == numbers.tobytes()


def test_numbers_that_are_not_finite_keep_their_names():
    assert texts_of(np.array([1.5, np.inf, -np.inf, np.nan])) == ["1.5", "inf", "-inf", "nan"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("", np.zeros((0, 2))),
        ("0,1.5,2\n1,2.5,3\n", [[2, 0], [3, 1]]),
        ("0,1.5,2\r\n1,2.5,3\r\n", [[2, 0], [3, 1]]),
        ("0,1.5,2\n1,2.5,3", [[2, 0]]),  # a kill has cut the last number
        ("0,1.5,2\n1,2.\0\0\0\0", [[2, 0]]),  # and so has a power cut
        ("0,1.5,2\n1,2.\0\0\0,7\n3,4.5,5\n", [[2, 0], [5, 3]]),
        ("0,1.5,2\n\n2,3,4\n", [[2, 0], [4, 2]]),
        ("0,1.5,\n1,2.5,inf\n", [[np.nan, 0], [np.inf, 1]]),
        ("0,1.5,2.\n1,2.5,+.3E1\n", [[2, 0], [3, 1]]),  # as another program may have saved it
    ],
)
def test_only_complete_rows_are_read(rows, expected):
    np.testing.assert_array_equal(read(f"step,time,mass\n{rows}", ["mass", "step"]), expected, strict=False)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,1.5,2\n1,2.5\n3,2,1,4\n", "line 3 .* has 2 cell"),  # the right number of cells, in the wrong rows
        ("0,1,5,2\n", "line 2 .* has 4 cell"),
        ("0,1.5,2\nTotal,,2", "line 3 .* 'Total' for step"),
        ("0.5,1.5,2\n", "'0.5' for step, which is not a count"),
        ("0,,2\n", "'' for time"),
        ("0,1.5,#N/A\n", "'#N/A' for mass"),
        ("0,1.5,1_0\n", "'1_0' for mass"),
        ("1,1.5,2\n0,1,2\n", "step 0, time 1 after step 1, time 1.5"),
        ("1,1.5,2\n1,1.5,2\n", "Keep each row once"),
        ("0;1,5;2\n1.000;2,5;3\n", "'1,5' and '1.000', of which one may mark thousands"),
        ("0;1;2,345\n", "decimals or thousands"),
        ('0,1.5,"2\n1,2.5,3\n', "line 2 .* quotation mark"),
        ("0,1.5,2\nstep,time,energy\n1,2.5,3\n", "line 3 .* second heading"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(rows, cause):
    with pytest.raises(InputError, match=cause):
        read(f"step,time,mass\n{rows}", ["mass"])


@pytest.mark.parametrize("rows", ["0,1.5,2\n1,2.5", "0,1.\0\0\n1,2.5,3\n"])
def test_a_row_from_before_a_checkpoint_was_not_cut_by_a_kill(rows):
    Path("checkpoints").mkdir()
    Path("checkpoints/step_000000002.h5").touch()
    with pytest.raises(InputError, match=r"has 2 cell|for time|damaged"):
        read(f"step,time,mass\n{rows}", ["mass"])


def test_a_file_as_we_write_it_is_read_in_blocks_and_not_by_rows(monkeypatch):
    monkeypatch.setattr(series, "_BLOCK", 50)
    monkeypatch.delattr(series, "rows")
    found = read("step,time,mass\n" + "".join(f"{n},{n / 8},{n * n}\n" for n in range(99)), ["mass"])
    assert found.ravel().tolist() == [n * n for n in range(99)]
    assert series.last_time(Path("series.csv")) == 98 / 8


def test_a_write_that_makes_no_progress_is_an_error(monkeypatch):
    written = Series(Path("series.csv"), ["step"], None, bool)
    monkeypatch.setattr(os, "write", lambda descriptor, data: 0)
    with pytest.raises(StorageError, match=r"cannot write series\.csv"):
        written.append({"step": 0})
