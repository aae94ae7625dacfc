from pathlib import Path

import numpy as np
import pytest

from parallel_lri.storage import series
from parallel_lri.storage.decimals import texts_of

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
        ("0,1.5,2\n1,2.5\n2,1,4\n", [[2, 0], [4, 2]]),
        ("0,1.5,2\n1,2.5\n3,2,1,4\n", [[2, 0]]),  # the right number of cells, in the wrong rows
        ("0,1.5,2\n\n2,1,4\n", [[2, 0], [4, 2]]),
        ("0,1.5,\n1,2.5,inf\n", [[np.nan, 0], [np.inf, 1]]),
        ("0,1.5,2.\n1,2.5,+.3E1\n", [[2, 0], [3, 1]]),  # as another program may have saved it
    ],
)
def test_only_complete_rows_are_read(rows, expected):
    np.testing.assert_array_equal(read(f"step,time,mass\n{rows}", ["mass", "step"]), expected, strict=False)
